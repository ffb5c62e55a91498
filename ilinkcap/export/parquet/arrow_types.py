"""The Arrow type of each column, and how a record's values become that."""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from dissectors import field as forms
from dissectors.field import Field
from dissectors.layout import Block
from dissectors.tag_value.fix_dictionary import DICTIONARY

_TIME = pa.timestamp("ns", tz="UTC")
_PRICE, _DECIMAL = pa.decimal128(28, 9), pa.decimal128(38, 18)
_REASON = [("field", pa.string()), ("code", pa.uint64()), ("meaning", pa.string()), ("confirmed", pa.bool_())]
_REJECT = [
    *_REASON,
    *((name, pa.string()) for name in ("text", "ref_field", "ref_value")),
    ("entries", pa.list_(pa.struct(_REASON))),
]
_DELAY = [
    ("kind", pa.string()),
    ("nanoseconds", pa.uint64()),
    ("received_time", _TIME),
    ("seen_in_capture", pa.bool_()),
    ("observation", pa.string()),
]
ENVELOPE = {
    "file": pa.string(),
    "frames": pa.list_(pa.int64()),
    "frame": pa.int64(),
    "time": _TIME,
    **dict.fromkeys(("src", "dst", "direction", "protocol", "type"), pa.string()),
    "template": pa.uint16(),
    "version": pa.uint16(),
    "session": pa.string(),
    "symbol": pa.string(),
    "reject": pa.struct(_REJECT),
    "request_frame": pa.int64(),
    "request_inferred": pa.bool_(),
    "latency_ns": pa.int64(),
    "delay": pa.struct(_DELAY),
    "findings": pa.list_(pa.string()),
    "other": pa.map_(pa.string(), pa.string()),
}
FINDINGS = {
    **dict.fromkeys(("code", "severity", "file"), pa.string()),
    "frame": pa.int64(),
    "time": _TIME,
    **dict.fromkeys(("session", "summary"), pa.string()),
    "evidence": pa.list_(pa.int64()),
    **dict.fromkeys(("cause", "advice"), pa.string()),
    **dict.fromkeys(("count", "last_frame", "lost_bytes"), pa.int64()),
}
CONVERSION_ERRORS = (pa.ArrowException, OverflowError, TypeError, ValueError)


def column_type(field: Field) -> Any:
    if field.form in (forms.INTEGER, forms.BITS):
        return pa.type_for_alias(f"{'' if field.signed else 'u'}int{8 * field.size or 64}")
    if field.form == forms.DECIMAL:
        return _PRICE if field.exponent == -9 else _DECIMAL
    return {forms.TIME: _TIME, forms.DATE: pa.date32()}.get(field.form, pa.string())


def block_columns(block: Block) -> dict[str, Any]:
    groups = {group.head.name: pa.list_(pa.struct(block_columns(group).items())) for group in block.groups}
    return {field.name: column_type(field) for field in (*block.fields, *block.data)} | groups


def fix_columns(tag_numbers: Iterable[int]) -> dict[str, Any]:
    columns = {}
    for tag in sorted(tag_numbers):
        field, members = DICTIONARY.field(tag), DICTIONARY.members.get(tag)
        columns[field.name] = pa.list_(pa.struct(fix_columns(members).items())) if members else column_type(field)
    return columns


def _as_in_records(kind: Any) -> Any:
    """The type with text in place of times and decimals. Arrow converts that text far quicker than Python could."""
    if pa.types.is_struct(kind):
        return pa.struct((each.name, _as_in_records(each.type)) for each in kind)
    if pa.types.is_list(kind):
        return pa.list_(_as_in_records(kind.value_type))
    return pa.string() if pa.types.is_temporal(kind) or pa.types.is_decimal(kind) else kind


def convert(values: list[Any], kind: Any) -> Any:
    return _cast(pa.array(values, _as_in_records(kind)), kind)


def _cast(array: Any, kind: Any) -> Any:
    if not pa.types.is_struct(kind):
        return array.cast(kind)
    # Member by member, since under a null struct lie empty strings, which are no times.
    members = [_cast(member, field.type) for member, field in zip(array.flatten(), kind, strict=True)]
    return pa.StructArray.from_arrays(members, fields=list(kind), mask=array.is_null())
