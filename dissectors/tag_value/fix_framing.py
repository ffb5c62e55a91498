"""Finds where FIX tag=value messages start and end."""

import re
from typing import Final

from librt.strings import read_i64_le
from mypy_extensions import i64

from dissectors.frame_lengths import INVALID, NEED_MORE
from dissectors.tag_value.fix_dictionary import DICTIONARY

MAX_BODY_LENGTH: Final = 256 * 1024
TRAILER_SIZE: Final = 7
SOH: Final = 1
EQUALS: Final = 61
ZERO: Final = 48

# In these patterns # stands for a digit.
_BEGIN: Final = b"8=FIX.#.#\x019="
_BEGIN_TRANSPORT: Final = b"8=FIXT.#.#\x019="
_TRAILER: Final = b"\x0110=###\x01"
_ANY_DIGIT: Final = 35
_EVERY_OTHER_BYTE: Final = 0x00FF00FF00FF00FF
_LENGTH_TAGS: Final = "|".join(map(str, DICTIONARY.data_after)).encode()
_END_OR_DATA: Final = re.compile(rb"\x01(?:(10=[0-9]{3}\x018=FIX)|(?:" + _LENGTH_TAGS + b")=)")


def _match(pattern: bytes, data: bytes, at: i64, end: i64) -> i64:
    """The position after the pattern, NEED_MORE if the data ends in it, or INVALID."""
    index: i64 = 0
    while index < len(pattern):
        if at + index >= end:
            return NEED_MORE
        wanted, byte = pattern[index], data[at + index]
        if not (ZERO <= byte <= ZERO + 9 if wanted == _ANY_DIGIT else byte == wanted):
            return INVALID
        index += 1
    return at + index


def claimed_length(data: bytes, start: i64, end: i64) -> i64:
    """The whole length that the header at `start` gives its message, NEED_MORE or INVALID."""
    at = _match(_BEGIN, data, start, end)
    if at == INVALID:
        at = _match(_BEGIN_TRANSPORT, data, start, end)
    if at <= 0:
        return at
    body: i64 = 0
    while at < end and ZERO <= data[at] <= ZERO + 9:
        body = body * 10 + data[at] - ZERO
        at += 1
        if body > MAX_BODY_LENGTH or at - start > 32:
            return INVALID
    if at == end:
        return NEED_MORE
    return at + 1 - start + body + TRAILER_SIZE if data[at] == SOH and body > 0 else i64(INVALID)


def measure_fix(data: bytes, start: i64, end: i64) -> i64:
    """The length of the whole message at `start`, NEED_MORE or INVALID."""
    length = claimed_length(data, start, end)
    if length <= 0:
        return length
    if start + length <= end:
        return length if _match(_TRAILER, data, start + length - TRAILER_SIZE - 1, end) > 0 else i64(INVALID)
    # Do not wait out a BodyLength that is too large, once the message is seen to end and another to begin.
    early = _END_OR_DATA.search(data, start, end)
    return INVALID if early is not None and early[1] else NEED_MORE


def checksum(data: bytes, start: i64, end: i64) -> i64:
    # Eight bytes at a time, into four sums that lie side by side in one integer.
    sums: i64 = 0
    while start + 8 <= end:
        word = read_i64_le(data, start)
        sums = (sums + (word & _EVERY_OTHER_BYTE) + (word >> 8 & _EVERY_OTHER_BYTE)) & _EVERY_OTHER_BYTE
        start += 8
    total = sums + (sums >> 16) + (sums >> 32) + (sums >> 48)
    while start < end:
        total += data[start]
        start += 1
    return total & 255


def checksum_holds(data: bytes, start: i64, end: i64) -> bool:
    stated = (data[end - 4] - ZERO) * 100 + (data[end - 3] - ZERO) * 10 + data[end - 2] - ZERO
    return stated == checksum(data, start, end - TRAILER_SIZE)


def confirm_fix(data: bytes, start: i64, end: i64) -> i64:
    """As `measure_fix`, for a header found by searching: a message quoted inside another does not count."""
    length = INVALID if data.endswith(b"<RTRF>", 0, start) else measure_fix(data, start, end)
    if length <= 0:
        return length
    after = start + length
    return INVALID if after < end and data[after] in (SOH, ord("<")) else length
