"""The files inside zip and tar bundles. None is ever written to the path that it has there."""

import io
import os
import tarfile
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO

from ilinkcap.capture.io.compression import DamagedStreamError
from ilinkcap.capture.io.inputs import Input, read_at_least
from ilinkcap.capture.sources.entries import Entry, is_readable, peek
from ilinkcap.capture.sources.recognition import unpacked
from ilinkcap.errors import IlinkcapError, file_error
from ilinkcap.model.finding import Finding
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import CORRUPT, TRUNCATED
from ilinkcap.model.place import Place, Source
from ilinkcap.temporary import temporary_file

MOST_MEMBERS = 10_000
MOST_DEPTH = 3
MOST_EXPANSION = 200
ALWAYS_ALLOWED = 256 << 20


class _PastLimitError(IlinkcapError):
    pass


class _ZipMember(Input):
    def __init__(self, bundle: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> None:
        if member.flag_bits & 1:
            raise IlinkcapError(f"{name}: it is encrypted; unpack the bundle with its password")
        try:
            self._file = bundle.open(member)
        except Exception as error:  # zipfile has many kinds, such as for an unknown compression
            raise IlinkcapError(f"{name}: it cannot be unpacked ({error})") from None

    def read(self, size: int) -> bytes:
        assert isinstance(self._file, io.BufferedIOBase)
        try:
            data = self._file.read1(size)
        except Exception as error:  # each decompressor has its own
            cause = f"its zip stream is damaged ({str(error) or 'it ends early'})"
            raise DamagedStreamError(cause, isinstance(error, EOFError)) from None
        self.position += len(data)
        return data


class _TarMember(Input):
    def __init__(self, file: IO[bytes], member: tarfile.TarInfo, name: str) -> None:
        if member.issparse():
            raise IlinkcapError(f"{name}: it is stored as a sparse file; unpack the bundle with tar")
        self._file = file
        self._member = member

    def read(self, size: int) -> bytes:
        self._file.seek(self._member.offset_data + self.position)
        data = self._file.read(min(size, self._member.size - self.position))
        self.position += len(data)
        return data


def _is_hidden(path: str) -> bool:
    return any(part == "__MACOSX" or (part.startswith(".") and part.strip(".")) for part in path.split("/"))


def _refuse(error: IlinkcapError) -> Input:
    raise error


class Unbundler:
    """For one bundle, with those inside it. The limits hold for them together."""

    def __init__(self, entry: Entry, log: FindingLog) -> None:
        self._outermost = entry
        self._log = log
        self._members = 0
        self._packed = entry.size or 0
        self._expanded = 0

    def entries(self, kind: str) -> list[Entry]:
        """Raises IlinkcapError if the bundle cannot be used."""
        found = list(self._inside(self._outermost, kind, 1))
        if not found:
            raise IlinkcapError(f"{self._outermost.name}: the bundle has no files")
        return found

    def _inside(self, bundle: Entry, kind: str, depth: int) -> Iterator[Entry]:
        if depth > MOST_DEPTH:
            raise IlinkcapError(f"{bundle.name}: bundles nest more than {MOST_DEPTH} deep")
        try:
            file = self._seekable(bundle)
            members = list(self._zip(bundle, file) if kind == "zip" else self._tar(bundle, file))
        except OSError as error:
            raise file_error(bundle.name, error) from None
        for member in members:
            # Archivers and version control add hidden files, which are not worth a warning.
            if _is_hidden(member.name.removeprefix(bundle.name)) and not is_readable(member):
                continue
            inner_kind = "" if member.is_stray() else peek(member)
            try:
                yield from list(self._inside(member, inner_kind, depth + 1)) if inner_kind else [member]
            except _PastLimitError:
                raise
            except IlinkcapError as error:
                yield Entry(member.name, partial(_refuse, error), 0, is_in_bundle=True)

    def _seekable(self, bundle: Entry) -> IO[bytes]:
        """A bundle that is compressed, nested or piped goes to a temporary file."""
        if bundle.is_plain_file:
            return open(bundle.name, "rb")
        file = temporary_file()
        stream, data = unpacked(bundle.open())
        try:
            while data:
                if bundle is self._outermost:
                    self._packed = max(self._packed, stream.position)
                self._expand_by(len(data))
                file.write(data)
                data = read_at_least(stream, 1, 1 << 20)
        except DamagedStreamError as error:
            self._report(bundle, error.truncated, f"is readable up to offset {file.tell()}: {error}")
        finally:
            stream.close()
        file.seek(0)
        return file

    def _expand_by(self, size: int) -> None:
        self._expanded += size
        if self._expanded > ALWAYS_ALLOWED + MOST_EXPANSION * self._packed:
            raise _PastLimitError(
                f"{self._outermost.name}: the bundle unpacks to over the limit of {MOST_EXPANSION} times its size"
            )

    def _count(self, members: int) -> None:
        self._members += members
        if self._members > MOST_MEMBERS:
            raise _PastLimitError(
                f"{self._outermost.name}: the bundle has over {MOST_MEMBERS:,} members, which is the limit"
            )

    def _report(self, bundle: Entry, is_truncated: bool, what: str) -> None:
        fault = TRUNCATED if is_truncated else CORRUPT
        finding = Finding(fault, Place(Source(bundle.name), 0, 0), f"{bundle.name} {what}", advice=TRUNCATED.advice)
        self._log.add((fault, bundle.name), finding)

    def _zip(self, bundle: Entry, file: IO[bytes]) -> Iterator[Entry]:
        try:
            archive = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
            raise IlinkcapError(
                f"{bundle.name}: the zip's list of members is missing or damaged, as in a file that is cut short; "
                "`zip -FF` may recover them"
            ) from None
        self._count(len(archive.infolist()))
        for member in archive.infolist():
            is_link = member.external_attr >> 28 == 0o12
            if not member.filename.endswith("/") and not is_link:
                self._expand_by(member.file_size)
                name = _member_name(bundle, member.filename)
                yield Entry(name, partial(_ZipMember, archive, member, name), member.file_size, is_in_bundle=True)

    def _tar(self, bundle: Entry, file: IO[bytes]) -> Iterator[Entry]:
        size, after = file.seek(0, os.SEEK_END), 0
        file.seek(0)
        try:
            archive = tarfile.TarFile(fileobj=file)
            while (member := archive.next()) is not None:
                self._count(1)
                after = archive.offset
                if member.isfile() and member.size >= 0:
                    name = _member_name(bundle, member.name)
                    yield Entry(name, partial(_TarMember, file, member, name), member.size, is_in_bundle=True)
        except (tarfile.TarError, ValueError, OverflowError, RecursionError, MemoryError):
            pass  # reported below, as is damage that tarfile takes for the end
        file.seek(min(after, size))
        if after > size or file.read(512).strip(b"\0"):
            is_cut = after + 512 > size
            self._report(
                bundle, is_cut, "ends inside a member" if is_cut else f"has a damaged header at offset {after}"
            )


def _member_name(bundle: Entry, path: str) -> str:
    return f"{bundle.name}/{path.removeprefix('./').lstrip('/')}"
