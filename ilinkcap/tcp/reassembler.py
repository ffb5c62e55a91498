"""Decides when each segment is processed.

Two kinds of packet wait, with all those after them, for packets that belong before them: the first of a stream with no
SYN before it, and one that acknowledges bytes which the capture has not shown. So a request comes out before its
response, also when the two directions were merged out of order.

The wait is short once the peer's packets have caught up. If they have not, the peer's direction may have been timed by
a clock that is ahead, and so lie further on in the input.
"""

from collections import deque
from typing import Final, final

from mypy_extensions import i64

from dissectors.values import MILLISECOND
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.packet import ACK, FIN, RST, SYN, Packet
from ilinkcap.tcp.connection import NEAR, Sender
from ilinkcap.tcp.extractor import EventQueue
from ilinkcap.tcp.reorder import sequence_distance
from ilinkcap.tcp.table import ConnectionTable

LOOKAHEAD_TIME: Final = 100 * MILLISECOND
LOOKAHEAD_BYTES: Final = 8 << 20
LAG_BYTES: Final = 32 << 20
"""How far on in the input a direction with another clock is looked for."""
_REORDER_BYTES: Final = 256 << 10
_PACKET_COST: Final = 400


@final
class Reassembler:
    def __init__(self, queue: EventQueue, log: FindingLog) -> None:
        self.table = ConnectionTable(queue, log)
        self._queue: deque[tuple[tuple[int, int], Packet]] = deque()
        self._queued_by_route: dict[tuple[int, int], deque[Packet]] = {}
        self._queued_cost: i64 = 0
        self._waiter: Sender | None = None
        """The sender of the first packet in the queue."""
        self._is_one_way = False
        """A direction has been looked for in vain, so it is not done again."""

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
            self._waiter = sender
        kept, key = packet.keep(), (int(packet.src), int(packet.dst))
        self._queue.append((key, kept))
        self._queued_by_route.setdefault(key, deque()).append(kept)
        self._queued_cost += kept.end + _PACKET_COST

    def tick(self, now: i64, is_live: bool) -> None:
        """Lets time pass without a segment."""
        if is_live and not self.table.is_live:
            self.table.go_live()
        self._release(now, False)
        if not self._queued_cost:
            self.table.expire_holes(now)

    def finish(self) -> None:
        self._release(0, True)
        self.table.finish()

    def _may_wait(self, sender: Sender, packet: Packet, now: i64) -> bool:
        waited = now - packet.time
        if -LOOKAHEAD_TIME < waited < LOOKAHEAD_TIME and self._queued_cost < LOOKAHEAD_BYTES:
            return True
        if self.table.is_live or self._queued_cost >= LAG_BYTES:
            return False
        return (_leads(sender) and 0 <= waited < sender.peer.route.skew) or self._is_peer_behind(sender, packet)

    def _is_peer_behind(self, sender: Sender, packet: Packet) -> bool:
        """Whether none of the peer's packets, queued or not, has got as far as the packet acknowledges."""
        peer = sender.peer
        if packet.flags & ACK == 0 or sender.is_peer_unheard or (self._is_one_way and not peer.route.captured):
            return False
        if not (sender.connection.recognition.is_ilink or packet.flags & SYN or self.table.starts_message(packet)):
            return False
        if peer.route.captured and sequence_distance(peer.reached, packet.ack) >= 0:
            return False
        queued = self._queued_of(peer)
        return queued is None or sequence_distance(_end_of(queued[-1]), packet.ack) < 0

    def _queued_of(self, sender: Sender) -> deque[Packet] | None:
        return self._queued_by_route.get((int(sender.src), int(sender.dst)))

    def _release(self, now: i64, everything: bool) -> None:
        if not self._queued_cost:
            return
        if self._waiter is not None and not everything and self._may_wait(self._waiter, self._queue[0][1], now):
            return
        while self._queued_cost:
            key, packet = self._queue[0]
            sender = None if packet.taken else self.table.sender_of(packet)
            if sender is not None and _must_wait(sender, packet):
                self._waiter = sender
                if not everything and self._may_wait(sender, packet, now):
                    return
                self._settle(sender, packet)
            packet.taken = True
            if sender is not None:
                self.table.deliver(sender, packet)
            self._queue.popleft()
            self._queued_cost -= packet.end + _PACKET_COST
            self._drop_taken(key)
        self._waiter = None

    def _drop_taken(self, key: tuple[int, int]) -> None:
        queued = self._queued_by_route.get(key)
        while queued and queued[0].taken:
            queued.popleft()
        if queued is not None and not queued:
            del self._queued_by_route[key]

    def _settle(self, sender: Sender, packet: Packet) -> None:
        """Before a packet that has waited is processed, processes the queued packets that belong before it."""
        peer = sender.peer
        if self._queued_cost >= LAG_BYTES and self._is_peer_behind(sender, packet):
            sender.is_peer_unheard = True
            self._is_one_way = self._is_one_way or not peer.route.captured
        if sender.buffer is None and _is_plain_data(packet):
            self._start(sender, packet.seq, packet)
        if peer.buffer is None and packet.flags & ACK:
            self._start(peer, packet.ack, packet)
        if packet.flags & RST:
            self._pull_forward(sender, packet.seq, packet)
        if packet.flags & ACK and self._pull_forward(peer, packet.ack, packet):
            sender.leads = True
        if _leads(sender):
            self._pull_earlier(peer, packet)
        acknowledged = sender.unseen_acknowledged(packet)
        if acknowledged and peer.buffer is not None:
            peer.buffer.peer_has(acknowledged, packet)

    def _start(self, sender: Sender, latest: i64, at: Packet) -> None:
        """Starts a stream at the earliest of its queued segments, if one lies at or just before `latest`."""
        first, found, from_start = latest, False, False
        for queued in self._queued_of(sender) or ():
            opens = queued.flags & SYN != 0
            seq = (queued.seq + 1 if opens else queued.seq) & 0xFFFFFFFF
            if (opens or queued.payload_end > queued.payload_at) and -NEAR < sequence_distance(seq, first) <= 0:
                first, found, from_start = seq, True, opens or (from_start and seq == first)
        if found:
            sender.start(first, from_start, at)

    def _pull_forward(self, sender: Sender, until_seq: i64, waiting: Packet) -> bool:
        """Processes the packets that were sent before a sequence number. Tells whether there were any."""
        buffer, pulled = sender.buffer, False
        if buffer is None:
            return False
        until = buffer.offset_of(until_seq)
        for queued in self._queued_of(sender) or ():
            beyond = buffer.offset_of(queued.seq) - until
            if sender.is_new_connection(queued) or beyond >= (0 if buffer.next >= until - 1 else _REORDER_BYTES):
                break
            if beyond < 0 and not queued.taken and queued is not waiting and queued.flags & RST == 0:
                queued.taken = pulled = True
                self.table.deliver(sender, queued)
        self._drop_taken((int(sender.src), int(sender.dst)))
        return pulled

    def _pull_earlier(self, sender: Sender, waiting: Packet) -> None:
        """Processes the packets that came before the waiting one, once their clock is set right."""
        for queued in self._queued_of(sender) or ():
            if queued.taken:
                continue
            is_later = queued.time - sender.route.skew > waiting.time or sender.is_new_connection(queued)
            if is_later or (queued.flags & ACK and sequence_distance(queued.ack, sender.peer.reached) > 0):
                break
            queued.taken = True
            self.table.deliver(sender, queued)
        self._drop_taken((int(sender.src), int(sender.dst)))


def _end_of(packet: Packet) -> i64:
    return packet.seq + packet.payload_size() + (1 if packet.flags & (SYN | FIN) else 0)


def _is_plain_data(packet: Packet) -> bool:
    return packet.flags & (SYN | RST) == 0 and packet.payload_end > packet.payload_at


def _leads(sender: Sender) -> bool:
    return sender.leads and sender.peer.route.skew > LOOKAHEAD_TIME


def _must_wait(sender: Sender, packet: Packet) -> bool:
    buffer, peer = sender.buffer, sender.peer
    if buffer is None:
        if _is_plain_data(packet):
            return True
        if packet.flags & (SYN | ACK) == SYN | ACK and peer.buffer is None:
            return True
    elif packet.flags & RST and buffer.next + 1 < buffer.offset_of(packet.seq) < buffer.next + NEAR:
        return True
    elif peer.buffer is None and _is_plain_data(packet):
        return 0 < sequence_distance(packet.ack, peer.reached) < NEAR if peer.route.captured else buffer.next == 0
    if packet.flags & FIN and sender.acknowledges_unseen_fin(packet.ack):
        return True
    return _leads(sender) or sender.unseen_acknowledged(packet) != 0
