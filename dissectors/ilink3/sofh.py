"""Finds where iLink 3 frames start and end. Each opens with the Simple Open Framing Header."""

from typing import Final

from librt.strings import read_i64_le
from mypy_extensions import i64

from dissectors.frame_lengths import INVALID, NEED_MORE
from dissectors.ilink3.sbe import skip_tail, template_at, template_in
from dissectors.layout import CME_SCHEMA_ID, ENCODING_TYPE, HEADER_SIZE, Schema
from dissectors.wire import span, u16le

MARKER: Final = b"\xfe\xca"
MARKER_OFFSET: Final = 2
LONGEST_TEXT: Final = 256
"""No text field is longer, so a longer run of frames cannot be text that only looks like them."""


def is_header(schema: Schema, data: bytes, at: i64, end: i64) -> bool:
    """Whether the bytes at `at` can open a frame, as far as they go."""
    if end - at < HEADER_SIZE:
        return MARKER.startswith(span(data, at + MARKER_OFFSET, min(at + 4, end)))
    if u16le(data, at + 2) != ENCODING_TYPE or u16le(data, at) < HEADER_SIZE + u16le(data, at + 4):
        return False
    schema_id = u16le(data, at + 8)
    return (schema_id == schema.id or schema_id == CME_SCHEMA_ID) and u16le(data, at + 10) < 256


def is_exact(schema: Schema, data: bytes, at: i64, length: i64) -> bool:
    """Whether the whole frame at `at` is as long as its template's block, groups and data."""
    header = read_i64_le(data, at + 4)  # at once, since every message comes this way
    template, block_length, version = template_in(schema, header), header & 0xFFFF, header >> 48 & 0xFFFF
    if template is None or block_length < template.block.shortest:
        return False
    after = at + HEADER_SIZE + block_length
    if not template.block.fixed:
        after = skip_tail(template.block, data, after, at + length, version)
    # A newer version may end in groups that the schema does not know.
    return after == at + length or (version > schema.version and at < after < at + length)


def exact_length(schema: Schema, data: bytes, at: i64, end: i64) -> i64:
    """The length of the frame at `at` if it is whole and without fault, else 0."""
    if end - at < HEADER_SIZE or u16le(data, at + 2) != ENCODING_TYPE:
        return 0
    length = u16le(data, at)
    return length if at + length <= end and is_exact(schema, data, at, length) else i64(0)


def holds_frame(schema: Schema, data: bytes, at: i64, stop: i64, end: i64) -> bool:
    """Whether another frame really starts before `stop`, so that the length at `at` cannot be right."""
    marker: i64 = data.find(MARKER, at + HEADER_SIZE, min(stop + 4, end))
    while marker >= 0:
        inner = marker - MARKER_OFFSET
        if inner < stop and end - inner >= HEADER_SIZE and is_header(schema, data, inner, end):
            length = u16le(data, inner)
            after = inner + length
            if after <= end and is_exact(schema, data, inner, length) and is_header(schema, data, after, end):
                return True
        marker = data.find(MARKER, marker + 1, min(stop + 4, end))
    return False


def measure_sofh(schema: Schema, data: bytes, at: i64, end: i64) -> i64:
    """The length of the frame at a known message boundary, NEED_MORE or INVALID."""
    if end - at < HEADER_SIZE:
        return NEED_MORE
    length = u16le(data, at)
    if u16le(data, at + 2) != ENCODING_TYPE or length < HEADER_SIZE:
        return INVALID
    whole = at + length <= end
    if exact_length(schema, data, at, end):
        return length
    # The frame is unfinished or odd. If real frames start inside it, its length must be wrong.
    template = template_at(schema, data, at)
    block_length = u16le(data, at + 4)
    if template is not None:
        block_length = min(block_length, template.block.length)
    if holds_frame(schema, data, at + block_length, at + length, end):
        return INVALID
    if not whole:
        return NEED_MORE
    content_end = at + HEADER_SIZE + block_length
    if template is not None and content_end + 4 <= at + length and is_header(schema, data, content_end, at + length):
        return INVALID
    return length if is_header(schema, data, at + length, end) else INVALID


def confirm_sofh(schema: Schema, data: bytes, at: i64, end: i64, trust_end: bool) -> i64:
    """As `measure_sofh`, for a header found by searching. What follows it must be frames too.

    With `trust_end`, a short run of frames counts when it stops exactly where the data does.
    """
    position = at
    while position - at <= LONGEST_TEXT:
        if position == end:
            return u16le(data, at) if trust_end else NEED_MORE
        if not is_header(schema, data, position, end):
            return INVALID
        if end - position < HEADER_SIZE:
            return NEED_MORE
        length = u16le(data, position)
        if position + length > end:
            return NEED_MORE
        if template_at(schema, data, position) is not None and not is_exact(schema, data, position, length):
            return INVALID
        position += length
    # A header inside text may claim a length that covers the real frames after it.
    length = u16le(data, at)
    if not is_header(schema, data, at + length, end) and holds_frame(schema, data, at, at + length, end):
        return INVALID
    return length
