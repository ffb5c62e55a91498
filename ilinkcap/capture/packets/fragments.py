"""Puts IP fragments together, then hands each fragment on with its own share of the TCP payload."""

from typing import Final, final

from dissectors.values import SECOND
from dissectors.wire import span
from ilinkcap.capture.packets.links import TCP, LinkDecoder
from ilinkcap.model.packet import FIN, Datagram, Fragment, Packet

MAX_DATAGRAMS: Final = 256
MAX_FRAGMENTS: Final = 1024
_MAX_BYTES: Final = 128 << 10
_LIFETIME: Final = 30 * SECOND


@final
class _Unfinished:
    def __init__(self, protocol: int, time: int) -> None:
        self.protocol = protocol
        self.time = time
        self.parts: dict[int, Packet] = {}
        self.size = -1
        self.held = 0

    def joined(self) -> bytes | None:
        if self.size < 0 or self.held < self.size:
            return None
        data = b""
        for offset in sorted(self.parts):
            part = self.parts[offset]
            if offset > len(data):
                return None
            data += span(part.data, part.payload_at + len(data) - offset, part.payload_end)
        return data[: self.size] if len(data) >= self.size else None


@final
class Defragmenter:
    def __init__(self) -> None:
        self.abandoned: list[Packet] = []
        """One fragment of each datagram that was given up, and may have held TCP."""
        self._open: dict[tuple[int, int, int, int], _Unfinished] = {}
        self._done: dict[tuple[int, int, int, int], int] = {}

    def add(self, packet: Packet, links: LinkDecoder) -> list[Packet]:
        key = (int(packet.src), int(packet.dst), int(packet.ip_id), int(links.fragment_protocol))
        datagram = self._open.get(key)
        if datagram is not None and packet.time - datagram.time > _LIFETIME:
            self._abandon(key)
            datagram = None
        if datagram is None:
            if len(self._open) >= MAX_DATAGRAMS:
                self._abandon(next(iter(self._open)))
            datagram = self._open[key] = _Unfinished(links.fragment_protocol, packet.time)
        known = datagram.parts.get(links.fragment_offset)
        if known is None or known.payload_end - known.payload_at < packet.payload_end - packet.payload_at:
            datagram.parts[links.fragment_offset] = packet.keep()
            datagram.held += packet.end - packet.start
        if links.fragment_is_last:
            datagram.size = links.fragment_offset + packet.payload_end - packet.payload_at
        data = datagram.joined()
        if data is None:
            if len(datagram.parts) >= MAX_FRAGMENTS or datagram.held > _MAX_BYTES:
                self._abandon(key)
            return []
        del self._open[key]
        if len(self._done) >= MAX_DATAGRAMS:
            del self._done[next(iter(self._done))]
        self._done[key] = packet.time
        return _segments(datagram, data, packet, links)

    def _abandon(self, key: tuple[int, int, int, int]) -> None:
        datagram = self._open.pop(key)
        # A span port's second copy of the last fragment opens a datagram that never completes.
        if datagram.protocol != 17 and key not in self._done:
            self.abandoned.append(next(iter(datagram.parts.values())))

    def finish(self) -> None:
        for key in list(self._open):
            self._abandon(key)


def _segments(datagram: _Unfinished, data: bytes, last: Packet, links: LinkDecoder) -> list[Packet]:
    whole = Packet(last.source)
    addresses = last.data[last.address_at : last.address_at + 2 * last.address_size]
    whole.data, whole.end = data + addresses, len(data)
    whole.take_segment_of(last)
    whole.address_at = len(data)
    if links.transport(whole, datagram.protocol, 0, len(data)) != TCP:
        return []
    whole.addresses = whole.data[whole.address_at : whole.address_at + 2 * whole.address_size]
    fragments = [Fragment(datagram.parts[offset], offset) for offset in sorted(datagram.parts)]
    complete = Datagram(fragments, data[: whole.payload_at])
    segments: list[Packet] = []
    covered = whole.payload_at
    for fragment in fragments:
        part = fragment.packet
        shift = fragment.start - fragment.offset
        end = min(part.payload_end - shift, whole.payload_end)
        part.take_segment_of(whole)
        part.datagram, part.tcp_at = complete, -1
        part.payload_at = part.payload_end = part.start
        if end > covered:
            part.seq = (whole.seq + covered - whole.payload_at) & 0xFFFFFFFF
            part.payload_at, part.payload_end = covered + shift, end + shift
            if end < whole.payload_end:
                part.flags, part.missing = part.flags & ~FIN, 0
            segments.append(part)
            covered = end
    return segments or [fragments[0].packet]
