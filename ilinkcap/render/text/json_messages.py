"""Messages as JSON Lines. An ordinary iLink 3 message is written from its layout, and any other from its record."""

from typing import Final, final

import orjson
from librt.strings import BytesWriter, write_i32_le
from librt.vecs import vec
from mypy_extensions import i64, u8

from dissectors import directions
from dissectors.ilink3.sbe import SbePdu
from dissectors.layout import Block
from ilinkcap.analysis.records import message_record
from ilinkcap.model.message import Message
from ilinkcap.model.place import Source
from ilinkcap.reference.instruments import Instruments
from ilinkcap.render.text.cells import NULL, UNUSUAL, CellWriter, put_integer
from ilinkcap.render.text.json_plans import BlockPlan, members_of
from ilinkcap.render.text.plain import JsonLines

_MOST_REMEMBERED: Final = 4096
_SENDER_SLOTS: Final = 1024
_COMMA: Final = 44
_NULL: Final = 0x6C6C756E
"""The four letters, as one little-endian integer."""


def _close(out: BytesWriter, first_comma: i64, opening: u8, closing: u8) -> None:
    """Encloses the members that have been written since a position."""
    if len(out) == first_comma:
        out.append(opening)
    else:
        out[first_comma] = opening
    out.append(closing)


@final
class _Sender:
    """The members that stay the same from one message of a route to the next."""

    def __init__(self, message: Message) -> None:
        route = self.route = message.route
        self.direction, self.session = message.direction, message.session
        members = {"src": route.src, "dst": route.dst, "direction": directions.NAMES[message.direction]}
        self.addresses: bytes = b"," + orjson.dumps(members)[1:-1]
        self.before_symbol: bytes = b',"session":' + orjson.dumps(message.session) + b',"symbol":'

    def has_sent(self, message: Message) -> bool:
        return self.route is message.route and self.direction == message.direction and self.session is message.session


@final
class JsonMessages:
    def __init__(self, instruments: Instruments, show_secrets: bool) -> None:
        self._instruments = instruments
        self._show_secrets = show_secrets
        self._lines = JsonLines()
        self._labels = BytesWriter()
        self._cells = CellWriter(self._lines.out, True)
        self._plans: dict[Block, BlockPlan] = {}
        self._symbols: dict[str, bytes] = {}
        self._senders = vec[_Sender | None]([None] * _SENDER_SLOTS)
        self._source: Source | None = None
        self._opening = b""
        """The opening is empty if that source's name is not valid Unicode."""

    def lines(self, messages: list[Message]) -> bytes:
        for message in messages:
            if not self._put_if_ordinary(message):
                self._lines.add(message_record(message, self._instruments, self._show_secrets))
        return self._lines.take()

    def _put_if_ordinary(self, message: Message) -> bool:
        pdu = message.pdu
        if not isinstance(pdu, SbePdu) or pdu.fault or not message.route.has_addresses or message.time < 0:
            return False
        if message.rejects is not None or message.delay is not None or message.findings is not None:
            return False
        plan = self._plans.get(pdu.block)
        if plan is None:
            plan = self._plans[pdu.block] = BlockPlan(pdu.block)
        if message.source is not self._source:
            self._source, name = message.source, message.source.name
            self._opening = b'{"file":' + orjson.dumps(name) + b',"frames":' if name.isprintable() else b""
        if not plan.is_ordinary or len(self._opening) == 0:
            return False
        self._put_origin(message, plan.heading_for(pdu))
        self._labels.truncate(0)
        self._put_block(pdu, plan)
        self._lines.out.write(b',"labels":')
        self._lines.out.write(self._labels.getvalue())
        self._put_request(message)
        return True

    def _put_origin(self, message: Message, heading: bytes) -> None:
        out = self._lines.out
        out.write(self._opening)
        frames: i64 = len(out)
        if message.carriers is None:
            self._put_number(b",", message.frame)
        else:
            for carrier in message.carriers:
                self._put_number(b",", carrier.frame)
        _close(out, frames, ord("["), ord("]"))
        self._put_number(b',"frame":', message.frame)
        out.write(b',"time":')
        self._cells.put_time(message.time)
        slot = message.route.number & (_SENDER_SLOTS - 1)
        sender, symbol = self._senders[slot], self._instruments.symbol(message)
        if sender is None or not sender.has_sent(message):
            sender = self._senders[slot] = _Sender(message)
        out.write(sender.addresses)
        out.write(heading)
        out.write(sender.before_symbol)
        out.write(b'null,"fields":' if symbol is None else self._from_symbol(symbol))

    def _put_request(self, message: Message) -> None:
        out, request = self._lines.out, message.request
        if request is None:
            out.write(b',"reject":null,"request_frame":null,"request_inferred":null,"latency_ns":null')
        else:
            self._put_number(b',"reject":null,"request_frame":', request.frame)
            out.write(b',"request_inferred":true' if message.inferred else b',"request_inferred":false')
            self._put_number(b',"latency_ns":', message.time - request.time)
        out.write(b',"delay":null,"findings":[]}\n')

    def _put_number(self, key: bytes, number: i64) -> None:
        self._lines.out.write(key)
        put_integer(self._lines.out, number)

    def _from_symbol(self, symbol: str) -> bytes:
        """Gives the JSON from the symbol up to the fields."""
        written = self._symbols.get(symbol)
        if written is None:
            written = orjson.dumps(symbol) + b',"fields":'
            if len(self._symbols) < _MOST_REMEMBERED:
                self._symbols[symbol] = written
        return written

    def _put_block(self, pdu: SbePdu, plan: BlockPlan) -> bool:
        """Writes one object of fields, and one of labels. Tells whether there are any labels."""
        out, labels, data, start = self._lines.out, self._labels, pdu.data, pdu.start
        fields_at: i64 = len(out)
        labels_at: i64 = len(labels)
        for step in plan.steps_for(pdu):
            if step.is_run:
                members = step.run_in(pdu)
            else:
                before: i64 = len(out)
                out.write(step.key)
                outcome = self._cells.put(step.field, data, start)
                if outcome == NULL:
                    write_i32_le(out, _NULL)
                if outcome == NULL or (outcome != UNUSUAL and not step.field.coded):
                    continue
                out.truncate(before)
                members = members_of(step.fields, pdu)
            out.write(members.values)
            if len(members.labels) > 0:
                labels.write(members.labels)
        if not pdu.block.fixed:
            for group in plan.groups:
                if group.head.since <= pdu.version:
                    self._put_group(pdu, group)
        has_labels = len(labels) > labels_at
        _close(out, fields_at, ord("{"), ord("}"))
        _close(labels, labels_at, ord("{"), ord("}"))
        return has_labels

    def _put_group(self, pdu: SbePdu, plan: BlockPlan) -> None:
        out, labels = self._lines.out, self._labels
        labels_at: i64 = len(labels)
        out.write(plan.key)
        labels.write(plan.key)
        entry, count = pdu.first_entry(plan.head.tag)
        has_labels = False
        for position in range(count):
            assert entry is not None
            if position > 0:
                out.append(_COMMA)
                labels.append(_COMMA)
                entry.start = entry.next_start()  # one object stands for each in turn
            has_labels = self._put_block(entry, plan) or has_labels
        out.append(ord("]"))
        labels.append(ord("]"))
        if not has_labels:
            labels.truncate(labels_at)
