"""Decides when each segment is processed.

Two kinds of packet wait a moment, with all those after them, for packets that belong before them: the first of a
stream with no SYN before it, and one that acknowledges bytes which the capture has not shown. So a request comes out
before its response, also when the two directions were merged slightly out of order.
"""

from collections import deque
from typing import Final, final

from mypy_extensions import i64

from dissectors.values import MILLISECOND
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.packet import ACK, RST, SYN, Packet
from ilinkcap.tcp.connection import NEAR, Sender
from ilinkcap.tcp.extractor import EventQueue
from ilinkcap.tcp.reorder import sequence_distance
from ilinkcap.tcp.table import ConnectionTable

LOOKAHEAD_TIME: Final = 100 * MILLISECOND
LOOKAHEAD_BYTES: Final = 8 << 20
_PACKET_COST: Final = 400


@final
class Reassembler:
    def __init__(self, queue: EventQueue, log: FindingLog) -> None:
        self.table = ConnectionTable(queue, log)
        self._queue: deque[Packet] = deque()
        self._queued_by_route: dict[tuple[int, int], deque[Packet]] = {}
        self._queued_cost: i64 = 0
        self._waiting_since: i64 = 0

    def accept(self, packet: Packet) -> None:
        if self._queued_cost:
            self._release(packet.time, False)
        if not self._queued_cost:
            sender = self.table.sender_of(packet)
            if sender is None:
                return
            if not _must_wait(sender, packet):
                self.table.deliver(sender, packet)
                return
            self._waiting_since = packet.time
        kept = packet.keep()
        self._queue.append(kept)
        self._queued_by_route.setdefault((int(kept.src), int(kept.dst)), deque()).append(kept)
        self._queued_cost += kept.end + _PACKET_COST

    def tick(self, now: i64) -> None:
        """Lets time pass without a segment."""
        self._release(now, False)
        if not self._queued_cost:
            self.table.expire_holes(now)

    def finish(self) -> None:
        self._release(0, True)
        self.table.finish()

    def _may_wait(self, now: i64) -> bool:
        return -LOOKAHEAD_TIME < now - self._waiting_since < LOOKAHEAD_TIME and self._queued_cost < LOOKAHEAD_BYTES

    def _release(self, now: i64, everything: bool) -> None:
        if self._may_wait(now) and not everything:
            return
        while self._queued_cost:
            packet = self._queue[0]
            sender = None if packet.taken else self.table.sender_of(packet)
            if sender is not None:
                if _must_wait(sender, packet):
                    self._waiting_since = packet.time
                    if self._may_wait(now) and not everything:
                        return
                    self._settle(sender, packet)
                packet.taken = True
                self.table.deliver(sender, packet)
            self._queue.popleft()
            self._queued_cost -= packet.end + _PACKET_COST
            key = (int(packet.src), int(packet.dst))
            self._queued_by_route[key].popleft()
            if not self._queued_by_route[key]:
                del self._queued_by_route[key]

    def _settle(self, sender: Sender, packet: Packet) -> None:
        """Before a packet that has waited is processed, processes the queued packets that belong before it."""
        if sender.buffer is None and _is_plain_data(packet):
            self._start(sender, packet.seq, packet)
        if sender.peer.buffer is None and packet.flags & ACK:
            self._start(sender.peer, packet.ack, packet)
        if packet.flags & RST:
            self._pull_forward(sender, packet.seq, packet)
        acknowledged = sender.unseen_acknowledged(packet)
        other = sender.peer.buffer
        if acknowledged and other is not None:
            self._pull_forward(sender.peer, packet.ack, packet)
            if other.next < acknowledged:
                other.peer_has(acknowledged, packet)

    def _start(self, sender: Sender, latest: i64, at: Packet) -> None:
        """Starts a stream at the earliest of its queued segments, if one lies at or just before `latest`."""
        first, found, from_start = latest, False, False
        for queued in self._queued_by_route.get((int(sender.src), int(sender.dst)), ()):
            opens = queued.flags & SYN != 0
            seq = (queued.seq + 1 if opens else queued.seq) & 0xFFFFFFFF
            if (opens or queued.payload_end > queued.payload_at) and -NEAR < sequence_distance(seq, first) <= 0:
                first, found, from_start = seq, True, opens or (from_start and seq == first)
        if found:
            sender.start(first, from_start, at)

    def _pull_forward(self, sender: Sender, until_seq: i64, waiting: Packet) -> None:
        buffer = sender.buffer
        queue = self._queued_by_route.get((int(sender.src), int(sender.dst)))
        if buffer is None or queue is None:
            return
        until = buffer.offset_of(until_seq)
        for queued in queue:
            if buffer.next >= until or sender.is_new_connection(queued):
                return
            has_payload = queued.payload_end > queued.payload_at or queued.missing > 0
            if has_payload and not queued.taken and queued is not waiting and buffer.offset_of(queued.seq) < until:
                queued.taken = True
                self.table.deliver(sender, queued)


def _is_plain_data(packet: Packet) -> bool:
    return packet.flags & (SYN | RST) == 0 and packet.payload_end > packet.payload_at


def _must_wait(sender: Sender, packet: Packet) -> bool:
    buffer = sender.buffer
    if buffer is None:
        if _is_plain_data(packet):
            return True
        if packet.flags & (SYN | ACK) == SYN | ACK and sender.peer.buffer is None:
            return True
    elif packet.flags & RST and buffer.next + 1 < buffer.offset_of(packet.seq) < buffer.next + NEAR:
        return True
    return sender.unseen_acknowledged(packet) != 0
