"""Whether each problem is still going on when the capture ends."""

from dataclasses import dataclass, field
from enum import Enum

from dissectors import directions
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.model.route import address_of
from ilinkcap.rules.asides import Aside
from ilinkcap.rules.repeats import Repeats
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.rules.session.silence import SILENT, ongoing_silence
from ilinkcap.rules.tcp.zero_window import still_shut
from ilinkcap.summaries.analysis import DOWN, NEVER_UP, ONGOING, RECOVERED, STATUSES, UNKNOWN, UP
from ilinkcap.track.session.availability import has_served, serving_connection
from ilinkcap.track.state.sessions import Session
from ilinkcap.verdict.acceptance import PATIENCE, Acceptances, is_recent
from ilinkcap.verdict.links import Linked
from ilinkcap.verdict.patterns import Pattern
from ilinkcap.verdict.problems import Problem, Step


class Basis(Enum):
    """What a status has been judged by."""

    SESSIONS = 1
    CONNECTING = 2
    REQUESTS = 3
    TRAFFIC = 4
    BACKUP = 5
    SECOND_LOGON = 6


@dataclass
class Standing:
    status: str
    basis: Basis
    last: int
    """This is the time of the last occurrence."""
    sessions: dict[Session, str] = field(default_factory=dict)
    """Each session that was cut off has a status of its own."""
    back_at: int = 0


def _worst(statuses: list[str]) -> str:
    return min(statuses, key=STATUSES.index)


class Outcomes:
    def __init__(
        self,
        states: dict[Session, str],
        repeats: Repeats,
        acceptances: Acceptances,
        patterns: dict[object, Pattern],
        end: int,
    ) -> None:
        self._states = states
        self._sessions = {each.identity: each for each in states}
        self._repeats = repeats
        self._acceptances = acceptances
        self._patterns = patterns
        self._end = end
        self._latest_start: dict[object, int] = {}
        """Sessions that are up are filed here by name and by host."""
        for session in [each for each, state in states.items() if state == UP]:
            name, host = session.identity.name, _host(session)
            for key in (("name", name) if name else ("nameless", host), ("host", host)):
                self._latest_start[key] = max(self._latest_start.get(key, 0), session.first.time)

    def of(self, problem: Problem) -> Standing:
        """Sessions that were cut off decide, unless requests still fail although they are back."""
        cuts = [link for step in problem.steps if step.cuts_off() for link in step.links]
        failing = [self._of_requests(step) for step in problem.steps if step.fails_requests()]
        requests = min(filter(None, failing), key=lambda each: STATUSES.index(each.status), default=None)
        if cuts:
            standing = self._of_cuts(cuts)
            if standing.status == ONGOING or requests is None or requests.status != ONGOING:
                return standing
            return requests if requests.last > standing.back_at else standing
        serious = [each for each in problem.links if each.rank]
        last = max(each.end() for each in serious)
        if (aside := problem.lead.example.aside()) is not None:
            return self._of_aside(aside, problem.lead, last)
        ends = {each.owner: each.end() for each in sorted(serious, key=Linked.end)}
        if any(each.words.is_ongoing and self._of_traffic(each, last) == ONGOING for each in serious):
            return Standing(ONGOING, Basis.TRAFFIC, last)
        traffic = [self._of_traffic(each, ends.get(each.owner, last)) for each in problem.lead.links]
        return requests or Standing(_worst(traffic), Basis.TRAFFIC, last)

    def _of_aside(self, aside: Aside, step: Step, last: int) -> Standing:
        if aside.primary is not None:
            is_trying = step.count > 1 and is_recent(step.first.time, last, step.count, self._end, PATIENCE)
            return Standing(ONGOING if is_trying else UNKNOWN, Basis.SECOND_LOGON, last)
        backups = [
            [each for each in session.connections if each.is_backup() or each.was_promoted_by]
            for session in self._sessions_of(step.links)
        ]
        is_back = all(any(each.established and each.established.time > last for each in found) for found in backups)
        return Standing(RECOVERED if backups and is_back else UNKNOWN, Basis.BACKUP, last)

    def _sessions_of(self, links: list[Linked]) -> list[Session]:
        owners = dict.fromkeys(owner for each in links for owner in each.owners())
        return [self._sessions[each] for each in owners if each in self._sessions]

    def _of_cuts(self, cuts: list[Linked]) -> Standing:
        lost_at: dict[Session, int] = {}
        for link in cuts:
            for session in self._sessions_of([link]):
                lost_at[session] = max(lost_at.get(session, 0), link.finding.last.time)
        last = max(each.finding.last.time for each in cuts)
        if not lost_at:
            hosts = [self._of_host(each.finding) for each in cuts if each.type is not MASS_DISCONNECT]
            return Standing(_worst(hosts or [UNKNOWN]), Basis.CONNECTING, last)
        standing = Standing(UNKNOWN, Basis.SESSIONS, last)
        for session, time in lost_at.items():
            back_at, state = _back_at(session, time), self._states[session]
            if back_at or state == UP:
                standing.sessions[session], standing.back_at = RECOVERED, max(standing.back_at, back_at)
            else:
                is_down = state in (DOWN, NEVER_UP) and not self._may_go_on_elsewhere(session, time)
                standing.sessions[session] = ONGOING if is_down else UNKNOWN
        standing.status = _worst(list(standing.sessions.values()))
        return standing

    def _may_go_on_elsewhere(self, session: Session, lost_at: int) -> bool:
        """A namesake that began later may be the same session, although nothing in the capture proves that."""
        name = session.identity.name
        keys = [("name", name), ("nameless", _host(session))] if name else [("host", _host(session))]
        return any(self._latest_start.get(key, 0) > lost_at for key in keys)

    def _of_host(self, finding: Finding) -> str:
        """Judges attempts to connect that belong to no known session."""
        if len(finding.endpoints) != 2:
            return UNKNOWN
        host, gateway = address_of(finding.endpoints[0]), finding.endpoints[1]
        for session in self._states:
            for connection in session.connections:
                route = connection.flow(directions.TO_CME).route
                if connection.opened.time > finding.last.time and (address_of(route.src), route.dst) == (host, gateway):
                    return RECOVERED
        return ONGOING if is_recent(finding.at.time, finding.last.time, finding.count, self._end, PATIENCE) else UNKNOWN

    def _of_requests(self, step: Step) -> Standing | None:
        """Judges each session's findings alone, and all together, since a block may hit each only once or twice."""
        links = [each for each in step.links if each.finding in self._repeats.requests]
        if not links:
            return None
        statuses = [self._requests_status([each]) for each in links]
        if ONGOING in statuses or (len(links) > 1 and self._requests_status(links) == ONGOING):
            return Standing(ONGOING, Basis.REQUESTS, step.last.time)
        # A few sessions of a trickle always happen to have sent nothing since.
        open_count = sum(each.finding.count for each, status in zip(links, statuses, strict=True) if status == UNKNOWN)
        return Standing(RECOVERED if 2 * open_count < step.count else UNKNOWN, Basis.REQUESTS, step.last.time)

    def _requests_status(self, links: list[Linked]) -> str:
        findings, reject = [each.finding for each in links], links[0].finding.reject
        failed: list[Message] = [request for each in findings for request in self._repeats.requests[each]]
        failed.sort(key=lambda each: each.index)
        pattern = None if reject is None else self._patterns.get(reject.key())
        return self._acceptances.status(findings, failed, self._sessions_of(links), pattern)

    def _of_traffic(self, link: Linked, last: int) -> str:
        for session in [] if link.words.is_unresolved else self._sessions_of([link]):
            serving = serving_connection(session)
            flows = [] if serving is None or serving.ending is not None else serving.flows
            if any(
                link.words.is_ongoing or link.finding in (ongoing_silence(each), still_shut(each)) for each in flows
            ):
                return ONGOING
            if link.words.until is not None and link.words.until.time >= last:
                return RECOVERED
            if any(each is not None and each.time > last for each in session.last_accepted):
                return RECOVERED
            is_of_path = link.type is SILENT or link.type.code.startswith(("tcp.", "session."))
            if is_of_path and serving is not None and all(each.last.time >= last for each in serving.flows):
                return RECOVERED
        return UNKNOWN


def _host(session: Session) -> str:
    return address_of(session.connections[-1].flow(directions.TO_CME).route.src) if session.connections else ""


def _back_at(session: Session, lost_at: int) -> int:
    """Gives the time at which the session was next up, or 0."""
    starts = [
        (each.was_promoted_by or each.established or each.opened).time
        for each in session.connections
        if (each is session.primary or has_served(each)) and each.flow(directions.FROM_CME).last.frame
    ]
    return min([each for each in starts if each > lost_at], default=0)
