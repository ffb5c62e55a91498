"""One TCP connection: its two senders, and how it opens and closes."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import directions
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.packet import ACK, FIN, RST, SYN, Packet
from ilinkcap.model.place import Place
from ilinkcap.model.route import Route
from ilinkcap.tcp.extractor import EventQueue, Recognition
from ilinkcap.tcp.reorder import ReorderBuffer, sequence_distance

PROBE_BYTES: Final = 256 << 10
"""A connection with this many bytes and no message is other traffic."""
WINDOW: Final = 1 << 28
"""Sequence numbers further apart than this do not belong to one connection."""
NEAR: Final = 1 << 20


@final
class Sender:
    """One end of a TCP connection, and the bytes that it has sent."""

    def __init__(self, connection: "TcpConnection", src: i64, dst: i64, route: Route) -> None:
        self.connection = connection
        self.src = src
        self.dst = dst
        self.route = route
        self.peer: Sender = self
        self.buffer: ReorderBuffer | None = None
        self.window_closed = False
        self.last_ack: i64 = 0
        self.cost: i64 = 0

    def start(self, first_seq: i64, from_start: bool, at: Place) -> ReorderBuffer:
        self.buffer = ReorderBuffer(self.route, self.connection.recognition, first_seq, from_start, at)
        return self.buffer

    def is_new_connection(self, packet: Packet) -> bool:
        """Whether the packet shows that the ports are being used again."""
        buffer = self.buffer
        closed = self.connection.closed
        if packet.flags & SYN:
            if buffer is None:  # this connection's own SYN may be captured late; the peer's ACKs then follow on from it
                is_late = 0 <= sequence_distance(self.peer.last_ack, packet.seq + 1) < NEAR
                has_data = self.peer.buffer is not None and self.peer.buffer.next > 0
                return closed or (packet.flags & ACK == 0 and has_data and not is_late)
            return closed or sequence_distance(packet.seq + 1, buffer.first_seq) != 0
        if buffer is None or packet.payload_at == packet.payload_end:
            return False
        offset = buffer.offset_of(packet.seq)
        if closed:
            return offset < 0 or offset > buffer.next + NEAR
        return not -WINDOW < offset - buffer.next < WINDOW or offset < (-1 if buffer.from_start else -NEAR)

    def unseen_acknowledged(self, packet: Packet) -> i64:
        """If the packet acknowledges bytes that the capture has not shown yet, the offset after them; else 0."""
        other = self.peer.buffer
        if other is None or packet.flags & ACK == 0:
            return 0
        offset = other.offset_of(packet.ack)
        # A FIN takes a sequence number too, so an acknowledgement that is one ahead proves nothing.
        ahead = other.next + (0 if other.held else 1) < offset < other.next + WINDOW
        return offset if ahead and offset > other.acknowledged else 0

    def receive(self, packet: Packet) -> None:
        connection, flags = self.connection, packet.flags
        connection.last_source, connection.last_frame, connection.last_time = packet.source, packet.frame, packet.time
        self.route.captured = True
        self.last_ack = packet.ack
        buffer = self.buffer
        size = packet.payload_end - packet.payload_at + packet.missing
        seq = packet.seq
        if flags & RST:
            connection.reset(self, packet)
            return
        if flags & SYN:
            seq += 1
            if not self.route.confirmed:
                self.route.set_direction(directions.FROM_CME if flags & ACK else directions.TO_CME)
        elif (packet.window == 0) != self.window_closed:
            self.window_closed = packet.window == 0
            if self.window_closed and flags & FIN == 0:
                connection.recognition.emit(ConnectionEvent(EventKind.ZERO_WINDOW, self.route, packet))
        if buffer is None:
            if size == 0 and flags & (SYN | FIN) == 0:
                return
            buffer = self.start(seq, flags & SYN != 0, packet)
        offset = buffer.offset_of(seq)
        if size:
            if self.peer.cost and self.peer.buffer is not None:
                self.peer.buffer.answered(packet)
            buffer.receive(packet, offset)
        elif buffer.next < offset < buffer.next + WINDOW:
            buffer.note_sent(offset, packet)
        if flags & FIN and 0 <= offset + size < buffer.next + WINDOW:
            buffer.note_fin(offset + size, packet)
        if buffer.finished and self.peer.buffer is not None and self.peer.buffer.finished:
            connection.close()


@final
class TcpConnection:
    def __init__(self, packet: Packet, queue: EventQueue) -> None:
        src, dst = packet.endpoints()
        there, back = Route(src, dst), Route(dst, src)
        there.back, back.back = back, there
        self.recognition = Recognition(queue)
        self.closed = False
        self.last_source = packet.source
        self.last_frame = packet.frame
        self.last_time = packet.time
        self.senders = [Sender(self, packet.src, packet.dst, there), Sender(self, packet.dst, packet.src, back)]
        self.senders[0].peer, self.senders[1].peer = self.senders[1], self.senders[0]

    def is_foreign(self) -> bool:
        return not self.recognition.is_ilink and self.recognition.skipped > PROBE_BYTES

    def last_place(self) -> Place:
        return Place(self.last_source, self.last_frame, self.last_time)

    def reset(self, sender: Sender, packet: Packet) -> None:
        if not self.closed:
            self.flush()
            self.recognition.emit(ConnectionEvent(EventKind.RESET, sender.route, packet))
            self.close()

    def flush(self) -> None:
        for sender in self.senders:
            if sender.buffer is not None:
                sender.buffer.close(self.last_place())

    def close(self) -> None:
        """Delivers what is left. A closed connection still takes late segments, and is flushed again when dropped."""
        self.flush()
        if not self.closed:
            self.closed = True
            self.emit(EventKind.CLOSED)

    def emit(self, kind: EventKind) -> None:
        self.recognition.emit(ConnectionEvent(kind, self.senders[0].route, self.last_place()))
