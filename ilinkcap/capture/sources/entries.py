"""An input that has been named or found, and is not yet open."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass

from dissectors.ilink3.schema_table import builtin_schema
from ilinkcap.capture.io.compression import DamagedStreamError
from ilinkcap.capture.io.inputs import Input, RewindableInput, read_at_least
from ilinkcap.capture.sources.recognition import FIRST_READ, ReaderSettings, is_capture, open_reader, unpacked
from ilinkcap.errors import IlinkcapError
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.place import Source

_STRAY = re.compile(
    r"^(?:readme|notes|licen[cs]e|manifest|\w+sums?$)"
    r"|\.(?:txt|md|rst|log|csv|json|xml|ya?ml|ini|conf|html?|pdf|docx?|xlsx?|png|jpe?g|sh|py|md5|sha\d+|idx|db)$",
    re.IGNORECASE,
)
"""Names that nobody gives to a capture."""
_TAR_MARK, _TAR_MARK_AT = b"ustar", 257
_TAR_NAME_AND_MODE = 108
"""These bytes of a tar header always hold a zero."""


def has_stray_name(path: str) -> bool:
    return _STRAY.search(os.path.basename(path)) is not None


@dataclass
class Entry:
    name: str
    open: Callable[[], Input]
    size: int | None
    """The size is None for a pipe, which can be opened only once."""
    is_named: bool = False
    """Whether the user named it, and it was not merely found in a directory or a bundle."""
    is_in_bundle: bool = False
    is_plain_file: bool = False
    """Whether its content is what lies on disk under its name."""

    def is_stray(self) -> bool:
        return not self.is_named and has_stray_name(self.name)


def peek(entry: Entry) -> str:
    """Whether it is a "zip", a "tar" or neither. An error is left for whoever opens it next."""
    try:
        raw = entry.open()
    except (OSError, IlinkcapError):
        return ""
    kept = RewindableInput(raw)
    try:
        stream, start = unpacked(kept)
        entry.is_plain_file = entry.is_plain_file and stream is kept
        return _bundle_kind(stream, start)
    except (OSError, DamagedStreamError):
        return ""
    finally:
        if entry.size is None:
            entry.open = kept.rewound
        else:
            raw.close()


def is_readable(entry: Entry) -> bool:
    """Whether it is a bundle, or holds packets or messages in any form that ilinkcap reads."""
    if peek(entry):
        return True
    try:
        open_reader(Source(entry.name), entry.open(), FindingLog(), ReaderSettings(builtin_schema())).close()
    except (OSError, IlinkcapError):
        return False
    return True


def _bundle_kind(stream: Input, start: bytes) -> str:
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if is_capture(start):
        return ""
    if b"8=FIX" not in start:  # a live log must not be waited for
        start += read_at_least(stream, _TAR_NAME_AND_MODE - len(start), FIRST_READ)
    if b"\0" in start[:_TAR_NAME_AND_MODE]:
        start += read_at_least(stream, _TAR_MARK_AT + len(_TAR_MARK) - len(start), FIRST_READ)
    return "tar" if start.startswith(_TAR_MARK, _TAR_MARK_AT) else ""
