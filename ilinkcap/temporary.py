"""Temporary files. They have no name, so none outlives the program, however it ends."""

import io
import os
import tempfile
from typing import IO, Any

from ilinkcap.errors import IlinkcapError, cause_of


def temporary_error(error: OSError) -> IlinkcapError:
    # With no directory known, none of the usual ones could be written to.
    where = f"{tempfile.tempdir}: {cause_of(error)}" if tempfile.tempdir else "is full, missing or read-only"
    return IlinkcapError(f"the temporary directory {where}; set TMPDIR to another")


class _TemporaryFile(io.FileIO):
    """A failed write names the temporary directory, and not the output that it was meant for."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            raise temporary_error(error) from None


def temporary_file() -> IO[bytes]:
    try:
        with tempfile.TemporaryFile() as file:
            return io.BufferedRandom(_TemporaryFile(os.dup(file.fileno()), "r+"))
    except OSError as error:
        raise temporary_error(error) from None
