"""The pcap record loop."""

from typing import Final, final

from mypy_extensions import i64

from dissectors.values import SECOND
from ilinkcap.capture.formats.headers import PCAP_HEADER_SIZE, parse_pcap_header
from ilinkcap.capture.formats.records import MAX_PACKET, RecordReader
from ilinkcap.capture.io.inputs import Input
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Source

_WEEK: Final = 7 * 86400
_LENGTH_SLACK: Final = 64
"""Some writers leave a header that they add out of the original length."""


@final
class PcapReader(RecordReader):
    def __init__(self, source: Source, stream: Input, start: bytes, log: FindingLog) -> None:
        super().__init__(source, stream, start, log)
        header = parse_pcap_header(start)
        self._big_endian = header.big_endian
        self._tick: i64 = header.tick
        self._record_size: i64 = header.record_size
        self._fcs_size: i64 = header.fcs_size
        self._last_second: i64 = -1
        self._at = PCAP_HEADER_SIZE
        self._link_type: i64 = header.link_type

    def advance(self) -> Packet | None:
        while not self._searching or self._find_record():
            at = self._at
            start = at + self._record_size
            if start > self._size:
                return None
            captured, original = self._u32(at + 8), self._u32(at + 12)
            if captured > MAX_PACKET:
                self._corrupt(f"a record of {captured} bytes, over the limit of {MAX_PACKET},")
            elif (captured > original + _LENGTH_SLACK and original > 0) or (captured == 0 and original == 0):
                self._corrupt(f"a record of {captured} bytes for a packet of {original}")
            elif start + captured > self._size:
                return None
            else:
                self._last_second = self._u32(at)
                self.packet.time = self._last_second * SECOND + self._u32(at + 4) * self._tick
                self._at, self.packet.link_type, self.packet.is_damaged = start + captured, self._link_type, False
                return self._emit(start, captured, original, self._fcs_size)
        return None

    def _find_record(self) -> bool:
        """Moves to a plausible record that another one, or the end of the file, follows."""
        while self._at + self._record_size <= self._size:
            if self._plausible(self._at):
                after = self._at + self._record_size + self._u32(self._at + 8)
                if after + self._record_size > self._size and not self._ended:
                    return False
                if after <= self._size and (after + self._record_size > self._size or self._plausible(after)):
                    self._searching = False
                    return True
            self._search_on()
        return False

    def _plausible(self, at: i64) -> bool:
        if not 20 <= self._u32(at + 8) <= self._u32(at + 12) <= MAX_PACKET or self._u32(at + 4) * self._tick >= SECOND:
            return False
        return self._last_second < 0 or -_WEEK < self._u32(at) - self._last_second < _WEEK
