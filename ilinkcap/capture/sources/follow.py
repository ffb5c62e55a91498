"""Follows captures that are still being written, through rotation."""

import heapq
import os
import time

from mypy_extensions import i64

from ilinkcap.capture.formats.records import RecordReader
from ilinkcap.capture.io.feed import IDLE, MORE, Feed
from ilinkcap.capture.io.growing_file import GrowingFile
from ilinkcap.capture.io.inputs import IDLE_SECONDS, open_descriptor
from ilinkcap.capture.sources.entries import has_stray_name
from ilinkcap.capture.sources.files import report_skipped
from ilinkcap.capture.sources.recognition import ReaderSettings, open_reader
from ilinkcap.capture.sources.rotation import Member, Rotation
from ilinkcap.errors import IlinkcapError, file_error
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Source

_MOST_OPEN = 32
"""Only the files that grew last keep a descriptor, which also finds them after a rename."""


class Follow(Feed):
    """Merges by time what each file has so far. A file that has run dry is looked at again, however old it is."""

    def __init__(self, path: str, log: FindingLog, settings: ReaderSettings) -> None:
        self._path = path
        self._log = log
        self._settings = settings
        self._rotation = Rotation(path, settings)
        self._next_member: Member | None = None
        self._next_look = 0.0
        # Each reader is in one of these three.
        self._to_read: list[RecordReader] = []
        self._with_packet: list[tuple[int, int, RecordReader]] = []
        self._dry: list[RecordReader] = []
        self._open_files: dict[RecordReader, None] = {}
        self._latest: RecordReader | None = None
        self.sources: list[Source] = []
        if not os.path.isdir(path):
            try:
                os.close(open_descriptor(path))
                self._rotation.pass_over_others()
            except OSError as error:
                raise file_error(path, error) from None

    def advance(self) -> Packet | None:
        while self._to_read:
            packet = self._to_read[-1].advance()
            if packet is None:
                return None
            heapq.heappush(self._with_packet, (packet.time, packet.source.index, self._to_read.pop()))
        if not self._with_packet or self._is_member_due():
            return None
        self._latest = reader = heapq.heappop(self._with_packet)[2]
        self._to_read.append(reader)
        return reader.packet

    def _is_member_due(self) -> bool:
        member = self._next_member
        return member is not None and (not self._with_packet or member.packets[0][0] < self._with_packet[0][0])

    def fill(self) -> i64:
        if self._to_read:
            self._fill(self._to_read.pop())
        elif self._next_member is not None and self._is_member_due():
            self._open(self._next_member)
        elif time.monotonic() < self._next_look:
            if self._latest is not None and self._rotation.is_successor_empty(self._latest.packet.source.name):
                self._latest.packet.source.written_up_to = self._latest.packet
            time.sleep(IDLE_SECONDS)
            return IDLE
        if time.monotonic() >= self._next_look:
            self._look()
        return MORE

    def _fill(self, reader: RecordReader) -> None:
        status = reader.fill()
        if status == MORE:
            self._to_read.append(reader)
            self._note_growth(reader)
        elif status == IDLE:
            self._dry.append(reader)

    def _note_growth(self, reader: RecordReader) -> None:
        self._open_files.pop(reader, None)
        self._open_files[reader] = None
        if len(self._open_files) > _MOST_OPEN:
            oldest = next(iter(self._open_files))
            del self._open_files[oldest]
            oldest.close()

    def _look(self) -> None:
        """The dry files are read after the look, since a recorder finishes one file before it starts the next."""
        started = time.monotonic()
        self._next_member = self._rotation.next_member() if self._rotation.look() else None
        for each in self._rotation.newly_unusable():
            assert each.error is not None
            if each.name == self._path and not self.sources:
                raise each.error
            report_skipped(self._log, Source(each.name, alone=False), each.error, has_stray_name(each.name))
        dry, self._dry = self._dry, []
        for reader in dry:
            self._fill(reader)
        # In a large directory, looking must not take the time that reading needs.
        self._next_look = time.monotonic() + max(IDLE_SECONDS, 4 * (time.monotonic() - started))

    def _open(self, member: Member) -> None:
        source = Source(member.name, len(self.sources), alone=not self.sources)
        try:
            reader = open_reader(source, GrowingFile(member.name), self._log, self._settings)
        except (OSError, IlinkcapError):  # The rotation has removed or emptied the file just now.
            self._next_member = None
            return
        self._rotation.take(member)
        self._next_member = self._rotation.next_member()
        self._to_read.append(reader)
        self._note_growth(reader)
        self.sources.append(source)

    def close(self) -> None:
        for reader in self._open_files:
            reader.close()
