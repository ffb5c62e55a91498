"""A receiver has stopped reading from its socket."""

from typing import Final, final

from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import WARNING, FindingType
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.state import Flow

ZERO_WINDOW: Final = FindingType(
    "tcp.zero_window",
    WARNING,
    title="A receiver stopped taking data",
    raised_when="A side advertised a window of zero",
    meaning="Its socket's buffer is full, so the other side can send nothing, not even a heartbeat.",
    advice="Look for a stall in the receiving process.",
    source="Wireshark's TCP analysis",
)


@final
class ZeroWindow(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.event(EventKind.ZERO_WINDOW, self._shut)

    def _shut(self, event: ConnectionEvent, flow: Flow) -> None:
        def words() -> str:
            return f"{who(flow)} advertised a zero window in {event.where()}: it had stopped reading from the socket."

        self.report(ZERO_WINDOW, event, flow, words, variant=who(flow))
