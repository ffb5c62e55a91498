"""What the network and the capture did to each flow's bytes."""

from typing import Final, final

from mypy_extensions import i64

from dissectors.values import SECOND
from ilinkcap.model.events import LOSSES, ConnectionEvent, EventKind
from ilinkcap.track.state.network import Outage, ShutWindow
from ilinkcap.track.state.notices import Notice, Notices
from ilinkcap.track.state.sessions import Flow

_REMEMBERED_RESENDS: Final = 32
_OUTAGE_RESENDS: Final = 3
_OUTAGE_TIME: Final = SECOND


@final
class OutageChanged(Notice):
    """An outage has become certain, has gone on, or has healed."""

    def __init__(self, outage: Outage, flow: Flow) -> None:
        self.outage = outage
        self.flow = flow


@final
class Paths:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices

    def note_event(self, event: ConnectionEvent, flow: Flow, next_index: i64) -> bool:
        """Tells whether messages may have been lost between those that the capture shows."""
        kind = event.kind
        if kind is EventKind.HOLE:
            flow.has_unseen_bytes = True
        elif kind is EventKind.RETRANSMISSION or kind is EventKind.OUT_OF_ORDER:
            flow.resent.append(event)
            del flow.resent[:-_REMEMBERED_RESENDS]
        elif kind is EventKind.UNACKNOWLEDGED:
            self._resent_in_vain(event, flow)
        elif kind is EventKind.OVERDUE:
            flow.is_overdue = True
        elif kind is EventKind.ACKNOWLEDGED:
            self._acknowledged(event, flow)
        elif kind is EventKind.ZERO_WINDOW:
            flow.shut_window = ShutWindow(event)
        elif kind is EventKind.WINDOW_OPENED and flow.shut_window is not None and flow.connection.ending is None:
            flow.shut_window.opened = event
        return kind in LOSSES and _note_loss(event, flow, next_index)

    def _acknowledged(self, event: ConnectionEvent, flow: Flow) -> None:
        flow.is_overdue = False
        if flow.outage is not None and flow.outage.healed is None:
            flow.outage.healed = event
            if flow.outage.is_certain:
                self._notices.append(OutageChanged(flow.outage, flow))

    def _resent_in_vain(self, event: ConnectionEvent, flow: Flow) -> None:
        outage, ending = flow.outage, flow.connection.ending
        if outage is None or outage.healed is not None or outage.first_resend.offset != event.offset:
            # Once a session has ended, the peer may be gone for good reason.
            flow.outage = Outage(event) if ending is None else outage
            return
        outage.last_resend = event
        outage.resends += 1
        if outage.resends >= _OUTAGE_RESENDS and event.time - outage.start.time >= _OUTAGE_TIME:
            outage.is_certain = True
            self._notices.append(OutageChanged(outage, flow))


def _note_loss(event: ConnectionEvent, flow: Flow, next_index: i64) -> bool:
    kind = event.kind
    if kind is not EventKind.SKIPPED_MORE:
        flow.last_loss = event
    if (
        kind is EventKind.STARTS_INSIDE
        or kind is EventKind.LATE
        or (kind is EventKind.SKIPPED_MORE and flow.lost_before < 0)
    ):
        return False
    flow.has_unseen_bytes = True
    flow.lost_before = next_index
    flow.connection.session.has_lost_bytes = True
    return True


def note_message(flow: Flow) -> None:
    flow.has_unseen_bytes = False
