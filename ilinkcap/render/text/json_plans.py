"""The steps by which an SBE block becomes JSON, with the text that can be worked out once."""

from typing import Final, final

import orjson
from librt.strings import read_i64_le
from mypy_extensions import i64

from dissectors.field import BITS, Field
from dissectors.ilink3.sbe import SbePdu, read_value
from dissectors.layout import Block

_MOST_RUNS: Final = 256
_MOST_SHAPES: Final = 16
_LONGEST_RUN: Final = 7


@final
class _Members:
    """Some fields as they stand in `fields` and in `labels`. Each opens with a comma."""

    def __init__(self, values: bytes, labels: bytes) -> None:
        self.values = values
        self.labels = labels


def _key_of(field: Field) -> bytes:
    return b"," + orjson.dumps(field.name) + b":"


def members_of(fields: list[Field], pdu: SbePdu) -> _Members:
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
            self.latest_bytes, self.latest = own, members_of(self.fields, pdu) if known is None else known
            if known is None and len(self.known) < _MOST_RUNS:
                self.known[own] = self.latest
        return self.latest


@final
class BlockPlan:
    def __init__(self, block: Block) -> None:
        self._block = block
        self._length: i64 = -1
        self._version: i64 = -1
        self._steps: list[_Step] = []
        self._steps_by_shape: dict[tuple[int, int], list[_Step]] = {}
        self._heading = b""
        self._heading_of: i64 = -1
        self.head = block.head
        self.groups = [BlockPlan(group) for group in block.groups]
        self.key = _key_of(block.head) + b"["
        names = {field.name for field in block.fields} | {group.head.name for group in block.groups}
        self.is_ordinary: bool = (
            not block.has_secrets
            and not block.data
            and len(names) == len(block.fields) + len(block.groups)
            and all(group.is_ordinary for group in self.groups)
        )

    def heading_for(self, pdu: SbePdu) -> bytes:
        """The members that say what type of message it is."""
        header = pdu.template << 16 | pdu.version
        if header != self._heading_of:
            members = {"protocol": pdu.protocol, "type": pdu.name, "template": pdu.template, "version": pdu.version}
            self._heading_of, self._heading = header, b"," + orjson.dumps(members)[1:-1]
        return self._heading

    def steps_for(self, pdu: SbePdu) -> list[_Step]:
        """A message's length and version decide which fields it has."""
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
