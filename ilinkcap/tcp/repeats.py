"""Tells a second capture of a segment from the sender's own resend of it."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors.values import MILLISECOND
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place
from ilinkcap.model.route import Route
from ilinkcap.tcp.extractor import Recognition

ENOUGH_COPIES: Final = 2
"""One repeated packet may be an accident of the network."""
_SOON: Final = 10 * MILLISECOND
_LARGEST_SEGMENT: Final = 1460
_SMALLEST_SEGMENT: Final = 536


@final
@mypyc_attr(acyclic=True)
class Repeats:
    """Follows one direction. A sender gives each packet a newer IP ID, unless it gives them all the same."""

    def __init__(self, route: Route, recognition: Recognition, start: Place) -> None:
        self._route = route
        self._recognition = recognition
        self._newest = start.place()
        self._newest_offset: i64 = -1
        self._newest_size: i64 = 0
        self._newest_id: i64 = 0
        self._is_newest_copied = False
        self._do_ids_vary = False
        self._awaited = start
        self._awaited_offset: i64 = 0
        """A segment whose copy will show how much later the other tap's times are."""
        self._is_reported = False

    def note_original(self, packet: Packet, offset: i64, size: i64) -> None:
        if self._newest_offset < 0:
            self._awaited, self._awaited_offset = packet.place(), offset
        elif packet.ip_id != self._newest_id:
            self._do_ids_vary = True
        self._newest.move_to(packet)
        self._is_newest_copied = False
        self._newest_offset, self._newest_size, self._newest_id = offset, size, packet.ip_id

    def is_copy(self, packet: Packet, is_acknowledged: bool) -> bool:
        if is_acknowledged and self._recognition.copies >= ENOUGH_COPIES:
            return True  # a tap that lags far behind has IDs that have wrapped round
        ahead = (packet.ip_id - self._newest_id) & 0xFFFF
        # An offloaded segment is cut into several on its way, each with an ID of its own.
        used = self._newest_size // _SMALLEST_SEGMENT if self._newest_size > _LARGEST_SEGMENT else 0
        is_soon = -_SOON < packet.time - self._newest.time < _SOON
        if (used if is_soon else 0) < ahead < 0x8000:
            return False
        if is_soon or (is_acknowledged and ahead != 0):
            return True
        is_doubled = packet.source is not self._newest.source or self._recognition.copies >= ENOUGH_COPIES
        return is_doubled and (is_acknowledged or self._do_ids_vary or not self._is_newest_copied)

    def note_copy(self, packet: Packet, offset: i64) -> None:
        self._recognition.copies += 1
        self._is_newest_copied = self._is_newest_copied or offset == self._newest_offset
        if self._is_reported or self._recognition.copies < ENOUGH_COPIES:
            return
        if offset > self._awaited_offset:
            self._awaited, self._awaited_offset = self._newest.place(), self._newest_offset
        self._is_reported = offset == self._awaited_offset
        if self._is_reported or not self._route.is_copied:
            self._route.is_copied = True
            event = ConnectionEvent(EventKind.COPY, self._route, packet)
            event.since = self._awaited if self._is_reported else None
            self._recognition.emit(event)
