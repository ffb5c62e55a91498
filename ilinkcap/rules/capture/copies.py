"""The capture holds a connection more than once."""

from typing import Final, final

from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, FindingType
from ilinkcap.rules.rule import Rule, latest
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state.sessions import Flow

COPIES: Final = FindingType(
    "capture.copies",
    NOTE,
    title="A connection is seen more than once",
    raised_when="A connection's packets were captured twice: by two taps, a span port, or on both sides of NAT",
    meaning="Each message counts once, with the time of the copy that was read first.",
)


@final
class Copies(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.event(EventKind.COPY, self._copied)

    def _copied(self, event: ConnectionEvent, flow: Flow) -> None:
        if latest(flow, COPIES) or latest(flow.peer, COPIES):
            return
        address = f", under the address {event.detail}," if event.detail else ""
        summary = f"The connection was captured a second time{address} as in {event.where()}. Its messages count once."
        self.report(COPIES, event, flow, lambda: summary).cite([] if event.since is None else [event.since])
