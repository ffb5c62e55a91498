"""Output for programs, and the escaping that keeps captured text harmless."""

import re
from collections.abc import Iterable
from typing import Final, final

import orjson
from librt.strings import BytesWriter

from ilinkcap.render.text.cells import as_it_is

_NEWLINE: Final = 10
_ZERO: Final = 48
_AT_SIGN: Final = 64
_NUMBER: Final = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_CONTROL_IN_UTF8: Final = re.compile(rb"\xc2([\x80-\x9f])")


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join([each if each.isprintable() else each.encode("unicode_escape").decode() for each in text])


@final
class JsonLines:
    """Each line is copied at once: orjson's results have so much spare room that holding many is slow."""

    def __init__(self) -> None:
        self.out = BytesWriter()

    def add(self, record: object) -> None:
        try:
            self.out.write(orjson.dumps(record))
        except TypeError:  # a file name that is not valid Unicode
            import json

            self.out.write(json.dumps(record, separators=(",", ":")).encode())
        self.out.append(_NEWLINE)

    def take(self) -> bytes:
        lines = self.out.getvalue()
        self.out.truncate(0)
        # JSON escapes the first range of control characters, but not the second.
        if b"\xc2" not in lines:
            return lines
        return _CONTROL_IN_UTF8.sub(lambda match: b"\\u00" + match[1].hex().encode(), lines)


def json_lines(records: Iterable[object]) -> bytes:
    lines = JsonLines()
    for record in records:
        lines.add(record)
    return lines.take()


def csv_cell(value: object) -> str:
    """A leading apostrophe keeps a spreadsheet from running text. Negative numbers stay numbers."""
    if value is None or value == "":
        return ""
    if isinstance(value, str):
        first = ord(value[0])
        if first > _AT_SIGN or _ZERO <= first <= _ZERO + 9:
            return printable(value)
    text = orjson.dumps(value).decode() if isinstance(value, (list, dict, bool)) else str(value)
    runs = text.lstrip(" ").startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r", "\n"))
    return "'" + printable(text) if runs and _NUMBER.fullmatch(text) is None else printable(text)


def csv_quoted(cell: str) -> str:
    """Quotes a cell as the csv module would, which takes several times as long."""
    if "," in cell or '"' in cell or "\n" in cell or "\r" in cell:
        return '"' + cell.replace('"', '""') + '"'
    return cell


def encoded_cell(text: str) -> bytes:
    plain = as_it_is(text)
    return csv_quoted(csv_cell(text)).encode() if plain is None else plain


def csv_line(cells: list[str]) -> str:
    """A lone empty cell is quoted, or a reader would skip its line."""
    return (",".join(cells) or '""') + "\n"


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    return "".join([csv_line([csv_quoted(csv_cell(value)) for value in row]) for row in rows])
