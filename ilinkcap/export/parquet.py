"""Typed Parquet: one file for each message type, and one for findings."""

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from dissectors import field as forms
from dissectors.field import Field
from dissectors.fix_dictionary import DICTIONARY
from dissectors.layout import Block, Schema
from dissectors.pdu import FIX, ILINK2, ILINK3

FINDINGS_FILE = "findings.parquet"
_BUFFERED_ROWS = 16384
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
_ENVELOPE = {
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
_FINDINGS = {
    **dict.fromkeys(("code", "severity", "file"), pa.string()),
    "frame": pa.int64(),
    "time": _TIME,
    **dict.fromkeys(("session", "summary"), pa.string()),
    "evidence": pa.list_(pa.int64()),
    **dict.fromkeys(("cause", "advice"), pa.string()),
    **dict.fromkeys(("count", "last_frame", "lost_bytes"), pa.int64()),
}
_CONVERSION_ERRORS = (pa.ArrowException, OverflowError, TypeError, ValueError)


def _column_type(field: Field) -> Any:
    if field.form in (forms.INTEGER, forms.BITS):
        return pa.type_for_alias(f"{'' if field.signed else 'u'}int{8 * field.size or 64}")
    if field.form == forms.DECIMAL:
        return _PRICE if field.exponent == -9 else _DECIMAL
    return {forms.TIME: _TIME, forms.DATE: pa.date32()}.get(field.form, pa.string())


def _block_columns(block: Block) -> dict[str, Any]:
    groups = {group.head.name: pa.list_(pa.struct(_block_columns(group).items())) for group in block.groups}
    return {field.name: _column_type(field) for field in (*block.fields, *block.data)} | groups


def _fix_columns(tag_numbers: Iterable[int]) -> dict[str, Any]:
    columns = {}
    for tag in sorted(tag_numbers):
        field, members = DICTIONARY.field(tag), DICTIONARY.members.get(tag)
        columns[field.name] = pa.list_(pa.struct(_fix_columns(members).items())) if members else _column_type(field)
    return columns


def _as_in_records(kind: Any) -> Any:
    """The type with text in place of times and decimals. Arrow converts that text far quicker than Python could."""
    if pa.types.is_struct(kind):
        return pa.struct((each.name, _as_in_records(each.type)) for each in kind)
    if pa.types.is_list(kind):
        return pa.list_(_as_in_records(kind.value_type))
    return pa.string() if pa.types.is_temporal(kind) or pa.types.is_decimal(kind) else kind


def _convert(values: list[Any], kind: Any) -> Any:
    return _cast(pa.array(values, _as_in_records(kind)), kind)


def _cast(array: Any, kind: Any) -> Any:
    if not pa.types.is_struct(kind):
        return array.cast(kind)
    # Member by member, since under a null struct lie empty strings, which are no times.
    members = [_cast(member, field.type) for member, field in zip(array.flatten(), kind, strict=True)]
    return pa.StructArray.from_arrays(members, fields=list(kind), mask=array.is_null())


class _Dataset:
    def __init__(self, path: str, columns: dict[str, Any]) -> None:
        self.columns = columns
        self.rows: list[dict[str, Any]] = []
        # Opened here, since Arrow would take a name such as a:b for a URL, and refuses one that is not UTF-8.
        self._file = open(path, "xb")  # noqa: SIM115
        self._writer = pq.ParquetWriter(self._file, pa.schema(columns.items()), compression="zstd")

    def flush(self) -> None:
        if not self.rows:
            return
        try:
            table = _convert(self.rows, pa.struct(self.columns.items()))
        except _CONVERSION_ERRORS:
            self._set_aside_misfits()
            table = _convert(self.rows, pa.struct(self.columns.items()))
        self._writer.write_batch(pa.RecordBatch.from_struct_array(table))
        self.rows = []

    def _set_aside_misfits(self) -> None:
        """Moves values that do not fit their column's type into `other`, as text."""
        for name, kind in self.columns.items():
            self._sift([row for row in self.rows if row.get(name) is not None], name, kind)

    def _sift(self, rows: list[dict[str, Any]], name: str, kind: Any) -> None:
        try:
            _convert([row[name] for row in rows], kind)
        except _CONVERSION_ERRORS:
            if len(rows) > 1:
                self._sift(rows[: len(rows) // 2], name, kind)
                self._sift(rows[len(rows) // 2 :], name, kind)
            else:
                rows[0]["other"] = {**(rows[0].get("other") or {}), name: ascii(rows[0].pop(name)).strip("'")}

    def close(self) -> None:
        self.flush()
        self._writer.close()
        self._file.close()

    def abandon(self) -> None:
        """Left open, the writer would try again as the program ends, and print a traceback."""
        for each in (self._writer, self._file):
            with suppress(OSError, pa.ArrowException):
                each.close()
        self._writer.is_open = False


def _file_name(protocol: str, type_name: str) -> str:
    if protocol == ILINK3:
        return f"{type_name}.parquet"
    # The same names have other fields there; and captured text must not name a file.
    return f"{protocol}_{type_name if type_name in DICTIONARY.message_names.values() else 'Other'}.parquet"


def file_names(schema: Schema) -> set[str]:
    """Every name that an export may give a file."""
    binary = [_file_name(ILINK3, name) for name in ("Unknown", *(template.name for template in schema.templates))]
    text = [_file_name(each, name) for each in (ILINK2, FIX) for name in ("", *DICTIONARY.message_names.values())]
    return {FINDINGS_FILE, *binary, *text}


class ParquetExport:
    def __init__(self, directory: str, schema: Schema) -> None:
        self._directory = directory
        self._schema = schema
        self._datasets: dict[str, _Dataset] = {}
        self._buffered = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        for dataset in self._datasets.values():
            dataset.abandon()

    def add(self, record: dict[str, Any]) -> None:
        dataset = self._dataset(record["protocol"], record["type"])
        fields = record["fields"]
        row = record | fields
        if "bytes" in record or not fields.keys() <= dataset.columns.keys():
            row["other"] = {name: str(value) for name, value in fields.items() if name not in dataset.columns}
            row["other"] |= {"bytes": record["bytes"]} if "bytes" in record else {}
        dataset.rows.append(row)
        if inner := record.get("inner"):  # a Drop Copy's message also gets a row of its own type
            self.add({key: value for key, value in record.items() if key != "inner"} | inner)
        self._buffered += 1
        if self._buffered >= _BUFFERED_ROWS:
            self._buffered = 0
            for each in self._datasets.values():
                each.flush()

    def _dataset(self, protocol: str, type_name: str) -> _Dataset:
        name = _file_name(protocol, type_name)
        if name not in self._datasets:
            columns = {} if protocol == ILINK3 else _fix_columns(DICTIONARY.fields)
            for template in self._schema.templates:
                if protocol == ILINK3 and template.name == type_name:
                    columns |= _block_columns(template.block)
            self._datasets[name] = _Dataset(os.path.join(self._directory, name), _ENVELOPE | columns)
        return self._datasets[name]

    def finish(self, findings: list[dict[str, Any]]) -> None:
        self._datasets[FINDINGS_FILE] = _Dataset(os.path.join(self._directory, FINDINGS_FILE), _FINDINGS)
        self._datasets[FINDINGS_FILE].rows = [
            {
                key: value.encode(errors="replace").decode() if isinstance(value, str) else value
                for key, value in each.items()
            }
            for each in findings
        ]
        for dataset in self._datasets.values():
            dataset.close()
