"""The views of sessions: how each has fared, and how its connections ended."""

from collections import Counter
from typing import Any, Final

from dissectors import directions
from dissectors.pdu import ABSENT, FIX
from dissectors.values import time_text
from ilinkcap.model.finding import ERROR, Finding
from ilinkcap.model.message import Message
from ilinkcap.model.route import address_of
from ilinkcap.rules.asides import Aside
from ilinkcap.rules.rule import finding_for, latest
from ilinkcap.rules.session.logon_unanswered import LOGON_UNANSWERED
from ilinkcap.rules.wording import stated_reason, who, who_ended
from ilinkcap.summaries import records
from ilinkcap.summaries.analysis import DOWN, UP, Counts, SessionView
from ilinkcap.track.session.availability import Stall, Stalled, serving_connection, stall_of
from ilinkcap.track.state.sequence import Numbering
from ilinkcap.track.state.sessions import Connection, EndedBy, Role, Session
from ilinkcap.verdict.judgement import Hindsight, Verdict
from ilinkcap.verdict.periods import periods_of
from ilinkcap.verdict.problems import cuts_off

_MANY_REJECTS: Final = 5
_FACTOR: Final = 3
_STALLS: Final = {
    Stalled.UNACKNOWLEDGED: "what {side} sent from {where} on was not acknowledged",
    Stalled.NOT_READING: "{side} stopped reading in {where}",
    Stalled.SILENT: "{side} fell silent after {where}",
}


def stall_words(stall: Stall) -> str:
    return _STALLS[stall.how].format(side=who(stall.flow), where=stall.since.where())


def ending_words(connection: Connection, is_brief: bool = False) -> str:
    ending = connection.ending
    if is_brief and _is_unanswered(connection):
        return "the logon got no answer"
    if ending is None:
        still_open = "still open" if is_brief else "open when the capture ends"
        if connection.closer is not None or connection.session.protocol == FIX:
            return "not analysed" if connection.closer is None else "closed"
        stall = stall_of(connection)
        return still_open if stall is None else f"open, but {stall_words(stall)}"
    if ending.how is EndedBy.NEW_LOGON:
        return "lost without a Logout"
    if not isinstance(ending.event, Message):
        no_logout = ", no logout" if is_brief else " without Terminate or Logout"
        return f"{'reset' if ending.how is EndedBy.RESET else 'closed'} by {who(ending.flow)}{no_logout}"
    why = stated_reason(ending.event)
    if ending.how is EndedBy.REFUSAL:
        return f"logon refused: {why or 'no reason given'}"
    return f"ended by {who_ended(ending)}" + (f": {why}" if why else "")


def _is_unanswered(connection: Connection) -> bool:
    finding = latest(connection.flow(directions.TO_CME), LOGON_UNANSWERED)
    return finding is not None and finding.severity == ERROR and connection.established is None


def _is_aside(connection: Connection) -> bool:
    finding = finding_for(connection.ending)
    aside = None if finding is None else finding.facts(Aside)
    return connection.is_backup() or (isinstance(aside, Aside) and aside.holds())


def _main_connection(session: Session, state: str) -> Connection:
    """Gives the connection that the session is up on, or else the latest that is no backup."""
    others = [each for each in session.connections if not each.is_backup()] or session.connections
    return (serving_connection(session) if state == UP else None) or others[-1]


def session_labels(hindsight: Hindsight) -> dict[Session, str]:
    """A label is the session's name, with the gateway if it has namesakes; or else the client's address."""
    sessions = [each for each in hindsight.states if each.messages and each.connections]
    names, labels = Counter(each.identity.name for each in sessions), {}
    for session, state in hindsight.states.items():
        name = session.identity.name
        labels[session] = name or "?"
        if session.connections and (not name or names[name] > 1):
            route = _main_connection(session, state).flow(directions.TO_CME).route
            labels[session] = f"{name}@{address_of(route.dst)}" if name else route.src
    return labels


def session_views(sessions: list[Session], verdict: Verdict, labels: dict[Session, str], end: int) -> list[SessionView]:
    severities: dict[Finding | None, str] = {each.finding: each.words.severity for each in verdict.links}
    shares = sorted(int(each.rejects) / max(int(each.messages), 1) for each in sessions)
    usual = shares[(len(shares) - 1) // 2] if shares else 0.0
    views = []
    for session in sessions:
        state = verdict.states[session]
        main = _main_connection(session, state)
        route = main.flow(directions.TO_CME).route
        faults = [
            each for each in session.connections if (each.ending and each.ending.is_fault) or _is_unanswered(each)
        ]
        # Three standard deviations are added, lest one of many sessions stand out by chance.
        expected = usual * int(session.messages)
        views.append(
            SessionView(
                _record(session, main, state, severities),
                labels[session],
                route.src,
                route.dst,
                session.first.time,
                session.last().time if main.ending is None else main.ending.event.time,
                _fate(main, faults, state),
                periods_of(session, state, end),
                any(each.is_backup() or not _is_aside(each) for each in faults),
                len(sessions) > 1
                and int(session.rejects) >= max(_FACTOR * expected + 3 * expected**0.5, _MANY_REJECTS),
            )
        )
    return views


def disconnects(verdict: Verdict, span: tuple[int, int]) -> Counts:
    """Gives the times at which sessions were lost or refused."""
    links = [
        each for incident in verdict.incidents for each in incident if each.type.ends_connection and cuts_off(each)
    ]
    return [(time, count) for each in links for time, count in each.over_time() if span[0] <= time <= span[1]]


def _fate(main: Connection, faults: list[Connection], state: str) -> str:
    """Names the session's last ending, and the last abnormal one on another connection."""
    words, others = ending_words(main, True), [each for each in faults if each is not main]
    if state == DOWN and main.ending is not None and not main.ending.is_fault and main not in faults:
        words += "; then it could not connect"
    if not others:
        return words
    if main in faults and (others[-1].ending and others[-1].ending.how) is (main.ending and main.ending.how):
        return f"{words} ({len(faults)} abnormal endings)"
    when = (
        "its backup"
        if others[-1].is_backup()
        else "earlier"
        if others[-1].opened.time < main.opened.time
        else "another"
    )
    return f"{words}; {when} {ending_words(others[-1], True)}"


def _or_null(number: int) -> int | None:
    return None if number == ABSENT else number


def _range(numbering: Numbering) -> list[int] | None:
    return None if numbering.first == ABSENT else [numbering.first, numbering.last]


def _connection_record(connection: Connection, severities: dict[Finding | None, str]) -> dict[str, Any]:
    route = connection.flow(directions.TO_CME).route
    return {
        "client": route.src if route.has_addresses else None,
        "gateway": route.dst if route.has_addresses else None,
        "role": None if connection.role is Role.UNKNOWN else connection.role.name.lower(),
        "uuid": _or_null(connection.uuid),
        "first_frame": connection.opened.frame,
        "first_time": time_text(connection.opened.time),
        "ending": ending_words(connection),
        "ending_severity": severities.get(finding_for(connection.ending)),
    }


def _record(session: Session, main: Connection, state: str, severities: dict[Finding | None, str]) -> records.Session:
    connection = _connection_record(main, severities)
    numbers = [
        {"uuid": _or_null(uuid), "to_cme": _range(to_cme), "from_cme": _range(from_cme)}
        for uuid, (to_cme, from_cme) in session.numberings.items()
    ] or [{"uuid": None, "to_cme": _range(main.flow(directions.TO_CME).numbering), "from_cme": None}]
    return records.Session(
        session=session.identity.name,
        firm=session.identity.firm,
        uuid=_or_null(session.uuid),
        protocol=session.protocol,
        segment=session.identity.segment,
        role=connection["role"],
        versions=sorted(session.versions),
        client=connection["client"],
        gateway=connection["gateway"],
        first_time=time_text(session.first.time),
        last_time=time_text(session.last().time),
        messages=session.messages,
        rejects=session.rejects,
        connections=session.connection_count,
        ending=connection["ending"],
        sequence_ranges=numbers,
        connection_list=[_connection_record(each, severities) for each in session.connections],
        state=state,
    )
