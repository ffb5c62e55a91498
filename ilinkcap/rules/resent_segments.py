"""Segments that were sent again, or overtaken."""

from typing import Final, final

from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, FindingType
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.state import Flow

RETRANSMISSION: Final = FindingType(
    "tcp.retransmission",
    NOTE,
    title="A segment was sent again",
    raised_when="A segment was sent again. A second copy from a span port or another tap does not count",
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


@final
class ResentSegments(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.event(EventKind.RETRANSMISSION, self._resent)
        on.event(EventKind.OUT_OF_ORDER, self._overtaken)

    def _resent(self, event: ConnectionEvent, flow: Flow) -> None:
        sender = who(flow)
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
