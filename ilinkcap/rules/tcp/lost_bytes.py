"""Bytes of a connection that the capture does not hold in their place."""

from typing import Final, final

from dissectors.values import counted
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, WARNING, FindingType
from ilinkcap.model.input_findings import INCOMPLETE, SNAPLEN
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.state.sessions import Flow

GAP: Final = FindingType(
    "tcp.gap",
    WARNING,
    title="Bytes were sent but not captured",
    raised_when="Bytes were sent but not captured",
    meaning="It is the capture's fault, unless the finding says that the receiver lacked them too. "
    "Nothing that those bytes could explain is held against anyone.",
    advice="Messages there are missing from every view. Check the tap, span port or capture host for drops.",
    always_reported=True,
)
LATE: Final = FindingType(
    "tcp.late",
    NOTE,
    title="Bytes were captured too late to be put in order",
    raised_when="Bytes were captured after their hole had been given up",
    meaning="The messages in them are not shown.",
    always_reported=True,
)
LEFT_OUT: Final = FindingType(
    "capture.left_out",
    NOTE,
    title="The log lacks some messages",
    raised_when="A log or bare bytes skip numbers, and lack the logon or may lack heartbeats",
    meaning="Logs are often filtered, so the skip is held against the sender only if CME confirms it.",
    always_reported=True,
)


@final
class LostBytes(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.event(EventKind.GAP, self._gap)
        on.event(EventKind.NEVER_RECEIVED, self._never_received)
        on.event(EventKind.CUT, self._cut)
        on.event(EventKind.LATE, self._late)
        on.event(EventKind.STARTS_INSIDE, self._starts_inside)
        on.event(EventKind.ENDS_INSIDE, self._ends_inside)
        on.event(EventKind.SKIPPED_MORE, self._more)
        on.event(EventKind.LEFT_OUT, self._left_out)

    def _lose(
        self, what: FindingType, event: ConnectionEvent, flow: Flow, words: str, advice: str | None = None
    ) -> None:
        self.report(what, event, flow, lambda: words, (who(flow), event.kind), advice=advice).lost_bytes += event.size

    def _never_received(self, event: ConnectionEvent, flow: Flow) -> None:
        words = (
            f"The capture lacks {counted(event.size, 'byte')} that {who(flow)} sent before {event.where()}, "
            f"and {who(flow.peer)} was still asking for them, so it could not read what came after."
        )
        self._lose(GAP, event, flow, words, "They were lost before the capture point: look for loss on that path.")

    def _gap(self, event: ConnectionEvent, flow: Flow) -> None:
        size = counted(event.size, "byte")
        self._lose(
            GAP, event, flow, f"The capture lacks {size} that {who(flow)} sent before {event.where()}; {event.detail}."
        )

    def _cut(self, event: ConnectionEvent, flow: Flow) -> None:
        size = counted(event.size, "byte")
        self._lose(SNAPLEN, event, flow, f"{event.where()}, from {who(flow)}, was captured without its last {size}.")

    def _late(self, event: ConnectionEvent, flow: Flow) -> None:
        what = f"{counted(event.size, 'byte')} from {who(flow)}"
        self._lose(LATE, event, flow, f"{event.where()} has {what} that came after reading had moved past their place.")

    def _starts_inside(self, event: ConnectionEvent, flow: Flow) -> None:
        self._lose(
            INCOMPLETE, event, flow, f"The capture starts inside a message from {who(flow)}, in {event.where()}."
        )

    def _ends_inside(self, event: ConnectionEvent, flow: Flow) -> None:
        self._lose(INCOMPLETE, event, flow, f"The data from {who(flow)} stops {event.detail}, in {event.where()}.")

    def _left_out(self, event: ConnectionEvent, flow: Flow) -> None:
        self._lose(
            LEFT_OUT, event, flow, f"The input lacks what {who(flow)} numbered {event.detail}, before {event.where()}."
        )

    def _more(self, event: ConnectionEvent, flow: Flow) -> None:
        if flow.last_loss is not None and flow.last_loss.findings:
            flow.last_loss.findings[0].lost_bytes += event.size
