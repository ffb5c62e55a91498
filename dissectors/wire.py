"""Reads integers from bytes. Compiled, each reader is one bounds check and one load."""

from typing import Final

from librt.strings import read_i16_be, read_i16_le, read_i32_be, read_i32_le, read_i64_le
from mypy_extensions import i64

CHARACTERS: Final[list[str]] = [chr(byte) for byte in range(256)]
"""Compiled, `chr` is a slow call."""


def u16le(data: bytes, at: i64) -> i64:
    return i64(read_i16_le(data, at)) & 0xFFFF


def u16be(data: bytes, at: i64) -> i64:
    return i64(read_i16_be(data, at)) & 0xFFFF


def u32le(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at)) & 0xFFFFFFFF


def u32be(data: bytes, at: i64) -> i64:
    return i64(read_i32_be(data, at)) & 0xFFFFFFFF


def span(data: bytes, start: i64, end: i64) -> bytes:
    """A slice whose start may lie past its end. Compiled, a plain slice raises SystemError then."""
    return data[start:end] if start < end else b""


def holds(data: bytes, part: bytes) -> bool:
    """Python's `in` first raises and catches an error, which takes longer than searching a message."""
    return data.find(part) >= 0


def hash_of(data: bytes, at: i64, end: i64, is_padded: bool) -> i64:
    """42 bits, so that no product overflows. With `is_padded`, it ends at the first word that starts with a zero."""
    mixed: i64 = 0
    while at < end and not (is_padded and data[at] == 0):
        whole = at + 4 <= end
        mixed = (mixed * 1_000_003 + (u32le(data, at) if whole else i64(data[at]))) & 0x3FF_FFFF_FFFF
        at += 4 if whole else 1
    return mixed


def bits_le(data: bytes, at: i64, size: i64, signed: bool) -> i64:
    """A little-endian integer of 1, 2, 4 or 8 bytes. One of 8 is always read as signed, so that it fits a register."""
    if size == 8:
        return read_i64_le(data, at)
    if size == 4:
        return i64(read_i32_le(data, at)) if signed else u32le(data, at)
    if size == 2:
        return i64(read_i16_le(data, at)) if signed else u16le(data, at)
    byte: i64 = data[at]
    return byte - 256 if signed and byte > 127 else byte
