"""One TCP connection: its two senders, and how it opens and closes."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors import directions
from dissectors.values import SECOND
from ilinkcap.model import tcp_row
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.packet import ACK, FIN, RST, SYN, Packet
from ilinkcap.model.place import Place
from ilinkcap.model.route import PROMPT_ACK, Route
from ilinkcap.tcp.extractor import EventQueue, Recognition
from ilinkcap.tcp.handshake import SOONEST_RESEND, Handshake
from ilinkcap.tcp.reorder import ReorderBuffer, sequence_distance
from ilinkcap.tcp.repeats import ENOUGH_COPIES
from ilinkcap.tcp.skew import TOLERANCE, Skew

PROBE_BYTES: Final = 256 << 10
"""A connection with this many bytes and no message is other traffic."""
WINDOW: Final = 1 << 28
"""Sequence numbers further apart than this do not belong to one connection."""
NEAR: Final = 1 << 20
COMPARED_SEGMENTS: Final = 16
_LONGEST_ACK_DELAY: Final = SECOND
_TTL_SLACK: Final = 1
_TTL_SLACK_OF_TAPS: Final = 8


@final
class Sender:
    """One end of a TCP connection, and the bytes that it has sent."""

    __deletable__ = ("peer",)

    def __init__(self, connection: "TcpConnection", src: i64, dst: i64, route: Route) -> None:
        self.connection = connection
        self.src = src
        self.dst = dst
        self.ends: object = (int(src), int(dst))
        """The two ends are its key in the table."""
        self.route = route
        self.peer: Sender = self
        self.buffer: ReorderBuffer | None = None
        self.window_closed = False
        self.has_acked = False
        self.last_ack: i64 = 0
        """The highest that it has sent."""
        self.reached: i64 = 0
        """The sequence number after the highest that its packets have shown."""
        self.has_sent_fin = False
        self.cost: i64 = 0
        self._first_ack: i64 = 0
        self._syn_time: i64 = 0
        self._latest_time: i64 = 0
        self._reached_at: i64 = 0
        self._is_untimed = False
        """That packet had the bytes before `reached`, and no acknowledgement has been timed against it yet."""
        self._oldest_in_flight = connection.last_place()
        self._oldest_offset: i64 = -1
        """This is the offset of the last segment that was sent when all before it had been acknowledged."""
        self._in_flight_since: i64 = 0
        self._stuck_at: i64 = -1
        """The sequence number of the bytes that it is resending or that are overdue, until they are acknowledged."""
        self._trial_size: i64 = 0
        self._trial_end: i64 = 0
        """A segment of that size, larger than any that has been delivered, is in flight and ends at this offset."""

        # reassembler.py
        self.is_peer_unheard = False
        """Waiting for the peer's packets has been in vain."""
        self.leads = False
        """Its packets come earlier in the input than the peer's of the same moment."""

        self.comparisons_left: i64 = COMPARED_SEGMENTS  # twins.py

    def start(self, first_seq: i64, from_start: bool, at: Packet) -> ReorderBuffer:
        peer = self.peer
        # The peer's first acknowledgement shows where this side's bytes begin, unless some were in flight as the
        # capture started. Before a FIN even those matter.
        is_opened = peer.buffer is not None and (peer.buffer.from_start or at.flags & FIN != 0) and peer.has_acked
        if is_opened and not from_start and 0 < sequence_distance(first_seq, peer._first_ack) < NEAR:
            first_seq = peer._first_ack
        self.route.first_seq = first_seq
        self.buffer = ReorderBuffer(self.route, self.connection.recognition, first_seq, from_start, at)
        return self.buffer

    def note_copy(self, route: Route, packet: Packet, seq: i64) -> None:
        """Takes another tap's packet on either route, if it is not received: one of the connections is dropped."""
        self.connection.recognition.note_copy(route, packet, (seq - route.first_seq) & 0xFFFFFFFF)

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
        return offset if ahead and offset > other.acknowledged else i64(0)

    def receive(self, packet: Packet) -> None:
        connection, flags, peer = self.connection, packet.flags, self.peer
        if connection.handshake is not None:
            connection.follow_handshake(connection.handshake, self, packet)
        if flags & RST:
            self.route.captured = True
            connection.reset(self, packet)
            return
        size = packet.payload_size()
        seq = packet.seq + 1 if flags & SYN else packet.seq
        last_ack, reached = self.last_ack, self.reached
        is_current = flags & ACK == 0 or self._acknowledge(packet)
        self._reach(packet, seq + size + (flags & FIN), size > 0 or flags & (SYN | FIN) != 0)
        if flags & SYN:
            self._open(packet)
        elif (packet.window == 0) != self.window_closed and is_current and flags & FIN == 0:
            self.window_closed = packet.window == 0
            event = self.emit(EventKind.ZERO_WINDOW if self.window_closed else EventKind.WINDOW_OPENED, packet)
            if self.window_closed:
                self.add_row(tcp_row.ZERO_WINDOW, packet, event)
        # Another tap's late copy must not make the connection seem to go on.
        may_be_copy = connection.recognition.copies > 0 or not is_current
        if not may_be_copy or self.last_ack != last_ack or self.reached != reached:
            connection.note_packet(self.route, packet)
        if peer.cost and peer.buffer is not None and peer.buffer.offset_of(packet.ack) == peer.buffer.next:
            peer.buffer.asked_for_next(packet)
        buffer = self.buffer
        if buffer is None:
            if size == 0 and flags & (SYN | FIN) == 0:
                return
            buffer = self.start(seq, flags & SYN != 0, packet)
        offset = buffer.offset_of(seq)
        if size:
            self._send(buffer, packet, offset, size)
        elif buffer.next < offset < buffer.next + WINDOW:
            buffer.note_sent(offset, packet)
        if flags & FIN and 0 <= offset + size < buffer.next + WINDOW:
            self._finish(buffer, packet, offset + size)
        if buffer.finished and peer.buffer is not None and peer.buffer.finished:
            connection.close()

    def emit(self, kind: EventKind, at: Place) -> ConnectionEvent:
        event = ConnectionEvent(kind, self.route, at)
        self.connection.recognition.emit(event)
        return event

    def add_row(self, name: str, packet: Packet, event: ConnectionEvent | None) -> None:
        self.connection.recognition.queue.add_row(name, self.route, packet, event)

    def _open(self, syn: Packet) -> None:
        if not self.route.confirmed:
            self.route.set_direction(directions.FROM_CME if syn.flags & ACK else directions.TO_CME)
        if self.buffer is not None and self.buffer.next > 0:  # nobody resends a SYN after data
            self.connection.recognition.copies += ENOUGH_COPIES
        elif self.buffer is None or syn.time - self._syn_time >= SOONEST_RESEND:  # else it is another tap's copy
            self._syn_time = syn.time
            self.add_row(tcp_row.ACCEPT if syn.flags & ACK else tcp_row.CONNECT, syn, None)

    def _reach(self, packet: Packet, end: i64, is_acknowledgeable: bool) -> None:
        if not self.route.captured or sequence_distance(end, self.reached) > 0:
            self.route.captured = True
            self.peer.is_peer_unheard = False
            self.reached = end & 0xFFFFFFFF
            self._reached_at, self._is_untimed = packet.time, is_acknowledgeable
            self.route.ttl = packet.ttl
        self._latest_time = packet.time

    def _acknowledge(self, packet: Packet) -> bool:
        """Tells whether the acknowledgement is its latest, and no older packet that comes late."""
        peer, skew = self.peer, self.connection.skew
        if self.has_acked and sequence_distance(packet.ack, self.last_ack) < 0:
            return False
        if not self.has_acked:
            self.has_acked, self._first_ack = True, packet.ack
        self.last_ack = packet.ack
        if peer.buffer is not None:
            acknowledged, moment = peer.buffer.offset_of(packet.ack), packet.time - self.route.skew
            if moment - peer._in_flight_since > PROMPT_ACK and acknowledged > peer.route.acknowledged:
                peer.route.note_slow_ack(acknowledged, moment)
            peer.route.acknowledged = acknowledged
            if peer._trial_size and peer.route.acknowledged >= peer._trial_end:
                peer.route.largest_delivered, peer._trial_size = peer._trial_size, 0
        if peer._stuck_at >= 0 and sequence_distance(packet.ack, peer._stuck_at) > 0:
            peer._stuck_at = -1
            peer.emit(EventKind.ACKNOWLEDGED, packet)
        delay = packet.time - peer._reached_at
        if packet.ack != peer.reached:
            is_overdue = delay - self.route.skew > _LONGEST_ACK_DELAY and peer.route.captured and peer._stuck_at < 0
            if is_overdue and 0 < sequence_distance(peer.reached, packet.ack) < NEAR:
                peer._stuck_at = packet.ack
                peer.emit(EventKind.OVERDUE, packet)
        elif peer._is_untimed:
            peer._is_untimed = False
            # If its own time has gone back too, one clock has stepped.
            if (delay < -TOLERANCE or skew.ahead is not None) and packet.time >= self._latest_time - TOLERANCE:
                skew.observe(self.route, packet, delay)
        return True

    def _send(self, buffer: ReorderBuffer, packet: Packet, offset: i64, size: i64) -> None:
        peer = self.peer
        acknowledged: i64 = 0
        if peer.has_acked:
            acknowledged = offset + sequence_distance(peer.last_ack, packet.seq)
        if offset == acknowledged and offset == buffer.next:
            self._oldest_offset, self._in_flight_since = offset, packet.time - self.route.skew
            self._oldest_in_flight.move_to(packet)
        if offset != buffer.next or buffer.held:
            self._trial_size = 0
        elif size > self.route.largest_delivered and size > self._trial_size:
            self._trial_size, self._trial_end = size, offset + size
        is_resend = buffer.receive(packet, offset, acknowledged)
        if is_resend:
            self.connection.note_packet(self.route, packet)
        if not is_resend or not peer.has_acked or peer.window_closed or offset + size <= acknowledged:
            return
        start = max(offset, acknowledged)
        if self._stuck_at < 0 or start <= buffer.offset_of(self._stuck_at):
            self._stuck_at = (buffer.first_seq + start) & 0xFFFFFFFF
            event = buffer.emit(EventKind.UNACKNOWLEDGED, packet, start, size)
            event.payload_size = size
            event.since = self._oldest_in_flight.place() if start == self._oldest_offset else None

    def _finish(self, buffer: ReorderBuffer, packet: Packet, offset: i64) -> None:
        if not self.has_sent_fin:
            self.has_sent_fin = True
            if self.peer.buffer is not None:
                self.peer.buffer.extractor.give_up_if_overlong()
            kind = EventKind.FIN_IN_REPLY if self.acknowledges_unseen_fin(packet.ack) else EventKind.FIN
            self.add_row(tcp_row.CLOSE, packet, self.emit(kind, packet))
        buffer.note_fin(offset, packet)

    def acknowledges_unseen_fin(self, ack: i64) -> bool:
        peer = self.peer
        return peer.route.captured and not peer.has_sent_fin and sequence_distance(ack, peer.reached) == 1


@final
class TcpConnection:
    def __init__(self, packet: Packet, queue: EventQueue) -> None:
        src, dst = packet.endpoints()
        there, back = Route(src, dst), Route(dst, src)
        there.back, back.back = back, there
        there.stream = back.stream = packet.stream
        self.recognition = Recognition(queue)
        self.skew = Skew(self.recognition)
        self.handshake = Handshake(there, packet, queue) if packet.flags & (SYN | ACK) == SYN else None
        """The handshake is kept only until it is over."""
        self.closed = False

        # twins.py
        self.is_among_neighbours = False
        self.sighted = vec[i64]()

        self.last_route = there
        self.last_source = packet.source
        self.last_frame = packet.frame
        self.last_time = packet.time
        self.senders = [Sender(self, packet.src, packet.dst, there), Sender(self, packet.dst, packet.src, back)]
        self.senders[0].peer, self.senders[1].peer = self.senders[1], self.senders[0]

    def is_foreign(self) -> bool:
        return not self.recognition.is_ilink and self.recognition.skipped > PROBE_BYTES

    def note_packet(self, route: Route, at: Place) -> None:
        self.last_route, self.last_source, self.last_frame, self.last_time = route, at.source, at.frame, at.time

    def last_place(self) -> Place:
        return Place(self.last_source, self.last_frame, self.last_time)

    def follow_handshake(self, handshake: Handshake, sender: Sender, packet: Packet) -> None:
        is_opener = sender.route is handshake.route
        if packet.flags & (SYN | ACK) == SYN:
            handshake.repeated(packet)
        elif packet.flags & RST == 0 or (not is_opener and not handshake.is_refusal(packet)):
            handshake.accepted(packet)
            self.handshake = None
        elif not is_opener:
            handshake.refused(packet)
            self.handshake = None

    def reset(self, sender: Sender, packet: Packet) -> None:
        if not self.closed:
            self.note_packet(sender.route, packet)
            # Its numbers show bytes that the capture has lost, as those of any packet do.
            for side, seq in ((sender, packet.seq), (sender.peer, packet.ack if packet.flags & ACK else -1)):
                if side.buffer is not None and seq >= 0 and 0 < side.buffer.offset_of(seq) - side.buffer.next < NEAR:
                    side.buffer.note_sent(side.buffer.offset_of(seq), packet)
            self.flush()
            # Routes of equal cost may differ by a hop, and two taps by several.
            usual, slack = sender.route.ttl, _TTL_SLACK_OF_TAPS if self.recognition.copies else _TTL_SLACK
            if usual and not -slack <= packet.ttl - usual <= slack:
                sender.route.foreign_ttl = packet.ttl
            if sender.has_acked and sender.acknowledges_unseen_fin(sender.last_ack):
                sender.emit(EventKind.FIN_IN_REPLY, packet)
            sender.add_row(tcp_row.RESET, packet, sender.emit(EventKind.RESET, packet))
            self.close()

    def flush(self) -> None:
        last = self.last_place()
        for sender in self.senders:
            if sender.buffer is not None:
                sender.buffer.close(last)

    def close(self) -> None:
        """Delivers what is left. A closed connection still takes late segments, and is flushed again when dropped."""
        self.flush()
        if self.handshake is not None:
            self.handshake.abandoned()
            self.handshake = None
        if not self.closed:
            self.closed = True
            self.emit(EventKind.CLOSED)
            if self.recognition.is_ilink:
                self.recognition.queue.closed.append(self.senders[0].ends)

    def emit(self, kind: EventKind) -> None:
        self.recognition.emit(ConnectionEvent(kind, self.last_route, self.last_place()))
