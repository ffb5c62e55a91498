"""Values as people paste them, and as a filter spells them."""

import re

OPENING_QUOTES = "\u201c\u201d\u201e\u2018\u2019"
"""What word processors and chat programs make of " and '."""
_QUOTES = OPENING_QUOTES + "\"'`"
_BLANK = re.compile(r"\A[\s\u200b\ufeff]+|[\s\u200b\ufeff]+\Z")


def unpasted(text: str) -> str:
    """Gives pasted text without the spaces and the one pair of quotes that came along with it."""
    text = _BLANK.sub("", text)
    is_quoted = len(text) > 1 and text[0] in _QUOTES and text[-1] in _QUOTES
    return _BLANK.sub("", text[1:-1]) if is_quoted and not set(text[1:-1]) & set(_QUOTES) else text


def filter_literal(value: object) -> str:
    """A value from a message, as it must stand to the right of == to find itself."""
    if isinstance(value, int):
        return str(value)
    return '"' + re.sub(r"""["'\\]|[^ -~]""", lambda match: f"\\x{ord(match[0]):02x}", str(value)) + '"'
