"""A connection to a gateway could not be opened."""

from collections import Counter
from typing import Final, final

from dissectors import directions
from dissectors.values import SECOND, counted, duration_text
from ilinkcap.model.events import ConnectAttempt, ConnectOutcome
from ilinkcap.model.finding import ERROR, NOTE, WARNING, FindingType, Outcome
from ilinkcap.model.route import address_of
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Context, Rule
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.tcp.dead_path import trouble_of
from ilinkcap.track.state.event_notices import ConnectTried
from ilinkcap.track.state.sessions import Connection

CONNECT_FAILED: Final = FindingType(
    "tcp.connect_failed",
    ERROR,
    title="The connection could not be opened",
    raised_when="A SYN is reset, or is sent twice with no answer, to an address that carries iLink; to any, if none "
    "does. A warning if a later one gets through",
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
        # A client that gives up before its stack resends makes each attempt with a single SYN.
        singles = Counter([each.route.dst for each in due if each.syns == 1 and sweep.now - each.time > SECOND])
        for attempt in due:
            del self._attempts[attempt.route.src, attempt.route.dst]
            connections = gateways.get(address_of(attempt.route.dst), [])
            if (connections or not gateways) and _has_failed(attempt, connections, singles[attempt.route.dst]):
                self._report(attempt, connections)

    def _report(self, attempt: ConnectAttempt, connections: list[Connection]) -> None:
        route, outcome = attempt.route, attempt.outcome
        severity = WARNING if outcome is ConnectOutcome.ACCEPTED else ERROR
        client = address_of(route.src)
        kind = (route.dst, outcome)
        finding = self.report_apart(CONNECT_FAILED, attempt.first, attempt, _describe, (client, kind), severity)
        finding.cite([attempt])
        if finding.count > 1:
            return
        finding.endpoints, finding.kind = (route.src, route.dst), kind
        lost = [each for each in connections if _is_replaced_by(each, attempt)]
        if len({each.session for each in lost}) == 1:
            finding.owner, finding.follows = lost[-1].session.identity, trouble_of(lost[-1])


def _has_failed(attempt: ConnectAttempt, connections: list[Connection], singles: int) -> bool:
    if attempt.outcome is ConnectOutcome.REFUSED:
        return True
    is_two_way = any(each.flow(directions.FROM_CME).route.captured for each in connections)
    if connections and not is_two_way:
        return False
    if attempt.outcome is ConnectOutcome.ACCEPTED:
        return attempt.syns > 2
    return attempt.syns > 1 or (is_two_way and singles > 1)


def _is_replaced_by(connection: Connection, attempt: ConnectAttempt) -> bool:
    """Whether the attempt is likely to be the reconnect after this connection's loss."""
    route, trouble = connection.flow(directions.TO_CME).route, trouble_of(connection)
    is_same_pair = route.dst == attempt.route.dst and address_of(route.src) == address_of(attempt.route.src)
    return is_same_pair and trouble is not None and trouble.severity != NOTE and trouble.at.time <= attempt.time


def _describe(attempt: ConnectAttempt, outcome: Outcome) -> Words:
    route, first, advice = attempt.route, attempt.first, None
    span = duration_text(abs(int(attempt.time - first.time)))
    if attempt.outcome is ConnectOutcome.REFUSED:
        result, advice = "was refused with a reset", _ADVICE_IF_REFUSED
    elif attempt.outcome is ConnectOutcome.ACCEPTED:
        result = f"got through only after {counted(attempt.syns, 'SYN')} and {span}"
    else:
        result = f"the capture shows no answer to its {f'{attempt.syns} SYNs in {span}' if attempt.syns > 1 else 'SYN'}"
    summary = f"{address_of(route.src)} tried to connect to {route.dst} in {first.where()}, and {result}."
    return Words(summary, headline=f"{route.dst} {_HEADLINES[attempt.outcome]}", advice=advice)
