"""iLink 3 messages: one generic decoder that walks a layout, advancing by the lengths on the wire."""

from typing import Final, final

from librt.strings import read_i64_le
from mypy_extensions import i64, mypyc_attr

from dissectors import faults, kinds, tags
from dissectors.field import BITS, DATE, DECIMAL, GROUP, MONTH, TEXT, TIME, Field, Item, Value
from dissectors.ilink3.secrecy import has_shifted_fields, is_logon_in_disguise, may_hold_secret
from dissectors.layout import CME_SCHEMA_ID, HEADER_SIZE, Block, Schema, Template
from dissectors.pdu import ABSENT, ILINK3, Decoded, Pdu
from dissectors.values import MILLISECOND, date_text, decimal_text, time_text
from dissectors.wire import CHARACTERS, bits_le, hash_of, u16le, u32le

OVERRUN: Final = -1
_NO_ITEMS: Final[list[Item]] = []
_UNKNOWN: Final = Template(0, "Unknown", "", Block(Field(0, "Unknown", GROUP), 0))


def template_in(schema: Schema, header: i64) -> Template | None:
    """`header` is the eight bytes of the SBE header, as one little-endian integer."""
    schema_id = header >> 32 & 0xFFFF
    return schema.template(header >> 16 & 0xFFFF) if schema_id == schema.id or schema_id == CME_SCHEMA_ID else None


def template_at(schema: Schema, data: bytes, at: i64) -> Template | None:
    return template_in(schema, read_i64_le(data, at + 4))


def skip_tail(block: Block, data: bytes, at: i64, end: i64, version: i64) -> i64:
    """Where the groups and data that start at `at` finish, or OVERRUN if that is past `end`."""
    for group in block.groups:
        if at != OVERRUN and group.head.since <= version:
            at = _skip_group(group, data, at, end, version)
    for field in block.data:
        if at != OVERRUN and field.since <= version:
            at = _skip_data(field, data, at, end)
    return at if at <= end else i64(OVERRUN)


def _skip_group(group: Block, data: bytes, at: i64, end: i64, version: i64) -> i64:
    first = at + 2 + group.head.size
    if first > end:
        return OVERRUN
    length = u16le(data, at)
    count: i64 = bits_le(data, at + 2, group.head.size, False)
    if count * max(length, 1) > end - first:
        return OVERRUN
    if group.fixed:
        return first + count * length
    at = first
    while count > 0 and at != OVERRUN:
        at = skip_tail(group, data, at + length, end, version)
        count -= 1
    return at


def _entries_held(group: Block, data: bytes, at: i64, version: i64) -> i64:
    """How many of the entries that the group at `at` declares have their fixed fields in the message."""
    length, declared = u16le(data, at), bits_le(data, at + 2, group.head.size, False)
    at += 2 + group.head.size
    end: i64 = len(data)
    if length == 0 or group.fixed:
        return i64(0) if length == 0 else min(declared, (end - at) // length)
    count: i64 = 0
    while count < declared and at != OVERRUN and at + length <= end:
        count += 1
        at = skip_tail(group, data, at + length, end, version)
    return count


def _skip_data(field: Field, data: bytes, at: i64, end: i64) -> i64:
    if at + field.size > end:
        return OVERRUN
    after: i64 = at + field.size + bits_le(data, at, field.size, False)
    return after if after <= end else OVERRUN


def sbe_message(schema: Schema, data: bytes) -> "SbePdu":
    template = template_at(schema, data, 0)
    length = u16le(data, 4)
    if template is None:
        return _undecoded(schema, data, _UNKNOWN, faults.UNKNOWN_TEMPLATE)
    if template.kind is not kinds.NEGOTIATE and template.kind is not kinds.LOGON:
        if is_logon_in_disguise(data):
            return _undecoded(schema, data, _UNKNOWN, faults.MALFORMED)
    elif length > template.block.length and has_shifted_fields(data):
        return _undecoded(schema, data, template, faults.MALFORMED)  # its secrets have moved into other fields
    return SbePdu(schema, data, template, template.block, HEADER_SIZE, length)


def _undecoded(schema: Schema, data: bytes, layout: Template, fault: str) -> "SbePdu":
    pdu = SbePdu(schema, data, layout, _UNKNOWN.block, HEADER_SIZE, u16le(data, 4))
    pdu.fault = fault
    return pdu


@final
@mypyc_attr(acyclic=True)
class SbePdu(Pdu):
    def __init__(self, schema: Schema, data: bytes, layout: Template, block: Block, start: i64, length: i64) -> None:
        self.schema = schema
        self.data = data
        self.protocol = ILINK3
        self.is_tag_value = False
        self.name = layout.name
        self.msg_type = layout.msg_type
        self.kind = layout.kind
        self.direction = layout.direction
        self.template = u16le(data, 6)
        self.version = u16le(data, 10)
        self.fault = ""
        self._layout = layout
        self.block = block
        self.start = start
        size: i64 = len(data)
        self.length = length if start + length <= size else size - start

    def has(self, field: Field) -> bool:
        return field.end <= self.length and field.since <= self.version

    def field(self, tag: i64) -> Field | None:
        field = self.block.find(tag)
        return field if field is not None and self.has(field) else None

    def number(self, tag: i64) -> int:
        field = self.block.find(tag)
        if field is None or not self.has(field):
            return ABSENT
        if field.mask == 0:
            is_number = field.form <= BITS or field.form == TIME
            return field.constant if is_number and isinstance(field.constant, int) else ABSENT
        # One way for every size, since a processor guesses a branch on it badly. The header precedes any field.
        bits = read_i64_le(self.data, self.start + field.end - 8) >> field.shift & field.mask
        return ABSENT if bits == field.null_bits and field.nullable else _integer(field, bits)

    def value(self, tag: i64) -> Value:
        field = self.field(tag)
        return None if field is None else read_value(field, self.data, self.start)

    def text(self, tag: i64) -> str:
        field = self.field(tag)
        if field is None:
            return ""
        if field.mask != 0 and field.form != TIME:
            number = self.number(tag)
            if number != ABSENT:
                return decimal_text(number, 0)
        value = read_value(field, self.data, self.start)
        return "" if value is None else str(value)

    def has_other_text(self, tag: i64, text: str) -> bool:
        field, size = self.field(tag), i64(len(text))
        if field is not None and field.form == TEXT and size < field.size:  # in place, for every replace
            data, at = self.data, self.start + field.offset
            same: i64 = 0
            while same < size and i64(data[at + same]) == ord(text[same]):
                same += 1
            if same == size and data[at + size] == 0:
                return False
        return super().has_other_text(tag, text)

    def may_have_entries(self) -> bool:
        end = self.start + self.length
        for group in self.block.groups:
            if group.head.since <= self.version:
                end += 2 + group.head.size
        return not self.block.fixed and len(self.data) > end

    def has_value(self, tag: i64) -> bool:
        field = self.field(tag)
        if field is None or field.form != DECIMAL or field.size == 0:
            return super().has_value(tag)
        # Without making text of a price.
        return not field.nullable or bits_le(self.data, self.start + field.offset, field.size, True) != field.null_bits

    def rough(self, tag: i64) -> float:
        field = self.field(tag)
        if field is None or not field.has_nine_places or field.size != 8:
            return super().rough(tag)
        mantissa = read_i64_le(self.data, self.start + field.offset)
        return 0.0 if field.nullable and mantissa == field.null_bits else float(mantissa) * 1e-9

    def same_text(self, tag: i64, other: Pdu) -> bool:
        mine, theirs = self.field(tag), other.field(tag)
        if mine is None or theirs is None or not isinstance(other, SbePdu) or mine.size != theirs.size:
            return super().same_text(tag, other)
        # In place, since every response is compared with its request.
        data, other_data = self.data, other.data
        here, there = self.start + mine.offset, other.start + theirs.offset
        end = here + mine.size
        while here + 4 <= end and u32le(data, here) == u32le(other_data, there):
            here += 4
            there += 4
        return here == end or super().same_text(tag, other)  # they may still differ only after the padding starts

    def _item(self, field: Field) -> Item:
        start = self.start + field.offset if field.size else 0
        return Item(field, read_value(field, self.data, self.start), start, self.start + field.end if field.size else 0)

    def items(self) -> list[Item]:
        return [self._item(field) for field in self.block.fields if self.has(field)] + self.tail_items()

    def tail_items(self) -> list[Item]:
        items: list[Item] = []
        data = self.data
        at = self.start + self.length
        end: i64 = len(data)
        for group in self.block.groups:
            if group.head.since <= self.version:
                if at + 2 + group.head.size > end:
                    return items
                after = _skip_group(group, data, at, end, self.version)
                count = int(bits_le(data, at + 2, group.head.size, False))
                items.append(Item(group.head, count, at, end if after == OVERRUN else after))
                at = items[-1].end
        for field in self.block.data:
            if field.since <= self.version:
                after = _skip_data(field, data, at, end)
                if after == OVERRUN:
                    return items
                items.append(
                    Item(field, data[at + field.size : after].decode("latin-1") or None, at + field.size, after)
                )
                at = after
        return items

    def _group_at(self, wanted: Block) -> i64:
        """Where the group's header lies, or OVERRUN if the message has none."""
        at = self.start + self.length
        end: i64 = len(self.data)
        for group in self.block.groups:
            if group.head.since <= self.version:
                if at == OVERRUN or at + 2 + group.head.size > end:
                    break
                if group is wanted:
                    return at
                at = _skip_group(group, self.data, at, end, self.version)
        return OVERRUN

    def first_entry(self, tag: i64) -> "tuple[SbePdu | None, i64]":
        """Gives a group's first entry and the number of entries, which is far quicker than asking for them all."""
        for group in self.block.groups:
            at = self._group_at(group) if group.head.tag == tag and self.may_have_entries() else i64(OVERRUN)
            if at != OVERRUN:
                length, first = u16le(self.data, at), at + 2 + group.head.size
                count = _entries_held(group, self.data, at, self.version)
                return SbePdu(self.schema, self.data, self._layout, group, first, length) if count else None, count
        return None, 0

    def next_start(self) -> i64:
        """Gives where the entry after this one starts."""
        return skip_tail(self.block, self.data, self.start + self.length, len(self.data), self.version)

    def entries(self, tag: i64) -> list[Pdu]:
        entry, count = self.first_entry(tag)
        if entry is None:
            return []
        entries: list[Pdu] = [entry]
        while len(entries) < count:
            entry = SbePdu(self.schema, self.data, self._layout, entry.block, entry.next_start(), entry.length)
            entries.append(entry)
        return entries

    def occurrences(self, tag: i64) -> list[Item]:
        found = _NO_ITEMS
        field = self.block.find(tag)
        if field is not None and self.has(field):
            item = self._item(field)
            if item.value is not None:
                found = [item]
        if not self.block.fixed and self.block.has_in_tail(tag):
            for item in self.tail_items():
                if item.field.tag == tag and item.value is not None:
                    found = [*found, item]
                elif item.field.form == GROUP:
                    found = found + [each for entry in self.entries(item.field.tag) for each in entry.occurrences(tag)]
        return found

    def decode(self, show_secrets: bool) -> tuple[Decoded, Decoded]:
        # Copying a dict that has its keys is far quicker than growing one, and spares storing the many nulls.
        fields = self.block.all_null.copy()
        labels: Decoded = {}
        for field in self.block.fields:
            if not self.has(field):
                fields.pop(field.name, None)
                continue
            value = read_value(field, self.data, self.start)
            if value is not None:
                self._put(field, field.name, value, show_secrets, fields, labels)
        if not self.block.fixed:
            for item in self.tail_items():
                self._put(item.field, item.field.name, item.value, show_secrets, fields, labels)
        return fields, labels

    def secret_spans(self) -> list[tuple[int, int]]:
        size = len(self.data)
        spans: list[tuple[int, int]] = []
        if self.block.has_secrets:
            # By the layout, not by the block length on the wire: a damaged logon has its secrets too.
            spans = [(self.start + f.offset, min(self.start + f.end, size)) for f in self.block.fields if f.secret]
            spans += [(item.start, item.end) for item in self.tail_items() if item.field.secret]
        if self.fault:
            undecoded = self.start + min(self.length, self.block.length)
            is_logon = self.kind is kinds.NEGOTIATE or self.kind is kinds.LOGON
            if undecoded < size and (is_logon or may_hold_secret(self.data, undecoded)):
                spans.append((undecoded, size))
        return [(start, end) for start, end in spans if start < end]

    def without_secrets(self) -> bytes:
        return super().without_secrets() if self.block.has_secrets or self.fault else self.data

    def group_tags(self) -> list[int]:
        return [int(group.head.tag) for group in self.block.groups]

    def is_set(self, tag: i64) -> bool:
        return self.number(tag) == 1

    def sequence_number(self) -> int:
        return self.number(tags.SEQ_NUM)

    def is_replay(self) -> bool:
        flag = self.block.replay_flag
        return flag is not None and self.has(flag) and self.data[self.start + flag.offset] == 1

    def key_number(self, key: kinds.RequestKey) -> int:
        return self.number(key.tag)

    def request_key(self, key: kinds.RequestKey) -> object:
        number = self.number(key.tag)
        return self.value(key.tag) if number == ABSENT else number

    def text_hash(self, tag: i64) -> i64:
        field = self.field(tag)
        if field is None or field.size == 0:
            return 0
        return hash_of(self.data, self.start + field.offset, self.start + field.end, field.form == TEXT)

    def keep_alive_interval(self) -> int:
        return min(max(self.number(tags.KEEP_ALIVE_INTERVAL), 0), 86_400_000) * MILLISECOND

    def held_for(self) -> int:
        return self.number(tags.DELAY_TO_TIME)  # it has DelayDuration too, and does not use it

    def released_at(self) -> int:
        transacted = self.number(tags.TRANSACT_TIME)
        return self.number(tags.REQUEST_TIME) if transacted == ABSENT else transacted

    def fault_text(self) -> str:
        size = len(self.data)
        if self.fault == faults.UNKNOWN_TEMPLATE:
            return f"Template {self.template} of schema {u16le(self.data, 8)}, version {self.version}, has no layout"
        if self._layout is _UNKNOWN:
            return f"A message has template ID {self.template}, but the shape of a Negotiate (500) or Establish (503)"
        if self.block is _UNKNOWN.block:
            return f"{self.name} declares a block of {self.length} bytes, and its fields are not where they belong"
        end = skip_tail(self.block, self.data, HEADER_SIZE + u16le(self.data, 4), size, self.version)
        if end == OVERRUN:
            return f"{self.name} is {size} bytes long, too short for the block and groups that it declares"
        if end < size:
            return f"{self.name} is {size} bytes long, but its content ends after {end}"
        return f"{self.name} declares a block of {self.length} bytes, too short for any version of it"


def read_value(field: Field, data: bytes, block_start: i64) -> Value:
    """A fixed field's value, as records have it."""
    if field.size == 0:
        return field.constant
    at = block_start + field.offset
    form = field.form
    if form == TEXT:
        return _text(field, data, at, at + field.size)
    if form == MONTH:
        return _month_text(data, at)
    bits = bits_le(data, at, field.size, field.signed)
    if field.nullable and bits == field.null_bits:
        return None
    number = _integer(field, bits)
    if form == DECIMAL:
        exponent = field.exponent
        return decimal_text(number, int(bits_le(data, at + field.size, 1, True)) if exponent is None else exponent)
    if form == TIME:
        return time_text(number)
    return date_text(number) if form == DATE else number


def _integer(field: Field, bits: i64) -> int:
    if bits >= 0 or field.signed:
        return bits
    return int(bits) + (1 << 64)


def _text(field: Field, data: bytes, start: i64, end: i64) -> str | None:
    if field.tag == tags.HMAC_SIGNATURE:  # a raw digest, although the schema calls it text
        return data[start:end].hex() if any(data[start:end]) else None
    if end == start + 1:
        return CHARACTERS[data[start]] if data[start] else None
    stop = start
    while stop < end and data[stop] != 0:
        stop += 1
    return data[start:stop].decode("latin-1") if stop > start else None


def _month_text(data: bytes, at: i64) -> str | None:
    year, month, day, week = u16le(data, at), data[at + 2], data[at + 3], data[at + 4]
    if year == 0xFFFF:
        return None
    text = f"{year:04}" + (f"{month:02}" if month != 255 else "")
    if day not in (0, 255):
        return f"{text}{day:02}"
    return f"{text}w{week}" if week not in (0, 255) else text
