"""Turns one direction's ordered bytes into messages, and accounts for every byte that is in none."""

from collections import deque
from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors import directions
from dissectors.framer import Framer
from dissectors.ilink3.misframing import misframing_of
from dissectors.layout import Schema
from dissectors.pdu import FIX, Pdu
from ilinkcap.model.events import ConnectionEvent, Copy, Event, EventKind
from ilinkcap.model.extras import PACKET_NUMBERS, TCP_ROWS, Extras
from ilinkcap.model.message import Carrier, Message
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place
from ilinkcap.model.route import Route
from ilinkcap.model.tcp_row import GAP, TcpPdu, TcpRow

_MAX_DEFERRED: Final = 16
_CARRIER_COST: Final = 128

SegmentWatcher = Callable[[Route, Packet, int], None]
"""It is told of each segment that is received, with its sequence number on that route."""


def _ordinal_of(carrier: Carrier) -> int:
    """Compiled, a lambda in its place would cost an allocation for every message."""
    return carrier.ordinal


@final
class EventQueue:
    """Where the events of all connections collect."""

    def __init__(
        self, schema: Schema, keep_packets: bool, extras: Extras, watcher: SegmentWatcher | None = None
    ) -> None:
        self.schema = schema
        self.watcher = watcher
        self.keep_packets = keep_packets
        self.numbers_packets = PACKET_NUMBERS in extras
        self.events: list[Event] = []
        self.closed: deque[object] = deque()
        """The ends of the iLink connections that have closed, oldest first."""
        self._with_rows = TCP_ROWS in extras

    def add_row(self, name: str, route: Route, packet: Packet, event: ConnectionEvent | None) -> None:
        """A packet that users may want to see among the messages."""
        if self._with_rows:
            pdu = TcpPdu(self.schema, name, int(packet.payload_size()), int(packet.seq), int(packet.flags))
            message = Message(pdu, route, 0, packet.source, packet.frame, packet.time)
            message.since_previous = packet.since_previous
            if self.keep_packets:
                carrier = Carrier(packet, packet.ordinal, 0, 0, False)
                carrier.packet = packet.keep()
                message.carriers = [carrier]
            self.events.append(TcpRow(message, event))

    def add_gap_row(self, event: ConnectionEvent) -> None:
        if self._with_rows:
            pdu = TcpPdu(self.schema, GAP, int(event.size), None, 0)
            message = Message(pdu, event.route, event.offset, event.source, event.frame, event.time)
            self.events.append(TcpRow(message, event))


@final
@mypyc_attr(acyclic=True)
class Recognition:
    """Whether a connection has been recognised as iLink. Until then its events are held back."""

    def __init__(self, queue: EventQueue) -> None:
        self.queue = queue
        self.is_ilink = False
        self.skipped: i64 = 0
        self.copies: i64 = 0
        """Packets that have been seen twice."""
        self._deferred: list[ConnectionEvent] = []

    def emit(self, event: ConnectionEvent) -> None:
        if self.is_ilink:
            self.queue.events.append(event)
        elif self._deferred and event.kind is EventKind.SKIPPED_MORE and self._deferred[-1].route is event.route:
            self._deferred[-1].size += event.size
        elif len(self._deferred) < _MAX_DEFERRED:
            self._deferred.append(event)

    def note_copy(self, route: Route, packet: Packet, offset: i64) -> None:
        if self.is_ilink and self.copies > 0 and packet.payload_size() > 0:
            self.queue.events.append(Copy(route, packet, offset))

    def recognise(self) -> None:
        self.is_ilink = True
        self.queue.events.extend(self._deferred)
        self._deferred = []


@final
@mypyc_attr(acyclic=True)
class MessageExtractor:
    """Finds the messages in one sender's bytes, and the packets that carried each."""

    def __init__(self, route: Route, recognition: Recognition, from_start: bool) -> None:
        self._route = route
        self._recognition = recognition
        self._framer = Framer(recognition.queue.schema)
        self._framer.from_start = from_start
        self._carriers: list[Carrier] = []
        """The packets that supplied what the framer holds."""
        self._accounted: i64 = 0
        """Every byte before this offset is in a message or an event."""
        self._skip_kind = EventKind.MALFORMED if from_start else EventKind.STARTS_INSIDE
        """What the next skipped bytes would mean."""
        self.latest = b""
        """The last message."""

    def cost(self) -> i64:
        """Roughly the memory that the unfinished message takes."""
        return self._framer.buffered() + _CARRIER_COST * len(self._carriers)

    def feed(self, packet: Packet, start: i64, offset: i64, disordered: bool) -> None:
        """Takes the packet's payload from `start`, which lies at `offset` in the stream."""
        framer = self._framer
        end = offset + packet.payload_end - start
        if offset == 0 and framer.from_start and self._is_misframed(packet.data[start : packet.payload_end], packet):
            return
        framer.feed(packet.data, start, packet.payload_end)
        traced = disordered or self._recognition.queue.keep_packets or len(self._carriers) > 0
        if traced:
            self._carry(packet, offset, end, disordered)
        self._drain(packet, False)
        if not traced and framer.offset < end:
            self._carry(packet, offset, end, disordered)

    def _is_misframed(self, data: bytes, at: Place) -> bool:
        """If the next bytes are one badly framed message, reports that and moves past them."""
        fault = misframing_of(self._framer.schema, data)
        if not fault:
            return False
        self._recognition.recognise()
        start = self._framer.offset
        self._recognition.emit(ConnectionEvent(EventKind.MALFORMED, self._route, at, start, len(data), fault))
        self._restart(start + len(data), EventKind.MALFORMED)
        return True

    def give_up_if_overlong(self) -> None:
        """The receiver is waiting for the rest of a message. It is in vain if the message only claims to be longer."""
        if self._carriers and self._framer.buffered():
            self._is_misframed(self._framer.unfinished(), self._carriers[-1])

    def unfinished(self) -> bytes:
        """The start of the message that the next bytes go on with, if it has a header."""
        return self._framer.unfinished() if self._framer.buffered() and self._framer.wanted() else b""

    def acknowledged(self, at: Place) -> None:
        if self._carriers and not self._carriers[-1].acknowledged_at:
            self._carriers[-1].acknowledged_at = at.time

    def pause(self, at: Place) -> None:
        if not self._framer.in_step:
            self._framer.pause()
            self._drain(at, False)

    def _carry(self, packet: Packet, start: i64, end: i64, disordered: bool) -> None:
        carrier = Carrier(packet, packet.ordinal, start, end, disordered)
        carrier.since_previous, carrier.tap = packet.since_previous, packet.tap
        if self._recognition.queue.keep_packets:
            carrier.packet = packet.keep()
        self._carriers.append(carrier)

    def _drain(self, at: Place, at_end: bool) -> None:
        framer = self._framer
        while True:
            pdu = framer.pull(at_end)
            start = framer.offset if pdu is None else framer.offset - len(pdu.data)
            if start > self._accounted:
                self._skipped(at, start)
            if pdu is None:
                return
            self._emit(pdu, start, at)

    def _skipped(self, at: Place, until: i64) -> None:
        size = until - self._accounted
        first = self._carriers[0] if self._carriers else at
        self._recognition.skipped += size
        self._recognition.emit(ConnectionEvent(self._skip_kind, self._route, first, self._accounted, size))
        self._skip_kind = EventKind.SKIPPED_MORE
        self._release(until)

    def _release(self, until: i64) -> list[Carrier]:
        """Moves on to an offset, and gives the carriers of the bytes before it."""
        self._accounted = until
        count: i64 = 0
        while count < len(self._carriers) and self._carriers[count].start < until:
            count += 1
        passed = self._carriers[:count]
        del self._carriers[: count - 1 if count and passed[-1].end > until else count]
        return passed

    def _emit(self, pdu: Pdu, start: i64, at: Place) -> None:
        route = self._route
        if not self._recognition.is_ilink:
            self._recognition.recognise()
        carriers: list[Carrier] | None = None
        if self._carriers:
            carriers = self._release(self._framer.offset)
            if len(carriers) > 1:
                carriers.sort(key=_ordinal_of)
            at = carriers[-1]
        message = Message(pdu, route, start, at.source, at.frame, at.time)
        message.carriers = carriers
        if carriers is not None:
            message.since_previous, message.tap = carriers[-1].since_previous, carriers[-1].tap
        elif isinstance(at, Packet):
            message.since_previous, message.tap = at.since_previous, at.tap
        self.latest = pdu.data
        if not route.confirmed and pdu.direction != directions.UNKNOWN:
            route.set_direction(pdu.direction)
            route.confirmed = route.back.confirmed = True
        if pdu.direction == directions.UNKNOWN and pdu.protocol != FIX:
            message.direction = route.direction
        self._recognition.queue.events.append(message)
        self._accounted = self._framer.offset
        self._skip_kind = EventKind.MALFORMED

    def interrupt(self, at: Place, resume_at: i64, explained: bool) -> i64:
        """The bytes stop here, and go on at `resume_at`, if at all. With `explained`, an event will say why.

        Gives the size of the unfinished message that is dropped.
        """
        framer = self._framer
        self._drain(at, True)
        if not explained:
            self.give_up_if_overlong()
        left, wanted = framer.buffered(), framer.wanted()
        if wanted and not self._recognition.is_ilink:
            self._recognition.recognise()
        if left and not explained:
            if wanted or (framer.in_step and self._skip_kind is EventKind.MALFORMED):
                detail = f"{left} bytes into a message" + (f" of {wanted}" if wanted else "")
                last = self._carriers[-1] if self._carriers else at
                self._recognition.emit(
                    ConnectionEvent(EventKind.ENDS_INSIDE, self._route, last, framer.offset, left, detail)
                )
            else:
                self._skipped(at, framer.offset + left)
        self._restart(resume_at, EventKind.SKIPPED_MORE if explained else EventKind.MALFORMED)
        return left

    def _restart(self, offset: i64, skip_kind: EventKind) -> None:
        self._framer.restart(offset)
        self._carriers = []
        self._accounted = offset
        self._skip_kind = skip_kind
