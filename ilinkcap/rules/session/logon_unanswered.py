"""A logon got no answer of any kind."""

from typing import Final, final

from dissectors import directions
from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import ERROR, WARNING, FindingType
from ilinkcap.model.message import Message
from ilinkcap.rules.capture.framing import fault_finding
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.session.bad_signature import SignatureCheck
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
)
_PATIENCE: Final = 5 * SECOND
_SEARCH_DEPTH: Final = 32


@final
class LogonUnanswered(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)
        on.notice(SlowLogon, self._slow)
        on.notice(Sweep, self._sweep)

    def _slow(self, slow: SlowLogon) -> None:
        logon, waited = slow.logon, slow.ack.moment() - slow.logon.moment()
        if waited >= _PATIENCE:
            summary = (
                f"{logon.pdu.name} in {logon.where()} got no answer for {duration_text(waited)}, "
                f"until {slow.ack.where()}."
            )
            cause = outage_finding(slow.client.outage)
            advice = "If it happens again, give CME the time and the session."
            finding = self.report(LOGON_UNANSWERED, logon, slow.client, lambda: summary, WARNING, WARNING, advice)
            finding.caused_by(cause, same_advice=True)

    def _ended(self, notice: Ended) -> None:
        ending = notice.ending
        if ending.logon is None or isinstance(ending.event, Message):
            return
        client = ending.flow.connection.flow(directions.TO_CME)
        for logon in _waiting(client):
            waited = duration_text(max(ending.event.moment() - logon.moment(), 0))
            self._report(logon, client, f"in the {waited} before the connection closed")

    def _sweep(self, sweep: Sweep) -> None:
        for session in self.context.trackers.sessions.all:
            for connection in session.connections:
                client = connection.flow(directions.TO_CME)
                if client.last_index > client.peer.last_index:
                    for logon in _waiting(client):
                        waited = self.context.trackers.waiting.time_watched(logon, client, sweep.now)
                        if waited >= _PATIENCE or (sweep.is_final and connection.closer is not None):
                            self._report(logon, client, f"in the {duration_text(waited)} that followed")

    def _report(self, logon: Message, client: Flow, how_long: str) -> None:
        summary = f"{logon.pdu.name} in {logon.where()} got no answer {how_long}."
        cause = fault_finding(logon) or outage_finding(client.connection.unhealed_outage())
        # A logon that did not arrive whole was not refused for its signature.
        signature = SignatureCheck(self, logon if cause is None else None, None, client)
        cause = cause or signature.cause
        finding = self.report(LOGON_UNANSWERED, logon, client, lambda: summary, (cause, signature.variant()))
        finding.caused_by(cause, same_advice=True)
        signature.add_to(finding)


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
