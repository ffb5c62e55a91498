"""Messages as JSON Lines. An ordinary iLink 3 message is written from its layout, and any other from its record."""

from typing import Final, final

import orjson
from librt.strings import BytesWriter, read_i64_le, write_i32_le
from mypy_extensions import i64, u8

from dissectors import directions
from dissectors.field import BITS, Field
from dissectors.layout import Block
from dissectors.sbe import SbePdu, read_value
from ilinkcap.analysis.records import message_record
from ilinkcap.model.message import Message
from ilinkcap.model.place import Source
from ilinkcap.render.text.cells import NULL, UNUSUAL, CellWriter, put_integer
from ilinkcap.render.text.plain import JsonLines
from ilinkcap.track.instruments import Instruments

_MOST_REMEMBERED: Final = 4096
_MOST_RUNS: Final = 256
_MOST_SHAPES: Final = 16
_LONGEST_RUN: Final = 7
_COMMA: Final = 44
_NULL: Final = 0x6C6C756E
"""The four letters, as one little-endian integer."""
_DIRECTIONS: Final[list[bytes]] = [b',"direction":' + orjson.dumps(name) for name in directions.NAMES]


@final
class _Members:
    """Some fields as they stand in `fields` and in `labels`. Each opens with a comma."""

    def __init__(self, values: bytes, labels: bytes) -> None:
        self.values = values
        self.labels = labels
        self.has_labels = len(labels) > 0


def _key_of(field: Field) -> bytes:
    return b"," + orjson.dumps(field.name) + b":"


def _members_of(fields: list[Field], pdu: SbePdu) -> _Members:
    values = labels = b""
    for field in fields:
        value = read_value(field, pdu.data, pdu.start)
        label = pdu.label(field, value)
        values += _key_of(field) + orjson.dumps(value)
        labels += b"" if label is None else _key_of(field) + orjson.dumps(label)
    return _Members(values, labels)


def _has_few_values(field: Field) -> bool:
    """A constant or a single byte, whose label does not depend on the rest of the message."""
    is_self_contained = not field.coded or len(field.labels) > 0 or field.form == BITS
    return is_self_contained and (field.size == 0 or field.end == field.offset + 1)


@final
class _Step:
    """One field of any value; or neighbours with few values, whose text is kept for each set of their bytes."""

    def __init__(self, field: Field) -> None:
        self.is_run = _has_few_values(field)
        self.start: i64 = field.offset if field.size else 0
        self.size: i64 = min(field.size, 1)
        """These two are of a run's bytes."""
        self.latest_bytes: i64 = -1
        self.latest = _Members(b"", b"")
        self.field = field
        self.key = _key_of(field)
        self.fields = [field]
        self.known: dict[int, _Members] = {}

    def takes(self, field: Field) -> bool:
        is_next = field.size == 0 or self.size == 0 or field.offset == self.start + self.size
        if not (self.is_run and _has_few_values(field) and is_next and self.size < _LONGEST_RUN):
            return False
        self.start = field.offset if field.size and not self.size else self.start
        self.size += field.size
        self.fields.append(field)
        return True

    def run_in(self, pdu: SbePdu) -> _Members:
        # The header precedes any field, so there are eight bytes before the run's end.
        word = read_i64_le(pdu.data, pdu.start + self.start + self.size - 8)
        own = word >> 8 & 0xFF_FFFF_FFFF_FFFF
        own >>= 8 * (_LONGEST_RUN - self.size)
        if own != self.latest_bytes:
            known = self.known.get(own)
            self.latest_bytes, self.latest = own, _members_of(self.fields, pdu) if known is None else known
            if known is None and len(self.known) < _MOST_RUNS:
                self.known[own] = self.latest
        return self.latest


@final
class _BlockPlan:
    def __init__(self, block: Block) -> None:
        self._block = block
        self._length: i64 = -1
        self._version: i64 = -1
        self._steps: list[_Step] = []
        self._steps_by_shape: dict[tuple[int, int], list[_Step]] = {}
        self.groups = {group.head: _BlockPlan(group) for group in block.groups}
        self.key = _key_of(block.head) + b"["
        names = {field.name for field in block.fields} | {group.head.name for group in block.groups}
        self.is_ordinary: bool = (
            not block.has_secrets
            and not block.data
            and len(names) == len(block.fields) + len(block.groups)
            and all(group.is_ordinary for group in self.groups.values())
        )

    def steps_for(self, pdu: SbePdu) -> list[_Step]:
        """Its length and version decide which fields it has."""
        if pdu.length != self._length or pdu.version != self._version:
            self._length, self._version = pdu.length, pdu.version
            shape = (int(pdu.length), int(pdu.version))
            if shape not in self._steps_by_shape:
                if len(self._steps_by_shape) >= _MOST_SHAPES:
                    self._steps_by_shape.clear()
                steps = self._steps_by_shape[shape] = []
                for field in self._block.fields:
                    if pdu.has(field) and not (steps and steps[-1].takes(field)):
                        steps.append(_Step(field))
            self._steps = self._steps_by_shape[shape]
        return self._steps


def _close(out: BytesWriter, first_comma: i64, opening: u8, closing: u8) -> None:
    """Encloses the members that have been written since a position."""
    if len(out) == first_comma:
        out.append(opening)
    else:
        out[first_comma] = opening
    out.append(closing)


@final
class JsonMessages:
    def __init__(self, instruments: Instruments, show_secrets: bool) -> None:
        self._instruments = instruments
        self._show_secrets = show_secrets
        self._lines = JsonLines()
        self._labels = BytesWriter()
        self._cells = CellWriter(self._lines.out, True)
        self._plans: dict[Block, _BlockPlan] = {}
        self._texts: dict[str, bytes] = {}
        self._source: Source | None = None
        self._opening = b""
        """Empty if that source's name is not valid Unicode."""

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
            plan = self._plans[pdu.block] = _BlockPlan(pdu.block)
        if message.source is not self._source:
            self._source, name = message.source, message.source.name
            self._opening = b'{"file":' + orjson.dumps(name) + b',"frames":' if name.isprintable() else b""
        if not plan.is_ordinary or len(self._opening) == 0:
            return False
        self._put_origin(message)
        self._labels.truncate(0)
        self._put_block(pdu, plan)
        self._lines.out.write(b',"labels":')
        self._lines.out.write(self._labels.getvalue())
        self._put_request(message)
        return True

    def _put_origin(self, message: Message) -> None:
        out, pdu = self._lines.out, message.pdu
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
        self._put_text(b',"src":', message.route.src)
        self._put_text(b',"dst":', message.route.dst)
        out.write(_DIRECTIONS[message.direction])
        self._put_text(b',"protocol":"ilink3","type":', pdu.name)
        self._put_number(b',"template":', pdu.template)
        self._put_number(b',"version":', pdu.version)
        self._put_text(b',"session":', message.session)
        self._put_text(b',"symbol":', self._instruments.symbol(message))
        out.write(b',"fields":')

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

    def _put_text(self, key: bytes, text: str | None) -> None:
        """For a text that comes again and again."""
        self._lines.out.write(key)
        self._lines.out.write(b"null" if text is None else self._quoted(text))

    def _quoted(self, text: str) -> bytes:
        quoted = self._texts.get(text)
        if quoted is None:
            quoted = orjson.dumps(text)
            if len(self._texts) < _MOST_REMEMBERED:
                self._texts[text] = quoted
        return quoted

    def _put_block(self, pdu: SbePdu, plan: _BlockPlan) -> bool:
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
                members = _members_of(step.fields, pdu)
            out.write(members.values)
            if members.has_labels:
                labels.write(members.labels)
        if not pdu.block.fixed:
            for item in pdu.tail_items():
                self._put_group(pdu, item.field, plan.groups[item.field])
        has_labels = len(labels) > labels_at
        _close(out, fields_at, ord("{"), ord("}"))
        _close(labels, labels_at, ord("{"), ord("}"))
        return has_labels

    def _put_group(self, pdu: SbePdu, head: Field, plan: _BlockPlan) -> None:
        out, labels = self._lines.out, self._labels
        labels_at: i64 = len(labels)
        out.write(plan.key)
        labels.write(plan.key)
        is_first, has_labels = True, False
        for entry in pdu.entries(head.tag):
            assert isinstance(entry, SbePdu)
            if not is_first:
                out.append(_COMMA)
                labels.append(_COMMA)
            is_first, has_labels = False, self._put_block(entry, plan) or has_labels
        out.append(ord("]"))
        labels.append(ord("]"))
        if not has_labels:
            labels.truncate(labels_at)
