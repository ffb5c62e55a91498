"""The Python API: a capture's messages, and its Analysis."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from dissectors.layout import Schema
from ilinkcap.analysis.reading import Reading
from ilinkcap.analysis.records import message_record
from ilinkcap.analyst import Analyst
from ilinkcap.clock import Clock
from ilinkcap.errors import CaptureWarning
from ilinkcap.filter.criteria import Criteria
from ilinkcap.filter.selection import Selection
from ilinkcap.model import message as model
from ilinkcap.opening import Opened, open_reading
from ilinkcap.origin import Origin, load_definitions, load_schema
from ilinkcap.reference.instruments import Instruments
from ilinkcap.saved.lookup import cache_for
from ilinkcap.summaries.analysis import Analysis, Part
from ilinkcap.summaries.recap import Damage, warnings_in
from ilinkcap.summaries.records import Nested

StrPath = str | os.PathLike[str]
Timestamps = Literal["metamako", "exablaze", "arista"]
_ONLY_IF_SET = ("inner", "bytes", "tcp")


class _Keys(dict[str, Any]):
    """The keys are also attributes. polars cannot take a dataclass inside another that only some rows have."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


class Reject(_Keys):
    """Why a request was refused."""

    field: str
    """The field that holds the code, such as BusinessRejectReason."""
    code: int | None
    meaning: str | None
    """The meaning is None for an unknown code."""
    confirmed: bool | None
    """Whether CME's pages or its Text confirm the meaning."""
    text: str | None
    """CME's own words."""
    ref_field: str | None
    """The field that RefTagID names."""
    ref_value: str | None
    """What the request had in that field."""
    entries: list[dict[str, Any]]
    """The reasons for which single quote entries were refused."""
    remarks: list[str]
    """What the capture shows beyond the code, such as the request's faulty field."""


class Delay(_Keys):
    """CME held the request before processing it."""

    kind: Literal["split", "out_of_order", "queued"] | None
    nanoseconds: int | None
    received_time: str | None
    seen_in_capture: bool | None
    """Whether the captured request shows that cause; None without a request."""
    observation: str | None


if TYPE_CHECKING:
    _Reject = Reject
    _Delay = Delay
    _Direction = Literal["to_cme", "from_cme"]
    _Protocol = Literal["ilink3", "ilink2", "fix", "tcp"]
else:
    _Reject, _Delay, _Direction, _Protocol = object, object, str, str  # As with `Nested`, this is for polars.


@dataclass(frozen=True)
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
    direction: _Direction | None
    protocol: _Protocol
    type: str
    template: int | None
    version: int | None
    session: str | None
    symbol: str | None
    fields: Nested
    """Fields are keyed by name. Prices are exact strings, ready for `decimal.Decimal`; groups are lists of dicts."""
    labels: Nested
    reject: _Reject | None
    request_frame: int | None
    request_inferred: bool | None
    latency_ns: int | None
    delay: _Delay | None
    findings: list[str]
    inner: Nested | None = None
    """The message inside a Drop Copy wrapper."""
    bytes: str | None = None
    """In hex, for an iLink 3 message that could not be wholly decoded."""
    tcp: Nested | None = None
    """Only a connection event has this."""
    request: ClassVar["Message | None"] = None
    """This is the message that it answers. It is an attribute of each message, and no column of a data frame."""

    def to_dict(self) -> dict[str, Any]:
        """The record, as `show --format jsonl` writes it."""
        skipped = ("time_ns", "request", *(name for name in _ONLY_IF_SET if getattr(self, name) is None))
        return {name: value for name, value in vars(self).items() if name not in skipped}


def read(
    paths: StrPath | Iterable[StrPath],
    filter: str | None = None,
    *,
    schema: StrPath | None = None,
    secdef: StrPath | None = None,
    timestamps: Timestamps | None = None,
    tz: str | None = None,
    show_secrets: bool = False,
) -> Iterator[Message]:
    """Streams the messages of one or more captures or directories, merged by time.

    `filter` is a display filter; the other arguments are the command line's options of the same names.
    The call raises UsageError for a bad filter, and IlinkcapError for an input that cannot be used.
    Damage that kept bytes from being decoded is issued as CaptureWarning when the iteration ends, and so is any doubt
    about the filter.
    """
    origin, layouts, clock = _named(paths, schema, timestamps, tz, show_secrets)
    instruments = Instruments(load_definitions(_path(secdef)))
    selection = Selection(Criteria(filter=filter), layouts, instruments, clock)
    return _messages(_open(origin, layouts, instruments, selection).reading, selection, show_secrets)


def analyze(
    paths: StrPath | Iterable[StrPath],
    *,
    schema: StrPath | None = None,
    secdef: StrPath | None = None,
    timestamps: Timestamps | None = None,
    tz: str | None = None,
) -> Analysis:
    """Gives what the summarising commands say of the captures. It fails and warns like `read`.

    Like those commands, it saves the analysis of a large capture, and answers from that the next time.
    """
    origin, layouts, clock = _named(paths, schema, timestamps, tz, False)
    instruments, cache = Instruments(), cache_for(origin, _path(schema), _path(secdef))
    selection = Selection(Criteria(), layouts, instruments, clock)
    with closing(cache) if cache else nullcontext():
        if cache and (answer := cache.answer(selection, Part.ALL)):
            _warn(answer[1].warnings, selection)
            return answer[0]
        instruments.definitions = load_definitions(_path(secdef))
        opened = _open(origin, layouts, instruments, selection)
        with closing(opened.reading) as reading:
            analyst = Analyst(opened, selection, clock, Part.ALL, cache)
            for batch in reading.batches():
                analyst.add(batch, batch)
            analysis = analyst.analysis()
            analyst.save()
            _warn(warnings_in(reading.log.findings), selection)
    return analysis


def _path(given: StrPath | None) -> str | None:
    return os.fspath(given) if given else None


def _named(
    paths: StrPath | Iterable[StrPath],
    schema: StrPath | None,
    timestamps: Timestamps | None,
    tz: str | None,
    show_secrets: bool,
) -> tuple[Origin, Schema, Clock]:
    names = [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths]
    layouts, clock = load_schema(_path(schema)), Clock(tz)
    return Origin(names, timestamps, zone=clock.zone, show_secrets=show_secrets), layouts, clock


def _open(origin: Origin, layouts: Schema, instruments: Instruments, selection: Selection) -> Opened:
    opened = open_reading(origin, layouts, instruments, extras=selection.extras)
    if opened.unusable:
        opened.reading.close()
        raise opened.unusable[0]
    return opened


def _messages(reading: Reading, selection: Selection, show_secrets: bool) -> Iterator[Message]:
    def typed(message: model.Message) -> Message:
        record: dict[str, Any] = message_record(message, reading.instruments, show_secrets)
        record["reject"] = record["reject"] and Reject(record["reject"])
        record["delay"] = record["delay"] and Delay(record["delay"])
        made = Message(**record, time_ns=message.time if message.is_time_recorded() else None)
        if message.request is not None:
            vars(made)["request"] = typed(message.request)
        return made

    with closing(reading):
        for batch in reading.batches():
            yield from map(typed, selection.pick(batch, reading.source.first_time))
        _warn(warnings_in(reading.log.findings), selection)


def _warn(damage: list[Damage], selection: Selection) -> None:
    for words in (*(f"{each.code}: {each.account}" for each in damage), *selection.doubts()):
        warnings.warn(words, CaptureWarning, stacklevel=3)
