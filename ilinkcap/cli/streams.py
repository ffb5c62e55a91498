"""The standard streams, which may be closed, full or unread."""

import contextlib
import io
import os
import sys
from typing import TextIO


def prepare_streams() -> None:
    """Fills the place of a closed stream, or the next file to be opened would take its number and get its data."""
    # Opened the wrong way round, input and output fail when used. A closed standard error only loses the messages.
    for number, name, flags in ((0, "stdin", os.O_WRONLY), (1, "stdout", os.O_RDONLY), (2, "stderr", os.O_WRONLY)):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, flags), number)
            setattr(sys, name, open(number, "w" if number else "r", errors="replace", closefd=False))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _widen_pipe()


def _widen_pipe() -> None:
    """Lets the next program read one batch while this one prepares another."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):  # not a pipe
            fcntl.fcntl(1, fcntl.F_SETPIPE_SZ, 1 << 20)


def discard(stream: TextIO) -> None:
    """Keeps Python from failing or blocking once more as it flushes at exit."""
    with contextlib.suppress(io.UnsupportedOperation):  # it is not a file
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
