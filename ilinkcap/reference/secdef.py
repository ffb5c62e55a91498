"""Reads CME's secdef.dat, in its old and new form, as people save it."""

import gzip
import io
import zlib
from collections.abc import Iterator
from typing import Final

from dissectors.user_text import encoding_of
from ilinkcap.errors import IlinkcapError, file_error
from ilinkcap.reference.definitions import PRODUCT_TAGS, Definitions

_BLOCK = 32 << 10
_MAX_LINE = 1 << 20
_PRODUCT_MARKERS: Final = [f"\x01{tag}=" for tag in PRODUCT_TAGS]
_SEPARATORS = ("\x01", "|", "^A", "␁")


def read_secdef(path: str) -> Definitions:
    definitions = Definitions()
    try:
        for block in _blocks_of_lines(path):
            _add_definitions(block, definitions)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise IlinkcapError(f"{path}: damaged gzip data ({error})") from None
    except OSError as error:
        raise file_error(path, error) from None
    if definitions.is_empty:
        raise IlinkcapError(f"{path}: no instrument definitions (lines with tag 48, and tag 55 or 107) were found")
    return definitions


def _blocks_of_lines(path: str) -> Iterator[str]:
    """Whole lines, with SOH as their separator."""
    with open(path, "rb") as raw:
        unpacked = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        with io.TextIOWrapper(unpacked, encoding_of(unpacked.peek(4)[:4]), errors="replace") as text:
            while block := text.read(_BLOCK):
                rest = text.readline(_MAX_LINE)
                if len(rest) == _MAX_LINE:
                    raise IlinkcapError(f"{path}: a line is longer than {_MAX_LINE >> 20} MiB; it is not a secdef file")
                block += rest
                separator = next(
                    (each for each in _SEPARATORS if f"{each}55=" in block or f"{each}48=" in block), "\x01"
                )
                yield block.replace(separator, "\x01")


def _value(line: str, marker: str) -> str:
    start = line.find(marker)
    if start < 0 and not line.startswith(marker[1:]):  # at -1, the first field's missing separator
        return ""
    start += len(marker)
    end = line.find("\x01", start)
    return (line[start:end] if end >= 0 else line[start:].rstrip('"')).strip()


def _add_definitions(block: str, definitions: Definitions) -> None:
    for line in block.split("\n"):
        security_id = _value(line, "\x0148=")
        # In the old form tag 107 is the name, and 55 only the product group.
        symbol = _value(line, "\x01107=") or _value(line, "\x0155=")
        if symbol and security_id.isascii() and security_id.isdigit() and len(security_id) < 20:
            product = [_value(line, marker) for marker in _PRODUCT_MARKERS]
            definitions.add(int(security_id), symbol, product, _value(line, "\x011148="), _value(line, "\x011149="))
