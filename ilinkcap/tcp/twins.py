"""Finds a connection that the capture holds under two addresses, as on both sides of NAT, or twice in a row.

Two connections are one if they carry the very same message to or from one gateway. Only their first segments are
compared. The later one is then read as a second tap of the earlier, so that each fills the other's holes.
"""

from typing import Final, TypeVar, final

from librt.vecs import append
from mypy_extensions import i64, mypyc_attr

from dissectors import directions, kinds
from dissectors.ilink3.sbe import sbe_message
from dissectors.ilink3.sofh import exact_length
from dissectors.layout import Schema
from dissectors.pdu import Pdu
from dissectors.tag_value.fix import fix_message
from dissectors.tag_value.fix_framing import measure_fix
from ilinkcap.model.packet import ACK, SYN, Packet
from ilinkcap.model.place import Place
from ilinkcap.model.route import Route
from ilinkcap.tcp.connection import COMPARED_SEGMENTS, WINDOW, Sender, TcpConnection
from ilinkcap.tcp.reorder import sequence_distance

_MAX_SIGHTINGS: Final = 8192
_NEIGHBOURS: Final = 64
_K = TypeVar("_K")
_V = TypeVar("_V")


def newer_half(table: dict[_K, _V]) -> dict[_K, _V]:
    return dict(list(table.items())[len(table) // 2 :])


@final
@mypyc_attr(acyclic=True)
class Sighting:
    def __init__(self, sender: Sender, packet: Packet, at: Place | None) -> None:
        self.sender = sender
        self.seq = packet.seq
        self.ack = packet.ack
        self.at = at


@final
class Alias:
    """Rewrites one direction of a copy as that of its original. NAT may have shifted the sequence numbers too."""

    def __init__(self, original: Sender, route: Route, seq: i64, seq_shift: i64, ack_shift: i64) -> None:
        self.original = original
        self.route = route
        """A dropped sender no longer knows its peer, so only this tells the direction then."""
        self._seq = seq
        self._seq_shift = seq_shift
        self._ack_shift = ack_shift

    def covers(self, packet: Packet) -> bool:
        """Whether the packet is the copy's. That ends once its ports are in use again."""
        return packet.flags & (SYN | ACK) != SYN and -WINDOW < sequence_distance(packet.seq, self._seq) < WINDOW

    def rewrite(self, packet: Packet) -> None:
        self._seq = packet.seq
        packet.tap |= 1
        packet.src, packet.dst = self.original.src, self.original.dst
        packet.seq = (packet.seq + self._seq_shift) & 0xFFFFFFFF
        packet.ack = (packet.ack + self._ack_shift) & 0xFFFFFFFF


@final
class Twins:
    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._sightings: dict[int, Sighting] = {}
        """Sightings are keyed by the hash of a message."""
        self._by_gateway: dict[int, list[TcpConnection]] = {}

    def original_of(self, sender: Sender, packet: Packet) -> Sighting | None:
        """Where another connection has carried this segment."""
        sender.comparisons_left -= 1
        buffer = sender.buffer
        head = buffer.extractor.unfinished() if buffer and buffer.offset_of(packet.seq) == buffer.next else b""
        pdu = self._first_message(head, packet)
        if pdu is None:
            return None
        key: i64 = (hash(pdu.data) >> 3) + len(head)
        known = self._sightings.get(key)
        if known is not None and _is_same(known, sender, packet, pdu):
            return known
        if len(self._sightings) >= _MAX_SIGHTINGS:
            self._sightings = newer_half(self._sightings)
        self._sightings[key] = Sighting(sender, packet, packet.place())
        sender.connection.sighted = append(sender.connection.sighted, key)
        if pdu.direction == directions.UNKNOWN or sender.connection.is_among_neighbours:
            return None
        return self._among_neighbours(sender, packet, sender.dst if pdu.direction == directions.TO_CME else sender.src)

    def forget(self, connection: TcpConnection) -> None:
        for key in connection.sighted:
            sighting = self._sightings.get(key)
            if sighting is not None and sighting.sender.connection is connection:
                del self._sightings[key]

    def _first_message(self, head: bytes, packet: Packet) -> Pdu | None:
        data, at, end = packet.data, packet.payload_at, packet.payload_end
        if head:
            data = head + data[at:end]
            at, end = 0, len(data)
        length = exact_length(self._schema, data, at, end)
        if length > 0:
            return sbe_message(self._schema, data[at : at + length])
        length = measure_fix(data, at, end)
        return fix_message(self._schema, data[at : at + length]) if length > 0 else None

    def _among_neighbours(self, sender: Sender, packet: Packet, gateway: i64) -> Sighting | None:
        """A tap that starts late may copy a connection whose first segments are long past."""
        if len(self._by_gateway) >= _MAX_SIGHTINGS:
            self._by_gateway = newer_half(self._by_gateway)
        neighbours = self._by_gateway.setdefault(int(gateway), [])
        sender.connection.is_among_neighbours = True
        if len(neighbours) >= 2 * _NEIGHBOURS:
            neighbours[:] = [each for each in neighbours if each.senders][-_NEIGHBOURS:]
        neighbours.append(sender.connection)
        if sender.buffer is not None and sender.buffer.from_start:
            return None
        payload = packet.data[packet.payload_at : packet.payload_end]
        for other in [each for connection in neighbours[:-1] for each in connection.senders]:
            other.comparisons_left = COMPARED_SEGMENTS
            buffer = other.buffer
            if buffer is not None and buffer.extractor.latest and _differ_in_client(other, sender):
                is_beside = buffer.offset_of(packet.seq) + len(payload) == buffer.next
                if is_beside and payload.endswith(buffer.extractor.latest):
                    return Sighting(other, packet, None)
        return None


def _differ_in_client(one: Sender, other: Sender) -> bool:
    """Whether one end is the same, and the other has another address, not just another port."""
    if one.dst == other.dst:
        return one.src >> 16 != other.src >> 16
    return one.src == other.src and one.dst >> 16 != other.dst >> 16


def _is_same(known: Sighting, sender: Sender, packet: Packet, pdu: Pdu) -> bool:
    other = known.sender
    has_same_numbers = known.seq == packet.seq and known.ack == packet.ack
    if other.src == sender.src and other.dst == sender.dst:
        return other is not sender and has_same_numbers
    if pdu.kind is kinds.HEARTBEAT and not pdu.is_tag_value:  # it has no timestamp to make it unique
        return has_same_numbers and _differ_in_client(other, sender)
    shares_gateway = other.dst == sender.dst if pdu.direction == directions.TO_CME else other.src == sender.src
    return shares_gateway and pdu.direction != directions.UNKNOWN and _differ_in_client(other, sender)
