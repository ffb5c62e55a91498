"""Raw bytes from files and pipes."""

import codecs
import os
import select
import stat

from ilinkcap.temporary import SharedFile

IDLE_SECONDS = 0.05
"""How long a quiet pipe or interface is waited for before timers get their turn."""


class Input:
    """Bytes as they come."""

    position = 0
    """Bytes taken from the file or pipe so far, before any decompression."""

    def read(self, size: int) -> bytes | None:
        """Gives up to `size` bytes, nothing at the end, or None if there are none yet."""
        raise NotImplementedError

    def close(self) -> None:
        """Releases what is open."""


class OpenInput(Input):
    """A file or pipe that stays open."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._may_block = not stat.S_ISREG(os.fstat(descriptor).st_mode) and os.name == "posix"

    def read(self, size: int) -> bytes | None:
        if self._may_block and not select.select([self._descriptor], [], [], IDLE_SECONDS)[0]:
            return None
        data = os.read(self._descriptor, size)
        self.position += len(data)
        return data

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = -1


def open_descriptor(path: str) -> int:
    return os.dup(0) if path == "-" else os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))


class ReopenedInput(Input):
    """A file that is open only during each read, so that thousands can be merged."""

    def __init__(self, path: str) -> None:
        self._path = path

    def read(self, size: int) -> bytes:
        with open(self._path, "rb", buffering=0) as file:
            file.seek(self.position)
            data = file.read(size)
        self.position += len(data)
        return data


class BorrowedInput(Input):
    """A file that someone else has open, and may still be writing."""

    def __init__(self, file: SharedFile) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        data = self._file.read(self.position, size)
        self.position += len(data)
        return data


class RewindableInput(Input):
    """Keeps what is read from a pipe, to give it once more."""

    def __init__(self, source: Input) -> None:
        self._source = source
        self._kept: list[bytes] = []
        self._is_rewound = False

    def rewound(self) -> Input:
        self._is_rewound = True
        return self

    def read(self, size: int) -> bytes | None:
        if self._is_rewound and self._kept:
            return self._kept.pop(0)
        data = self._source.read(size)
        self.position = self._source.position
        if data and not self._is_rewound:
            self._kept.append(data)
        return data

    def close(self) -> None:
        self._source.close()


class RecodedInput(Input):
    """Text of another encoding, as UTF-8."""

    def __init__(self, source: Input, encoding: str) -> None:
        self._source = source
        self._decoder = codecs.getincrementaldecoder(encoding)("replace")

    def recode(self, data: bytes) -> bytes:
        return self._decoder.decode(data).encode()

    def read(self, size: int) -> bytes | None:
        data = self._source.read(size)
        self.position = self._source.position
        return (self.recode(data) or None) if data else data

    def close(self) -> None:
        self._source.close()


def read_at_least(source: Input, count: int, size: int) -> bytes:
    """Waits for `count` bytes. Fewer come only at the end."""
    data = b""
    while len(data) < count:
        more = source.read(size)
        if more == b"":
            break
        data += more or b""
    return data
