"""Follows a capture that is still being written, through rotation."""

import os
import time

from mypy_extensions import i64

from ilinkcap.capture.entries import has_stray_name
from ilinkcap.capture.feed import END, IDLE, MORE, Feed
from ilinkcap.capture.files import report_skipped
from ilinkcap.capture.formats import ReaderSettings, open_reader
from ilinkcap.capture.inputs import IDLE_SECONDS, Input, open_descriptor
from ilinkcap.capture.rotation import Member, Rotation
from ilinkcap.errors import IlinkcapError, file_error
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Source

_MARK_SIZE = 256


class _GrowingFile(Input):
    def __init__(self, path: str) -> None:
        self._descriptor = open_descriptor(path)
        self.mark = b""
        """The file's first bytes. They change when a ring buffer comes round and writes it anew."""
        self.finished = False
        """Set once a later file exists, so that the end of this one is final."""

    def _read_at(self, offset: int, size: int) -> bytes:
        os.lseek(self._descriptor, offset, os.SEEK_SET)
        return os.read(self._descriptor, size)

    def read(self, size: int) -> bytes | None:
        start = self._read_at(0, _MARK_SIZE)
        if not start.startswith(self.mark) or os.fstat(self._descriptor).st_size < self.position:
            return b""
        self.mark = start
        data = self._read_at(self.position, size)
        self.position += len(data)
        return data or (b"" if self.finished else None)

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = -1


class Follow(Feed):
    """Reads a file, then each one that takes over from it. Of a directory, it reads every capture, oldest first."""

    def __init__(self, path: str, log: FindingLog, settings: ReaderSettings) -> None:
        self._path = path
        self._log = log
        self._settings = settings
        self._rotation = Rotation(path, settings)
        self._file: _GrowingFile | None = None
        self._reader: Feed | None = None
        self.sources: list[Source] = []
        if not os.path.isdir(path):
            try:
                os.close(open_descriptor(path))
                self._rotation.pass_over_others()
            except OSError as error:
                raise file_error(path, error) from None

    def advance(self) -> Packet | None:
        return self._reader.advance() if self._reader else None

    def fill(self) -> i64:
        if self._reader is None or self._file is None:
            if (member := self._next_member()) and self._open(member):
                return MORE
        elif (status := self._reader.fill()) == END:
            self._reader = self._file = None
            return MORE
        elif status == MORE:
            return MORE
        elif self._next_member():
            self._file.finished = True
            return MORE
        time.sleep(IDLE_SECONDS)
        return IDLE

    def _next_member(self) -> Member | None:
        member = self._rotation.next_member()
        for each in self._rotation.newly_unusable():
            assert each.error is not None
            if each.name == self._path and not self.sources:
                raise each.error
            report_skipped(self._log, Source(each.name, alone=False), each.error, has_stray_name(each.name))
        return member

    def _open(self, member: Member) -> bool:
        """False if the rotation has removed or emptied the file just now."""
        source = Source(member.name, len(self.sources), alone=not self.sources)
        try:
            file = _GrowingFile(member.name)
            self._reader = open_reader(source, file, self._log, self._settings)
        except (OSError, IlinkcapError):
            return False
        self._rotation.take(member)
        self._file = file
        self.sources.append(source)
        return True

    def close(self) -> None:
        if self._reader:
            self._reader.close()
