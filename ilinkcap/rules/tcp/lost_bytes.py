"""Bytes of a connection that the capture does not hold in their place."""

from typing import Final, final

from dissectors.values import counted
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, WARNING, FindingType, Outcome
from ilinkcap.model.input_findings import INCOMPLETE, SNAPLEN
from ilinkcap.model.words import Words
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
    "A fault that the missing bytes could explain is not reported.",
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
    meaning="Logs are often filtered, so skipped numbers count as the sender's fault only if CME confirms it.",
    always_reported=True,
)


_LOSSES: Final[dict[EventKind, tuple[FindingType, str]]] = {
    EventKind.GAP: (GAP, "The capture lacks {size} that {sender} sent before {where}; {detail}."),
    EventKind.NEVER_RECEIVED: (
        GAP,
        "The capture lacks {size} that {sender} sent before {where}, "
        "and {receiver} was still asking for them, so it could not read what came after.",
    ),
    EventKind.CUT: (SNAPLEN, "{where}, from {sender}, was captured without its last {size}."),
    EventKind.LATE: (LATE, "{where} has {size} from {sender} that were captured too late to be put in order."),
    EventKind.STARTS_INSIDE: (INCOMPLETE, "The capture starts inside a message from {sender}, in {where}."),
    EventKind.ENDS_INSIDE: (INCOMPLETE, "The data from {sender} stops {detail}, in {where}."),
    EventKind.LEFT_OUT: (LEFT_OUT, "The input lacks what {sender} sent with SeqNum {detail}, before {where}."),
}
_ADVICE_IF_NEVER_RECEIVED: Final = "They were lost before the capture point: look for loss on that path."


@final
class LostBytes(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        for kind in _LOSSES:
            on.event(kind, self._lost)
        on.event(EventKind.SKIPPED_MORE, self._more)

    def _lost(self, event: ConnectionEvent, flow: Flow) -> None:
        what = _LOSSES[event.kind][0]
        self.report(what, event, flow, (event, flow), _describe, event.kind, apart=who(flow)).lost_bytes += event.size

    def _more(self, event: ConnectionEvent, flow: Flow) -> None:
        if flow.last_loss is not None and flow.last_loss.findings:
            flow.last_loss.findings[0].lost_bytes += event.size


def _describe(facts: tuple[ConnectionEvent, Flow], outcome: Outcome) -> Words:
    event, flow = facts
    summary = _LOSSES[event.kind][1].format(
        size=counted(event.size, "byte"),
        sender=who(flow),
        receiver=who(flow.peer),
        where=event.where(),
        detail=event.detail,
    )
    return Words(summary, advice=_ADVICE_IF_NEVER_RECEIVED if event.kind is EventKind.NEVER_RECEIVED else None)
