"""Makes Arrow columns of gathered messages."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from librt.strings import BytesWriter

from dissectors import field as forms
from ilinkcap.export.parquet.arrow_types import ENVELOPE, column_type, convert
from ilinkcap.export.parquet.block_columns import BlockColumns, FieldColumn
from ilinkcap.export.parquet.message_columns import INFERRED, NO_NUMBER, Gathered


def columns_of(gathered: Gathered, show_secrets: bool) -> dict[str, Any] | None:
    """Gives None if the messages must be decoded one by one. Raises one of CONVERSION_ERRORS for a bad value."""
    if not gathered.is_uniform:
        return None
    columns = _envelope(gathered, show_secrets) | _fields(gathered.blocks)
    for group in gathered.groups:
        members = _fields(group.entries)
        entries = pa.StructArray.from_arrays(list(members.values()), list(members))
        columns[group.entries.block.head.name] = _lists(group.ends, entries)
    return columns


def _numbers(written: BytesWriter, kind: Any, before: bytes = b"") -> Any:
    data = before + written.getvalue()
    return pa.Array.from_buffers(kind, len(data) // kind.byte_width, [None, pa.py_buffer(data)])


def _lists(ends: BytesWriter, values: Any) -> Any:
    return pa.ListArray.from_arrays(_numbers(ends, pa.int32(), bytes(4)), values)


def _envelope(gathered: Gathered, show_secrets: bool) -> dict[str, Any]:
    pdu, count = gathered.first, len(gathered.messages)
    same = {"protocol": pdu.protocol, "type": pdu.name, "template": pdu.template, "version": pdu.version}
    columns = {name: pa.repeat(pa.scalar(value, ENVELOPE[name]), count) for name, value in same.items()}
    numbers = {"frame": gathered.frame, "time": gathered.time, "request_frame": gathered.request_frame}
    for name, written in (numbers | {"latency_ns": gathered.latency}).items():
        columns[name] = _null_where(_numbers(written, pa.int64()), NO_NUMBER).view(ENVELOPE[name])
    columns["frames"] = _lists(gathered.frames_ends, _numbers(gathered.frames, pa.int64()))
    for table, positions in (
        ({"request_inferred": INFERRED}, _numbers(gathered.inferred, pa.uint8())),
        (gathered.origins(), _numbers(gathered.origin, pa.int32())),
        (gathered.oddities(show_secrets), _numbers(gathered.oddity, pa.int32())),
    ):
        for name, values in table.items():
            if values.count(None) < len(values):
                columns[name] = convert(values, ENVELOPE[name]).take(positions)
    return columns


def _fields(blocks: BlockColumns) -> dict[str, Any]:
    columns = {column.field.name: _column(column, blocks.count) for column in blocks.columns if blocks.count}
    for field in blocks.block.fields:
        if field.name not in columns:
            is_constant = field.size == 0 and field.since <= blocks.version
            value = convert([field.constant if is_constant else None], column_type(field))[0]
            columns[field.name] = pa.repeat(value, blocks.count)
    return {field.name: columns[field.name] for field in blocks.block.fields}


def _column(column: FieldColumn, count: int) -> Any:
    field, kind = column.field, column_type(column.field)
    if column.decoded:
        return convert(column.decoded, kind)
    if field.form == forms.TEXT:
        ends, text = bytes(4) + column.ends.getvalue(), column.data.getvalue()
        return _null_where(pa.Array.from_buffers(kind, count, [None, pa.py_buffer(ends), pa.py_buffer(text)]), "")
    numbers = _numbers(column.data, pa.type_for_alias(f"{'' if field.signed else 'u'}int{8 * field.size}"))
    numbers = _null_where(numbers, field.null) if field.nullable else numbers
    if field.form == forms.DECIMAL:
        return numbers.cast(pa.decimal128(kind.precision, 0)).view(kind)
    if field.form in (forms.TIME, forms.DATE):
        return numbers.cast(pa.int64() if field.form == forms.TIME else pa.int32()).view(kind)
    return numbers


def _null_where(values: Any, null: object) -> Any:
    """`values` has no nulls yet, and starts at the start of its buffers."""
    has_value = pc.not_equal(values, pa.scalar(null, values.type)).buffers()[1]
    return pa.Array.from_buffers(values.type, len(values), [has_value, *values.buffers()[1:]])
