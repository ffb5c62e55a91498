"""Analysed messages in a temporary file. Memory holds only two numbers for each."""

import marshal
from bisect import bisect_right
from typing import Final, final

from librt.strings import BytesWriter, read_i32_le, read_i64_le, write_i32_le, write_i64_le
from librt.vecs import append, vec
from mypy_extensions import i64

from dissectors import faults
from dissectors.ilink3.sbe import sbe_message
from dissectors.layout import Schema
from dissectors.meaning.rejects import rejects_in
from dissectors.pdu import Pdu
from dissectors.tag_value.fix import fix_message
from ilinkcap.filter.selection import Selection
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Carrier, Delay, Message
from ilinkcap.model.place import Place, Source
from ilinkcap.model.route import Route
from ilinkcap.model.tcp_row import TcpPdu
from ilinkcap.temporary import SharedFile

NONE: Final = -1
_HEADER: Final = 56
"""Time, frame, offset and request (8 bytes each); then origin, flags, and the lengths of bytes and extras;
then the time since the packet before."""
_INFERRED: Final = 4
_FIRST_RESPONSE: Final = 8
_SEEN_BEFORE: Final = 16
_TAG_VALUE: Final = 32
_MALFORMED: Final = 64
_REJECT: Final = 128
_TCP: Final = 256
_FAULTLESS: Final = 512
_Origin = tuple[Source, Route, str | None, str]
"""What many messages share. The last two are the session, and the accounts with SOH between them."""


@final
class Store:
    """Messages and connection events are known by their position, which is the `index` of those that it gives."""

    def __init__(self, file: SharedFile, schema: Schema) -> None:
        self.count: i64 = 0
        self._file = file
        self._schema = schema
        self._ends = vec[i64]()
        self._responses = vec[i64]()
        self.rejects: list[int] = []
        self.tcp_rows: list[int] = []
        """For each, how many messages come before it."""
        self._origins: list[_Origin] = []
        self._origin_numbers: dict[_Origin, int] = {}
        self._shared: list[object] = []
        self._shared_numbers: dict[object, int] = {}

    def _start(self, index: i64) -> i64:
        return self._ends[index - 1] if index else 0

    def _position(self, message: Message) -> i64:
        """Gives the position of a message as the analysis gave it, whose index counts no connection events."""
        rows = self.tcp_rows
        return message.index + (
            len(rows) if not rows or rows[-1] <= message.index else bisect_right(rows, message.index)
        )

    def add(self, messages: list[Message]) -> None:
        out = BytesWriter()
        base = self._start(self.count)
        for message in messages:
            self._write(out, message)
            self._ends = append(self._ends, base + len(out))
            self._responses = append(self._responses, NONE)
            position = len(self._ends) - 1
            if message.request is not None and self._responses[self._position(message.request)] == NONE:
                self._responses[self._position(message.request)] = position
            if message.rejects is not None:
                self.rejects.append(position)
            if isinstance(message.pdu, TcpPdu):
                self.tcp_rows.append(position - len(self.tcp_rows))
        self._file.write(out.getvalue())
        self.count += len(messages)  # last, since another thread reads up to here

    def _write(self, out: BytesWriter, message: Message) -> None:
        pdu = message.pdu
        origin = (message.source, message.route, message.session, "\x01".join(message.accounts()))
        number = self._origin_numbers.get(origin)
        if number is None:
            number = self._origin_numbers[origin] = len(self._origins)
            self._origins.append(origin)
        flags = (
            message.direction
            | (_INFERRED if message.inferred else 0)
            | (_FIRST_RESPONSE if message.first_response else 0)
        )
        flags |= (_SEEN_BEFORE if message.seen_before else 0) | (_TAG_VALUE if pdu.is_tag_value else 0)
        flags |= (_MALFORMED if pdu.fault == faults.MALFORMED else 0) | (_REJECT if message.rejects is not None else 0)
        flags |= 0 if pdu.fault else _FAULTLESS  # a log's wrong CheckSum may have been excused
        data = pdu.data
        if isinstance(pdu, TcpPdu):
            flags, data = flags | _TCP, marshal.dumps((pdu.name, pdu.size, pdu.seq, pdu.flags))
        plain = message.carriers is None and message.delay is None and message.findings is None
        extras = b"" if plain and message.remarks is None and message.last_good is None else self._pack_extras(message)
        write_i64_le(out, message.time)
        write_i64_le(out, message.frame)
        write_i64_le(out, message.offset)
        write_i64_le(out, NONE if message.request is None else self._position(message.request))
        write_i32_le(out, number)
        write_i32_le(out, int(flags))
        write_i32_le(out, len(data))
        write_i32_le(out, len(extras))
        write_i64_le(out, message.since_previous)
        out.write(data)
        out.write(extras)

    def _number_of(self, shared: object) -> int:
        if shared not in self._shared_numbers:
            self._shared_numbers[shared] = len(self._shared)
            self._shared.append(shared)
        return self._shared_numbers[shared]

    def _pack_extras(self, message: Message) -> bytes:
        carriers = [
            (self._number_of(each.source), each.frame, each.time, each.ordinal, each.start, each.end, each.disordered)
            for each in message.carriers or []
        ]
        delay = message.delay
        held = (
            None
            if delay is None
            else (delay.kind, delay.nanoseconds, delay.received_time, delay.seen_in_capture, delay.observation)
        )
        findings = [self._number_of(finding) for finding in message.shown_findings()]
        last_good = NONE if message.last_good is None else self._position(message.last_good)
        return marshal.dumps((carriers, held, findings, message.remarks, last_good))

    def _unpack_extras(self, message: Message, data: bytes) -> None:
        carriers, held, findings, message.remarks, last_good = marshal.loads(data)
        message.last_good = None if last_good == NONE else self.get(last_good)
        restored: list[Carrier] = []
        for number, frame, time, ordinal, start, end, disordered in carriers:
            source = self._shared[number]
            assert isinstance(source, Source)
            restored.append(Carrier(Place(source, frame, time), ordinal, start, end, disordered))
        message.carriers = restored or None
        if held is not None:
            message.delay = Delay(held[0], held[1], held[2])
            message.delay.seen_in_capture, message.delay.observation = held[3], held[4]
        for number in findings:
            finding = self._shared[number]
            assert isinstance(finding, Finding)
            message.mark(finding)
        message.marks_when_read = len(findings)

    def _restore(self, data: bytes, at: i64, index: i64) -> Message:
        source, route, session, accounts = self._origins[read_i32_le(data, at + 32)]
        flags = i64(read_i32_le(data, at + 36))
        end = at + _HEADER + i64(read_i32_le(data, at + 40))
        body = data[at + _HEADER : end]
        if flags & _TCP:
            name, size, seq, tcp_flags = marshal.loads(body)
            pdu: Pdu = TcpPdu(self._schema, name, size, seq, tcp_flags)
        else:
            pdu = fix_message(self._schema, body) if flags & _TAG_VALUE else sbe_message(self._schema, body)
        if flags & (_MALFORMED | _FAULTLESS):
            pdu.fault = faults.MALFORMED if flags & _MALFORMED else ""
        message = Message(
            pdu, route, read_i64_le(data, at + 16), source, read_i64_le(data, at + 8), read_i64_le(data, at)
        )
        message.index, message.session, message.direction = index, session, flags & 3
        message.inferred, message.first_response = flags & _INFERRED != 0, flags & _FIRST_RESPONSE != 0
        message.seen_before = flags & _SEEN_BEFORE != 0
        message.since_previous = read_i64_le(data, at + 48)
        if accounts:
            message.parties = {number: {"account": each} for number, each in enumerate(accounts.split("\x01"))}
        if flags & _REJECT:
            message.rejects = rejects_in(pdu)
        extras = i64(read_i32_le(data, at + 44))
        if extras:
            self._unpack_extras(message, data[end : end + extras])
        return message

    def read(self, first: i64, last: i64) -> list[Message]:
        """The messages from `first` up to `last`, each with its request."""
        base = self._start(first)
        data = self._file.read(base, self._start(last) - base)
        messages: list[Message] = []
        for index in range(first, last):
            at = self._start(index) - base
            message = self._restore(data, at, index)
            request = read_i64_le(data, at + 24)
            if request != NONE:
                message.request = messages[request - first] if request >= first else self.get(request)
            messages.append(message)
        return messages

    def get(self, index: i64) -> Message:
        return self.read(index, index + 1)[0]

    def response_to(self, index: i64) -> i64:
        return self._responses[index]

    def matching(self, first: i64, last: i64, selection: Selection, first_time: int) -> list[int]:
        return [message.index for message in selection.pick(self.read(first, last), first_time)]
