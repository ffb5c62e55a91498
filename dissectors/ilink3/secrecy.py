"""Tells by their shape alone whether iLink 3 bytes could be a logon, for when the header cannot be trusted.

Negotiate and Establish both open with a 32-byte signature and a 20-byte access key.
"""

import re
from typing import Final

from mypy_extensions import i64

from dissectors.layout import HEADER_SIZE
from dissectors.wire import u16le

_SIGNATURE_SIZE: Final = 32
_KEY_AT: Final = HEADER_SIZE + _SIGNATURE_SIZE
KEY_END: Final = _KEY_AT + 20
_KEY: Final = re.compile(rb"[!-~]{4,}[\0 ]*")
_KEY_ANYWHERE: Final = re.compile(rb"[A-Za-z0-9+/=_-]{20}")
_SESSION_AND_FIRM: Final = re.compile(rb"[A-Za-z0-9]{3}[A-Za-z0-9 \0]{5}")
_NEGOTIATE_BLOCK: Final = 76
_ESTABLISH_BLOCK: Final = 132
_VARIETY: Final = 24
"""A digest has about 30 different bytes. Numbers, padding and prose have fewer than this in as long a stretch."""


def _has_key_in_place(frame: bytes) -> bool:
    return len(frame) > _KEY_AT and frame[_KEY_AT] > 32 and _KEY.fullmatch(frame, _KEY_AT, KEY_END) is not None


def _session_at(block_length: i64) -> i64:
    """Where a logon with such a block has its session ID; 0 if none has."""
    if block_length == _NEGOTIATE_BLOCK:
        return HEADER_SIZE + 68
    return HEADER_SIZE + 122 if block_length == _ESTABLISH_BLOCK else 0


def _has_session_in_place(frame: bytes) -> bool:
    return any(_SESSION_AND_FIRM.match(frame, _session_at(block)) for block in (_NEGOTIATE_BLOCK, _ESTABLISH_BLOCK))


def _is_digest(frame: bytes, at: i64) -> bool:
    return len(set(frame[at : at + _SIGNATURE_SIZE])) >= _VARIETY


def is_logon_in_disguise(frame: bytes) -> bool:
    """Whether a frame with another message's template ID is a logon. The proof must be good: it hides the fields."""
    body = len(frame) - HEADER_SIZE
    # Its block length may be wrong too. The two bytes are the length of Credentials, which some clients leave out.
    session_at = _session_at(u16le(frame, 4)) or _session_at(body - 2) or _session_at(body)
    if session_at == 0 or not _has_key_in_place(frame) or _SESSION_AND_FIRM.match(frame, session_at) is None:
        return False
    return _is_digest(frame, HEADER_SIZE) or frame.count(b"\0", HEADER_SIZE, _KEY_AT) == _SIGNATURE_SIZE


def has_shifted_fields(frame: bytes) -> bool:
    """Whether a logon is too long because its secrets are, as when the signature is written as text."""
    return _KEY_ANYWHERE.match(frame, HEADER_SIZE) is not None or not _has_session_in_place(frame)


def may_hold_secret(frame: bytes, start: i64) -> bool:
    """Whether the undecoded bytes from `start` on could hold a signature or a key. A doubt is enough."""
    if (start < KEY_END and _has_key_in_place(frame)) or _KEY_ANYWHERE.search(frame, start) is not None:
        return True
    size: i64 = len(frame)
    if size - start < _SIGNATURE_SIZE:  # a signature that was cut short
        return size - start >= 12 and len(set(frame[start:])) * 4 >= (size - start) * 3
    return has_digest(frame, start)


def has_digest(frame: bytes, start: i64) -> bool:
    return any(_is_digest(frame, at) for at in range(start, len(frame) - _SIGNATURE_SIZE + 1))
