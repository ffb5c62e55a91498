"""Builds messages from values in the form that records have. It serves the scapy layer and the samples."""

import calendar
import struct
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from dissectors import field as forms
from dissectors import tags
from dissectors.field import Field
from dissectors.ilink3.schema_table import builtin_schema
from dissectors.layout import ENCODING_TYPE, HEADER_SIZE, Block, Schema, Template
from dissectors.tag_value.fix_framing import checksum
from dissectors.values import SECOND


def template_named(name: str | int, schema: Schema) -> Template:
    # From the newest, since a retired template has the name of its successor.
    for template in reversed(schema.templates):
        if name in (template.name, template.id):
            return template
    raise ValueError(f"no template {name!r}")


def encode_sbe(name: str | int, values: Mapping[str, Any], version: int | None = None) -> bytes:
    """One iLink 3 frame. A field that is left out is null, or zero if it cannot be."""
    schema = builtin_schema()
    template = template_named(name, schema)
    version = schema.version if version is None else version
    body = _encode_block(template.block, values, version)
    length = _block_length(template.block, version)
    return struct.pack("<6H", HEADER_SIZE + len(body), ENCODING_TYPE, length, template.id, schema.id, version) + body


def _block_length(block: Block, version: int) -> int:
    return max((field.end for field in block.fields if field.since <= version), default=0)


def _encode_block(block: Block, values: Mapping[str, Any], version: int) -> bytes:
    known = {field.name for field in (*block.fields, *block.data, *(group.head for group in block.groups))}
    if unknown := values.keys() - known:
        raise ValueError(f"{block.head.name} has no field {', '.join(sorted(unknown))}")
    out = bytearray(_block_length(block, version))
    for field in block.fields:
        if field.size and field.since <= version:
            out[field.offset : field.end] = encode_field(field, values.get(field.name))
    for group in block.groups:
        if group.head.since <= version:
            entries = values.get(group.head.name) or []
            out += struct.pack("<H", _block_length(group, version)) + len(entries).to_bytes(group.head.size, "little")
            out += b"".join(_encode_block(group, entry, version) for entry in entries)
    for field in block.data:
        if field.since <= version:
            data = (values.get(field.name) or "").encode("latin-1")
            out += len(data).to_bytes(field.size, "little") + data
    return bytes(out)


def encode_field(field: Field, value: Any) -> bytes:
    """The bytes of a fixed field. A coded value may be given by its label."""
    if isinstance(value, str) and field.form != forms.BITS:
        value = next((code for code, label in field.labels.items() if label == value), value)
    if field.form == forms.TEXT:
        return _encode_text(field, value or "")
    if field.form == forms.MONTH:
        return _encode_month(value)
    exponent_byte = b""
    if field.form == forms.DECIMAL:
        exponent = field.exponent
        if exponent is None:
            exponent = 127 if value is None else min(int(Decimal(value).as_tuple().exponent), 0)
            exponent_byte = struct.pack("b", exponent)
        if value is not None:
            value = Decimal(str(value)).scaleb(-exponent)
            if value != int(value):
                raise ValueError(f"{field.name} has too many decimal places")
    elif field.form == forms.TIME and isinstance(value, str):
        whole, _, fraction = value.removesuffix("Z").partition(".")
        value = calendar.timegm(datetime.fromisoformat(whole).timetuple()) * SECOND + int(fraction.ljust(9, "0"))
    elif field.form == forms.DATE and isinstance(value, str):
        value = (date.fromisoformat(value) - date(1970, 1, 1)).days
    try:
        return (
            int(field.null if value is None else value).to_bytes(field.size, "little", signed=field.signed)
            + exponent_byte
        )
    except (OverflowError, ValueError):
        raise ValueError(f"{field.name} cannot hold {value!r}") from None


def _encode_text(field: Field, value: str | bytes) -> bytes:
    if isinstance(value, str):
        value = bytes.fromhex(value) if field.tag == tags.HMAC_SIGNATURE else value.encode("latin-1")
    if len(value) > field.size:
        raise ValueError(f"{field.name} holds at most {field.size} bytes")
    return value.ljust(field.size, b"\0")


def _encode_month(value: str | None) -> bytes:
    if value is None:
        return b"\xff" * 5
    rest = value[6:]
    day, week = (255, int(rest[1:])) if rest.startswith("w") else (int(rest or 255), 255)
    return struct.pack("<HBBB", int(value[:4]), int(value[4:6] or 255), day, week)


def encode_fix(fields: Iterable[tuple[int, object]]) -> bytes:
    """One FIX 4.2 message from its tags and values, MsgType first."""
    body = "".join(f"{tag}={value}\x01" for tag, value in fields).encode("latin-1")
    head = b"8=FIX.4.2\x019=%d\x01%s" % (len(body), body)
    return head + b"10=%03d\x01" % checksum(head, 0, len(head))
