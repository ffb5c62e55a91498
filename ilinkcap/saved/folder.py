"""The cache's folder: private files that appear whole, and a limit on their total size."""

import os
import re
import stat
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from typing import IO

from ilinkcap.stopping import uninterrupted

MAGIC = b"ilinkcap saved analysis\n"
MOST_BYTES = 500_000_000
_OWN_NAME = re.compile(r"[0-9a-f]{64}\.(analysis|[0-9a-f]{16}\.partial)")
_ABANDONED_SECONDS = 3600


def can_write(folder: str, captures: Sequence[str]) -> bool:
    """A file that was saved among the captures would be taken for one of them. Hidden folders are not searched."""
    for path in filter(os.path.isdir, captures):
        with suppress(ValueError):  # They are on different drives.
            steps = os.path.relpath(os.path.realpath(folder), os.path.realpath(path)).split(os.sep)
            if steps == [os.curdir] or not any(each.startswith(".") for each in steps):
                return False
    with suppress(OSError):
        os.makedirs(folder, mode=0o700, exist_ok=True)
    return os.path.isdir(folder) and os.access(folder, os.W_OK)


def path_of(folder: str, name: str) -> str:
    return os.path.join(folder, f"{name}.analysis")


def open_own(path: str) -> IO[bytes] | None:
    """Opens a file that ilinkcap has written for this user, just after its first line."""
    with suppress(OSError):
        status = os.lstat(path)
        is_private = sys.platform == "win32" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)
        if stat.S_ISREG(status.st_mode) and is_private:
            with ExitStack() as cleanup:
                file = cleanup.enter_context(open(path, "rb"))
                if file.read(len(MAGIC)) == MAGIC:
                    cleanup.pop_all()
                    return file
    return None


def write(folder: str, name: str, pieces: Sequence[bytes]) -> None:
    """A failure, such as a full disk, only means that nothing is saved."""
    size = len(MAGIC) + sum(map(len, pieces))
    if size > MOST_BYTES:
        return
    partial = os.path.join(folder, f"{name}.{os.urandom(8).hex()}.partial")
    try:
        with open(partial, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.writelines([MAGIC, *pieces])
        os.replace(partial, path_of(folder, name))
        _make_room(folder)
    except OSError:
        pass
    finally:
        with uninterrupted(), suppress(OSError):
            os.unlink(partial)


def _make_room(folder: str) -> None:
    """Deletes what has not been used for longest, and what a killed run has left half written."""
    total = 0
    for used, size, path in sorted(_own_files(folder), reverse=True):
        is_partial = path.endswith(".partial")
        total += 0 if is_partial else size
        if time.time() - used > _ABANDONED_SECONDS if is_partial else total > MOST_BYTES:
            with suppress(OSError):  # Another run may have been quicker.
                os.unlink(path)


def _own_files(folder: str) -> Iterable[tuple[float, int, str]]:
    for name in filter(_OWN_NAME.fullmatch, os.listdir(folder)):
        if file := open_own(path := os.path.join(folder, name)):
            with file:
                status = os.fstat(file.fileno())
            yield status.st_mtime, status.st_size, path
