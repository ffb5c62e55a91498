"""Recognises a message for CME whose framing is wrong, so that the receiver cannot tell where it ends."""

import re
from typing import Final

from dissectors.ilink3.sbe import skip_tail, template_at
from dissectors.ilink3.sofh import MARKER, MARKER_OFFSET, exact_length
from dissectors.layout import HEADER_SIZE, Schema
from dissectors.wire import u16le

_TAG_VALUE: Final = re.compile(rb"8=FIX\.4\.[0-9]\x019=([0-9]{1,9})\x01(35=.*?\x01)10=[0-9]{3}\x01", re.DOTALL)
_FRAMING_HEADER_SIZE: Final = 4


def misframing_of(schema: Schema, data: bytes) -> str:
    """What is wrong, if the bytes are just one whole message apart from its framing; else empty."""
    if exact_length(schema, data, 0, len(data)) > 0:
        return ""
    match = _TAG_VALUE.match(data)
    if match is not None:
        stated, body = int(match[1]), match[2]
        is_wrong = match.end() == len(data) and stated != len(body) and b"\x0156=CME\x01" in body
        return f"its BodyLength is {stated}, but its body has {len(body)} bytes" if is_wrong else ""
    if _is_whole(schema, bytes(_FRAMING_HEADER_SIZE) + data):
        return "it lacks the four bytes of the framing header"
    if not _is_whole(schema, data):
        return ""
    encoding = data[MARKER_OFFSET:_FRAMING_HEADER_SIZE]
    if encoding != MARKER:
        return f"its encoding type is {encoding.hex(' ').upper()}, not FE CA"
    stated = u16le(data, 0)
    return "" if stated == len(data) else f"its header gives a length of {stated}, but it has {len(data)} bytes"


def _is_whole(schema: Schema, data: bytes) -> bool:
    template = template_at(schema, data, 0) if len(data) >= HEADER_SIZE else None
    if template is None or not template.block.shortest <= u16le(data, 4) <= template.block.length:
        return False
    return skip_tail(template.block, data, HEADER_SIZE + u16le(data, 4), len(data), u16le(data, 10)) == len(data)
