"""Everything that an Analysis depends on. A saved one is used only while all of it is the same."""

import os
import stat
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from hashlib import sha256
from typing import NamedTuple

import dissectors
import ilinkcap
from dissectors.values import SECOND
from ilinkcap.capture.io.directories import files_named
from ilinkcap.errors import IlinkcapError

SMALLEST_SAVED = 8_000_000
"""Up to this many bytes of input, a reading takes little longer than starting the program."""
_STREAMS = ("/dev/stdin", "/dev/fd/", "/proc/")
_COARSEST_TICK = 2 * SECOND


class Key(NamedTuple):
    name: str
    """The name stays the same while the files change, so that a newer analysis takes the place of an older one."""
    fingerprint: bytes
    is_settled: bool
    """Some file systems keep only whole seconds, and would not show a further change so soon after the last."""


@dataclass(frozen=True)
class Subject:
    captures: Sequence[str]
    other_files: Sequence[str | None]
    """These are the schema, the instrument definitions and the key file."""
    zone: tzinfo
    options: tuple[object, ...]
    """These are all other options that change the analysis."""

    def key(self) -> Key | None:
        """Gives None unless the inputs are plain files, and large enough."""
        try:
            captures = files_named(self.captures)
            names = [*captures, *filter(None, self.other_files)]
            if any(name == "-" or name.startswith(_STREAMS) for name in names):
                return None
            found = [os.stat(name) for name in names]
            is_large = sum(each.st_size for each in found[: len(captures)]) > SMALLEST_SAVED
            if not is_large or not all(stat.S_ISREG(each.st_mode) for each in found):
                return None
            question = (self.captures, self.other_files, str(self.zone), self.options)
            name = _digest([os.path.realpath(each) for each in self.captures], question).hex()
            fingerprint = _digest(question, names, list(map(_version, found)), _zone_rules(self.zone), _build())
        except (OSError, ValueError, IlinkcapError):  # The reading will say what is wrong.
            return None
        now = time.time_ns()
        is_settled = all(each.st_ctime_ns % SECOND or abs(now - each.st_ctime_ns) > _COARSEST_TICK for each in found)
        return Key(name, fingerprint, is_settled)


def _digest(*values: object) -> bytes:
    return sha256(ascii(values).encode()).digest()


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _zone_rules(zone: tzinfo) -> list[tuple[int, ...]]:
    name = getattr(zone, "key", None)
    if name is None:
        return []
    import zoneinfo

    paths = [os.path.join(folder, name) for folder in zoneinfo.TZPATH]
    return [_version(os.stat(path)) for path in paths if os.path.exists(path)]


def _build() -> list[object]:
    """The version number is not enough, since a checkout changes under it."""
    found: list[object] = [sys.version]
    for package in (*dissectors.__path__, *ilinkcap.__path__):
        for folder, folders, names in os.walk(package):
            folders[:] = sorted(set(folders) - {"__pycache__"})
            found += [(name, _version(os.stat(os.path.join(folder, name)))) for name in sorted(names)]
    return found
