"""Output for programs, and the escaping that keeps captured text harmless."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Final

import orjson

_NUMBER: Final = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_CONTROL_IN_UTF8: Final = re.compile(rb"\xc2([\x80-\x9f])")


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join([each if each.isprintable() else each.encode("unicode_escape").decode() for each in text])


def json_lines(records: Iterable[object]) -> bytes:
    lines = b"".join([_json_line(record) for record in records])
    # JSON escapes the first range of control characters, but not the second.
    return lines if lines.isascii() else _CONTROL_IN_UTF8.sub(lambda match: b"\\u00" + match[1].hex().encode(), lines)


def _json_line(record: object) -> bytes:
    try:
        return orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE)
    except TypeError:  # a file name that is not valid Unicode
        import json

        return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def csv_cell(value: object) -> str:
    """A leading apostrophe keeps a spreadsheet from running text. Negative numbers stay numbers."""
    if value is None:
        return ""
    text = orjson.dumps(value).decode() if isinstance(value, list | dict | bool) else str(value)
    runs = text.lstrip(" ").startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r", "\n"))
    return "'" + printable(text) if runs and _NUMBER.fullmatch(text) is None else printable(text)


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([[csv_cell(value) for value in row] for row in rows])
    return out.getvalue()
