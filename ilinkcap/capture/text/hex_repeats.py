"""Puts back the lines that a dump with no offsets has left out for being the same as the line before."""

from bisect import bisect_right
from itertools import combinations_with_replacement, islice, pairwise
from typing import Final

from dissectors.ilink3.sbe import sbe_message
from dissectors.layout import HEADER_SIZE, Schema
from dissectors.wire import u16le
from ilinkcap.capture.text.bare import has_clean_text, header_offsets

_MOST_WAYS: Final = 500
_MOST_LINES: Final = 256


def with_repeats(rows: list[bytes | None], schema: Schema) -> bytes:
    """None stands for one or more repeats. The length of the message that they are in says how many."""
    joined, last = bytearray(), b""
    stars: list[tuple[int, bytes]] = []
    for row in rows:
        if row is None and last:
            stars.append((len(joined), last))
        last = last if row is None else row
        joined += last
    data = bytes(joined)
    if not stars:
        return data
    starts = [at for at in header_offsets(data, schema, len(data)) if at + HEADER_SIZE <= len(data)]
    places = [at for at, _ in stars]
    parts: list[bytes] = []
    for start, end in pairwise([0, *starts, len(data)]):
        inside = [(at - start, row) for at, row in stars[bisect_right(places, start) : bisect_right(places, end)]]
        is_message = len(parts) > 0
        parts.append(_completed(data[start:end], inside, schema) if inside and is_message else data[start:end])
    return b"".join(parts)


def _completed(frame: bytes, stars: list[tuple[int, bytes]], schema: Schema) -> bytes:
    """With several places for the missing lines, only one way may leave the text fields whole. Else it stays short."""
    width = len(stars[0][1])
    lines = (u16le(frame, 0) - len(frame) + width - 1) // width  # The dump's last word may have been padded.
    if not 0 < lines <= _MOST_LINES:
        return frame
    ways: set[bytes] = set()
    for chosen in islice(combinations_with_replacement(stars[::-1], lines), _MOST_WAYS):
        whole = frame
        for at, row in chosen:
            whole = whole[:at] + row + whole[at:]
        if len(stars) == 1 or has_clean_text(sbe_message(schema, whole)):
            ways.add(whole)
    is_fit = len(ways) == 1 and len(min(ways)) - u16le(frame, 0) < 4
    return min(ways) if is_fit else frame
