"""The subjects that are no field on the wire: the keys of the record, and Wireshark's names."""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from dissectors import directions
from dissectors.field import DECIMAL, INTEGER, TEXT, TIME, Value
from dissectors.meaning.rejects import FIELD_NAMES
from dissectors.pdu import ABSENT, FIX, ILINK2, ILINK3
from dissectors.values import SECOND, decimal_text, time_text, with_nine_digits
from ilinkcap.analysis.records import frames_of
from ilinkcap.filter.subjects import (
    ADDRESS,
    BYTES,
    ENDPOINT,
    NO_SYMBOL,
    NOTHING,
    KeySubject,
    Reader,
    Subject,
    names_an_instrument,
    one,
    symbols_of,
)
from ilinkcap.model.extras import PACKET_NUMBERS
from ilinkcap.model.message import Message
from ilinkcap.model.route import split_endpoint
from ilinkcap.model.tcp_row import TCP
from ilinkcap.reference.instruments import Instruments
from ilinkcap.rules.catalogue import FINDING_TYPES

_BOOLEAN: Final = ["true", "false"]
_TWO_BYTES: Final = (0, 65535)
_FRAMES: Final = (1, 1 << 63)
_COUNT: Final = (0, 1 << 64)


def _header(number: i64) -> list[Value]:
    return NOTHING if number == ABSENT else [number]


def _truth(value: bool | None) -> list[Value]:
    return NOTHING if value is None else ["true" if value else "false"]


def _ends(message: Message, first: int, last: int) -> list[str]:
    """Gives the endpoints of the sender (0) and the receiver (1)."""
    route = message.route
    return [route.src, route.dst][first : last + 1] if route.has_addresses else []


def _lacks_addresses(message: Message) -> bool:
    return not message.route.has_addresses


def _lacks_time(message: Message) -> bool:
    return not message.has_time()


def _lacks_session(message: Message) -> bool:
    return message.session is None


_NO_ADDRESS: Final = (_lacks_addresses, "the input has no packets")
_NO_TIME: Final = (_lacks_time, "the input has no times; try SendingTime")


def _address(name: str, description: str, first: int, last: int) -> Subject:
    def read(message: Message, _: Instruments) -> list[Value]:
        return [split_endpoint(end)[0] for end in _ends(message, first, last)]

    return KeySubject(name, ADDRESS, description, read, unknown=_NO_ADDRESS)


def _port(name: str, description: str, first: int, last: int) -> Subject:
    def read(message: Message, _: Instruments) -> list[Value]:
        return [split_endpoint(end)[1] for end in _ends(message, first, last)]

    return KeySubject(name, INTEGER, description, read, limits=_TWO_BYTES, unknown=_NO_ADDRESS)


def _nanoseconds(name: str, message: Message) -> int | None:
    if not message.has_time():
        return None
    if name == "frame.time_delta":
        return int(message.since_previous)
    return int(message.time) - (int(message.source.first_time) if name == "frame.time_relative" else 0)


def _seconds(name: str, description: str, extra: str) -> Subject:
    def read(message: Message, _: Instruments) -> list[Value]:
        time = _nanoseconds(name, message)
        return NOTHING if time is None else [decimal_text(time, -9)]

    def show(message: Message, _: Instruments) -> list[Value]:
        time = _nanoseconds(name, message)
        if time is None:
            return NOTHING
        return [with_nine_digits(f"{'-' if time < 0 else ''}{abs(time) // SECOND}.", abs(time) % SECOND, "")]

    return KeySubject(name, DECIMAL, description, read, show=show, extra=extra, unknown=_NO_TIME)


def _bytes_of(*protocols: str) -> Reader:
    def read(message: Message, _: Instruments) -> list[Value]:
        return [message.pdu.data.decode("latin-1")] if not protocols or message.pdu.protocol in protocols else NOTHING

    return read


def _carried_bytes(message: Message, _: Instruments) -> list[Value]:
    return [message.pdu.data.decode("latin-1")] if message.route.has_addresses else NOTHING


def _types(message: Message, _: Instruments) -> list[Value]:
    inner = message.pdu.inner()
    return [message.pdu.name] if inner is None else [message.pdu.name, inner.name]


def _sessions(message: Message, _: Instruments) -> list[Value]:
    inner = message.pdu.inner()
    return one(message.session) + (NOTHING if inner is None else one(inner.session_name()))


def _received_time(message: Message, _: Instruments) -> list[Value]:
    delay = message.delay
    return NOTHING if delay is None or delay.received_time is None else [time_text(delay.received_time)]


_FRAME: Final = 0
_TIME: Final = 1
_SRC: Final = 2
_DST: Final = 3
_DIRECTION: Final = 4
_TYPE: Final = 5
_SESSION: Final = 6
_SYMBOL: Final = 7
_REQUEST_FRAME: Final = 8
_LATENCY: Final = 9


@final
class _UsualKey(KeySubject):
    """One of CSV's usual columns. For every message of a day, a lambda and a list for each would take too long."""

    def __init__(
        self,
        key: i64,
        name: str,
        form: i64,
        description: str,
        read: Reader | None = None,
        choices: list[str] | None = None,
        limits: tuple[int, int] | None = None,
        unknown: tuple[Callable[[Message], bool], str] | None = None,
    ) -> None:
        super().__init__(name, form, description, read, choices, limits=limits, unknown=unknown)
        self._key = key

    def shown(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        return one(self.joined(message, instruments, show_secrets))

    def joined(self, message: Message, instruments: Instruments, show_secrets: bool) -> Value:
        key = self._key
        if key == _FRAME:
            return int(message.frame)
        if key == _TIME:
            return time_text(message.time) if message.has_time() else None
        if key == _SRC or key == _DST:
            route = message.route
            return None if not route.has_addresses else route.src if key == _SRC else route.dst
        if key == _DIRECTION:
            return directions.NAMES[message.direction]
        if key == _TYPE:
            return message.pdu.name
        if key == _SESSION:
            return message.session
        if key == _SYMBOL:
            return instruments.symbol(message)
        if key == _REQUEST_FRAME:
            return None if message.request is None else int(message.request.frame)
        return message.latency()


FRAME_BYTES: Final = KeySubject("bytes", BYTES, "The message's bytes, for contains and matches", _bytes_of())
KEYS: Final[list[Subject]] = [
    KeySubject("file", TEXT, "The capture that it is in", lambda m, _: [m.source.name]),
    _UsualKey(_FRAME, "frame", INTEGER, "The packet that completed it", limits=_FRAMES),
    KeySubject("frames", INTEGER, "The packets that carried it", lambda m, _: list(frames_of(m)), limits=_FRAMES),
    _UsualKey(_TIME, "time", TIME, "When it was captured", unknown=_NO_TIME),
    _UsualKey(_SRC, "src", ENDPOINT, "The sender's address:port", unknown=_NO_ADDRESS),
    _UsualKey(_DST, "dst", ENDPOINT, "The receiver's address:port", unknown=_NO_ADDRESS),
    _UsualKey(_DIRECTION, "direction", TEXT, "Which way it went", choices=["to_cme", "from_cme"]),
    KeySubject("protocol", TEXT, "Its protocol", lambda m, _: [m.pdu.protocol], [ILINK3, ILINK2, FIX, TCP]),
    _UsualKey(_TYPE, "type", TEXT, "The message's name", _types),
    KeySubject("template", INTEGER, "The iLink 3 template ID", lambda m, _: _header(m.pdu.template), limits=_TWO_BYTES),
    KeySubject(
        "version", INTEGER, "The iLink 3 schema version", lambda m, _: _header(m.pdu.version), limits=_TWO_BYTES
    ),
    _UsualKey(
        _SESSION,
        "session",
        TEXT,
        "The session ID",
        _sessions,
        unknown=(_lacks_session, "the capture lacks their logon; try tcp.port or UUID"),
    ),
    _UsualKey(_SYMBOL, "symbol", TEXT, "The instrument's name", symbols_of, unknown=(names_an_instrument, NO_SYMBOL)),
    KeySubject("operator", TEXT, "SenderID, or iLink 2's tag 50 or 57", lambda m, _: one(m.unwrapped().operator())),
    KeySubject(
        "reject", TEXT, "Present on rejects: the reason in words", lambda m, _: [r.worded() for r in m.rejects or []]
    ),
    KeySubject(
        "reject.field",
        TEXT,
        "The field with the reject's code",
        lambda m, _: [r.field for r in m.rejects or []],
        list(FIELD_NAMES.values()),
    ),
    KeySubject(
        "reject.code",
        INTEGER,
        "The reject's code",
        lambda m, _: [r.code for r in m.rejects or [] if r.code is not None],
        limits=_COUNT,
    ),
    KeySubject(
        "reject.meaning",
        TEXT,
        "What that code means",
        lambda m, _: [r.meaning() for r in m.rejects or [] if r.reason is not None],
    ),
    KeySubject("reject.text", TEXT, "CME's own words", lambda m, _: one(m.rejects[0].text() if m.rejects else None)),
    _UsualKey(_REQUEST_FRAME, "request_frame", INTEGER, "The frame of its request", limits=_FRAMES),
    KeySubject(
        "request_inferred",
        TEXT,
        "Whether that is only the likely request",
        lambda m, _: _truth(m.inferred if m.request else None),
        _BOOLEAN,
    ),
    _UsualKey(_LATENCY, "latency_ns", INTEGER, "Capture time since its request"),
    KeySubject(
        "delay",
        TEXT,
        "Present if CME held the request",
        lambda m, _: one((m.delay.kind or "held") if m.delay else None),
        ["split", "out_of_order", "queued", "held"],
    ),
    KeySubject(
        "delay.kind",
        TEXT,
        "Why it was held",
        lambda m, _: one(m.delay.kind if m.delay else None),
        ["split", "out_of_order", "queued"],
    ),
    KeySubject(
        "delay.nanoseconds",
        INTEGER,
        "For how long",
        lambda m, _: one(m.delay.nanoseconds if m.delay else None),
        limits=_COUNT,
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
    _address("ip.addr", "Either address, IPv4 or IPv6", 0, 1),
    _address("ip.src", "The sender's address", 0, 0),
    _address("ip.dst", "The receiver's address", 1, 1),
    _port("tcp.port", "Either port", 0, 1),
    _port("tcp.srcport", "The sender's port", 0, 0),
    _port("tcp.dstport", "The receiver's port", 1, 1),
    KeySubject(
        "tcp.stream",
        INTEGER,
        "Its connection, numbered as in Wireshark",
        lambda m, _: _header(m.route.stream),
        limits=_COUNT,
        extra=PACKET_NUMBERS,
        unknown=_NO_ADDRESS,
    ),
    _seconds("frame.time_epoch", "Seconds since 1970", ""),
    _seconds("frame.time_relative", "Seconds since the first packet", PACKET_NUMBERS),
    _seconds("frame.time_delta", "Seconds since the packet before", PACKET_NUMBERS),
    KeySubject("tcp", BYTES, "Present if packets carried it; its bytes", _carried_bytes),
    KeySubject("ilink3", BYTES, "Present on iLink 3; its bytes", _bytes_of(ILINK3)),
    KeySubject("ilink2", BYTES, "Present on iLink 2; its bytes", _bytes_of(ILINK2)),
    KeySubject("ilink", BYTES, "Present on either; its bytes", _bytes_of(ILINK3, ILINK2)),
    KeySubject("fix", BYTES, "Present on all tag=value; its bytes", _bytes_of(ILINK2, FIX)),
]
KEY_ALIASES: Final[dict[str, str]] = {
    "frame.number": "frame",
    "frame.time": "time",
    "frame.time_utc": "time",
    "ipv6.addr": "ip.addr",
    "ipv6.src": "ip.src",
    "ipv6.dst": "ip.dst",
    "tcp.payload": "tcp",
}
ONLY_IN_DIAGNOSE: Final = frozenset(
    [code for code in FINDING_TYPES if code.startswith(("capture.", "limit.")) and code != "capture.snaplen"]
    + [
        "delay.response",
        "order.sent_again",
        "request.unanswered",
        "session.mass_disconnect",
        "frame.incomplete",
        "tcp.connect_failed",
        "tcp.late",
    ]
)
"""Findings that are about no message, or come after theirs has gone by."""
INSTEAD: Final[dict[str, str]] = {
    "tcp.flags": "tcp.flags.syn, tcp.flags.ack, tcp.flags.fin or tcp.flags.reset",
    "tcp.analysis.out_of_order": "findings == tcp.out_of_order",
    "fix.checksum_bad": "findings == fix.checksum",
    "_ws.malformed": "findings == frame.malformed",
    "_ws.expert": "findings",
}
"""What to write for Wireshark's names that have no counterpart."""
