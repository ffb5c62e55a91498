"""Makes a packet fit to send to others: only its headers and its decoded messages stay, without their secrets."""

import re
from collections import deque

import dpkt

from dissectors.pdu import Pdu
from ilinkcap.capture.packets.stamps import has_stamped_trailer
from ilinkcap.model.message import Message
from ilinkcap.model.packet import Datagram, Packet
from ilinkcap.model.route import Route

_BLANK = b"*"
_MESSAGE_HEADER = re.compile(
    rb"..\xfe\xca.{0,8}|8=FIX[T.0-9]*(?:\x019=[0-9]*\x01?)?|(?:.{1,2}|..\xfe|8=FI?)\Z", re.DOTALL
)
_FCS_SIZE, _STAMP_SIZE = 4, 20
_RECENT_ROUTES, _RECENT_MESSAGES = 512, 256


class RecentMessages:
    """The latest messages of each direction. They vouch for a segment that repeats them whole."""

    def __init__(self) -> None:
        self._by_route: dict[Route, deque[Pdu]] = {}

    def add(self, message: Message) -> None:
        if message.route not in self._by_route:
            if len(self._by_route) >= _RECENT_ROUTES:
                del self._by_route[next(iter(self._by_route))]
            self._by_route[message.route] = deque(maxlen=_RECENT_MESSAGES)
        self._by_route[message.route].append(message.pdu)

    def vouch_for(self, packet: Packet, route: Route) -> None:
        found = []
        for pdu in self._by_route.get(route, ()) if packet.payload_at < packet.payload_end else ():
            at = packet.data.find(pdu.data, packet.payload_at, packet.payload_end)
            if at >= 0:
                found.append((at, pdu.without_secrets()))
        # Of two that overlap, one lies inside a field of the other, which may be a secret.
        packet.decoded = []
        for at, clean in sorted(found):
            if at >= _decoded_until(packet):
                packet.decoded.append((at, clean))


def least_blanked(copies: list[bytes]) -> bytes:
    """Gives the most readable copy of a packet that was chosen more than once."""
    return min(reversed(copies), key=lambda data: data.count(_BLANK))


def with_siblings(packet: Packet) -> list[Packet]:
    """For an IP fragment, all those of its datagram."""
    return [each.packet for each in packet.datagram.fragments] if packet.datagram else [packet]


def is_settled(packet: Packet) -> bool:
    """Whether no later message can vouch for more of it."""
    return all(
        each.payload_at == each.payload_end or _decoded_until(each) == each.payload_end
        for each in with_siblings(packet)
    )


def _decoded_until(packet: Packet) -> int:
    return packet.decoded[-1][0] + len(packet.decoded[-1][1]) if packet.decoded else -1


def _vouched_payload(packet: Packet) -> list[tuple[int, bytes]]:
    if not packet.decoded:
        return []
    # An unfinished message keeps its header, which a reader needs in order to trust the messages before it.
    header = _MESSAGE_HEADER.match(packet.data, _decoded_until(packet), packet.payload_end)
    return [*packet.decoded, (header.start(), header[0])] if header else packet.decoded


def blanked(packet: Packet) -> bytes:
    if packet.datagram:
        return _blanked_fragment(packet, packet.datagram)
    start, end = packet.payload_at, packet.payload_end
    data = bytearray(packet.data[:start] + _BLANK * (end - start) + _trailer(packet, end))
    for at, part in _vouched_payload(packet):
        data[at : at + len(part)] = part
    if data[start:end] != packet.data[start:end]:
        _adjust_checksum(data, packet)
    return bytes(data)


def _blanked_fragment(packet: Packet, datagram: Datagram) -> bytes:
    """Each fragment gets its stretch of the one clean datagram, so that an overlap can hold nothing else."""
    clean = bytearray(datagram.headers.ljust(max(f.offset + f.end - f.start for f in datagram.fragments), _BLANK))
    for fragment in datagram.fragments:
        for at, part in _vouched_payload(fragment.packet):
            place = at - fragment.start + fragment.offset
            clean[place : place + len(part)] = part
    own = next(each for each in datagram.fragments if each.packet is packet)
    return packet.data[: own.start] + clean[own.offset : own.offset + own.end - own.start] + _trailer(packet, own.end)


def _trailer(packet: Packet, start: int) -> bytes:
    """Padding may hold an earlier frame's bytes, and a wrong IP length leaves payload here."""
    trailer = packet.data[start:]
    kept = _STAMP_SIZE if trailer and has_stamped_trailer(packet) else 0
    if not kept and len(trailer.lstrip(b"\0")) <= _FCS_SIZE:
        return trailer
    return bytes(max(len(trailer) - kept, 0)) + (trailer[-kept:] if kept else b"")


def _adjust_checksum(data: bytearray, packet: Packet) -> None:
    """Changes the TCP checksum by as much as the payload has changed. in_cksum gives the complement of a sum."""
    at, start, end = packet.tcp_at + 16, packet.payload_at, packet.payload_end
    total = (~int.from_bytes(data[at : at + 2], "big") & 0xFFFF) + dpkt.in_cksum(packet.data[start:end])
    total += ~dpkt.in_cksum(bytes(data[start:end])) & 0xFFFF
    while total > 0xFFFF:
        total = (total & 0xFFFF) + (total >> 16)
    data[at : at + 2] = (~total & 0xFFFF).to_bytes(2, "big")
