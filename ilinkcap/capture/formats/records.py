"""The buffering and damage reports that the pcap and pcapng record loops share."""

from typing import Final

from mypy_extensions import i64

from dissectors.values import counted
from dissectors.wire import u16be, u16le, u32be, u32le
from ilinkcap.capture.io.compression import DamagedStreamError
from ilinkcap.capture.io.feed import END, IDLE, MORE, Feed
from ilinkcap.capture.io.inputs import Input
from ilinkcap.capture.packets.erf_header import unwrap_erf
from ilinkcap.capture.packets.stamps import Stamper
from ilinkcap.model.finding import Finding, FindingType, Outcome
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import CORRUPT, DROPPED, TRUNCATED
from ilinkcap.model.packet import ERF, Packet
from ilinkcap.model.place import Source
from ilinkcap.model.words import Words

MAX_PACKET: Final = 1 << 20
CHUNK: Final = 64 << 10
"""Small enough to stay in the processor's cache."""
_WRITERS_BLOCK: Final = 4096
_ZEROS: Final = bytes(4096)


class RecordReader(Feed):
    def __init__(self, source: Source, stream: Input, start: bytes, log: FindingLog) -> None:
        self.packet = Packet(source)
        self.packet.data = start
        self.stamper: Stamper | None = None
        self.chunk = CHUNK
        self._stream = stream
        self._log = log
        self._data = start
        self._at: i64 = 0
        self._size: i64 = len(start)
        self._base: i64 = 0
        """The offset of `_data` in the decompressed file."""
        self._big_endian = False
        self._searching = False
        """After a corrupt record, the reader looks for the next one that is whole."""
        self._ended = False
        self._end_reported = False
        self._dropped = 0
        self._drops: Finding | None = None

    def _u32(self, at: i64) -> i64:
        return u32be(self._data, at) if self._big_endian else u32le(self._data, at)

    def _u16(self, at: i64) -> i64:
        return u16be(self._data, at) if self._big_endian else u16le(self._data, at)

    def _emit(self, start: i64, captured: i64, original: i64, fcs_size: i64) -> Packet:
        packet = self.packet
        packet.frame += 1
        packet.start = start
        packet.end = start + captured
        packet.cut = original - captured if original > captured else i64(0)
        if packet.link_type == ERF:
            self._note_dropped(unwrap_erf(packet))
        if self.stamper is not None:
            self.stamper.restamp(packet)
        if fcs_size > packet.cut and captured > fcs_size:
            packet.end -= fcs_size - packet.cut
            packet.cut = 0
        return packet

    def fill(self) -> i64:
        if self._ended:
            if self._at < self._size and not self._searching and not self._end_reported:
                left = self._size - self._at
                self._report_end(f"ends {left} bytes into the record at offset {self._base + self._at}", True)
            self.close()
            return END
        more = self._read()
        self._ended = more == b""
        self._base += self._at
        self._data = self._data[self._at :] + (more or b"")
        self._at, self._size = 0, len(self._data)
        self.packet.data = self._data
        if not more:
            self.packet.source.written_up_to = self.packet if more is None and self._is_writer_behind() else None
        return i64(IDLE) if more is None else i64(MORE)

    def _is_writer_behind(self) -> bool:
        """A writer that buffers stops at the end of a block of its own, which is seldom the end of a record."""
        return self._at < self._size or (self._base + self._size) % _WRITERS_BLOCK == 0

    def _read(self) -> bytes | None:
        try:
            return self._stream.read(self.chunk)
        except DamagedStreamError as error:
            self._report_end(f"is readable up to offset {self._base + self._size}: {error}", error.truncated)
        except OSError as error:
            self._log.has_system_fault = True
            self._report_end(f"cannot be read past offset {self._base + self._size}: {error.strerror}", True)
        return b""

    def _report_end(self, what: str, truncated: bool) -> None:
        self._end_reported = True
        self._report(TRUNCATED if truncated else CORRUPT, what, TRUNCATED.advice)

    def _corrupt(self, what: str) -> None:
        """Reports the record at the read position, and starts a search after its first byte."""
        self._report(CORRUPT, f"has {what} at offset {self._base + self._at}")
        self.packet.frame += 1
        self._searching = True
        self._at += 1

    def _search_on(self) -> None:
        """Moves the search by a byte, or over a run of zeros such as a crash leaves in a file."""
        self._at += 1
        if self._data.startswith(_ZEROS, self._at):
            self._at = max(self._size - len(self._data[self._at :].lstrip(b"\0")) - 16, self._at)

    def _report(self, fault: FindingType, what: str, advice: str | None = None) -> None:
        source = self.packet.source
        self._log.add((fault, source.index), Finding(fault, self.packet, f"{source.name} {what}", advice=advice))

    def _note_dropped(self, more: int) -> None:
        if more > 0:
            self._dropped += more
            if self._drops is None:
                self._drops = self._log.add((DROPPED, self.packet.source.index), Finding(DROPPED, self.packet))
            self._drops.record(self._dropped, _describe_drops)

    def position(self) -> int:
        return self._stream.position

    def close(self) -> None:
        self._stream.close()


def _describe_drops(count: int, outcome: Outcome) -> Words:
    dropped = counted(count, "packet")
    return Words(f"The recorder of {outcome.finding.at.source.name} says that it dropped {dropped}, of any traffic.")
