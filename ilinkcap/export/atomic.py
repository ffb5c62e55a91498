"""Outputs that appear whole or not at all, and never in the place of an input."""

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from ilinkcap.errors import IlinkcapError, file_error


def refuse_inputs(path: str, inputs: Iterable[str]) -> None:
    with suppress(OSError):  # it does not exist yet
        target = os.stat(path)
        for name in inputs:
            with suppress(OSError):
                if os.path.samestat(target, os.fstat(0) if name == "-" else os.stat(name)):
                    raise IlinkcapError(f"{path}: this is one of the inputs; choose another name")


@contextmanager
def whole_file(path: str, inputs: Iterable[str]) -> Iterator[IO[bytes]]:
    """A file to write, which takes the place of `path` on success. `-` is standard output."""
    try:
        if path != "-":
            refuse_inputs(path, inputs)
        if os.path.isdir(path):
            raise IlinkcapError(f"{path}: is a directory")
        is_stream = path == "-" or (os.path.exists(path) and not os.path.isfile(path))
        with _spooled(path) if is_stream else _renamed(path) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise file_error("standard output" if path == "-" else path, error) from None


@contextmanager
def _spooled(path: str) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as spool:
        yield spool
        spool.seek(0)
        if path == "-":
            shutil.copyfileobj(spool, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with open(path, "wb") as device:
                shutil.copyfileobj(spool, device)


@contextmanager
def _renamed(path: str) -> Iterator[IO[bytes]]:
    target = os.path.realpath(path)
    partial = os.path.join(os.path.dirname(target), f".ilinkcap-{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            yield file
        os.replace(partial, target)
    finally:
        with suppress(OSError):
            os.unlink(partial)


@contextmanager
def whole_directory(path: str, workplace: str) -> Iterator[str]:
    """A directory to fill, which takes the place of `path` on success. `workplace` is on the same file system."""
    try:
        os.makedirs(workplace, exist_ok=True)
        # Two levels down, so that a query over `workplace/*/NAME.parquet` does not meet unfinished files.
        with tempfile.TemporaryDirectory(prefix=".ilinkcap-", dir=workplace) as scratch:
            fresh, old = os.path.join(scratch, "new"), os.path.join(scratch, "old")
            os.mkdir(fresh)
            yield fresh
            if os.path.exists(path):
                os.rename(path, old)
            os.rename(fresh, path)
    except OSError as error:
        raise file_error(path, error) from None
