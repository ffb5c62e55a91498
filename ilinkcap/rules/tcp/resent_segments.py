"""Segments that were sent again, or overtaken."""

from typing import Final, final

from dissectors.values import SECOND, duration_text
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, WARNING, Finding, FindingType
from ilinkcap.rules.capture.clock import time_scale_of
from ilinkcap.rules.rule import Context, Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.network.clocks import ClockRead, Step
from ilinkcap.track.state.sessions import Flow

RETRANSMISSION: Final = FindingType(
    "tcp.retransmission",
    NOTE,
    title="A segment was sent again",
    raised_when="A segment was sent again, and is no copy from another tap. "
    "A warning if it held up the receiver for 1 s",
    meaning="The first one, or its acknowledgement, was lost or late. TCP mends that, at the cost of a delay.",
    source="Wireshark's TCP analysis",
)
REORDERED: Final = FindingType(
    "tcp.out_of_order",
    NOTE,
    title="A segment came after a later one",
    raised_when="A segment filled a hole within 3 ms",
    meaning="Packets overtook each other. CME holds a request whose packets come out of order.",
    source="Wireshark's TCP analysis",
)
_LONG_WAIT: Final = SECOND


@final
class ResentSegments(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._long_wait: tuple[Finding, int] | None = None
        """The latest, with its length."""

    def subscribe(self, on: Subscriptions) -> None:
        on.event(EventKind.RETRANSMISSION, self._resent)
        on.event(EventKind.OUT_OF_ORDER, self._overtaken)
        on.notice(Step, lambda step: self._stepped(step.size))
        on.notice(ClockRead, lambda read: self._stepped(read.offset))

    def _stepped(self, size: int) -> None:
        if self._long_wait is not None:
            finding, length = self._long_wait
            if finding.count == 1 and abs(length - size) < min(_LONG_WAIT, length // 2):
                finding.summary = f"A segment was sent again in {finding.at.where()}."
                finding.severity, finding.advice = NOTE, ""

    def _resent(self, event: ConnectionEvent, flow: Flow) -> None:
        sender, hole = who(flow), event.since
        waited = 0 if hole is None else event.time - hole.time
        # No stack backs off for longer than two minutes, so that would be the clock.
        if hole is not None and _LONG_WAIT <= waited <= 130 * SECOND and not time_scale_of(waited, SECOND):
            summary = (
                f"A segment from {sender} was lost before the capture point, and came only in {event.where()}. "
                f"For {duration_text(waited)} from {hole.where()}, "
                f"{who(flow.peer)} could read nothing that followed it."
            )
            advice = f"Look for packet loss on the path from {sender} at that time."
            finding = self.report(RETRANSMISSION, event, flow, lambda: summary, (sender, WARNING), WARNING, advice)
            finding.cite([hole])
            self._long_wait = (finding, waited)
            return
        self.report(
            RETRANSMISSION, event, flow, lambda: f"A segment from {sender} was sent again in {event.where()}.", sender
        )

    def _overtaken(self, event: ConnectionEvent, flow: Flow) -> None:
        sender = who(flow)
        self.report(
            REORDERED,
            event,
            flow,
            lambda: f"A segment from {sender} came after a later one in {event.where()}.",
            sender,
        )
