"""The Python API: the records of `show --format jsonl` as typed objects."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from ilinkcap.analysis.reading import Reading
from ilinkcap.analysis.records import message_record
from ilinkcap.clock import Clock
from ilinkcap.errors import CaptureWarning
from ilinkcap.filter.criteria import Criteria
from ilinkcap.filter.selection import Selection
from ilinkcap.model.extras import TCP_ROWS
from ilinkcap.opening import Origin, load_instruments, load_schema, open_reading

StrPath = str | os.PathLike[str]


@dataclass(frozen=True, slots=True)
class Reject:
    """Why a request was refused."""

    field: str
    """The field that holds the code, such as BusinessRejectReason."""
    code: int | None
    meaning: str | None
    """The meaning is None for an unknown code."""
    confirmed: bool | None
    """Whether CME's own pages confirm the meaning."""
    text: str | None
    """CME's own words."""
    ref_field: str | None
    """The field that RefTagID names."""
    ref_value: str | None
    """What the request had in that field."""
    entries: list[dict[str, Any]]
    """The reasons for which single quote entries were refused."""
    remarks: list[str] = dataclasses.field(default_factory=list)
    """What the capture shows beyond the code, such as the request's faulty field."""


@dataclass(frozen=True, slots=True)
class Delay:
    """CME held the request before processing it."""

    kind: Literal["split", "out_of_order", "queued"] | None
    nanoseconds: int | None
    received_time: str | None
    seen_in_capture: bool | None
    """Whether the captured request shows that cause; None without a request."""
    observation: str | None


@dataclass(frozen=True, slots=True)
class Message:
    """One message. The attributes are the keys of its record, with the same values, and `time_ns`."""

    file: str
    frames: list[int]
    frame: int
    time: str | None
    """The capture time in UTC, with nine digits. Bare bytes have none."""
    time_ns: int | None
    """This is the capture time in nanoseconds since 1970."""
    src: str | None
    dst: str | None
    """This and `src` are None for a log or bare bytes."""
    direction: Literal["to_cme", "from_cme"] | None
    protocol: Literal["ilink3", "ilink2", "fix"]
    type: str
    template: int | None
    version: int | None
    session: str | None
    symbol: str | None
    fields: dict[str, Any]
    """Fields are keyed by name. Prices are exact strings, ready for `decimal.Decimal`; groups are lists of dicts."""
    labels: dict[str, Any]
    reject: Reject | None
    request_frame: int | None
    request_inferred: bool | None
    latency_ns: int | None
    delay: Delay | None
    findings: list[str]
    inner: dict[str, Any] | None = None
    """The message inside a Drop Copy wrapper."""
    bytes: str | None = None
    """In hex, for an iLink 3 message that could not be wholly decoded."""
    _record: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The record, as `show --format jsonl` writes it."""
        return dict(self._record)


def read(
    paths: StrPath | Iterable[StrPath],
    filter: str | None = None,
    *,
    schema: StrPath | None = None,
    secdef: StrPath | None = None,
    timestamps: Literal["metamako", "exablaze", "arista"] | None = None,
    tz: str | None = None,
    show_secrets: bool = False,
) -> Iterator[Message]:
    """Streams the messages of one or more captures or directories, merged by time.

    `filter` is a display filter; the other arguments are the command line's options of the same names.
    The call raises UsageError for a bad filter, and IlinkcapError for an input that cannot be used.
    Damage that kept bytes from being decoded is issued as CaptureWarning when the iteration ends.
    """
    names = [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths]
    layouts = load_schema(os.fspath(schema) if schema else None)
    instruments = load_instruments(os.fspath(secdef) if secdef else None)
    clock = Clock(tz)
    selection = Selection(Criteria(filter=filter), layouts, instruments, clock)
    origin = Origin(names, timestamps, zone=clock.zone, show_secrets=show_secrets)
    opened = open_reading(origin, layouts, instruments, extras=selection.extras - {TCP_ROWS})
    if opened.unusable:
        opened.reading.close()
        raise opened.unusable[0]
    return _messages(opened.reading, selection, show_secrets)


def _messages(reading: Reading, selection: Selection, show_secrets: bool) -> Iterator[Message]:
    for batch in reading.batches():
        for message in selection.pick(batch, reading.source.first_time):
            record: dict[str, Any] = message_record(message, reading.instruments, show_secrets)
            reject = Reject(**record["reject"]) if record["reject"] else None
            delay = Delay(**record["delay"]) if record["delay"] else None
            yield Message(
                **record | {"reject": reject, "delay": delay},
                time_ns=message.time if message.is_time_recorded() else None,
                _record=record,
            )
    for finding in reading.log.findings:
        if finding.type.always_reported:
            warnings.warn(f"{finding.code}: {finding.account()}", CaptureWarning, stacklevel=2)
