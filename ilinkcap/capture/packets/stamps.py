"""Timestamps that switches and taps write into frames."""

from typing import Final, final

from mypy_extensions import i64

from dissectors.values import SECOND
from dissectors.wire import u16be, u32be
from ilinkcap.capture.packets.links import ARISTA, IPV4, IPV6, gre_header_size, has_arista_time, is_vlan
from ilinkcap.model.finding import Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import TIMESTAMPS
from ilinkcap.model.packet import ETHERNET, Packet

_NONE: Final = -1
_GRE: Final = 47
# From 2001 to 2100. Nanoseconds, read in the place of seconds, fall below this range.
_FIRST_SECOND: Final = 1_000_000_000
_LAST_SECOND: Final = 4_102_444_800


@final
class Stamper:
    def __init__(self, vendor: str, log: FindingLog) -> None:
        self.vendor = vendor
        self._log = log

    def restamp(self, packet: Packet) -> None:
        time: i64 = _NONE
        if packet.link_type == ETHERNET and packet.end - packet.start >= 28:
            if self.vendor == "arista":
                time = _arista(packet)
            elif packet.cut == 0:
                time = _metamako(packet) if self.vendor == "metamako" else _exablaze(packet)
        if time != _NONE:
            packet.time = time
            return
        if self._log.repeat(TIMESTAMPS, packet) is None:
            summary = f"A packet has no {self.vendor} timestamp and keeps the file's time"
            self._log.add(TIMESTAMPS, Finding(TIMESTAMPS, packet, summary))


def has_stamped_trailer(packet: Packet) -> bool:
    """Whether the frame ends in a switch's timestamp that is near the packet's own time."""
    if packet.link_type != ETHERNET or packet.end - packet.start < 28:
        return False
    times = [_metamako(packet), _exablaze(packet)]
    return any(time != _NONE and abs(int(time - packet.time)) < 86400 * SECOND for time in times)


def _trailer_size(packet: Packet) -> i64:
    """The bytes after the IP datagram and its padding; for other frames, all but the shortest frame."""
    data, at = packet.data, packet.start + 12
    while at + 10 < packet.end and is_vlan(u16be(data, at)):
        at += 4
    size: i64 = 0
    if at + 8 <= packet.end and u16be(data, at) == IPV4:
        size = u16be(data, at + 4)
    elif at + 8 <= packet.end and u16be(data, at) == IPV6:
        size = 40 + u16be(data, at + 6)
    return packet.end - (at + 2 + size)


def _metamako(packet: Packet) -> i64:
    """The trailer ends in seconds, nanoseconds and 4 bytes of flags and IDs; a new FCS may follow."""
    room = _trailer_size(packet)
    for size in (12, 16):
        seconds, nanoseconds = u32be(packet.data, packet.end - size), u32be(packet.data, packet.end - size + 4)
        if size <= room and _FIRST_SECOND <= seconds < _LAST_SECOND and nanoseconds < SECOND:
            return seconds * SECOND + nanoseconds
    return _NONE


def _exablaze(packet: Packet) -> i64:
    """The 16-byte trailer ends in seconds, a 40-bit binary fraction and a spare byte; a new FCS may follow."""
    room = _trailer_size(packet)
    best: i64 = _NONE
    for fcs_size in (0, 4):
        at = packet.end - fcs_size - 10
        seconds = u32be(packet.data, at)
        if room >= 12 + fcs_size and _FIRST_SECOND <= seconds < _LAST_SECOND:
            fraction = int.from_bytes(packet.data[at + 4 : at + 9], "big")
            time: i64 = int(seconds) * SECOND + (fraction * SECOND >> 40)
            # A fraction can pass for seconds, so of two readings the one nearer the file's time wins.
            if best == _NONE or abs(int(time - packet.time)) < abs(int(best - packet.time)):
                best = time
    return best


def _arista(packet: Packet) -> i64:
    data, at = packet.data, packet.start + 12
    while at + 18 < packet.end and is_vlan(u16be(data, at)):
        at += 4
    if u16be(data, at) == IPV4 and at + 22 <= packet.end and data[at + 11] == _GRE:
        header = at + 2 + (data[at + 2] & 15) * 4
        if header + 28 > packet.end or u16be(data, header + 2) != ARISTA:
            return _NONE
        at = header + gre_header_size(u16be(data, header)) - 2
    elif u16be(data, at) != ARISTA:
        return _NONE
    if at + 14 > packet.end or not has_arista_time(data, at + 2):
        return _NONE
    if data[at + 5] >> 4 == 1:
        return u32be(data, at + 6) * SECOND + u32be(data, at + 10)
    # The short form has only 16 bits of the seconds. The file's time supplies the rest.
    file_seconds = packet.time // SECOND
    ahead = ((u16be(data, at + 6) - file_seconds + 0x8000) & 0xFFFF) - 0x8000
    return max(file_seconds + ahead, 0) * SECOND + u32be(data, at + 8)
