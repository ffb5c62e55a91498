"""What the user has named: captures, a schema and instrument definitions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

from dissectors.ilink3.schema_table import builtin_schema
from dissectors.layout import Schema
from ilinkcap.clock import Period
from ilinkcap.errors import IlinkcapError, file_error
from ilinkcap.reference.definitions import Definitions
from ilinkcap.temporary import SharedFile


def load_schema(path: str | None) -> Schema:
    if path is None:
        return builtin_schema()
    from dissectors.ilink3.schema_xml import MAX_SCHEMA_BYTES, SchemaError, import_schema

    try:
        with open(path, "rb") as file:
            return builtin_schema().updated_by(import_schema(file.read(MAX_SCHEMA_BYTES + 1)))
    except OSError as error:
        raise file_error(path, error) from None
    except SchemaError as error:
        raise IlinkcapError(f"{path}: {error}") from None


def load_definitions(path: str | None) -> Definitions:
    if path is None:
        return Definitions()
    from ilinkcap.reference.secdef import read_secdef

    return read_secdef(path)


@dataclass
class Origin:
    """Where packets come from: paths, or else an interface."""

    paths: Sequence[str]
    timestamps: str | None = None
    interface: str | None = None
    bpf: str | None = None
    follow: bool = False
    zone: tzinfo = UTC
    slice: Period | None = None
    show_secrets: bool = False
    is_watched: bool = True
    """Whether the messages of a pipe are wanted as they come."""
    copies: dict[str, SharedFile] = field(default_factory=dict)
    """Files to read in the place of pipes."""
