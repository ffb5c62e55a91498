"""An export's manifest, which says which files in its directory are ours to replace."""

import hashlib
import json
import os
from dataclasses import dataclass
from typing import Any

from ilinkcap import __version__

MANIFEST = "_export.json"
FORMAT_VERSION = 2
_MAX_BYTES = 16 << 20


@dataclass(frozen=True)
class WrittenFile:
    name: str
    size: int
    sha256: str

    @classmethod
    def at(cls, path: str) -> "WrittenFile":
        with open(path, "rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return cls(os.path.basename(path), file.tell(), digest)


@dataclass(frozen=True)
class Manifest:
    inputs: list[str]
    fingerprint: str | None
    """The fingerprint is None while the files are being exchanged."""
    messages: int
    files: list[WrittenFile]
    """Format 1 has none."""
    format: int = FORMAT_VERSION

    def write(self, path: str) -> None:
        content = {"format": self.format, "ilinkcap": __version__} | vars(self)
        with open(path, "w", encoding="utf-8") as file:
            json.dump(content | {"files": [vars(each) for each in self.files]}, file, indent=1)


def read_manifest(directory: str) -> Manifest | None:
    """Gives None if there is no manifest, or the file of that name is not one."""
    path = os.path.join(directory, MANIFEST)
    if not is_plain_file(path):
        return None
    try:
        with open(path, "rb") as file:
            content: dict[str, Any] = json.loads(file.read(_MAX_BYTES))
        version = content["format"]
        if "ilinkcap" not in content or not isinstance(version, int) or version < 1:
            return None
        if version > FORMAT_VERSION:
            return Manifest([], None, 0, [], version)
        listed = content["files"] if version > 1 else []
        files = [WrittenFile(str(each["name"]), int(each["size"]), str(each["sha256"])) for each in listed]
        return Manifest(content["inputs"], content["fingerprint"], int(content["messages"]), files, version)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return None


def is_plain_file(path: str) -> bool:
    return os.path.isfile(path) and not os.path.islink(path)
