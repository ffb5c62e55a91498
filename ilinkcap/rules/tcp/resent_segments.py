"""Segments that were sent again, or overtaken."""

from dataclasses import dataclass
from typing import Final, final

from dissectors.values import SECOND, duration_text
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, WARNING, FindingType, Outcome
from ilinkcap.model.place import Place
from ilinkcap.model.words import Words
from ilinkcap.rules.capture.clock import time_scale_of
from ilinkcap.rules.repeats import least_lost_size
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
    "A warning if it held up the receiver for 1 s, or if only large segments are lost",
    meaning="The first one, or its acknowledgement, was lost or late. TCP repairs that, at the cost of a delay.",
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


@dataclass
class _LongWait:
    resend: ConnectionEvent
    flow: Flow
    hole: Place
    is_clock_step: bool = False

    def length(self) -> int:
        return self.resend.time - self.hole.time


@final
class ResentSegments(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._latest_wait: _LongWait | None = None

    def subscribe(self, on: Subscriptions) -> None:
        on.event(EventKind.RETRANSMISSION, self._resent)
        on.event(EventKind.OUT_OF_ORDER, self._overtaken)
        on.notice(Step, lambda step: self._stepped(step.size))
        on.notice(ClockRead, lambda read: self._stepped(read.offset))

    def _stepped(self, size: int) -> None:
        wait = self._latest_wait
        if wait is not None and abs(wait.length() - size) < min(_LONG_WAIT, wait.length() // 2):
            wait.is_clock_step = True

    def _resent(self, event: ConnectionEvent, flow: Flow) -> None:
        hole = event.since
        waited = 0 if hole is None else event.time - hole.time
        # No stack backs off for longer than two minutes, so that would be the clock.
        if hole is not None and _LONG_WAIT <= waited <= 130 * SECOND and not time_scale_of(waited, SECOND):
            wait = self._latest_wait = _LongWait(event, flow, hole)
            finding = self.report(RETRANSMISSION, event, flow, wait, _describe_wait, who(flow), severity=WARNING)
            finding.cite([hole])
        else:
            finding = self.report(RETRANSMISSION, event, flow, (event, flow), self._describe_resend, apart=who(flow))
        if len(flow.resent) < 2 or flow.resent[-2].offset != event.offset:  # A segment counts once.
            self.context.repeats.add_occurrence(finding, event, flow)

    def _describe_resend(self, facts: tuple[ConnectionEvent, Flow], outcome: Outcome) -> Words:
        words = _describe(facts, outcome)
        is_in_outage = facts[1].outage is not None and facts[1].outage.is_certain
        if not is_in_outage and least_lost_size(self.context.repeats.occurrences.get(outcome.finding, [])):
            words.severity, words.advice = WARNING, "Check the path's MTU."
            words.headline = f"Large segments from {who(facts[1])} had to be sent again"
        return words

    def _overtaken(self, event: ConnectionEvent, flow: Flow) -> None:
        self.report(REORDERED, event, flow, (event, flow), _describe, apart=who(flow))


def _describe(facts: tuple[ConnectionEvent, Flow], outcome: Outcome) -> Words:
    event, flow = facts
    fate = "was sent again" if event.kind is EventKind.RETRANSMISSION else "came after a later one"
    return Words(f"A segment from {who(flow)} {fate} in {event.where()}.")


def _describe_wait(wait: _LongWait, outcome: Outcome) -> Words:
    sender, where = who(wait.flow), wait.resend.where()
    if wait.is_clock_step and outcome.finding.count == 1:
        return Words(f"A segment was sent again in {where}.", severity=NOTE)
    return Words(
        f"A segment from {sender} was lost before the capture point, and came only in {where}.",
        f"For {duration_text(wait.length())} from {wait.hole.where()}, "
        f"{who(wait.flow.peer)} could read nothing that followed it.",
        advice=f"Look for packet loss on the path from {sender} at that time.",
    )
