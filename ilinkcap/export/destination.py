"""The one place where an output path is resolved and judged. Writers use the result, and never the path as typed."""

import errno
import os
import re
import stat
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from ilinkcap.capture.formats.other_formats import advice_for
from ilinkcap.capture.io.inputs import ReopenedInput
from ilinkcap.capture.sources.entries import Entry, is_readable
from ilinkcap.capture.sources.recognition import FIRST_READ, is_capture
from ilinkcap.errors import IlinkcapError, file_error

_MAX_LINKS = 40
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d{1,9})")
_CAPTURE_NAME = re.compile(r"\.(?:pcap|pcapng|cap|erf)[0-9]*(?:\.(?:gz|zst|lz4|xz|bz2))?$", re.IGNORECASE)
_STANDARD_OUTPUT, _STANDARD_ERROR = 1, 2


@dataclass(frozen=True)
class Destination:
    name: str
    """The name is kept as it was typed, for error messages."""
    path: str
    """Absolute, with no links in it."""
    is_stream: bool = False
    """A pipe, a device or a file that is already open: it is written to, and never replaced."""
    descriptor: int | None = None
    """A stream that this process has open is written through this descriptor."""

    def subdirectory(self, name: str) -> "Destination":
        return Destination(os.path.join(self.name, name), os.path.realpath(os.path.join(self.path, name)))

    def is_terminal(self) -> bool:
        return self.descriptor is not None and os.isatty(self.descriptor)


def file_destination(typed: str, inputs: Iterable[str], *, for_capture: bool = False) -> Destination:
    """`-` is standard output. Only a capture may replace a capture, and nothing may replace a log or a bundle."""
    name = "standard output" if typed == "-" else typed
    try:
        path = f"/dev/fd/{_STANDARD_OUTPUT}" if typed == "-" else _resolve(typed, may_lack_parents=False)
        link = _DESCRIPTOR.fullmatch(path)
        descriptor = int(link["number"]) if link and link["process"] in (None, str(os.getpid())) else None
        status = _status(path) if descriptor is None else os.fstat(descriptor)
    except OSError as error:
        raise file_error(name, error) from None
    if os.path.basename(typed) in ("", ".") or (status and stat.S_ISDIR(status.st_mode)):
        raise IlinkcapError(f"{name}: this names a directory; -o takes a file")
    if status is None:
        return Destination(name, path)
    is_file = stat.S_ISREG(status.st_mode)
    # The shell may just have made an empty file for standard output, in a directory that is being read.
    if is_file and (status.st_size or descriptor is None) and any(_is_same(status, each) for each in inputs):
        raise IlinkcapError(f"{name}: this is one of the inputs; choose another name")
    if descriptor is None and is_file:
        descriptor = next((each for each in (_STANDARD_OUTPUT, _STANDARD_ERROR) if _is_same(status, each)), None)
    if descriptor is not None or link or not is_file:
        return Destination(name, path, True, descriptor)
    if not os.access(path, os.W_OK):  # a rename would pass over the file's protection
        raise IlinkcapError(f"{name}: permission denied")
    if _is_recording(path, for_capture):
        raise IlinkcapError(f"{name}: this is a capture or a log, and -o would replace it; choose another name")
    return Destination(name, path)


def _is_recording(path: str, for_capture: bool) -> bool:
    """The shell turns `-o *.pcap` into the first capture, and that one is then not among the inputs."""
    try:
        start = ReopenedInput(path).read(FIRST_READ)
    except OSError:
        start = b""
    if is_capture(start):
        return not for_capture
    if advice_for(path, start) or (_CAPTURE_NAME.search(path) and not for_capture):
        return True
    return is_readable(Entry(path, partial(ReopenedInput, path), len(start)))


def directory_destination(typed: str, inputs: Iterable[str]) -> Destination:
    """The directory and its parents need not exist yet."""
    try:
        path = _resolve(typed, may_lack_parents=True)
        status = _status(path)
    except OSError as error:
        raise file_error(typed, error) from None
    if status and any(_is_same(status, each) for each in inputs):
        raise IlinkcapError(f"{typed}: this is one of the inputs; choose another directory")
    if status and not stat.S_ISDIR(status.st_mode):
        raise IlinkcapError(f"{typed}: it exists and is not a directory; choose a new or empty directory")
    return Destination(typed, path)


def lies_within(path: str, directory: str) -> bool:
    """Whether a path is the directory or somewhere under it, under whatever names."""
    path = os.path.realpath(path)
    while True:
        with suppress(OSError):
            if os.path.samefile(path, directory):
                return True
        if path == (path := os.path.dirname(path)):
            return False


def _resolve(typed: str, may_lack_parents: bool) -> str:
    """Follows links as the system would. `realpath` alone takes "" and `missing/..` for the working directory."""
    if not typed or "\0" in typed:
        raise IlinkcapError(f"-o {typed!r}: this is not a name" + ("" if typed else "; is a shell variable unset?"))
    path, missing = typed, list[str]()
    links = 0
    while links < _MAX_LINKS:
        folder, name = os.path.split(path.rstrip(os.sep) or path)
        try:
            os.stat(os.path.join(folder or os.curdir, ""))
        except FileNotFoundError:
            if not may_lack_parents or name == os.pardir or not folder:
                raise
            path, missing = folder, [name, *missing]
            continue
        path = os.path.normpath(os.path.join(os.path.realpath(folder), name))
        if not os.path.islink(path) or (_DESCRIPTOR.fullmatch(path) and not may_lack_parents):
            return os.path.normpath(os.path.join(path, *missing))
        path, links = os.path.join(os.path.dirname(path), os.readlink(path)), links + 1
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None


def _is_same(status: os.stat_result, other: str | int) -> bool:
    """`other` is a path, a descriptor, or `-` for standard input."""
    with suppress(OSError, ValueError):
        return os.path.samestat(status, os.stat(0 if other == "-" else other))
    return False
