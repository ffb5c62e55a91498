"""Several sessions were lost at once."""

from typing import Final, final

from dissectors import directions
from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import ERROR, FindingType, Outcome
from ilinkcap.model.route import address_of
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Context, Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import listed, who
from ilinkcap.track.session.phases import Ended
from ilinkcap.track.state.sessions import EndedBy, Ending

MASS_DISCONNECT: Final = FindingType(
    "session.mass_disconnect",
    ERROR,
    title="Many sessions were lost at once",
    raised_when="Three or more sessions end abnormally within a second",
    meaning="They are one incident. If they have a cause in common, that cause leads.",
    advice="Find the process, firewall or link that all these sessions depend on, and check its log at that time.",
)
_FEWEST: Final = 3
_NAMED: Final = 8
_HOW: Final[dict[EndedBy, str]] = {EndedBy.RESET: "a reset", EndedBy.CLOSE: "a FIN", EndedBy.TERMINATE: "a logout"}


@final
class Drops:
    """These endings came close together, one for each session."""

    def __init__(self, endings: list[Ending]) -> None:
        self.endings = endings
        self.sessions = {each.flow.connection.session for each in endings}
        self.is_reported = False


@final
class MassDisconnect(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._drops = Drops([])

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)

    def _ended(self, notice: Ended) -> None:
        ending, drops, session = notice.ending, self._drops, notice.ending.flow.connection.session
        if not ending.is_drop() or notice.earlier is not None:
            return
        near = [each for each in drops.endings[-_FEWEST:] if abs(_apart(each, ending)) <= SECOND]
        # A group that has been reported goes on for as long as the drops do.
        if not near or (not drops.is_reported and len(near) < len(drops.endings)):
            drops = self._drops = Drops(near)
        if session not in drops.sessions:
            drops.sessions.add(session)
            drops.endings.append(ending)
        if len(drops.endings) >= _FEWEST and not drops.is_reported:
            drops.is_reported = True
            self.report_apart(MASS_DISCONNECT, drops.endings[0].event, drops, _describe, drops.endings[0].event.place())


def _apart(first: Ending, last: Ending) -> int:
    return last.event.moment() - first.event.moment()


def _describe(drops: Drops, outcome: Outcome) -> Words:
    endings = drops.endings
    routes = [each.flow.connection.flow(directions.TO_CME).route for each in endings]
    names = [
        each.flow.connection.session.identity.name or route.src for each, route in zip(endings, routes, strict=True)
    ]
    ways = {(each.how, who(each.flow)) for each in endings}
    shared = [
        f"Each ended with {_HOW[how]} from {side}'s side." for how, side in ways if len(ways) == 1 and how in _HOW
    ]
    ends = [{address_of(each.src) for each in routes}, {address_of(each.dst) for each in routes}]
    alike = [
        f"{end} {min(found)}" for end, found in zip(("came from", "used gateway"), ends, strict=True) if len(found) == 1
    ]
    suspects = [f"{end} {min(found)}" for end, found in zip(("host", "gateway"), ends, strict=True) if len(found) == 1]
    fate = "were reset" if all(how is EndedBy.RESET for how, _ in ways) else "were lost"
    span = duration_text(abs(_apart(endings[0], endings[-1])))
    return Words(
        f"{len(endings):,} sessions ended abnormally within {span}: {listed(names, _NAMED)}.",
        *shared,
        f"All {' and '.join(alike)}." if alike and routes[0].has_addresses else "",
        headline=f"{len(endings):,} sessions {fate} within {span}",
        advice=f"Start with {' and '.join(suspects)}." if suspects and routes[0].has_addresses else None,
        evidence=[each.event for each in endings],
    )
