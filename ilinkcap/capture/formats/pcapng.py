"""The pcapng block loop."""

from typing import Final, final

from mypy_extensions import i64

from dissectors.values import SECOND
from dissectors.wire import u32be, u32le
from ilinkcap.capture.formats.headers import InterfaceHeader, parse_interface, section_version
from ilinkcap.capture.formats.records import MAX_PACKET, RecordReader
from ilinkcap.capture.io.inputs import Input
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import CORRUPT
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Source

SECTION: Final = 0x0A0D0D0A
MAX_BLOCK: Final = 16 << 20
MAX_INTERFACES: Final = 65536
_BYTE_ORDER: Final = 0x1A2B3C4D
_INTERFACE: Final = 1
_OLD_PACKET: Final = 2
_SIMPLE_PACKET: Final = 3
_STATISTICS: Final = 5
_PACKET: Final = 6
_FLAGS_OPTION: Final = 2
_DROPS_BEFORE_OPTION: Final = 4
_DROP_COUNTERS: Final = (5, 7)
"""The options of a statistics block that count what the interface and the system have dropped so far."""
# Wireshark gives these a frame number, although they hold no packet: journal, custom and sysdig blocks.
_NUMBERED: Final = frozenset([9, 0xBAD, 0x40000BAD, 0x204, 0x216, 0x221])
_LATEST: Final = (1 << 62) - 1
_SPOILING_ERRORS: Final = 1 << 24 | 1 << 28 | 1 << 31
"""A wrong CRC, a frame that is not whole bytes, and a bad symbol."""


def _count(number: int) -> int:
    return 0 if number == (1 << 64) - 1 else number  # all ones stands for unknown


@final
class _Interface:
    def __init__(self, header: InterfaceHeader) -> None:
        self.link_type: i64 = header.link_type
        self.snap_length: i64 = header.snap_length
        self.fcs_size: i64 = header.fcs_size
        self.dropped_between = 0
        """These are the drops that the packets count. The statistics may count the same drops again."""
        self.drop_counters: dict[int, int] = {}
        self._units = header.units_per_second
        self._tick = SECOND // self._units if SECOND % self._units == 0 else 0
        self._offset = header.offset

    def dropped(self) -> int:
        return max(self.dropped_between, sum(self.drop_counters.values()))

    def time(self, high: int, low: int) -> i64:
        ticks = (high << 32) + low
        if self._tick != 1:
            ticks = ticks * self._tick if self._tick else ticks * SECOND // self._units
        time = min(max(ticks + self._offset, 0), _LATEST)  # only then does it fit a native integer
        return time


@final
class PcapngReader(RecordReader):
    def __init__(self, source: Source, stream: Input, start: bytes, log: FindingLog) -> None:
        super().__init__(source, stream, start, log)
        self._interfaces: list[_Interface] = []

    def advance(self) -> Packet | None:
        while self._at + 12 <= self._size:
            at = self._at
            kind = self._u32(at)
            if kind == SECTION:
                self._note_byte_order(at)
            length = self._u32(at + 4)
            most = MAX_PACKET + 65536 if kind == _PACKET else MAX_BLOCK
            possible = 12 <= length <= most and length & 3 == 0
            if self._searching and (not possible or (kind != _PACKET and kind != SECTION)):
                self._search_on()
            elif not possible:
                self._corrupt(f"a block with an impossible length of {length} bytes")
            elif at + length > self._size and not (self._ended and self._searching):
                return None
            elif at + length > self._size or self._u32(at + length - 4) != length:
                if self._searching:
                    self._search_on()
                else:
                    self._corrupt("a block whose two lengths differ")
            else:
                self._searching = False
                packet = self._read_block(kind, at, length)
                if not self._searching:
                    self._at = at + length
                if packet is not None:
                    return packet
        return None

    def _note_byte_order(self, at: i64) -> None:
        if u32be(self._data, at + 8) == _BYTE_ORDER:
            self._big_endian = True
        elif u32le(self._data, at + 8) == _BYTE_ORDER:
            self._big_endian = False

    def _read_block(self, kind: i64, at: i64, length: i64) -> Packet | None:
        if kind == _PACKET or kind == _OLD_PACKET:
            if length < 32 or self._u32(at + 20) > length - 32:
                self._corrupt("a packet that is longer than its block")
                return None
            interface = self._interface(self._u32(at + 8) if kind == _PACKET else self._u16(at + 8))
            if interface is None:
                return None
            self.packet.time = interface.time(self._u32(at + 12), self._u32(at + 16))
            options = at + 28 + (self._u32(at + 20) + 3 & ~3)
            if options < at + length - 4 or kind == _OLD_PACKET:
                self._read_packet_options(
                    interface, options, at + length - 4, self._u16(at + 10) if kind == _OLD_PACKET else i64(0)
                )
            return self._emit(at + 28, self._u32(at + 20), self._u32(at + 24), interface.fcs_size)
        if kind == _SIMPLE_PACKET and length >= 16:  # it has no time, and keeps that of the packet before
            interface = self._interface(0)
            if interface is None:
                return None
            original = self._u32(at + 8)
            captured = min(min(original, length - 16), interface.snap_length or original)
            return self._emit(at + 12, captured, original, interface.fcs_size)
        if kind == _STATISTICS and length >= 24 and self._u32(at + 8) < len(self._interfaces):
            self._read_statistics(self._interfaces[self._u32(at + 8)], self._options(at + 20, at + length - 4))
        self._read_other_block(kind, self._data[at : at + length])
        return None

    def _options(self, at: i64, end: i64) -> dict[int, int]:
        """Gives the options whose values are numbers."""
        found: dict[int, int] = {}
        while at + 4 <= end and self._u16(at) != 0:
            size = self._u16(at + 2)
            if (size == 4 or size == 8) and at + 4 + size <= end:
                found[self._u16(at)] = int.from_bytes(
                    self._data[at + 4 : at + 4 + size], "big" if self._big_endian else "little"
                )
            at += 4 + (size + 3 & ~3)
        return found

    def _read_packet_options(self, interface: _Interface, at: i64, end: i64, old_drops: i64) -> None:
        options, before = self._options(at, end), interface.dropped()
        self.packet.is_damaged = options.get(_FLAGS_OPTION, 0) & _SPOILING_ERRORS != 0
        interface.dropped_between += _count(
            options.get(_DROPS_BEFORE_OPTION, 0 if old_drops == 0xFFFF else int(old_drops))
        )
        self._note_dropped(interface.dropped() - before)

    def _read_statistics(self, interface: _Interface, options: dict[int, int]) -> None:
        before = interface.dropped()
        for code in _DROP_COUNTERS:
            interface.drop_counters[code] = max(_count(options.get(code, 0)), interface.drop_counters.get(code, 0))
        self._note_dropped(interface.dropped() - before)

    def _interface(self, index: i64) -> _Interface | None:
        if index >= len(self._interfaces):
            self._corrupt(f"a packet on interface {index}, which is not described,")
            return None
        interface = self._interfaces[index]
        self.packet.link_type, self.packet.is_damaged = interface.link_type, False
        self.packet.interface = index
        return interface

    def _read_other_block(self, kind: int, block: bytes) -> None:
        if kind == SECTION:
            self._interfaces = []
            if len(block) < 28 or section_version(block, self._big_endian) != 1:
                self._corrupt("a section of an unknown pcapng version")
        elif kind == _INTERFACE:
            if len(block) < 20 or len(self._interfaces) >= MAX_INTERFACES:
                self._corrupt("an interface description that is too short, or one too many,")
                return
            header = parse_interface(block, self._big_endian)
            self._interfaces.append(_Interface(header))
            self.packet.source.interfaces = len(self._interfaces)
            if header.damaged:
                what = f"has damaged interface options at offset {self._base + self._at}"
                self._report(CORRUPT, what, "The times of its packets may be wrong.")
        elif kind in _NUMBERED:
            self.packet.frame += 1
