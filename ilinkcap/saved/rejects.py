"""The rejects with their requests, saved just as `show` would have seen them in each batch."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Final

from msgspec import Struct

from dissectors import tags
from dissectors.ilink3.sbe import sbe_message
from dissectors.layout import Schema
from dissectors.meaning.rejects import rejects_in
from dissectors.pdu import Pdu
from dissectors.tag_value.fix import fix_message
from dissectors.tag_value.fix_framing import TRAILER_SIZE
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Carrier, Delay, Message
from ilinkcap.model.place import Place, Source
from ilinkcap.model.route import Route
from ilinkcap.reference.definitions import PRODUCT_TAGS
from ilinkcap.reference.instruments import Instruments
from ilinkcap.rules.catalogue import FINDING_TYPES
from ilinkcap.saved.sections import UnusableError, packed, unpacked
from ilinkcap.summaries.recap import File

MOST_REJECTS: Final = 50_000
_IN_A_SECTION: Final = 2_000

_Route = tuple[str, str, bool, int, bool, bool, bool]
_Place = tuple[int, int, int]


class _Message(Struct, array_like=True, gc=False):
    data: bytes
    is_tag_value: bool
    fault: str
    route: _Route
    place: _Place
    offset: int
    asked_at: int
    direction: int
    session: str | None
    inferred: bool
    carriers: list[tuple[_Place, int, int, int, bool]]
    delay: tuple[str | None, int | None, int | None, bool | None, str] | None
    findings: list[tuple[str, str]]
    remarks: list[str] | None
    request: "_Message | None"
    last_good: "_Message | None"


class _Batch(Struct, array_like=True, gc=False):
    rejects: list[_Message]
    symbols_known: int
    definitions: list[tuple[int, str, str]]
    """These instruments of secdef.dat are new in this batch. Each has its symbol and its DisplayFactor."""
    sessions: list[str | None] | None
    """These are the sessions' names so far, if they have changed."""


class Recorder:
    def __init__(self, instruments: Instruments, session_names: Callable[[], list[str | None]]) -> None:
        self._instruments, self._session_names = instruments, session_names
        self._sections: dict[str, bytes] | None = {}
        self._batches: list[_Batch] = []
        self._count = 0
        self._defined: set[int] = set()
        self._sessions: list[str | None] = []

    def add(self, rejects: list[Message]) -> None:
        if not rejects or self._sections is None:
            return
        before, self._count = self._count, self._count + len(rejects)
        # A reject that holds a secret could not be shown as it was.
        if self._count > MOST_REJECTS or any(each.pdu.secret_spans() for each in rejects):
            self._sections, self._batches = None, []
            return
        names, known = self._session_names(), self._sessions
        self._sessions, saved = names, list(map(_saved, rejects))
        symbols_known = len(self._instruments.learned)
        self._batches.append(
            _Batch(saved, symbols_known, self._definitions(rejects), None if names == known else names)
        )
        if before // _IN_A_SECTION != self._count // _IN_A_SECTION:
            self.sections()

    def _definitions(self, rejects: list[Message]) -> list[tuple[int, str, str]]:
        definitions = self._instruments.definitions
        if definitions.is_empty:
            return []
        messages = [each for reject in rejects for each in (reject, reject.request, reject.last_good) if each]
        pdus = {pdu for each in messages for pdu in (each.pdu, each.unwrapped())}
        named = {pdu.number(tags.SECURITY_ID) for pdu in pdus}
        named |= {
            item.value for pdu in pdus for item in pdu.occurrences(tags.SECURITY_ID) if isinstance(item.value, int)
        }
        new = named - self._defined
        self._defined |= new
        return [(each, found.symbol, found.display_factor) for each in new if (found := definitions.with_id(each))]

    def sections(self) -> dict[str, bytes] | None:
        """Gives None if the rejects are left out."""
        try:
            if self._sections is not None and self._batches:
                self._sections[f"rejects {len(self._sections)}"] = packed(self._batches)
        except UnusableError:
            self._sections = None
        self._batches = []
        return self._sections


def _place(at: Place) -> _Place:
    return at.source.index, at.frame, at.time


def _without_secrets(pdu: Pdu) -> bytes:
    """An empty secret stays null, and CheckSum stays as it was sent."""
    spans = [(start, end) for start, end in pdu.secret_spans() if any(pdu.data[start:end])]
    data = pdu.overwritten(spans)
    return data[:-TRAILER_SIZE] + pdu.data[-TRAILER_SIZE:] if pdu.is_tag_value and spans else data


def _saved(message: Message, with_others: bool = True) -> _Message:
    pdu, route, delay = message.pdu, message.route, message.delay
    request, last_good = (message.request, message.last_good) if with_others else (None, None)
    return _Message(
        _without_secrets(pdu),
        pdu.is_tag_value,
        pdu.fault,
        (
            route.src,
            route.dst,
            route.has_addresses,
            route.skew,
            route.is_skew_exact,
            route.is_copied,
            route.is_timed_by_sender,
        ),
        _place(message),
        message.offset,
        message.asked_at,
        message.direction,
        message.session,
        message.inferred,
        [(_place(each), each.ordinal, each.start, each.end, each.disordered) for each in message.carriers or []],
        delay and (delay.kind, delay.nanoseconds, delay.received_time, delay.seen_in_capture, delay.observation),
        [(each.code, each.severity) for each in message.shown_findings()],
        message.remarks,
        request and _saved(request, False),
        last_good and _saved(last_good, False),
    )


class Replay:
    def __init__(self, files: list[File], schema: Schema, instruments: Instruments) -> None:
        self._schema, self._instruments = schema, instruments
        self._sources = [Source(each.name, index, len(files) == 1) for index, each in enumerate(files)]
        for source, file in zip(self._sources, files, strict=True):
            source.unit, source.tick = file.unit, file.tick
        self._route = cache(_route)
        self.sessions: list[str | None] = []

    def batches(self, sections: Iterable[bytes], symbols: list[tuple[int, str]]) -> Iterator[list[Message]]:
        """With each batch, the instruments know just what they knew at that point of the reading."""
        learned, others = self._instruments.learned, [""] * (len(PRODUCT_TAGS) - 1)
        for section in sections:
            batches: list[_Batch] = unpacked(section, list[_Batch])
            for batch in batches:
                learned.update(symbols[len(learned) : batch.symbols_known])
                for security_id, symbol, factor in batch.definitions:
                    self._instruments.definitions.add(security_id, symbol, [factor, *others], "", "")
                self.sessions = self.sessions if batch.sessions is None else batch.sessions
                yield list(map(self._message, batch.rejects))

    def _message(self, saved: _Message) -> Message:
        pdu: Pdu = (fix_message if saved.is_tag_value else sbe_message)(self._schema, saved.data)
        pdu.fault = saved.fault
        source, frame, time = saved.place
        message = Message(pdu, self._route(saved.route), saved.offset, self._sources[source], frame, time)
        message.direction, message.session, message.inferred = saved.direction, saved.session, saved.inferred
        message.rejects, message.remarks, message.asked_at = rejects_in(pdu), saved.remarks, saved.asked_at
        message.carriers = [
            Carrier(Place(self._sources[place[0]], *place[1:]), ordinal, start, end, disordered)
            for place, ordinal, start, end, disordered in saved.carriers
        ] or None
        if saved.delay is not None:
            message.delay = Delay(*saved.delay[:3])
            message.delay.seen_in_capture, message.delay.observation = saved.delay[3:]
        for code, severity in saved.findings:
            message.mark(Finding(FINDING_TYPES[code], message, severity=severity))
        message.marks_when_read = len(saved.findings)
        message.request = None if saved.request is None else self._message(saved.request)
        message.last_good = None if saved.last_good is None else self._message(saved.last_good)
        return message


def _route(saved: _Route) -> Route:
    route = Route(*saved[:3])
    route.skew, route.is_skew_exact, route.is_copied, route.is_timed_by_sender = saved[3:]
    return route
