"""The things that a filter or a column can name, and how each is read from a message."""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from dissectors import directions
from dissectors.field import INTEGER, TEXT, TIME, Field, Value
from dissectors.pdu import ABSENT, FIX, ILINK2, ILINK3, Pdu
from dissectors.values import time_text
from ilinkcap.analysis.records import frames_of
from ilinkcap.model.message import Message
from ilinkcap.model.route import split_endpoint
from ilinkcap.model.tcp_row import TCP
from ilinkcap.rules.catalogue import FINDING_TYPES
from ilinkcap.track.instruments import Instruments

_NOTHING: Final[list[Value]] = []
ADDRESS: Final = 100
"""A form that only subjects have, beside those of fields."""


class Subject:
    def __init__(self, name: str, description: str) -> None:
        self.name = name
        self.description = description
        self.forms: set[int] = set()
        self.choices: list[str] = []
        """If not empty, the only values that it can have."""

    def values(self, message: Message, instruments: Instruments) -> list[Value]:
        """Empty if it is absent or null; several for a field in a group."""
        raise NotImplementedError

    def shown(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        return self.values(message, instruments)


@final
class FieldSubject(Subject):
    """A field of either protocol, with each definition that it has in some message."""

    def __init__(self, name: str, tag_numbers: list[int], definitions: list[Field]) -> None:
        super().__init__(name, "")
        self.tags = tag_numbers
        self.definitions = definitions
        self.forms = {int(field.form) for field in definitions} or {TEXT}

    def values(self, message: Message, instruments: Instruments) -> list[Value]:
        return self._collect(message.pdu, True, _NOTHING)

    def shown(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        return self._collect(message.pdu, show_secrets, _NOTHING)

    def _collect(self, pdu: Pdu, show_secrets: bool, found: list[Value]) -> list[Value]:
        for tag in self.tags:
            items = pdu.occurrences(tag)
            if len(items) > 0:
                found = found + [pdu.shown(item.field, item.value, show_secrets) for item in items]
                break
        inner = pdu.inner()
        return found if inner is None else self._collect(inner, show_secrets, found)


Reader = Callable[[Message, Instruments], list[Value]]


@final
class KeySubject(Subject):
    """A key of the record, or one of Wireshark's names."""

    def __init__(self, name: str, form: i64, description: str, read: Reader, choices: list[str] | None = None) -> None:
        super().__init__(name, description)
        self.forms = {int(form)}
        self.choices = choices or []
        self._read = read

    def values(self, message: Message, instruments: Instruments) -> list[Value]:
        return self._read(message, instruments)


def _one(value: Value) -> list[Value]:
    return _NOTHING if value is None or value == "" else [value]


def _header(number: i64) -> list[Value]:
    return _NOTHING if number == ABSENT else [number]


def _truth(value: bool | None) -> list[Value]:
    return _NOTHING if value is None else ["true" if value else "false"]


def _addresses(endpoints: list[str]) -> list[Value]:
    return [split_endpoint(endpoint)[0] for endpoint in endpoints]


def _ports(endpoints: list[str]) -> list[Value]:
    return [split_endpoint(endpoint)[1] for endpoint in endpoints]


def _received_time(message: Message, _: Instruments) -> list[Value]:
    delay = message.delay
    return _NOTHING if delay is None or delay.received_time is None else [time_text(delay.received_time)]


_BOOLEAN: Final = ["true", "false"]
KEYS: Final[list[Subject]] = [
    KeySubject("file", TEXT, "The capture that it is in", lambda m, _: [m.source.name]),
    KeySubject("frame", INTEGER, "The packet that completed it", lambda m, _: [m.frame]),
    KeySubject("frames", INTEGER, "The packets that carried it", lambda m, _: list(frames_of(m))),
    KeySubject("time", TIME, "When it was captured", lambda m, _: [time_text(m.time)]),
    KeySubject("src", TEXT, "The sender's address:port", lambda m, _: [m.route.src]),
    KeySubject("dst", TEXT, "The receiver's address:port", lambda m, _: [m.route.dst]),
    KeySubject(
        "direction",
        TEXT,
        "Which way it went",
        lambda m, _: _one(directions.NAMES[m.direction]),
        ["to_cme", "from_cme"],
    ),
    KeySubject("protocol", TEXT, "Its protocol", lambda m, _: [m.pdu.protocol], [ILINK3, ILINK2, FIX, TCP]),
    KeySubject("type", TEXT, "The message's name", lambda m, _: [m.pdu.name]),
    KeySubject("template", INTEGER, "The iLink 3 template ID", lambda m, _: _header(m.pdu.template)),
    KeySubject("version", INTEGER, "The iLink 3 schema version", lambda m, _: _header(m.pdu.version)),
    KeySubject("session", TEXT, "The session ID", lambda m, _: _one(m.session)),
    KeySubject("symbol", TEXT, "The instrument's name", lambda m, instruments: _one(instruments.symbol(m))),
    KeySubject("operator", TEXT, "SenderID, or iLink 2's tag 50 or 57", lambda m, _: _one(m.unwrapped().operator())),
    KeySubject(
        "reject", TEXT, "Present on rejects: the reason in words", lambda m, _: [r.worded() for r in m.rejects or []]
    ),
    KeySubject(
        "reject.field", TEXT, "The field with the reject's code", lambda m, _: [r.field for r in m.rejects or []]
    ),
    KeySubject(
        "reject.code",
        INTEGER,
        "The reject's code",
        lambda m, _: [r.code for r in m.rejects or [] if r.code is not None],
    ),
    KeySubject(
        "reject.meaning",
        TEXT,
        "What that code means",
        lambda m, _: [r.reason.worded for r in m.rejects or [] if r.reason is not None],
    ),
    KeySubject("reject.text", TEXT, "CME's own words", lambda m, _: _one(m.rejects[0].text() if m.rejects else None)),
    KeySubject(
        "request_frame", INTEGER, "The frame of its request", lambda m, _: _one(m.request.frame if m.request else None)
    ),
    KeySubject(
        "request_inferred",
        TEXT,
        "Whether that is only the likely request",
        lambda m, _: _truth(m.inferred if m.request else None),
        _BOOLEAN,
    ),
    KeySubject("latency_ns", INTEGER, "Capture time since its request", lambda m, _: _one(m.latency())),
    KeySubject(
        "delay",
        TEXT,
        "Present if CME held the request",
        lambda m, _: _one((m.delay.kind or "held") if m.delay else None),
    ),
    KeySubject(
        "delay.kind",
        TEXT,
        "Why it was held",
        lambda m, _: _one(m.delay.kind if m.delay else None),
        ["split", "out_of_order", "queued"],
    ),
    KeySubject(
        "delay.nanoseconds", INTEGER, "For how long", lambda m, _: _one(m.delay.nanoseconds if m.delay else None)
    ),
    KeySubject("delay.received_time", TIME, "When CME first received it", _received_time),
    KeySubject(
        "delay.seen_in_capture",
        TEXT,
        "Whether the capture shows that cause",
        lambda m, _: _truth(m.delay.seen_in_capture if m.delay else None),
        _BOOLEAN,
    ),
    KeySubject("findings", TEXT, "The codes raised at it", lambda m, _: list(m.finding_codes()), list(FINDING_TYPES)),
    KeySubject("ip.addr", ADDRESS, "Either address, IPv4 or IPv6", lambda m, _: _addresses([m.route.src, m.route.dst])),
    KeySubject("ip.src", ADDRESS, "The sender's address", lambda m, _: _addresses([m.route.src])),
    KeySubject("ip.dst", ADDRESS, "The receiver's address", lambda m, _: _addresses([m.route.dst])),
    KeySubject("tcp.port", INTEGER, "Either port", lambda m, _: _ports([m.route.src, m.route.dst])),
    KeySubject("tcp.srcport", INTEGER, "The sender's port", lambda m, _: _ports([m.route.src])),
    KeySubject("tcp.dstport", INTEGER, "The receiver's port", lambda m, _: _ports([m.route.dst])),
]
KEY_ALIASES: Final[dict[str, str]] = {
    "frame.number": "frame",
    "frame.time": "time",
    "ipv6.addr": "ip.addr",
    "ipv6.src": "ip.src",
    "ipv6.dst": "ip.dst",
}
