"""Requests that got no response."""

from typing import Final, final

from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import WARNING, FindingType
from ilinkcap.rules.rule import Rule, finding_for
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.track.matching import RequestsForgotten
from ilinkcap.track.requests import Request

UNANSWERED: Final = FindingType(
    "request.unanswered",
    WARNING,
    title="No response although the capture goes on",
    raised_when="A request has no response after a second (live: 5 s), and the capture lost nothing of CME's since",
    meaning="CME may or may not have processed it, so an order may be live.",
    advice="Its outcome is unknown: ask CME for the status before sending it again.",
)
_PATIENCE: Final = SECOND
"""A request this near the end of the capture may simply be in flight."""
_LIVE_PATIENCE: Final = 5 * SECOND


@final
class Unanswered(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Sweep, self._sweep)
        on.notice(RequestsForgotten, self._forgotten)

    def _sweep(self, sweep: Sweep) -> None:
        for session in self.context.trackers.sessions.all:
            for request in session.requests.by_slot.values():
                self._judge(request, sweep.now, _PATIENCE if sweep.is_final else _LIVE_PATIENCE)

    def _forgotten(self, notice: RequestsForgotten) -> None:
        for request in notice.requests:
            self._judge(request, notice.now, _PATIENCE)

    def _judge(self, request: Request, now: int, patience: int) -> None:
        message, cme = request.message, request.flow.peer
        if request.answered or request.excused or message.finding_of(UNANSWERED) is not None:
            return
        if not cme.route.captured or cme.lost_at >= message.time or cme.has_unseen_bytes:
            return
        ending = cme.connection.ending
        drop = ending if ending is not None and ending.is_fault else None
        if now - message.time < patience and drop is None:
            return
        # An ending explains only the requests that were in flight at that time.
        cause = finding_for(drop) if drop is not None and drop.event.time - message.time < _PATIENCE else None

        def words() -> str:
            goes_on = f"in the {duration_text(now - message.time)} that the capture goes on"
            return f"{self.described(message)} got no response {'before the connection ended' if cause else goes_on}."

        finding = self.report(UNANSWERED, message, request.flow, words, cause)
        if finding.count == 1:
            finding.caused_by(cause)
