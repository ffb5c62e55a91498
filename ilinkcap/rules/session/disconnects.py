"""A connection was reset, or closed with no Terminate or Logout."""

from typing import Final, final

from dissectors import directions
from dissectors.values import duration_text
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import ERROR, NOTE, WARNING, Finding, FindingType, Outcome
from ilinkcap.model.words import Words
from ilinkcap.rules.capture.framing import MALFORMED
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.session.backup import failover_from
from ilinkcap.rules.session.logon_unanswered import LOGON_UNANSWERED
from ilinkcap.rules.session.silence import ongoing_silence
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.tcp.dead_path import outage_finding
from ilinkcap.rules.tcp.zero_window import still_shut
from ilinkcap.rules.wording import who
from ilinkcap.track.session.phases import Ended, ResetAfterEnding
from ilinkcap.track.state.sessions import EndedBy, Ending

RESET: Final = FindingType(
    "tcp.reset",
    ERROR,
    title="The connection was reset",
    raised_when="The connection was reset. A note after its ending, or if the capture may have missed a logout",
    meaning="A socket was closed with data unread, its process died, or a device in between ended the connection.",
    advice="See whether the client died or restarted then. If not, look for a firewall that ends connections.",
    ends_connection=True,
)
DISCONNECTED: Final = FindingType(
    "session.disconnected",
    WARNING,
    title="The connection closed without Terminate or Logout",
    raised_when="The connection closed with no Terminate or Logout, or a log has a new Logon with no Logout before it. "
    "A note if the capture may have missed one",
    meaning="Cancel on disconnect acts on a connection that is lost like this, and not on an orderly logout.",
    advice="See whether the client died or restarted then, or closes its socket without logging out.",
    source="CME's documentation of cancel on disconnect",
    ends_connection=True,
)
_HEADLINES: Final[dict[EndedBy, str]] = {
    EndedBy.RESET: "the connection was reset from {}'s side",
    EndedBy.CLOSE: "{} closed the connection without a logout",
    EndedBy.NEW_LOGON: "the connection was lost without a logout",
}
_ADVICE_ON_CME: Final = (
    "Check whether a firewall or proxy ended the connection. If none did, give CME the time and the session."
)
_ADVICE_ON_TTL: Final = (
    "Possible cause: a device on the path sent the reset. To confirm it, look in the firewalls' logs."
)
_ADVICE_ON_FAILOVER: Final = (
    "CME's gateway failed over. Check that the client went on at the backup, and missed nothing."
)


@final
class Disconnects(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)
        on.notice(ResetAfterEnding, self._reset_after_ending)

    def _reset_after_ending(self, notice: ResetAfterEnding) -> None:
        self.report(RESET, notice.reset, notice.flow, notice, _describe_late, severity=NOTE, apart=who(notice.flow))

    def _ended(self, notice: Ended) -> None:
        ending, flow = notice.ending, notice.ending.flow
        if ending.how not in _HEADLINES:
            return
        what = RESET if ending.how is EndedBy.RESET else DISCONNECTED
        logon = None if ending.logon is None else ending.logon.finding_of(LOGON_UNANSWERED)
        silence = ongoing_silence(flow.peer) or ongoing_silence(flow) if ending.is_fault else None
        finding = self.report(
            what,
            ending.event,
            flow,
            (ending, flow.connection.is_superseded()),
            _describe,
            ending.how if ending.how is EndedBy.NEW_LOGON else who(flow),
            severity=what.severity if ending.is_fault and logon is None else NOTE,
            cause=_cause(ending) if ending.is_fault else None,
            follows=logon or silence or failover_from(flow.connection),
        )
        self.context.repeats.add_occurrence(finding, ending.event, flow, ending.logon is None)


def _describe_late(late: ResetAfterEnding, outcome: Outcome) -> Words:
    return Words(f"{who(late.flow)} reset the connection in {late.reset.where()}.", advice="")


def _describe(facts: tuple[Ending, bool], outcome: Outcome) -> Words:
    ending, was_superseded = facts
    flow, event = ending.flow, ending.event
    if ending.how is EndedBy.NEW_LOGON and isinstance(event, ConnectionEvent) and event.since is not None:
        return Words(
            f"After {event.where()} the log goes on with a new Logon in {event.since.where()}, "
            f"{duration_text(max(event.since.time - event.time, 0))} later.",
            "The log has no Logout, and no sequence number is missing.",
            headline=_HEADLINES[ending.how],
            advice="The log cannot show which side closed the connection. Look in the engine's event log at that time.",
            evidence=[event.since],
        )
    words = Words(
        _words(ending, was_superseded), headline=_HEADLINES[ending.how].format(who(flow)) if ending.is_fault else ""
    )
    is_from_cme = flow.route.direction == directions.FROM_CME
    if outcome.finding.severity == NOTE:
        words.advice = ""
    elif is_from_cme and failover_from(flow.connection) and outcome.finding.count == 1 and outcome.cause is None:
        words.severity, words.advice = WARNING, _ADVICE_ON_FAILOVER
    elif outcome.earlier is not None and outcome.earlier.advice:
        words.advice = outcome.earlier.advice
    elif is_from_cme:
        words.advice = _ADVICE_ON_CME
    if ending.how is EndedBy.RESET and flow.route.foreign_ttl:
        ttls = f"Its TTL is {flow.route.foreign_ttl}, but other packets from that address had {flow.route.ttl}."
        is_unexplained = outcome.earlier is None and outcome.finding.severity != NOTE
        words.add(Words(ttls, advice=_ADVICE_ON_TTL if is_unexplained else None))
    return words


def _cause(ending: Ending) -> Finding | None:
    flow, connection = ending.flow, ending.flow.connection
    cause = outage_finding(connection.unhealed_outage()) or still_shut(flow.peer) or still_shut(flow)
    # A badly framed message that was the last thing to be sent is what the connection was closed on.
    loss = flow.peer.last_loss if flow.peer.has_unseen_bytes else flow.last_loss if flow.has_unseen_bytes else None
    return cause or (None if loss is None else loss.finding_of(MALFORMED))


def _words(ending: Ending, was_superseded: bool) -> str:
    event, flow, connection = ending.event, ending.flow, ending.flow.connection
    is_reply = isinstance(event, ConnectionEvent) and event.kind is EventKind.FIN_IN_REPLY
    place = f"{'before' if is_reply else 'in'} {event.where()}"
    if ending.how is EndedBy.RESET:
        words = f"A reset from {who(flow)}'s address ended the connection {place}"
    elif flow.peer.route.captured:
        words = f"{who(flow)} closed the connection {place}"
    else:
        words = f"{who(flow)} sent a FIN {place}"
    if connection.replaced_by is not None and was_superseded:
        return f"{words}, after the session had moved to another in {connection.replaced_by.where()}."
    if ending.logon is not None or connection.session.messages == 0:
        return f"{words}."
    return (
        f"{words}, with no Terminate or Logout."
        if ending.is_fault
        else f"{words}; the capture may lack what led to it."
    )
