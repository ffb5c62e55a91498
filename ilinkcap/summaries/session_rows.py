"""How each session has fared, the worst first."""

from collections import Counter
from typing import Final, final

from dissectors import directions
from ilinkcap.model.finding import ERROR, NOTE
from ilinkcap.model.route import address_of
from ilinkcap.rules.rule import finding_for, latest
from ilinkcap.rules.session.logon_unanswered import LOGON_UNANSWERED
from ilinkcap.summaries.book_completeness import stall_of
from ilinkcap.summaries.sessions import ending_words, main_connection
from ilinkcap.track.state.sessions import Connection, Role, Session

_MANY_REJECTS: Final = 5
_FACTOR: Final = 3


def _is_unanswered(connection: Connection) -> bool:
    finding = latest(connection.flow(directions.TO_CME), LOGON_UNANSWERED)
    return finding is not None and finding.severity == ERROR and connection.established is None


def _is_abnormal(connection: Connection) -> bool:
    finding = finding_for(connection.ending)
    return (finding is not None and finding.severity != NOTE) or _is_unanswered(connection)


def _ending(connection: Connection) -> str:
    return "the logon got no answer" if _is_unanswered(connection) else ending_words(connection)


@final
class SessionRow:
    def __init__(self, session: Session) -> None:
        main = main_connection(session)
        route = main.flow(directions.TO_CME).route
        stall = stall_of(main) if main.ending is None else None
        self.session = session
        self.client = route.src
        self.gateway = route.dst
        self.name = session.identity.name
        self.label = self.name or self.client
        """It tells the session from its namesakes on other segments."""
        self.faults = [each for each in session.connections if _is_abnormal(each)]
        self.is_down = _is_abnormal(main) or stall is not None
        self.ending = _ending(main) if stall is None else f"open, but {stall.words}"
        self.until = int(session.last().time if main.ending is None else main.ending.event.time)
        self.has_many_rejects = False

    @property
    def stands_out(self) -> bool:
        return self.is_down or bool(self.faults) or self.has_many_rejects

    def drop_times(self) -> list[int]:
        """Gives the times at which the session was lost or refused."""
        return [each.ending.event.time for each in self.faults if each.ending is not None and not each.is_backup()]

    def fate(self) -> str:
        """Names the session's last ending, and the last abnormal one before that."""
        earlier = [each for each in self.faults if each is not main_connection(self.session)]
        if not earlier or (self.is_down and _ending(earlier[-1]) == self.ending):
            return self.ending + (f" ({len(self.faults)} abnormal endings)" if earlier else "")
        when = "its backup" if earlier[-1].role is Role.BACKUP else "earlier"
        return f"{self.ending}; {when} {_ending(earlier[-1])}"


def _concern(row: SessionRow) -> tuple[bool, bool, int]:
    return not row.is_down, not row.faults, -int(row.session.rejects) if row.has_many_rejects else 0


def session_rows(sessions: list[Session]) -> list[SessionRow]:
    """Sessions that are down come first, then those that have been, then those with far too many rejects."""
    rows = [SessionRow(each) for each in sessions]
    names = Counter([row.name for row in rows])
    shares = sorted([int(each.rejects) / max(int(each.messages), 1) for each in sessions])
    usual = shares[(len(shares) - 1) // 2] if shares else 0.0
    for row in rows:
        rejects, messages = int(row.session.rejects), int(row.session.messages)
        # Three standard deviations, lest one of many sessions stand out by chance.
        expected = usual * messages
        row.has_many_rejects = len(rows) > 1 and rejects >= max(_FACTOR * expected + 3 * expected**0.5, _MANY_REJECTS)
        if row.name is not None and names[row.name] > 1:
            row.label = f"{row.name}@{address_of(row.gateway)}"
    return sorted(rows, key=_concern)
