"""The capture holds a connection more than once."""

from typing import Final, final

from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, FindingType, Outcome
from ilinkcap.model.words import Words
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
        if not latest(flow, COPIES) and not latest(flow.peer, COPIES):
            self.report(COPIES, event, flow, event, _describe)


def _describe(copy: ConnectionEvent, outcome: Outcome) -> Words:
    address = f", under the address {copy.detail}," if copy.detail else ""
    summary = f"The connection was captured twice. A second copy{address} is in {copy.where()}."
    return Words(summary, "Its messages count once.", evidence=[copy.since])
