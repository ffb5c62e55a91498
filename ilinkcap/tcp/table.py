"""The table of connections, with its limits on number, memory and waiting."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors.ilink3.sofh import is_header
from dissectors.layout import HEADER_SIZE
from dissectors.tag_value.fix_framing import claimed_length
from dissectors.values import SECOND
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, WARNING, Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import SNAPLEN
from ilinkcap.model.packet import SYN, Packet
from ilinkcap.tcp.connection import Sender, TcpConnection
from ilinkcap.tcp.extractor import EventQueue
from ilinkcap.tcp.reorder import HOLE_TIMEOUT, ReorderBuffer
from ilinkcap.tcp.repeats import ENOUGH_COPIES
from ilinkcap.tcp.twins import Alias, Sighting, Twins, newer_half

MAX_CONNECTIONS: Final = 16384
MAX_CLOSED: Final = 512
"""This many closed iLink connections are kept, for late segments and copies."""
MAX_BUFFERED_BYTES: Final = 64 << 20
_CACHE_SLOTS: Final = 1024
_NEVER: Final = (1 << 63) - 1


def _slot(src: i64, dst: i64) -> i64:
    """Each end is an address above a port of 16 bits, and connections may differ in any one of the four."""
    return ((src & 0xFFFF) * 31 + (dst & 0xFFFF) * 7 + (src >> 16) * 13 + (dst >> 16) * 29) & (_CACHE_SLOTS - 1)


@final
class ConnectionTable:
    def __init__(self, queue: EventQueue, log: FindingLog) -> None:
        self.connections_seen: i64 = 0
        self.is_live = False
        self._event_queue = queue
        self._twins = Twins(queue.schema)
        self._aliases: dict[tuple[int, int], Alias] = {}
        self._log = log
        self._senders: dict[object, Sender] = {}
        self._recent = vec[Sender | None]([None] * _CACHE_SLOTS)
        """A cache, so that most packets need no look-up in the dict."""
        self._with_holes: dict[Sender, None] = {}
        self._next_timeout: i64 = _NEVER
        self._buffered: i64 = 0
        self._cut_elsewhere: Finding | None = None
        self._any_recognised = False

    def sender_of(self, packet: Packet) -> Sender | None:
        """Where a packet belongs, or None if it is of no interest."""
        slot = _slot(packet.src, packet.dst)
        sender = self._recent[slot]
        if sender is None or sender.src != packet.src or sender.dst != packet.dst:
            sender = self._recent[slot] = self._senders.get((int(packet.src), int(packet.dst)))
        if sender is None:
            alias = self._aliases.get((int(packet.src), int(packet.dst))) if self._aliases else None
            if alias is not None and alias.covers(packet):
                if packet.flags & SYN:
                    return None
                alias.rewrite(packet)
                if alias.original.connection.senders:
                    return alias.original
                alias.original.note_copy(alias.route, packet, packet.seq)
                return None
            opens = packet.flags & SYN or packet.payload_size()
            return self._open(packet) if opens else None
        if sender.connection.is_foreign():
            if packet.flags & SYN == 0 and not self.starts_message(packet):
                sender.connection.last_time = packet.time
                return None
        elif not sender.is_new_connection(packet):
            return sender
        self._drop(sender.connection)
        return self._open(packet)

    def starts_message(self, packet: Packet) -> bool:
        data, at, end = packet.data, packet.payload_at, packet.payload_end
        return end - at >= HEADER_SIZE and (
            is_header(self._event_queue.schema, data, at, end) or claimed_length(data, at, end) > 0
        )

    def _open(self, packet: Packet) -> Sender:
        if len(self._senders) >= 2 * MAX_CONNECTIONS:
            self._evict(packet)
        self.connections_seen += 1
        self._drop_oldest_closed()
        connection = TcpConnection(packet, self._event_queue)
        opener = connection.senders[0]
        for sender in (opener.peer, opener):
            self._senders[sender.ends] = self._recent[_slot(sender.src, sender.dst)] = sender
        return opener

    def _drop_oldest_closed(self) -> None:
        closed = self._event_queue.closed
        while len(closed) > MAX_CLOSED:
            sender = self._senders.get(closed.popleft())
            if sender is not None and sender.connection.closed:
                self._expire(sender.connection)

    def _expire(self, connection: TcpConnection) -> None:
        """It closed so many connections ago that nothing is compared with it any more."""
        senders = connection.senders
        self._drop(connection)
        self._twins.forget(connection)
        for sender in senders:
            del sender.peer  # the last reference cycle

    def _connections(self) -> list[TcpConnection]:
        return list(dict.fromkeys([sender.connection for sender in self._senders.values()]))

    def _evict(self, packet: Packet) -> None:
        """Drops a quarter of the table: other traffic and closed connections first, then the longest idle."""
        ranked = sorted(
            self._connections(), key=lambda each: (each.recognition.is_ilink and not each.closed, each.last_time)
        )
        for connection in ranked[: MAX_CONNECTIONS // 4]:
            if connection.recognition.is_ilink and not connection.closed:
                summary = f"More than {MAX_CONNECTIONS:,} iLink connections at once; the longest idle were closed"
                self._log.limit(packet, summary)
            self._drop(connection)

    def _drop(self, connection: TcpConnection) -> None:
        connection.close()
        connection.emit(EventKind.FORGOTTEN)
        self._any_recognised = self._any_recognised or connection.recognition.is_ilink
        for sender in connection.senders:
            self._senders.pop(sender.ends, None)
            self._recent[_slot(sender.src, sender.dst)] = None
            if len(self._with_holes) > 0:
                self._with_holes.pop(sender, None)
            self._buffered -= sender.cost
            # The buffer is freed now, and not at the next garbage collection.
            sender.peer, sender.buffer = sender, None
        connection.senders = []

    def deliver(self, sender: Sender, packet: Packet) -> None:
        if packet.time >= self._next_timeout:
            self.expire_holes(packet.time)
        if sender.comparisons_left > 0 and packet.payload_end > packet.payload_at and sender.connection.senders:
            original = self._twins.original_of(sender, packet)
            if original is not None:
                self._fuse(sender, original, packet)
        if sender.peer is sender:  # its connection has been dropped
            return
        sender.receive(packet)
        self._tell_watcher(sender, packet, packet.seq)
        if packet.missing and not sender.connection.recognition.is_ilink:
            self._note_cut(packet)
        buffer = sender.buffer
        if buffer is None:
            return
        if buffer.held:
            self._with_holes[sender] = None
        if buffer.held and self._may_time_out(sender, buffer):
            self._next_timeout = min(self._next_timeout, buffer.hole_at.time + HOLE_TIMEOUT)
        cost = buffer.cost()
        self._buffered += cost - sender.cost
        sender.cost = cost
        if self._buffered > MAX_BUFFERED_BYTES:
            self._shed(packet)

    def _tell_watcher(self, sender: Sender, packet: Packet, seq: i64) -> None:
        watcher = self._event_queue.watcher
        if watcher is not None:
            watcher(sender.route, packet, seq)

    def _fuse(self, copy: Sender, sighting: Sighting, packet: Packet) -> None:
        """From now on, the packets of one connection are read as those of another."""
        original = sighting.sender
        seq_shift, ack_shift = sighting.seq - packet.seq, sighting.ack - packet.ack
        if len(self._aliases) >= 2 * MAX_CONNECTIONS:
            self._aliases = newer_half(self._aliases)
        self._aliases[int(copy.src), int(copy.dst)] = Alias(original, original.route, packet.seq, seq_shift, ack_shift)
        self._aliases[int(copy.dst), int(copy.src)] = Alias(
            original.peer, original.route.back, packet.ack, ack_shift, seq_shift
        )
        original.route.is_copied = original.route.back.is_copied = True
        original.connection.recognition.copies += ENOUGH_COPIES
        if not original.connection.senders:  # its routes are forgotten, so the copy's stand for them
            copy.connection.recognition.recognise()
        other = copy.route.src if copy.src != original.src else copy.route.dst if copy.dst != original.dst else ""
        route = original.route if original.connection.senders else copy.route
        event = ConnectionEvent(EventKind.COPY, route, packet, detail=other)
        event.since = sighting.at
        self._event_queue.events.append(event)
        packet.tap |= 1
        original.note_copy(original.route, packet, sighting.seq)
        self._tell_watcher(original, packet, sighting.seq)
        self._drop(copy.connection)

    def _note_cut(self, packet: Packet) -> None:
        if self._cut_elsewhere is not None:
            self._cut_elsewhere.repeat(packet)
        else:
            summary = "A packet was cut short, on a connection where no iLink message had been found"
            self._cut_elsewhere = self._log.add(summary, Finding(SNAPLEN, packet, summary, NOTE))

    def expire_holes(self, now: i64) -> None:
        if now < self._next_timeout:
            return
        self._next_timeout = _NEVER
        for sender in list(self._with_holes):
            buffer = sender.buffer
            while buffer is not None and buffer.held and self._may_time_out(sender, buffer):
                if buffer.hole_at.time + HOLE_TIMEOUT > now:
                    self._next_timeout = min(self._next_timeout, buffer.hole_at.time + HOLE_TIMEOUT)
                    break
                buffer.give_up_hole(f"they did not come within {HOLE_TIMEOUT // SECOND} s")
            if buffer is None or not buffer.held:
                del self._with_holes[sender]

    def go_live(self) -> None:
        self.is_live, self._next_timeout = True, 0

    def _may_time_out(self, sender: Sender, buffer: ReorderBuffer) -> bool:
        """Where the receiver's packets are captured, they say whether the missing bytes are still to come."""
        return not buffer.is_hole_awaited and (self.is_live or not sender.peer.has_acked)

    def _shed(self, packet: Packet) -> None:
        """Frees half of what is buffered: other traffic first, then the largest."""
        for sender in self._senders.values():
            sender.cost = sender.buffer.cost() if sender.buffer is not None else 0
        self._buffered = sum([int(sender.cost) for sender in self._senders.values()])
        why = f"all connections together reached the limit of {MAX_BUFFERED_BYTES >> 20} MiB"
        for sender in sorted(
            self._senders.values(), key=lambda each: (each.connection.recognition.is_ilink, -each.cost)
        ):
            if self._buffered > MAX_BUFFERED_BYTES // 2 and sender.buffer is not None and sender.cost:
                sender.buffer.shed(packet, why)
                self._buffered -= sender.cost
                sender.cost = 0
                if sender.connection.recognition.is_ilink:
                    self._log.limit(packet, f"Buffered bytes were given up: {why}")

    def finish(self) -> None:
        for connection in self._connections():
            self._drop(connection)
        if self._cut_elsewhere is not None and not self._any_recognised:
            self._cut_elsewhere.severity = WARNING  # the cuts may be why nothing was found
