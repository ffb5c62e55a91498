"""One TCP connection: its two halves, and how it opens and closes."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import kinds
from ilinkcap.capture.packet import ACK, FIN, RST, SYN, Packet
from ilinkcap.place import Place
from ilinkcap.tcp.cutter import Gate, Outlet
from ilinkcap.tcp.events import CLOSED, RESET, ZERO_WINDOW, Route, Signal
from ilinkcap.tcp.stream import Stream, sequence_distance

PROBE_BYTES: Final = 256 << 10
"""A connection with this many bytes and no message is other traffic."""
WINDOW: Final = 1 << 28
"""Sequence numbers further apart than this do not belong to one connection."""
NEAR: Final = 1 << 20


@final
class Half:
    """The packets that go one way."""

    def __init__(self, connection: "Connection", src: i64, dst: i64, route: Route) -> None:
        self.connection = connection
        self.src = src
        self.dst = dst
        self.route = route
        self.peer: Half = self
        self.stream: Stream | None = None
        self.window_closed = False
        self.last_ack: i64 = 0
        self.cost: i64 = 0

    def start(self, first_seq: i64, from_start: bool, at: Place) -> Stream:
        self.stream = Stream(self.route, self.connection.gate, first_seq, from_start, at)
        return self.stream

    def is_new_connection(self, packet: Packet) -> bool:
        """Whether the packet shows that the ports are being used again."""
        stream = self.stream
        closed = self.connection.closed
        if packet.flags & SYN:
            if stream is None:  # a late SYN of this connection lies just before what the peer acknowledges
                is_late = 0 <= sequence_distance(self.peer.last_ack, packet.seq + 1) < NEAR
                has_data = self.peer.stream is not None and self.peer.stream.next > 0
                return closed or (packet.flags & ACK == 0 and has_data and not is_late)
            return closed or sequence_distance(packet.seq + 1, stream.first_seq) != 0
        if stream is None or packet.payload_at == packet.payload_end:
            return False
        offset = stream.offset_of(packet.seq)
        if closed:
            return offset < 0 or offset > stream.next + NEAR
        return not -WINDOW < offset - stream.next < WINDOW or offset < (-1 if stream.from_start else -NEAR)

    def unseen_acknowledged(self, packet: Packet) -> i64:
        """The offset in the peer's stream that the packet acknowledges, if new and beyond the capture; else 0."""
        other = self.peer.stream
        if other is None or packet.flags & ACK == 0:
            return 0
        offset = other.offset_of(packet.ack)
        # One more than was seen may be the FIN.
        ahead = other.next + (0 if other.held else 1) < offset < other.next + WINDOW
        return offset if ahead and offset > other.acknowledged else 0

    def receive(self, packet: Packet) -> None:
        connection, flags = self.connection, packet.flags
        connection.last_source, connection.last_frame, connection.last_time = packet.source, packet.frame, packet.time
        self.route.captured = True
        self.last_ack = packet.ack
        stream = self.stream
        size = packet.payload_end - packet.payload_at + packet.missing
        seq = packet.seq
        if flags & RST:
            connection.reset(self, packet)
            return
        if flags & SYN:
            seq += 1
            if not self.route.confirmed:
                self.route.set_direction(kinds.FROM_CME if flags & ACK else kinds.TO_CME)
        elif (packet.window == 0) != self.window_closed:
            self.window_closed = packet.window == 0
            if self.window_closed and flags & FIN == 0:
                connection.gate.signal(Signal(ZERO_WINDOW, self.route, packet, 0, 0, ""))
        if stream is None:
            if size == 0 and flags & (SYN | FIN) == 0:
                return
            stream = self.start(seq, flags & SYN != 0, packet)
        offset = stream.offset_of(seq)
        if size:
            if self.peer.cost and self.peer.stream is not None:
                self.peer.stream.answered(packet)
            stream.receive(packet, offset)
        elif stream.next < offset < stream.next + WINDOW:
            stream.note_sent(offset, packet)
        if flags & FIN and 0 <= offset + size < stream.next + WINDOW:
            stream.note_fin(offset + size, packet)
        if stream.finished and self.peer.stream is not None and self.peer.stream.finished:
            connection.close()


@final
class Connection:
    def __init__(self, packet: Packet, outlet: Outlet) -> None:
        src, dst = packet.endpoints()
        there, back = Route(src, dst), Route(dst, src)
        there.back, back.back = back, there
        self.gate = Gate(outlet)
        self.closed = False
        self.last_source = packet.source
        self.last_frame = packet.frame
        self.last_time = packet.time
        self.halves = [Half(self, packet.src, packet.dst, there), Half(self, packet.dst, packet.src, back)]
        self.halves[0].peer, self.halves[1].peer = self.halves[1], self.halves[0]

    def is_foreign(self) -> bool:
        return not self.gate.open and self.gate.skipped > PROBE_BYTES

    def last_place(self) -> Place:
        return Place(self.last_source, self.last_frame, self.last_time)

    def reset(self, sender: Half, packet: Packet) -> None:
        if not self.closed:
            self.flush()
            self.gate.signal(Signal(RESET, sender.route, packet, 0, 0, ""))
            self.close()

    def flush(self) -> None:
        for half in self.halves:
            if half.stream is not None:
                half.stream.close(self.last_place())

    def close(self) -> None:
        """Delivers what is left. A closed connection still takes late segments, and is flushed again when dropped."""
        self.flush()
        if not self.closed:
            self.closed = True
            self.gate.signal(Signal(CLOSED, self.halves[0].route, self.last_place(), 0, 0, ""))
