"""Temporary files. They have no name, so none outlives the program, however it ends."""

import io
import os
import tempfile
import threading
from typing import IO, Any

from ilinkcap.errors import IlinkcapError, SystemFaultError, cause_of
from ilinkcap.stopping import uninterrupted


def temporary_error(error: OSError) -> IlinkcapError:
    # With no directory known, none of the usual ones could be written to.
    where = f"{tempfile.tempdir}: {cause_of(error)}" if tempfile.tempdir else "is full, missing or read-only"
    return SystemFaultError(f"the temporary directory {where}; set TMPDIR to another")


class _TemporaryFile(io.FileIO):
    """A failed write names the temporary directory, and not the output that it was meant for."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            raise temporary_error(error) from None


def temporary_file() -> IO[bytes]:
    try:
        # Python first tries the directory with a named file, which a signal would leave behind.
        with uninterrupted(), tempfile.TemporaryFile() as file:
            return io.BufferedRandom(_TemporaryFile(os.dup(file.fileno()), "r+"))
    except OSError as error:
        raise temporary_error(error) from None


class SharedFile:
    """A file to which one thread appends while others read it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._is_at_end = True

    def write(self, data: bytes) -> None:
        with self._lock:
            if not self._is_at_end:
                self._file.seek(0, os.SEEK_END)
                self._is_at_end = True
            self._file.write(data)

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._is_at_end = False
            self._file.seek(offset)
            return self._file.read(size)
