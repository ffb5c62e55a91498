"""A saved file is a set of named sections, so that an answer reads only its own.

After the folder's first line come the key's fingerprint, the length and CRC-32 of the index, the index, and the
sections. Each of these is MessagePack, compressed with Zstandard.
"""

import struct
import sys
from typing import IO, Any, TypeVar
from zlib import crc32

import msgspec

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Value = TypeVar("Value")
_HEADER = struct.Struct("<32sII")
_Index = dict[str, tuple[int, int, int]]
"""Each section has an offset, a length and a CRC-32."""
_LONGEST_INDEX = 1 << 24


class UnusableError(Exception):
    """The file is outdated or damaged, or a value is one that the codec cannot hold."""


def packed(value: object) -> bytes:
    try:
        return zstd.compress(msgspec.msgpack.encode(value))
    except (msgspec.EncodeError, OverflowError, UnicodeError) as error:
        raise UnusableError from error


def unpacked(section: bytes, form: type[Value] | Any) -> Value:
    try:
        value: Value = msgspec.msgpack.decode(zstd.decompress(section), type=form)
    except (msgspec.DecodeError, zstd.ZstdError, UnicodeError) as error:
        raise UnusableError from error
    return value


def pieces_of(fingerprint: bytes, sections: dict[str, bytes]) -> list[bytes]:
    index: _Index = {}
    offset = 0
    for name, section in sections.items():
        index[name] = (offset, len(section), crc32(section))
        offset += len(section)
    listed = packed(index)
    return [_HEADER.pack(fingerprint, len(listed), crc32(listed)), listed, *sections.values()]


class Sections:
    def __init__(self, file: IO[bytes], fingerprint: bytes) -> None:
        self._file = file
        header = self._read(file.tell(), _HEADER.size)
        found, length, check = _HEADER.unpack(header)
        if found != fingerprint or length > _LONGEST_INDEX:
            raise UnusableError
        self.index: _Index = unpacked(self._read(file.tell(), length, check), _Index)
        self._start = file.tell()

    def _read(self, offset: int, length: int, check: int | None = None) -> bytes:
        try:
            self._file.seek(offset)
            data = self._file.read(length)
        except OSError as error:
            raise UnusableError from error
        if len(data) != length or check not in (None, crc32(data)):
            raise UnusableError
        return data

    def __getitem__(self, name: str) -> bytes:
        offset, length, check = self.index[name]
        return self._read(self._start + offset, length, check)
