"""Tells which files an export of format 1 wrote. Its manifest lists none, so each must prove itself."""

import os
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.parquet as pq

from dissectors.layout import Schema
from dissectors.tag_value.fix_dictionary import DICTIONARY
from ilinkcap.export.parquet.manifest import MANIFEST, Manifest, is_plain_file
from ilinkcap.export.parquet.writer import FINDINGS_FILE

_MESSAGE_COLUMNS = """file frames frame time src dst direction protocol type template version session symbol reject
    request_frame request_inferred latency_ns delay findings other"""
_FINDING_COLUMNS = "code severity file frame time session summary evidence cause advice count last_frame lost_bytes"
_COPYING_SECONDS = 2
"""The manifest was written last. A plain copy of the directory may date the other files a little later."""


class NotProvenError(Exception):
    """Says why the files cannot be told from a user's own."""


def files_of_format_1(directory: str, manifest: Manifest, names: Iterable[str], schema: Schema) -> list[str]:
    """`names` are the files there that have names which an export gives."""
    written = os.path.getmtime(os.path.join(directory, MANIFEST))
    fields = {field.name for template in schema.templates for field in template.block.all_fields()}
    fields |= {field.name for field in DICTIONARY.fields.values()}
    rows = {name: _rows_in(os.path.join(directory, name), fields, written) for name in names}
    total = sum(count for name, count in rows.items() if name != FINDINGS_FILE)
    # The message inside a Drop Copy wrapper has a row of its own.
    wrappers = sum(count for name, count in rows.items() if name.endswith("_XMLnonFIX.parquet"))
    if not manifest.messages <= total <= manifest.messages + wrappers:
        raise NotProvenError(f"its files hold {total:,} rows where {manifest.messages:,} were written")
    return list(rows)


def _rows_in(path: str, fields: set[str], written: float) -> int:
    name = os.path.basename(path)
    changed = NotProvenError(f"{name} is not as ilinkcap wrote it")
    if not is_plain_file(path) or os.path.getmtime(path) > written + _COPYING_SECONDS:
        raise changed
    try:
        with open(path, "rb") as file:
            metadata = pq.read_metadata(file)
        columns = metadata.schema.to_arrow_schema().names
    except (pa.ArrowException, OSError):
        raise changed from None
    usual = (_FINDING_COLUMNS if name == FINDINGS_FILE else _MESSAGE_COLUMNS).split()
    if columns[: len(usual)] != usual or not fields.issuperset(columns[len(usual) :]):
        raise changed
    if any(metadata.row_group(index).column(0).compression != "ZSTD" for index in range(metadata.num_row_groups)):
        raise changed
    return int(metadata.num_rows)
