"""Finds the FIX messages in a log's text, and gives them the bytes that they had on the wire."""

import re
from functools import lru_cache
from typing import Final

from dissectors.fix_framing import TRAILER_SIZE, checksum, checksum_holds, claimed_length

START: Final = re.compile(rb"8=FIXT?\.[0-9]\.[0-9]([^=]{1,8}?)(?:9=[0-9]|35=)")
"""Its group is what the log writes for SOH."""
COLOUR: Final = re.compile(rb"\x1b\[[0-9;]*[mK]")
SOH: Final = b"\x01"


@lru_cache(maxsize=16)
def trailer_pattern(separator: bytes) -> re.Pattern[bytes]:
    return re.compile(re.escape(separator) + rb"10=[0-9]{3}(?![0-9])")


@lru_cache(maxsize=16)
def _before_tag(separator: bytes) -> re.Pattern[bytes]:
    return re.compile(re.escape(separator) + rb"(?=[0-9]{1,9}=|</RTRF>)")


def _readings(text: bytes, separator: bytes) -> list[bytes]:
    """The likeliest first. A value may hold the separator, and the log may have been coloured, wrapped or recoded."""
    forms = [text, COLOUR.sub(b"", text)] if b"\x1b" in text else [text]
    if b"\n" not in separator and (b"\n" in text or b"\r" in text):
        forms += [text.replace(b"\r\n", b"\n"), text.translate(None, b"\r\n")]
    if not text.isascii():
        forms += [
            form.decode(errors="replace").encode("latin-1", errors="replace") for form in forms if separator.isascii()
        ]
    sparing = [_before_tag(separator).sub(SOH, form) for form in forms]
    return [each + SOH for each in sparing + [form.replace(separator, SOH) for form in forms]]


def has_its_length(data: bytes) -> bool:
    return claimed_length(data, 0, len(data)) == len(data)


def restored(text: bytes, separator: bytes) -> tuple[bytes, bool]:
    """For text from BeginString to CheckSum: the message, and whether its BodyLength is right."""
    data = text.replace(separator, SOH) + SOH
    if has_its_length(data) and checksum_holds(data, 0, len(data)):
        return data, True
    readings = _readings(text, separator)
    fitting = [each for each in readings if has_its_length(each)]
    for each in fitting:
        if checksum_holds(each, 0, len(each)):
            return each, True
    if fitting:
        return fitting[0], True
    return _before_tag(separator).sub(SOH, text if b"\n" in separator else text.translate(None, b"\r\n")) + SOH, False


def is_summed_as_written(text: bytes) -> bool:
    """Whether its CheckSum counts the log's separator in the place of SOH, as that of a made-up example does."""
    return int(text[-3:]) == checksum(text, 0, len(text) - TRAILER_SIZE + 1)
