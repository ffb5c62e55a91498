"""A connection to a gateway could not be opened."""

from collections import Counter
from itertools import chain
from typing import Final, final

from dissectors import directions
from dissectors.values import SECOND, counted, duration_text
from ilinkcap.model.events import ConnectAttempt, ConnectOutcome
from ilinkcap.model.finding import ERROR, NOTE, WARNING, Finding, FindingType, Outcome
from ilinkcap.model.route import Route, address_of, split_endpoint
from ilinkcap.model.words import Words
from ilinkcap.rules.asides import Aside, describe_aside
from ilinkcap.rules.rule import Context, Rule
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.tcp.dead_path import outage_finding, trouble_of
from ilinkcap.track.state.event_notices import ConnectTried
from ilinkcap.track.state.sessions import Connection, EndedBy

CONNECT_FAILED: Final = FindingType(
    "tcp.connect_failed",
    ERROR,
    title="The connection could not be opened",
    raised_when="A SYN is reset, or is sent twice with no answer: to an address that carries iLink, or to an iLink "
    "port from a host that has had a session; to any, if there is no iLink. A warning if a later one gets through, "
    "and a note after CME's orderly logout",
    meaning="No iLink message was sent, so the logon and its credentials are not at fault.",
    advice="Check the address, and the routes and firewalls on the way to it.",
)
_ADVICE_IF_REFUSED: Final = (
    "Check the address and port, that the gateway is open at this hour, and that CME has not closed the port."
)
_HEADLINES: Final[dict[ConnectOutcome, str]] = {
    ConnectOutcome.REFUSED: "refused the connection",
    ConnectOutcome.UNANSWERED: "did not answer the attempt to connect",
    ConnectOutcome.ACCEPTED: "was slow to accept the connection",
}
_MOST_ATTEMPTS: Final = 20_000
_LIVE_PATIENCE: Final = 3 * SECOND


@final
class ConnectFailed(Rule):
    """Only later may the capture show which addresses carry iLink, so attempts are judged at a sweep."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._attempts: dict[tuple[str, str], ConnectAttempt] = {}
        """The latest of each pair of ports, since a second tap or a retry may repeat it."""

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(ConnectTried, self._tried)
        on.notice(Sweep, self._sweep)

    def _tried(self, notice: ConnectTried) -> None:
        attempt = notice.attempt
        if len(self._attempts) >= _MOST_ATTEMPTS:
            gateways = self._gateways()
            entries = sorted(self._attempts.items(), key=lambda entry: address_of(entry[1].route.dst) not in gateways)
            self._attempts = dict(entries[: _MOST_ATTEMPTS // 2])
        self._attempts[attempt.route.src, attempt.route.dst] = attempt

    def _gateways(self) -> dict[str, list[Connection]]:
        """The connections of each address that carries iLink."""
        gateways: dict[str, list[Connection]] = {}
        for session in self.context.trackers.sessions.all:
            for connection in session.connections:
                gateways.setdefault(address_of(connection.flow(directions.TO_CME).route.dst), []).append(connection)
        return gateways

    def _sweep(self, sweep: Sweep) -> None:
        due = [each for each in self._attempts.values() if sweep.is_final or sweep.now - each.time > _LIVE_PATIENCE]
        gateways = self._gateways() if due else {}
        by_host: dict[str, list[Connection]] = {}
        for connection in chain(*gateways.values()):
            by_host.setdefault(address_of(_route(connection).src), []).append(connection)
        ports = {split_endpoint(_route(each).dst)[1] for each in chain(*gateways.values())}
        # A client that gives up before its stack resends makes each attempt with a single SYN.
        singles = Counter([each.route.dst for each in due if each.syns == 1 and sweep.now - each.time > SECOND])
        for attempt in due:
            del self._attempts[attempt.route.src, attempt.route.dst]
            address, port = split_endpoint(attempt.route.dst)
            own = by_host.get(address_of(attempt.route.src), [])
            related = gateways.get(address) or (own if port in ports else [])
            if (related or not gateways) and _has_failed(attempt, related, singles[attempt.route.dst]):
                self._report(attempt, _replaced_by(attempt, own))

    def _report(self, attempt: ConnectAttempt, lost: list[Connection]) -> None:
        route, outcome = attempt.route, attempt.outcome
        is_closed = bool(lost) and all(map(_was_logged_out_by_cme, lost))
        severity = NOTE if is_closed else WARNING if outcome is ConnectOutcome.ACCEPTED else ERROR
        only = lost[-1] if len({each.session for each in lost}) == 1 else None
        trouble = next(
            (
                found
                for each in lost[::-1]
                if (found := _trouble_at(each, attempt.first.time)) and found.severity != NOTE
            ),
            None,
        )
        key = (address_of(route.src), route.dst, outcome, severity, trouble)
        finding = self.report_apart(CONNECT_FAILED, attempt.first, (attempt, only), _describe, key, severity)
        finding.cite([attempt])
        if finding.count == 1:
            finding.endpoints, finding.follows = (route.src, route.dst), trouble
            finding.kind = (address_of(route.dst), outcome)  # Each session may have a port of its own.
            if only is not None:
                finding.owner = only.session.identity
                if only.is_backup():
                    finding.record(Aside(only, None), describe_aside, Aside)


def _route(connection: Connection) -> Route:
    return connection.flow(directions.TO_CME).route


def _was_logged_out_by_cme(connection: Connection) -> bool:
    ending = connection.ending
    is_orderly = ending is not None and ending.how is EndedBy.TERMINATE and not ending.is_fault
    return is_orderly and ending is not None and ending.flow.route.direction == directions.FROM_CME


def _has_failed(attempt: ConnectAttempt, connections: list[Connection], singles: int) -> bool:
    if attempt.outcome is ConnectOutcome.REFUSED:
        return True
    is_two_way = any(each.flow(directions.FROM_CME).route.captured for each in connections)
    if connections and not is_two_way:
        return False
    if attempt.outcome is ConnectOutcome.ACCEPTED:
        return attempt.syns > 2
    return attempt.syns > 1 or (is_two_way and singles > 1)


def _trouble_at(connection: Connection, time: int) -> Finding | None:
    """Gives the finding of what had ended the connection by then, or of the outage that it was in."""
    if connection.ending is not None and connection.ending.event.time <= time:
        return trouble_of(connection)
    for outage in filter(None, (flow.outage for flow in connection.flows)):
        if outage.is_certain and outage.start.time <= time and (outage.healed is None or outage.healed.time > time):
            return outage_finding(outage)
    return None


def _replaced_by(attempt: ConnectAttempt, own: list[Connection]) -> list[Connection]:
    """Gives those of the host's connections that the attempt may be meant to replace."""
    time = attempt.first.time
    latest = {(each.session, each.is_backup()): each for each in own if each.opened.time < time}
    ended = [each for each in latest.values() if _trouble_at(each, time) is not None]
    same_gateway = [each for each in ended if _route(each).dst == attempt.route.dst]
    return same_gateway or [each for each in ended if each is each.session.connections[-1]]


def _describe(facts: tuple[ConnectAttempt, Connection | None], outcome: Outcome) -> Words:
    attempt, earlier = facts
    route, first, advice, remark = attempt.route, attempt.first, None, ""
    span = duration_text(abs(int(attempt.time - first.time)))
    if attempt.outcome is ConnectOutcome.REFUSED:
        result, advice = "was refused with a reset", _ADVICE_IF_REFUSED
    elif attempt.outcome is ConnectOutcome.ACCEPTED:
        result = f"got through only after {counted(attempt.syns, 'SYN')} and {span}"
    else:
        result = f"the capture shows no answer to its {f'{attempt.syns} SYNs in {span}' if attempt.syns > 1 else 'SYN'}"
    if outcome.finding.severity == NOTE:
        remark, advice = "CME had logged the session out, so the gateway may be closed.", ""
    elif earlier is not None and route.dst not in earlier.session.gateways:
        name = earlier.session.identity.name or "of that host"
        remark = f"Session {name} had used {_route(earlier).dst}, and had not come back."
        advice = f"Check the client's configuration: is {route.dst} the right address?"
    summary = f"{address_of(route.src)} tried to connect to {route.dst} in {first.where()}, and {result}."
    return Words(summary, remark, headline=f"{address_of(route.dst)} {_HEADLINES[attempt.outcome]}", advice=advice)
