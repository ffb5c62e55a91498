"""Follows a capture that is still being written, through rotation."""

import os
import re
import time

from mypy_extensions import i64

from ilinkcap.capture.feed import END, IDLE, MORE, Feed
from ilinkcap.capture.files import files_in, natural_order, open_reader, report_skipped
from ilinkcap.capture.headers import PCAP_HEADER_SIZE
from ilinkcap.capture.inputs import IDLE_SECONDS, Input, open_descriptor
from ilinkcap.capture.packet import Packet
from ilinkcap.errors import IlinkcapError, file_error
from ilinkcap.findings import Ledger
from ilinkcap.place import Source

_MARK_SIZE = 256


class _GrowingFile(Input):
    def __init__(self, path: str) -> None:
        self._descriptor = open_descriptor(path)
        self.identity = _identity(os.fstat(self._descriptor))
        self.mark = b""
        """The file's first bytes. They change when a ring buffer comes round and writes it anew."""
        self.finished = False
        """Set once a later file exists, so that the end of this one is final."""

    def read(self, size: int) -> bytes | None:
        start = os.pread(self._descriptor, _MARK_SIZE, 0)
        if not start.startswith(self.mark) or os.fstat(self._descriptor).st_size < self.position:
            return b""
        self.mark = start
        data = os.pread(self._descriptor, size, self.position)
        self.position += len(data)
        return data or (b"" if self.finished else None)

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = -1


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


def _family(path: str) -> str:
    """What the files of one rotation share: tcpdump and dumpcap vary only digits in the name."""
    return re.sub(r"[0-9]+", "", os.path.basename(path))


class Follow(Feed):
    """Reads a file, then each one that takes over from it. Of a directory, it reads every file, oldest first."""

    def __init__(self, path: str, ledger: Ledger, timestamps: str | None) -> None:
        self._path = path
        self._ledger = ledger
        self._timestamps = timestamps
        self._file: _GrowingFile | None = None
        self._reader: Feed | None = None
        self._read: dict[tuple[int, int], bytes] = {}
        """The first bytes of the files that are done with."""
        self.sources: list[Source] = []
        if not os.path.isdir(path):
            try:
                os.close(open_descriptor(path))
                # Other members of the family that exist already may be from anywhere. Only new ones take over.
                self._read = {identity: mark for name, identity, mark in self._family_members() if name != path}
            except OSError as error:
                raise file_error(path, error) from None

    def _family_members(self) -> list[tuple[str, tuple[int, int], bytes]]:
        """Name, identity and first bytes, the least recently written first."""
        if os.path.isdir(self._path):
            names = files_in(self._path)
        else:
            folder = os.path.dirname(self._path)
            family = [name for name in os.listdir(folder or ".") if _family(name) == _family(self._path)]
            names = [
                self._path if name == os.path.basename(self._path) else os.path.join(folder, name) for name in family
            ]
        members = []
        for name in filter(os.path.isfile, names):
            try:
                with open(name, "rb") as file:
                    status = os.fstat(file.fileno())
                    members.append(
                        (status.st_mtime_ns, natural_order(name), name, _identity(status), file.read(_MARK_SIZE))
                    )
            except OSError:  # removed by the rotation just now
                continue
        return [member[2:] for member in sorted(members)]

    def _next_name(self) -> str | None:
        for name, identity, mark in self._family_members():
            current = self._file is not None and identity == self._file.identity
            done = identity in self._read and mark.startswith(self._read[identity])
            if not current and not done and len(mark) >= PCAP_HEADER_SIZE:
                return name
        return None

    def advance(self) -> Packet | None:
        return self._reader.advance() if self._reader else None

    def fill(self) -> i64:
        if self._reader is None or self._file is None:
            if name := self._next_name():
                self._open(name)
                return MORE
        elif (status := self._reader.fill()) == END:
            self._read[self._file.identity] = self._file.mark
            self._reader = self._file = None
            return MORE
        elif status == MORE:
            return MORE
        elif self._next_name():
            self._file.finished = True
            return MORE
        time.sleep(IDLE_SECONDS)
        return IDLE

    def _open(self, name: str) -> None:
        source = Source(name, len(self.sources), alone=not self.sources)
        try:
            file = _GrowingFile(name)
        except OSError:
            return
        try:
            self._reader = open_reader(source, file, self._ledger, self._timestamps)
        except IlinkcapError as error:
            if name == self._path and not self.sources:
                raise
            self._read[file.identity] = file.mark
            report_skipped(self._ledger, source, error)
            return
        self._file = file
        self.sources.append(source)

    def close(self) -> None:
        if self._reader:
            self._reader.close()
