"""Decides when each segment is processed.

Two kinds of packet wait a moment, with all those after them, for packets that belong before them: the first of a
stream with no SYN before it, and one that acknowledges bytes which the capture has not shown. So a request comes out
before its response, also when the two directions were merged slightly out of order.
"""

from collections import deque
from typing import Final, final

from mypy_extensions import i64

from dissectors.values import MILLISECOND
from ilinkcap.capture.packet import ACK, RST, SYN, Packet
from ilinkcap.findings import Ledger
from ilinkcap.tcp.connection import NEAR, Half
from ilinkcap.tcp.cutter import Outlet
from ilinkcap.tcp.flows import Flows
from ilinkcap.tcp.stream import sequence_distance

LOOKAHEAD_TIME: Final = 100 * MILLISECOND
LOOKAHEAD_BYTES: Final = 8 << 20
_PACKET_COST: Final = 400


@final
class Reassembler:
    def __init__(self, outlet: Outlet, ledger: Ledger) -> None:
        self.flows = Flows(outlet, ledger)
        self._queue: deque[Packet] = deque()
        self._queued_by_flow: dict[tuple[int, int], deque[Packet]] = {}
        self._queued_cost: i64 = 0
        self._waiting_since: i64 = 0

    def accept(self, packet: Packet) -> None:
        if self._queued_cost:
            self._release(packet.time, False)
        if not self._queued_cost:
            half = self.flows.half_for(packet)
            if half is None:
                return
            if not _must_wait(half, packet):
                self.flows.deliver(half, packet)
                return
            self._waiting_since = packet.time
        kept = packet.keep()
        self._queue.append(kept)
        self._queued_by_flow.setdefault((int(kept.src), int(kept.dst)), deque()).append(kept)
        self._queued_cost += kept.end + _PACKET_COST

    def tick(self, now: i64) -> None:
        """Lets time pass without a segment."""
        self._release(now, False)
        if not self._queued_cost:
            self.flows.expire_holes(now)

    def finish(self) -> None:
        self._release(0, True)
        self.flows.finish()

    def _may_wait(self, now: i64) -> bool:
        return -LOOKAHEAD_TIME < now - self._waiting_since < LOOKAHEAD_TIME and self._queued_cost < LOOKAHEAD_BYTES

    def _release(self, now: i64, everything: bool) -> None:
        if self._may_wait(now) and not everything:
            return
        while self._queued_cost:
            packet = self._queue[0]
            half = None if packet.taken else self.flows.half_for(packet)
            if half is not None:
                if _must_wait(half, packet):
                    self._waiting_since = packet.time
                    if self._may_wait(now) and not everything:
                        return
                    self._settle(half, packet)
                packet.taken = True
                self.flows.deliver(half, packet)
            self._queue.popleft()
            self._queued_cost -= packet.end + _PACKET_COST
            key = (int(packet.src), int(packet.dst))
            self._queued_by_flow[key].popleft()
            if not self._queued_by_flow[key]:
                del self._queued_by_flow[key]

    def _settle(self, half: Half, packet: Packet) -> None:
        """Processes first what the queue has for a packet that has waited."""
        if half.stream is None and _is_plain_data(packet):
            self._start(half, packet.seq, packet)
        if half.peer.stream is None and packet.flags & ACK:
            self._start(half.peer, packet.ack, packet)
        if packet.flags & RST:
            self._pull_forward(half, packet.seq, packet)
        acknowledged = half.unseen_acknowledged(packet)
        other = half.peer.stream
        if acknowledged and other is not None:
            self._pull_forward(half.peer, packet.ack, packet)
            if other.next < acknowledged:
                other.peer_has(acknowledged, packet)

    def _start(self, half: Half, latest: i64, at: Packet) -> None:
        """Starts a stream at the earliest of its queued segments, if one lies at or just before `latest`."""
        first, found, from_start = latest, False, False
        for queued in self._queued_by_flow.get((int(half.src), int(half.dst)), ()):
            opens = queued.flags & SYN != 0
            seq = (queued.seq + 1 if opens else queued.seq) & 0xFFFFFFFF
            if (opens or queued.payload_end > queued.payload_at) and -NEAR < sequence_distance(seq, first) <= 0:
                first, found, from_start = seq, True, opens or (from_start and seq == first)
        if found:
            half.start(first, from_start, at)

    def _pull_forward(self, half: Half, until_seq: i64, waiting: Packet) -> None:
        stream = half.stream
        queue = self._queued_by_flow.get((int(half.src), int(half.dst)))
        if stream is None or queue is None:
            return
        until = stream.offset_of(until_seq)
        for queued in queue:
            if stream.next >= until or half.is_new_connection(queued):
                return
            has_payload = queued.payload_end > queued.payload_at or queued.missing > 0
            if has_payload and not queued.taken and queued is not waiting and stream.offset_of(queued.seq) < until:
                queued.taken = True
                self.flows.deliver(half, queued)


def _is_plain_data(packet: Packet) -> bool:
    return packet.flags & (SYN | RST) == 0 and packet.payload_end > packet.payload_at


def _must_wait(half: Half, packet: Packet) -> bool:
    stream = half.stream
    if stream is None:
        if _is_plain_data(packet):
            return True
        if packet.flags & (SYN | ACK) == SYN | ACK and half.peer.stream is None:
            return True
    elif packet.flags & RST and stream.next + 1 < stream.offset_of(packet.seq) < stream.next + NEAR:
        return True
    return half.unseen_acknowledged(packet) != 0
