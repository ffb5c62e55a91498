"""A logon got no answer of any kind."""

from itertools import zip_longest
from typing import Final, NamedTuple, final

from dissectors import directions
from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import ERROR, WARNING, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.capture.framing import fault_finding
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.session.bad_signature import SignatureCheck
from ilinkcap.rules.session.logon_hints import add_logon_hints
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.tcp.dead_path import outage_finding
from ilinkcap.track.network.clocks import SlowLogon
from ilinkcap.track.session.phases import Ended
from ilinkcap.track.state.sessions import Flow

LOGON_UNANSWERED: Final = FindingType(
    "session.logon_unanswered",
    ERROR,
    title="A logon got no answer",
    raised_when="A logon gets no response, reject or Terminate within 5 s or before the connection closes, and CME's "
    "direction is captured. A warning if it is accepted later",
    meaning="The connection opened, so something listens there. "
    "CME may say nothing to a logon that it does not expect.",
    advice="Check the gateway's address and port, the session's credentials, and the source address that CME expects.",
    source="An iLink 3 engine vendor's notes on logon",
    harms_connection=True,
)
_PATIENCE: Final = 5 * SECOND
_SEARCH_DEPTH: Final = 32


class _Unanswered(NamedTuple):
    logon: Message
    waited: int
    has_closed: bool
    signature: SignatureCheck


@final
class LogonUnanswered(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)
        on.notice(SlowLogon, self._slow)
        on.notice(Sweep, self._sweep)

    def _slow(self, slow: SlowLogon) -> None:
        if slow.ack.moment() - slow.logon.moment() >= _PATIENCE:
            cause = outage_finding(slow.client.outage)
            self.report(LOGON_UNANSWERED, slow.logon, slow.client, slow, _describe_slow, severity=WARNING, cause=cause)

    def _ended(self, notice: Ended) -> None:
        ending = notice.ending
        if ending.logon is None or isinstance(ending.event, Message):
            return
        client = ending.flow.connection.flow(directions.TO_CME)
        for logon in _waiting(client):
            self._report(logon, client, max(ending.event.moment() - logon.moment(), 0), True)

    def _sweep(self, sweep: Sweep) -> None:
        for session in self.context.trackers.sessions.all:
            for connection, later in zip_longest(session.connections, session.connections[1:]):
                client = connection.flow(directions.TO_CME)
                for logon in _waiting(client) if client.last_index > client.peer.last_index else []:
                    waited = self.context.trackers.waiting.time_watched(logon, client, sweep.now)
                    if later is not None and not client.route.has_addresses:  # A log shows no closing.
                        self._report(logon, client, max(later.opened.time - logon.time, 0), False)
                    elif waited >= _PATIENCE or (sweep.is_final and connection.closer is not None):
                        self._report(logon, client, waited, False)

    def _report(self, logon: Message, client: Flow, waited: int, has_closed: bool) -> None:
        cause = fault_finding(logon) or outage_finding(client.connection.unhealed_outage())
        # A logon that did not arrive whole was not refused for its signature.
        signature = SignatureCheck(self, logon if cause is None else None, None, client)
        facts = _Unanswered(logon, waited, has_closed, signature)
        cause = cause or signature.cause
        finding = self.report(LOGON_UNANSWERED, logon, client, facts, _describe, signature.result, cause=cause)
        add_logon_hints(self, finding, logon, None, client)


def _describe(facts: _Unanswered, outcome: Outcome) -> Words:
    logon, until = facts.logon, "before the connection closed" if facts.has_closed else "that followed"
    summary = f"{logon.pdu.name} in {logon.where()} got no answer in the {duration_text(facts.waited)} {until}."
    return Words(summary, facts.signature.remark(), advice=outcome.advice_or(None))


def _describe_slow(slow: SlowLogon, outcome: Outcome) -> Words:
    logon, waited = slow.logon, duration_text(slow.ack.moment() - slow.logon.moment())
    return Words(
        f"{logon.pdu.name} in {logon.where()} got no answer for {waited}, until {slow.ack.where()}.",
        advice=outcome.advice_or("If it happens again, give CME the time and the session."),
        until=slow.ack,
    )


def _waiting(client: Flow) -> list[Message]:
    """The connection's logon messages since CME last said anything, if the capture would have had an answer."""
    return [
        request.message
        for request in client.connection.session.requests.newest(_SEARCH_DEPTH)
        if request.flow is client
        and request.message.pdu.kind.is_logon
        and client.connection.is_known_unanswered(request.message)
        and request.message.finding_of(LOGON_UNANSWERED) is None
    ]
