"""Cuts Arrow columns straight out of SBE blocks, which have a fixed width."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dissectors import field as forms
from dissectors.field import Field
from dissectors.layout import Block
from dissectors.sbe import read_value
from dissectors.wire import u16le
from ilinkcap.export.arrow_types import ENVELOPE, column_type, convert
from ilinkcap.export.gathering import Gathered


def columns_of(gathered: Gathered, show_secrets: bool) -> dict[str, Any] | None:
    """None if the messages must be decoded one by one. Raises one of CONVERSION_ERRORS if a value does not fit."""
    first, count = gathered.messages[0].pdu, len(gathered.messages)
    template = first.schema.template(first.template) if gathered.is_uniform() else None
    if template is None or not _is_plain(template.block) or not all(each.fixed for each in template.block.groups):
        return None
    groups = [each for each in template.block.groups if each.head.since <= first.version]
    entries = gathered.groups(groups)
    if entries is None:
        return None
    columns = _envelope(gathered, show_secrets)
    columns |= _fields(template.block, gathered.blocks(), count, u16le(first.data, 4), first.version)
    for group, found in zip(groups, entries, strict=True):
        members = _fields(group, b"".join(found.parts), found.offsets[-1], found.entry_length, first.version)
        values = pa.StructArray.from_arrays(list(members.values()), list(members))
        columns[group.head.name] = pa.ListArray.from_arrays(pa.array(found.offsets, pa.int32()), values)
    return columns


def _is_plain(block: Block) -> bool:
    return bool(block.fields) and not block.has_secrets and not block.data and all(map(_is_plain, block.groups))


def _envelope(gathered: Gathered, show_secrets: bool) -> dict[str, Any]:
    pdu, count = gathered.messages[0].pdu, len(gathered.messages)
    same = {"protocol": pdu.protocol, "type": pdu.name, "template": pdu.template, "version": pdu.version}
    columns = {name: pa.repeat(pa.scalar(value, ENVELOPE[name]), count) for name, value in same.items()}
    for name, values in gathered.envelope(show_secrets).items():
        if values.count(None) < count:
            columns[name] = pa.array(values, ENVELOPE[name]) if name == "time" else convert(values, ENVELOPE[name])
    return columns


def _fields(block: Block, data: bytes, count: int, length: int, version: int) -> dict[str, Any]:
    columns = {}
    for field in block.fields:
        if count == 0 or field.end > length or field.since > version:
            columns[field.name] = pa.nulls(count, column_type(field))
        elif field.size == 0:
            columns[field.name] = pa.repeat(convert([field.constant], column_type(field))[0], count)
        else:
            blocks = pa.Array.from_buffers(pa.binary(length), count, [None, pa.py_buffer(data)])
            column = _cut(field, pc.binary_slice(blocks, field.offset, field.offset + field.size))
            if column is None:
                column = convert(
                    [read_value(field, data, at) for at in range(0, len(data), length)], column_type(field)
                )
            columns[field.name] = column
    return columns


def _cut(field: Field, cells: Any) -> Any:
    """None for the rare forms that Arrow cannot read by itself."""
    kind = column_type(field)
    if field.form == forms.TEXT:
        text = pc.ascii_rtrim(cells.cast(pa.binary()).view(pa.string()), characters="\0")
        is_plain = pc.all(pc.string_is_ascii(text)).as_py() and not pc.any(pc.match_substring(text, "\0")).as_py()
        return _null_where(text, "") if is_plain else None
    if field.form == forms.MONTH or (field.form == forms.DECIMAL and field.exponent != -9):
        return None
    numbers = cells.view(pa.type_for_alias(f"{'' if field.signed else 'u'}int{8 * field.size}"))
    numbers = _null_where(numbers, field.null) if field.nullable else numbers
    if field.form == forms.DECIMAL:
        return numbers.cast(pa.decimal128(kind.precision, 0)).view(kind)
    if field.form in (forms.TIME, forms.DATE):
        return numbers.cast(pa.int64() if field.form == forms.TIME else pa.int32()).view(kind)
    return numbers


def _null_where(values: Any, null: object) -> Any:
    return pc.if_else(pc.equal(values, pa.scalar(null, values.type)), pa.scalar(None, values.type), values)
