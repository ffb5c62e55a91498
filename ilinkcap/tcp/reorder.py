"""Puts the segments of one direction in order."""

import heapq
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors.values import MILLISECOND, SECOND
from ilinkcap.model import tcp_row
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place
from ilinkcap.model.route import Route
from ilinkcap.tcp.extractor import MessageExtractor, Recognition
from ilinkcap.tcp.repeats import Repeats

HOLE_TIMEOUT: Final = 5 * SECOND
MAX_HELD_BYTES: Final = 8 << 20
_SEGMENT_COST: Final = 400
_REORDER_TIME: Final = 3 * MILLISECOND
"""As in Wireshark: a segment that fills a hole this soon was reordered; later, it was resent."""
_REMEMBERED_GAPS: Final = 32


def sequence_distance(later: i64, earlier: i64) -> i64:
    """The signed difference of two sequence numbers, through wrap-around."""
    return ((later - earlier + 0x80000000) & 0xFFFFFFFF) - 0x80000000


@final
@mypyc_attr(acyclic=True)
class ReorderBuffer:
    """Offsets count the stream's bytes from the first one known."""

    def __init__(self, route: Route, recognition: Recognition, first_seq: i64, from_start: bool, at: Place) -> None:
        self.route = route
        self.first_seq = first_seq
        self.from_start = from_start
        self.next: i64 = 0
        """The offset of the first byte that has not been delivered."""
        self.acknowledged: i64 = 0
        """The peer has the bytes before this offset, so they will not be resent."""
        self.hole_at = at.place()
        """The packet that showed the hole."""
        self.is_hole_awaited = False
        """The peer has asked for the missing bytes since the hole showed, so it lacks them too."""
        self.finished = False
        self.held: list[tuple[int, int, Packet]] = []
        """A heap of the segments beyond a hole: offset, arrival and packet."""
        self._held_ends: dict[int, int] = {}
        """This has the end of what was captured of each held segment, by its offset."""
        self._held_cost: i64 = 0
        self._sent: i64 = 0
        """The sender is known to have sent the bytes before this offset."""
        self._sent_evidence = self.hole_at
        self._fin: i64 = -1
        self._repeats = Repeats(route, recognition, self.hole_at)
        self._given_up: list[tuple[int, int]] = []
        self._recognition = recognition
        self.extractor = MessageExtractor(route, recognition, from_start)

    def offset_of(self, seq: i64) -> i64:
        return self.next + sequence_distance(seq, self.first_seq + self.next)

    def cost(self) -> i64:
        return self._held_cost + self.extractor.cost()

    def emit(self, kind: EventKind, at: Place, offset: i64 = 0, size: i64 = 0, detail: str = "") -> ConnectionEvent:
        event = ConnectionEvent(kind, self.route, at, offset, size, detail)
        self._recognition.emit(event)
        return event

    def receive(self, packet: Packet, offset: i64, acknowledged: i64) -> bool:
        """Takes a segment that has a payload. Tells whether the sender has resent bytes that the capture has shown."""
        end = offset + packet.payload_size()
        is_resend = offset < self.next
        if offset == self.next and not self.held:
            self._deliver(packet, offset, False)
        elif end <= self.next:
            return self._receive_old(packet, offset, end, end <= acknowledged)
        elif end <= self._sent and self._held_ends.get(offset, 0) >= end:
            return self._receive_again(packet, offset, end, end <= acknowledged)
        else:
            self._receive_displaced(packet, offset, end)
        self._repeats.note_original(packet, offset, end - offset)
        if end > self._sent:
            self._sent = end
        if self._fin >= 0:
            self._finish_if_due(packet)
        return is_resend

    def asked_for_next(self, packet: Packet) -> None:
        """The peer has acknowledged just what has been delivered."""
        self.is_hole_awaited = len(self.held) > 0
        self.extractor.acknowledged(packet)
        if packet.payload_size():
            self.extractor.pause(packet)  # it answers the last message, which must be whole, and handed on first

    def _receive_old(self, packet: Packet, offset: i64, end: i64, is_acknowledged: bool) -> bool:
        if end - offset == 1 and end == self.next:  # a keep-alive probe
            return False
        if (offset < 0 and not self.from_start) or any(offset < last and first < end for first, last in self._given_up):
            self.emit(EventKind.LATE, packet, offset, end - offset)
            return False
        return self._receive_again(packet, offset, end, is_acknowledged)

    def _receive_again(self, packet: Packet, offset: i64, end: i64, is_acknowledged: bool) -> bool:
        is_copy = self._repeats.is_copy(packet, is_acknowledged)
        if is_copy:
            self._repeats.note_copy(packet, offset)
        # If the path between two taps has lost a segment, the second tap's first sight of it is a resend.
        self._recognition.note_copy(self.route, packet, offset)
        if is_copy:
            return False
        self._repeats.note_original(packet, offset, end - offset)
        event = self.emit(EventKind.RETRANSMISSION, packet, offset, self._sent - offset)
        event.payload_size = end - offset
        self._recognition.queue.add_row(tcp_row.RETRANSMISSION, self.route, packet, event)
        return True

    def _receive_displaced(self, packet: Packet, offset: i64, end: i64) -> None:
        if offset <= self.next:
            reordered = offset == self.next and packet.time - self.hole_at.time < _REORDER_TIME
            kind = EventKind.OUT_OF_ORDER if reordered else EventKind.RETRANSMISSION
            event = self.emit(kind, packet, offset, max(self._sent, end) - offset)
            event.since = self.hole_at if self.is_hole_awaited else None
            event.payload_size = end - offset
            if not reordered:
                self._recognition.queue.add_row(tcp_row.RETRANSMISSION, self.route, packet, event)
            if offset < 0 and not self.from_start:
                self.emit(EventKind.LATE, packet, offset, -offset)
            self._deliver(packet, offset, True)
            self._deliver_held(True)
            self._start_hole(packet)
            return
        if not self.held:
            self._start_hole(packet)
            self.emit(EventKind.HOLE, packet)
        heapq.heappush(self.held, (int(offset), int(packet.ordinal), packet.keep()))
        self._held_ends[offset] = end - packet.missing
        self._held_cost += packet.end - packet.start + _SEGMENT_COST
        self._skip_acknowledged()
        while self._held_cost > MAX_HELD_BYTES:
            self.give_up_hole(f"{MAX_HELD_BYTES >> 20} MiB followed without them")

    def _start_hole(self, at: Place) -> None:
        self.hole_at, self.is_hole_awaited = at.place(), False

    def _deliver(self, packet: Packet, offset: i64, disordered: bool) -> None:
        start = packet.payload_at + self.next - offset
        if start < packet.payload_end:
            self.extractor.feed(packet, start, self.next, disordered)
            self.next += packet.payload_end - start
        if packet.missing:
            end = offset + packet.payload_size()
            if end > self.next:
                self._skip(EventKind.CUT, packet, end, "")

    def _deliver_held(self, disordered: bool) -> None:
        while self.held and self.held[0][0] <= self.next:
            offset, _, packet = heapq.heappop(self.held)
            self._held_ends.pop(offset, None)
            self._held_cost -= packet.end - packet.start + _SEGMENT_COST
            self._deliver(packet, offset, disordered)

    def _skip(self, kind: EventKind, at: Place, until: i64, detail: str) -> None:
        dropped = self.extractor.interrupt(at, until, True)
        event = self.emit(kind, at, self.next, until - self.next, detail)
        if dropped:
            self.emit(EventKind.SKIPPED_MORE, at, self.next, dropped)
        if kind is not EventKind.CUT:
            self._recognition.queue.add_gap_row(event)
            self._given_up = [*self._given_up[-_REMEMBERED_GAPS:], (int(self.next), int(until))]
        self.next = until

    def give_up_hole(self, why: str) -> None:
        """Skips to the first segment that is held."""
        offset, _, packet = self.held[0]
        is_lost_to_both = self.is_hole_awaited and self.acknowledged <= self.next
        self._skip(EventKind.NEVER_RECEIVED if is_lost_to_both else EventKind.GAP, packet, offset, why)
        self._deliver_held(False)
        self._start_hole(self.held[0][2] if self.held else packet)
        self._finish_if_due(packet)

    def _skip_acknowledged(self) -> None:
        while self.held and self.held[0][0] <= self.acknowledged:
            self.give_up_hole("the peer acknowledged them")

    def peer_has(self, offset: i64, at: Place) -> None:
        """Gives up waiting for bytes that the peer has acknowledged and the capture has not shown."""
        self.acknowledged = offset
        self.note_sent(offset, at)
        self._skip_acknowledged()
        self._finish_if_due(at)

    def note_sent(self, offset: i64, at: Place) -> None:
        if offset > self._sent:
            if self._sent <= self.next and offset > self.next + 1:
                self.emit(EventKind.HOLE, at)
            self._sent, self._sent_evidence = offset, at.place()

    def note_fin(self, offset: i64, at: Place) -> None:
        self._fin = offset
        self._finish_if_due(at)

    def _finish_if_due(self, at: Place) -> None:
        if self.next < self._fin <= self.acknowledged and not self.held:
            self._skip(EventKind.GAP, self._sent_evidence, self._fin, "the peer acknowledged them")
        if 0 <= self._fin <= self.next and not self.finished:
            self.finished = True
            self.extractor.interrupt(at, self.next, False)
            self.emit(EventKind.FINISHED, at)

    def shed(self, at: Place, why: str) -> None:
        """Frees everything that is buffered."""
        while self.held:
            self.give_up_hole(why)
        if self.extractor.cost():
            self.extractor.interrupt(at, self.next, False)

    def close(self, at: Place) -> None:
        while self.held:
            self.give_up_hole("they never came")
        # A FIN takes one sequence number, so a single byte is no evidence of loss.
        sent = self._fin if self._fin >= 0 else self._sent if self._sent > self.next + 1 else 0
        if sent > self.next:
            why = "the peer acknowledged them" if self.acknowledged >= sent else "later packets count them as sent"
            self._skip(EventKind.GAP, self._sent_evidence, sent, why)
            self._finish_if_due(at)
        self.shed(at, "")
