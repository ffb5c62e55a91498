"""Typed Parquet: one file for each message type, and one for findings."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from dissectors.layout import Schema
from dissectors.pdu import FIX, ILINK2, ILINK3
from dissectors.tag_value.fix_dictionary import DICTIONARY
from ilinkcap.analysis.records import message_record
from ilinkcap.export.parquet.arrow_blocks import columns_of
from ilinkcap.export.parquet.arrow_types import (
    CONVERSION_ERRORS,
    ENVELOPE,
    FINDINGS,
    block_columns,
    convert,
    fix_columns,
)
from ilinkcap.export.parquet.message_columns import Gathered, gather
from ilinkcap.model.message import Message
from ilinkcap.reference.instruments import Instruments

FINDINGS_FILE = "findings.parquet"
_SINK_BYTES = 256 << 10
_BUFFERED_ROWS = 32768
_BUFFERED_RECORDS = 8192
"""A record takes several times the memory of a message."""


class _Encoder:
    """Encodes and compresses on a second core, in the order of asking. Arrow lets go of Python's lock for that."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._pending: list[Future[None]] = []

    def write(self, writer: Any, batch: Any) -> None:
        self._pending.append(self._thread.submit(writer.write_batch, batch))

    def wait(self) -> None:
        """Raises what a write has raised."""
        while self._pending:
            self._pending.pop(0).result()

    def stop(self) -> None:
        self._thread.shutdown(cancel_futures=True)


def _is_likely_to_repeat(name: str, kind: Any) -> bool:
    """For times, counters and IDs, a dictionary costs time and space."""
    is_id = name.endswith(("ClOrdID", "ExecID", "OrderID", "RequestID", "SeqNum", "QuoteID"))
    return not (is_id or kind == pa.int64() or pa.types.is_timestamp(kind))


class _Dataset:
    def __init__(self, path: str, columns: dict[str, Any], encoder: _Encoder) -> None:
        self._encoder = encoder
        self.columns = columns
        self.rows: list[dict[str, Any]] = []
        # Opened here, since Arrow would take a name such as a:b for a URL, and refuses one that is not UTF-8.
        self._file = open(path, "xb")  # noqa: SIM115
        # Each write to a Python file would wait for the lock.
        self._sink = pa.BufferedOutputStream(pa.PythonFile(self._file, "w"), _SINK_BYTES)
        repeating = [name for name, kind in columns.items() if _is_likely_to_repeat(name, kind)]
        schema = pa.schema(columns.items())
        self._writer = pq.ParquetWriter(self._sink, schema, compression="zstd", use_dictionary=repeating)

    def flush(self) -> None:
        if not self.rows:
            return
        try:
            table = convert(self.rows, pa.struct(self.columns.items()))
        except CONVERSION_ERRORS:
            self._set_aside_misfits()
            table = convert(self.rows, pa.struct(self.columns.items()))
        self._encoder.write(self._writer, pa.RecordBatch.from_struct_array(table))
        self.rows = []

    def write_columns(self, found: dict[str, Any], count: int) -> None:
        arrays = [found[name] if name in found else pa.nulls(count, kind) for name, kind in self.columns.items()]
        self._encoder.write(self._writer, pa.RecordBatch.from_arrays(arrays, schema=self._writer.schema))

    def _set_aside_misfits(self) -> None:
        """Moves values that do not fit their column's type into `other`, as text."""
        for name, kind in self.columns.items():
            self._sift([row for row in self.rows if row.get(name) is not None], name, kind)

    def _sift(self, rows: list[dict[str, Any]], name: str, kind: Any) -> None:
        try:
            convert([row[name] for row in rows], kind)
        except CONVERSION_ERRORS:
            if len(rows) > 1:
                self._sift(rows[: len(rows) // 2], name, kind)
                self._sift(rows[len(rows) // 2 :], name, kind)
            else:
                rows[0]["other"] = {**(rows[0].get("other") or {}), name: ascii(rows[0].pop(name)).strip("'")}

    def close(self) -> None:
        self.flush()
        self._encoder.wait()
        for each in (self._writer, self._sink, self._file):
            each.close()

    def abandon(self) -> None:
        """Left open, the writer would try again as the program ends, and print a traceback."""
        for each in (self._writer, self._sink, self._file):
            with suppress(OSError, ValueError, pa.ArrowException):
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
    def __init__(self, directory: str, schema: Schema, instruments: Instruments, show_secrets: bool) -> None:
        self._instruments = instruments
        self._show_secrets = show_secrets
        self._gathered: dict[str, Gathered] = {}
        self._directory = directory
        self._schema = schema
        self._datasets: dict[str, _Dataset] = {}
        self._messages = self._records = 0
        self._encoder = _Encoder()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._encoder.stop()
        for dataset in self._datasets.values():
            dataset.abandon()

    def add(self, messages: list[Message]) -> None:
        for message in gather(messages, self._gathered, self._instruments):
            self._add_record(message_record(message, self._instruments, self._show_secrets))
        self._messages += len(messages)
        if self._messages >= _BUFFERED_ROWS:
            self._write_gathered()

    def _write_gathered(self) -> None:
        self._encoder.wait()  # so that only one lot is ever waiting
        for name, gathered in self._gathered.items():
            dataset, columns = self._dataset(ILINK3, name), None
            with suppress(*CONVERSION_ERRORS):
                columns = columns_of(gathered, self._show_secrets)
            if columns is not None:
                dataset.flush()
                dataset.write_columns(columns, len(gathered.messages))
                continue
            for message, symbol in zip(gathered.messages, gathered.symbols, strict=True):
                self._add_record(message_record(message, self._instruments, self._show_secrets) | {"symbol": symbol})
        self._gathered, self._messages = {}, 0

    def _add_record(self, record: dict[str, Any]) -> None:
        dataset = self._dataset(record["protocol"], record["type"])
        fields = record["fields"]
        row = record | fields
        if "bytes" in record or not fields.keys() <= dataset.columns.keys():
            row["other"] = {name: str(value) for name, value in fields.items() if name not in dataset.columns}
            row["other"] |= {"bytes": record["bytes"]} if "bytes" in record else {}
        dataset.rows.append(row)
        if inner := record.get("inner"):  # a Drop Copy's message also gets a row of its own type
            self._add_record({key: value for key, value in record.items() if key != "inner"} | inner)
        self._records += 1
        if self._records >= _BUFFERED_RECORDS:
            self._records = 0
            self._encoder.wait()
            for each in self._datasets.values():
                each.flush()

    def _dataset(self, protocol: str, type_name: str) -> _Dataset:
        name = _file_name(protocol, type_name)
        if name not in self._datasets:
            columns = {} if protocol == ILINK3 else fix_columns(DICTIONARY.fields)
            for template in self._schema.templates:
                if protocol == ILINK3 and template.name == type_name:
                    columns |= block_columns(template.block)
            self._datasets[name] = _Dataset(os.path.join(self._directory, name), ENVELOPE | columns, self._encoder)
        return self._datasets[name]

    def finish(self, findings: list[dict[str, Any]]) -> None:
        self._write_gathered()
        self._datasets[FINDINGS_FILE] = _Dataset(os.path.join(self._directory, FINDINGS_FILE), FINDINGS, self._encoder)
        self._datasets[FINDINGS_FILE].rows = [
            {
                key: value.encode(errors="replace").decode() if isinstance(value, str) else value
                for key, value in each.items()
                if key in FINDINGS
            }
            for each in findings
        ]
        for dataset in self._datasets.values():
            dataset.close()
