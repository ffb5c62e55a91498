"""What the network and the capture did to each flow's bytes."""

from typing import Final

from ilinkcap.model.events import LOSSES, ConnectionEvent, EventKind
from ilinkcap.track.state import Flow

_REMEMBERED_RESENDS: Final = 32


def note_event(event: ConnectionEvent, flow: Flow) -> bool:
    """Tells whether messages may have been lost between those that the capture shows."""
    kind = event.kind
    if kind is EventKind.HOLE:
        flow.has_unseen_bytes = True
    elif kind is EventKind.RETRANSMISSION or kind is EventKind.OUT_OF_ORDER:
        flow.resent.append(event)
        del flow.resent[:-_REMEMBERED_RESENDS]
    return kind in LOSSES and _note_loss(event, flow)


def _note_loss(event: ConnectionEvent, flow: Flow) -> bool:
    kind = event.kind
    if kind is not EventKind.SKIPPED_MORE:
        flow.last_loss = event
    if (
        kind is EventKind.STARTS_INSIDE
        or kind is EventKind.LATE
        or (kind is EventKind.SKIPPED_MORE and flow.lost_at < 0)
    ):
        return False
    flow.has_unseen_bytes = True
    flow.lost_at = max(flow.lost_at, event.time)
    return True


def note_message(flow: Flow) -> None:
    flow.has_unseen_bytes = False
