"""A file that someone may still be writing."""

import os
import time

from ilinkcap.capture.io.inputs import Input, open_descriptor

_MARK_SIZE = 256
_DELETED_SECONDS = 60
"""A deleted file is let go when it has not grown for this long, so that its space is freed."""


class GrowingFile(Input):
    """It ends only when it has been rewritten or deleted. A newer file beside it proves nothing."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._descriptor = open_descriptor(path)
        self._identity = os.fstat(self._descriptor)
        self._mark = b""
        """The file's first bytes change when a ring buffer comes round and writes it anew."""

    def _read_at(self, offset: int, size: int) -> bytes:
        os.lseek(self._descriptor, offset, os.SEEK_SET)
        return os.read(self._descriptor, size)

    def read(self, size: int) -> bytes | None:
        try:
            status = os.fstat(self._descriptor) if self._descriptor >= 0 else os.stat(self._path)
        except FileNotFoundError:
            return b""
        if not os.path.samestat(status, self._identity) or status.st_size < self.position:
            return b""
        if status.st_size == self.position:
            return b"" if status.st_nlink == 0 and time.time() - status.st_mtime > _DELETED_SECONDS else None
        if self._descriptor < 0:
            self._descriptor = open_descriptor(self._path)
        start = self._read_at(0, _MARK_SIZE)
        if not start.startswith(self._mark):
            return b""
        self._mark = start
        data = self._read_at(self.position, size)
        self.position += len(data)
        return data

    def close(self) -> None:
        """It can still be read after this, for as long as it keeps its name."""
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = -1
