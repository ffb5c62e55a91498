"""Endace ERF: as a file of its own, and as the link type of another."""

from typing import Final, final

from mypy_extensions import i64

from dissectors.values import SECOND
from dissectors.wire import u16be, u32le
from ilinkcap.capture.formats.records import RecordReader
from ilinkcap.capture.packets.erf_header import ETHERNET_TYPES, IP_TYPES, NOTES, PADDING
from ilinkcap.model.packet import ERF, Packet

HEADER_SIZE: Final = 16
_LAST_TYPE: Final = 29
_USUAL_TYPES: Final = frozenset([*ETHERNET_TYPES, *IP_TYPES, NOTES])
_YEARS: Final = range(631_152_000, 4_102_444_800)
_WEEK: Final = 7 * 86400


def _is_plausible(data: bytes, at: i64, near_second: i64) -> bool:
    kind, second = data[at + 8] & 127, u32le(data, at + 4)
    if u16be(data, at + 10) < HEADER_SIZE or not (0 < kind <= _LAST_TYPE or kind == PADDING):
        return False
    return kind == PADDING or (second in _YEARS and (near_second < 0 or -_WEEK < second - near_second < _WEEK))


def is_erf(start: bytes) -> bool:
    """ERF has no magic number, so its first records must make sense, as far as they go."""
    at: i64 = 0
    second: i64 = -1
    usual = 0
    while at + HEADER_SIZE <= len(start) and usual < 3:
        if not _is_plausible(start, at, second):
            return usual > 1
        kind, length = start[at + 8] & 127, u16be(start, at + 10)
        # A card that writes records of one length pads them, so the next record must confirm that length.
        after = at + length
        is_padded = after + HEADER_SIZE <= len(start) and u16be(start, after + 10) == length
        is_padded = is_padded and _is_plausible(start, after, u32le(start, at + 4))
        if kind in _USUAL_TYPES and (is_padded or length < u16be(start, at + 14) + 256) and start[at + 9] & 0x40 == 0:
            usual, second = usual + 1, u32le(start, at + 4)
        elif not usual and kind != PADDING:
            return False
        at = after
    return usual > 1 or (usual == 1 and u16be(start, 10) <= len(start))


@final
class ErfReader(RecordReader):
    def advance(self) -> Packet | None:
        while self._at + HEADER_SIZE <= self._size:
            at = self._at
            length = u16be(self._data, at + 10)
            if self._searching and not self._is_record(at, at + length):
                if at + length + HEADER_SIZE > self._size and not self._ended:
                    return None
                self._search_on()
            elif not _is_plausible(self._data, at, -1):
                self._corrupt(f"an impossible ERF record of {length} bytes")
            elif at + length > self._size:
                return None
            else:
                self._searching, self._at = False, at + length
                if self._data[at + 8] & 127 != PADDING:
                    self.packet.link_type, self.packet.is_damaged = ERF, False
                    return self._emit(at, length, length, 0)
        return None

    def _is_record(self, at: i64, after: i64) -> bool:
        second = self.packet.time // SECOND if self.packet.time else -1
        if after > self._size or self._data[at + 8] & 127 == PADDING or not _is_plausible(self._data, at, second):
            return False
        return self._ended if after + HEADER_SIZE > self._size else _is_plausible(self._data, after, second)
