"""The words and quoted strings of a filter."""

import re
from dataclasses import dataclass
from typing import Final

_CONTROLS: Final[dict[str, str]] = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))
_ESCAPE: Final = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|([0-3][0-7]{2}|[0-7]{1,2})|([\"'\\abfnrtv]))")
_ESCAPE_IN_PATTERN: Final = re.compile(r'\\(["\\])|\\x([0-9a-fA-F]{2})')
"""The others are left to the regular expression."""


@dataclass(frozen=True)
class Literal:
    text: str
    pattern: str
    """Gives the text as a regular expression reads it."""
    quoted: bool = True
    is_raw: bool = False
    """Written r"...": it stands for that very text, whatever the field's type."""

    def on_wire(self) -> list[str]:
        """Text is read as Latin-1, and a sender may have written UTF-8."""
        return list(dict.fromkeys([self.text, self.text.encode(errors="replace").decode("latin-1")]))


def literal_of(token: str, is_word: bool) -> Literal:
    if is_word:
        return Literal(token, token, quoted=False)
    body = token.removeprefix("r")[1:-1]
    if token[0] in "r'\u2018\u2019":
        return Literal(body, body, is_raw=token[0] == "r")
    pattern = _ESCAPE_IN_PATTERN.sub(lambda match: match[1] or chr(int(match[2], 16)), body)
    return Literal(_ESCAPE.sub(_unescaped, body), pattern)


def _unescaped(match: re.Match[str]) -> str:
    if match[4]:
        return _CONTROLS.get(match[4], match[4])
    return chr(int(match[3], 8) if match[3] else int(match[1] or match[2], 16))
