"""Unsigned integer readers. Compiled, each is one bounds check and one load."""

from librt.strings import read_i16_be, read_i16_le, read_i32_be, read_i32_le, read_i64_le
from mypy_extensions import i64


def u16le(data: bytes, at: i64) -> i64:
    return i64(read_i16_le(data, at)) & 0xFFFF


def u16be(data: bytes, at: i64) -> i64:
    return i64(read_i16_be(data, at)) & 0xFFFF


def u32le(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at)) & 0xFFFFFFFF


def u32be(data: bytes, at: i64) -> i64:
    return i64(read_i32_be(data, at)) & 0xFFFFFFFF


def integer_le(data: bytes, at: i64, size: i64, signed: bool) -> int:
    """A little-endian integer of 1, 2, 4 or 8 bytes."""
    value: i64
    if size == 8:
        value = read_i64_le(data, at)
        if value < 0 and not signed:
            return int(value) + (1 << 64)
    elif size == 4:
        value = i64(read_i32_le(data, at)) if signed else u32le(data, at)
    elif size == 2:
        value = i64(read_i16_le(data, at)) if signed else u16le(data, at)
    else:
        value = data[at]
        if signed and value > 127:
            value -= 256
    return value
