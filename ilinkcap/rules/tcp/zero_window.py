"""A receiver has stopped reading from its socket."""

from typing import Final, final

from dissectors import directions
from dissectors.values import duration_text
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import WARNING, Finding, FindingType, Outcome
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import who
from ilinkcap.track.state.network import ShutWindow
from ilinkcap.track.state.sessions import Flow

ZERO_WINDOW: Final = FindingType(
    "tcp.zero_window",
    WARNING,
    title="A receiver stopped taking data",
    raised_when="A side advertised a window of zero",
    meaning="Its socket's buffer is full, so the other side can send nothing, not even a heartbeat.",
    advice="Look for a stall in the thread that reads the socket.",
    source="Wireshark's TCP analysis",
    harms_connection=True,
)

_ADVICE_ON_CME: Final = "Look for a burst from the client just before, then ask CME about the gateway."


@final
class ZeroWindow(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.event(EventKind.ZERO_WINDOW, self._shut)

    def _shut(self, event: ConnectionEvent, flow: Flow) -> None:
        if flow.shut_window is not None:
            self.report(ZERO_WINDOW, event, flow, (flow.shut_window, flow), _describe, who(flow))


def _describe(facts: tuple[ShutWindow, Flow], outcome: Outcome) -> Words:
    window, flow = facts
    shut, opened = window.shut, window.opened
    return Words(
        f"{who(flow)} advertised a zero window in {shut.where()}: it was not reading what it had received.",
        f"It opened {duration_text(max(opened.time - shut.time, 0))} later, in {opened.where()}." if opened else "",
        headline=f"{who(flow)} stopped reading",
        advice=_ADVICE_ON_CME if flow.route.direction == directions.FROM_CME else None,
        evidence=[opened],
        until=opened,
    )


def window_finding(window: ShutWindow | None) -> Finding | None:
    return None if window is None else window.shut.finding_of(ZERO_WINDOW)


def still_shut(flow: Flow) -> Finding | None:
    """What reports this side's window, unless it has opened again."""
    window = flow.shut_window
    return window_finding(window) if window is not None and window.opened is None else None
