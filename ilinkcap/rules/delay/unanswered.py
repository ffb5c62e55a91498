"""Requests that got no response."""

from typing import Final, final

from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import NOTE, WARNING, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.capture.framing import fault_finding
from ilinkcap.rules.delay.late_answers import still_late
from ilinkcap.rules.rule import Rule, finding_for
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.tcp.dead_path import outage_finding
from ilinkcap.rules.tcp.zero_window import still_shut
from ilinkcap.track.requests.matching import RequestsForgotten
from ilinkcap.track.state.open_requests import Request
from ilinkcap.track.state.sessions import Flow

UNANSWERED: Final = FindingType(
    "request.unanswered",
    WARNING,
    title="No response although the capture goes on",
    raised_when="A request has no response after a second (live: 5 s), and the capture lost nothing of CME's since. "
    "A note if the capture has no more of that connection",
    meaning="CME may or may not have processed it, so an order may be live.",
    advice="CME may have carried out such a request, so ask for its status before sending it again.",
    is_guess=True,
)
_HEADLINE: Final = "A request has no response in the capture"
_PATIENCE: Final = SECOND
"""A request this near the end of the capture may simply be in flight."""
_LIVE_PATIENCE: Final = 5 * SECOND
_REMEMBERED: Final = 256


@final
class Unanswered(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Sweep, self._sweep)
        on.notice(RequestsForgotten, self._forgotten)

    def _sweep(self, sweep: Sweep) -> None:
        for session in self.context.trackers.sessions.all:
            for request in sorted(session.requests.all(), key=_position):
                self._judge(request, sweep.now, _PATIENCE if sweep.is_final else _LIVE_PATIENCE)

    def _forgotten(self, notice: RequestsForgotten) -> None:
        for request in notice.requests:
            self._judge(request, notice.now, _PATIENCE)

    def _judge(self, request: Request, now: int, patience: int) -> None:
        message, cme = request.message, request.flow.peer
        if request.answered or request.excused or message.pdu.kind.is_logon or message.finding_of(UNANSWERED):
            return
        if cme.may_lack_messages_after(message.index):
            return
        connection, trackers = cme.connection, self.context.trackers
        ending = connection.ending
        drop = ending if ending is not None and ending.is_fault else None
        if trackers.waiting.time_since(message, cme, now) < patience and drop is None:
            return
        # An ending explains only the requests that were in flight at that time.
        has_dropped = drop is not None and trackers.waiting.time_since(message, cme, drop.event.time) < _PATIENCE
        cause = _obstacle(message, cme) or (finding_for(drop) if has_dropped else None)
        follows = still_late(request.flow)
        watched = trackers.waiting.time_watched(message, request.flow, now)
        has_ended = ending is not None and (ending.is_fault or isinstance(ending.event, Message))
        severity = NOTE if watched < patience and not has_ended else WARNING
        wait = (request, None if has_ended else watched)
        facts = [wait]
        finding = self.report(
            UNANSWERED, message, request.flow, facts, self._describe, severity=severity, cause=cause, follows=follows
        )
        known = finding.facts()
        if known is not facts and isinstance(known, list) and len(known) < _REMEMBERED:
            known.append(wait)
        self.context.repeats.add_request(finding, message)

    def _describe(self, facts: list[tuple[Request, int | None]], outcome: Outcome) -> Words:
        """In live input, the response may still come after the finding has been raised."""
        waiting = [each for each in facts if not each[0].answered]
        request, watched = (waiting or facts)[0]
        until = " before the connection ended" if watched is None else f" in the {duration_text(watched)} after it"
        if outcome.finding.severity == NOTE:
            until = ", and little more of that connection"
        return Words(
            f"The capture shows no response to {self.described(request.message)}{until}.",
            headline=_HEADLINE,
            tally=_tally,
            is_refuted=not waiting and len(facts) == outcome.finding.count,
        )


def _tally(count: int) -> str:
    return f"{count:,} requests have no response in the capture" if count > 1 else _HEADLINE


def _position(request: Request) -> int:
    return request.message.index


def _obstacle(request: Message, cme: Flow) -> Finding | None:
    """What kept the request, or its response, from getting through."""
    if request.pdu.fault:
        return fault_finding(request)
    outage = cme.connection.unhealed_outage()
    if outage is not None and (
        request.moment() > outage.began() - _PATIENCE
        or (outage is cme.peer.outage and request.offset >= outage.first_resend.offset)
    ):
        return outage_finding(outage)
    return still_shut(cme.peer) or still_shut(cme)
