"""Files that appear whole or not at all."""

import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from ilinkcap.errors import file_error
from ilinkcap.export.destination import Destination
from ilinkcap.stopping import uninterrupted
from ilinkcap.temporary import temporary_file

UNFINISHED_PREFIX = ".ilinkcap-"
_ACCESS_LIST = "system.posix_acl_access"


@contextmanager
def whole_file(destination: Destination) -> Iterator[IO[bytes]]:
    """A file to write, whose content reaches the destination on success."""
    try:
        with _spooled(destination) if destination.is_stream else _renamed(destination.path) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise file_error(destination.name, error) from None


def spool_for(destination: Destination) -> IO[bytes]:
    """A nameless file as large as the output, and so on its disk if it has one."""
    return temporary_file() if destination.is_stream else tempfile.TemporaryFile(dir=os.path.dirname(destination.path))


@contextmanager
def _spooled(destination: Destination) -> Iterator[IO[bytes]]:
    with temporary_file() as spool:
        yield spool
        spool.seek(0)
        if destination.descriptor == 1:
            shutil.copyfileobj(spool, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with open(
                destination.path if destination.descriptor is None else os.dup(destination.descriptor), "ab"
            ) as to:
                shutil.copyfileobj(spool, to)


@contextmanager
def _renamed(path: str) -> Iterator[IO[bytes]]:
    partial = os.path.join(os.path.dirname(path), f"{UNFINISHED_PREFIX}{secrets.token_hex(8)}.partial")
    # What replaces a file is private until it has that file's permissions.
    mode = 0o600 if os.path.exists(path) else 0o666
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
        replace_file(partial, path)
    finally:
        with uninterrupted(), suppress(OSError):
            os.unlink(partial)


def replace_file(new: str, path: str) -> None:
    """Moves a file into place. Nobody may read it who could not read the file that it replaces."""
    copy_permissions(path, new)
    os.replace(new, path)


def copy_permissions(old: str, new: str) -> None:
    try:
        before = os.stat(old)
    except FileNotFoundError:
        return
    mode = stat.S_IMODE(before.st_mode) & 0o777
    for owner in (before.st_uid, -1) if hasattr(os, "chown") else ():
        with suppress(OSError):  # only root may give a file away
            os.chown(new, owner, before.st_gid)
            break
    if hasattr(os, "setxattr"):
        with suppress(OSError):  # one that the directory hands down
            os.removexattr(new, _ACCESS_LIST)
        with suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    os.chmod(new, mode if os.stat(new).st_gid == before.st_gid else mode & ~stat.S_IRWXG)
