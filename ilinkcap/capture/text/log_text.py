"""Finds the FIX messages in a log's text, and gives them the bytes that they had on the wire."""

import re
from functools import lru_cache
from typing import Final

from dissectors.quoted_secrets import without_key_like, without_logon_values
from dissectors.tag_value.fix_framing import TRAILER_SIZE, checksum, checksum_holds, claimed_length

SOH: Final = b"\x01"
COLOUR: Final = re.compile(rb"\x1b\[[0-9;]*[mK]")
_LINE_END: Final = rb"(?:\r\n?|\n)"
_WRAP: Final = _LINE_END + rb"[> \t]*"
"""Mail may indent or quote the line on which a message goes on."""
_WRAPS: Final = re.compile(_WRAP)
_UNWRAPPINGS: Final = [
    (re.compile(rb"\r\n"), b"\n"),
    (re.compile(_LINE_END), b""),
    (re.compile(_LINE_END + rb"(?:> ?)+"), b""),
    (_WRAPS, b""),
    (_WRAPS, b" "),
]
_EQUALS: Final = rb"(?:=|\\+u003[dD])"
_DIGIT: Final = rb"[0-9]"
_ESCAPE: Final = re.compile(rb"""\\(?:u([0-9a-fA-F]{4})|x([0-9a-fA-F]{2})|(["'\\/nrt]))""")
_CONTROLS: Final = {b"n": b"\n", b"r": b"\r", b"t": b"\t"}
_DEEPEST_ESCAPING: Final = 2
"""A log shipper may put one JSON record inside another."""


def _wrappable(parts: list[bytes]) -> bytes:
    return (b"(?:" + _WRAP + b")?").join(parts)


START: Final = re.compile(
    _wrappable([b"8", _EQUALS, b"F", b"I", b"X", b"T?", rb"\.", _DIGIT, rb"\.", _DIGIT])
    + b"(%b|%b)" % (_WRAP, _wrappable([b"(?:", rb"[^=\r\n]){1,8}?", b""]))
    + b"(?:%b|%b)" % (_wrappable([b"9", _EQUALS, _DIGIT]), _wrappable([b"3", b"5", _EQUALS]))
)


def separator_in(start: re.Match[bytes]) -> bytes:
    """Gives what the log writes for SOH. A line may be wrapped inside that, or each field may have a line."""
    written = start[1]
    return written if len(written) == 1 else _WRAPS.sub(b"", written) or written


@lru_cache(maxsize=16)
def trailer_pattern(separator: bytes) -> re.Pattern[bytes]:
    parts = [re.escape(bytes([byte])) for byte in separator] + [b"1", b"0", _EQUALS, _DIGIT, _DIGIT, _DIGIT]
    return re.compile(_wrappable(parts) + rb"(?![0-9])")


@lru_cache(maxsize=16)
def _before_tag(separator: bytes) -> re.Pattern[bytes]:
    return re.compile(re.escape(separator) + rb"(?=[0-9]{1,9}=|</RTRF>)")


def _escaped_character(escape: re.Match[bytes]) -> bytes:
    if escape[3]:
        return _CONTROLS.get(escape[3], escape[3])
    return chr(int(escape[1] or escape[2], 16)).encode(errors="replace")


def _unescaped(text: bytes) -> bytes:
    return _ESCAPE.sub(_escaped_character, text)


def _is_wrapped(text: bytes, separator: bytes) -> bool:
    return _WRAPS.search(text) is not None and _WRAPS.search(separator) is None


def _readings(text: bytes, separator: bytes) -> list[bytes]:
    """Gives each message that the text may stand for, the likeliest first.

    A value may hold the separator, and the log may have been coloured, wrapped, escaped or recoded.
    """
    texts = [text, COLOUR.sub(b"", text)] if b"\x1b" in text else [text]
    if _is_wrapped(text, separator):
        texts += [wrap.sub(joint, each) for wrap, joint in _UNWRAPPINGS for each in texts]
    if b'""' in text:  # CSV doubles each quotation mark.
        texts += [each.replace(b'""', b'"') for each in texts]
    forms = escaped = [(each, separator) for each in dict.fromkeys(texts)]
    for _ in range(_DEEPEST_ESCAPING):
        escaped = [(_unescaped(form), _unescaped(mark)) for form, mark in escaped if b"\\" in form]
        forms = forms + escaped
    sparing = [_before_tag(mark).sub(SOH, form) for form, mark in forms]
    found = sparing + [form.replace(mark, SOH) for form, mark in forms]
    recoded = [each.decode(errors="replace").encode("latin-1", "replace") for each in found if not each.isascii()]
    return [each + SOH for each in found + recoded]


def has_its_length(data: bytes) -> bool:
    return claimed_length(data, 0, len(data)) == len(data)


def restored(text: bytes, separator: bytes) -> bytes:
    """Takes text from BeginString to CheckSum. Gives the message, or nothing if no reading can be trusted."""
    data = text.replace(separator, SOH) + SOH
    if has_its_length(data) and checksum_holds(data, 0, len(data)):
        return data
    fitting = [each for each in _readings(text, separator) if has_its_length(each) and each[-4:-1].isdigit()]
    for each in fitting:
        if checksum_holds(each, 0, len(each)):
            return each
    # Two lines that do not belong together may have the right length by chance.
    return fitting[0] if fitting and not _is_wrapped(text, separator) else b""


def _with_start_masked(line: bytes, before_tag: re.Pattern[bytes]) -> bytes:
    """Up to its first tag, a further line may be the rest of any field of any message."""
    tag = before_tag.search(line)
    end = len(line) if tag is None else tag.start()
    return without_key_like(line[:end]) + line[end:]


def salvaged(text: bytes, separator: bytes, show_secrets: bool) -> bytes:
    """Gives the fields of a message that cannot be restored. No tag in it can be trusted to tell a secret."""
    text = COLOUR.sub(b"", text)
    for _ in range(_DEEPEST_ESCAPING):
        if b"\\" in separator or b"\\u003" in text:
            text, separator = _unescaped(text), _unescaped(separator)
    before_tag = _before_tag(separator)
    lines = _WRAPS.split(text) if _is_wrapped(text, separator) else [text]
    if not show_secrets:
        lines[1:] = [_with_start_masked(line, before_tag) for line in lines[1:]]
    data = before_tag.sub(SOH, b"".join(lines)) + SOH
    return data if show_secrets else without_logon_values(data)


def is_summed_as_written(text: bytes) -> bool:
    """Whether its CheckSum counts the log's separator in the place of SOH, as that of a made-up example does."""
    return text[-3:] == b"%03d" % checksum(text, 0, len(text) - TRAILER_SIZE + 1)


def is_in_dump(start: re.Match[bytes]) -> bool:
    """Whether a message's start is only the column of characters beside its bytes in hex."""
    if start[1] != b".":
        return False
    line = start.string[max(start.start() - 1024, 0) : start.start()].rpartition(b"\n")[2]
    words = re.findall(rb"\b(?:[0-9a-fA-F]{2})+\b", line)
    return set(b"8=FIX.\x01") <= set(bytes.fromhex(b"".join(words).decode()))
