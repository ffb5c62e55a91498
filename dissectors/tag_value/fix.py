"""iLink 2 messages, and other FIX tag=value."""

import calendar
import re
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i32, i64, mypyc_attr

from dissectors import codes, directions, faults, kinds, tags
from dissectors.field import DATA, DATE, DECIMAL, GROUP, INTEGER, TEXT, TIME, Field, Item, Value
from dissectors.kinds import Kind, RequestKey
from dissectors.layout import Schema
from dissectors.pdu import ABSENT, FIX, ILINK2, Decoded, Pdu
from dissectors.tag_value.fix_dictionary import DICTIONARY
from dissectors.tag_value.fix_framing import EQUALS, SOH, TRAILER_SIZE, ZERO, checksum, checksum_holds, measure_fix
from dissectors.values import SECOND, time_text
from dissectors.wire import CHARACTERS, hash_of, u32le

_DECIMAL: Final = re.compile(r"(-?)0*([0-9]*)(?:\.([0-9]*?)0*)?")
_DASH: Final = 45
_POINT: Final = 46
_COLON: Final = 58
_POWERS_OF_TEN: Final[list[int]] = [10**power for power in range(11)]
_DEEPEST_GROUP: Final = 4
_MOST_STRANGERS: Final = 200
_NO_TAG: Final = 0
"""Stands for a field that does not start with a number and an equals sign."""
# iLink 2's secure logon carries the access key in EncodedText.
_LOGON_KEY: Final = Field(tags.ENCODED_TEXT, "EncodedText", DATA)
_LOGON_KEY.secret = True
_SWALLOWED_SECRET: Final = re.compile(rb"(?:96|355|554|925|1402|1404)=")
"""Inside a value, where a separator is missing."""
_CME: Final = 0x01454D43
"""The letters CME and a separator, read as one little-endian integer."""
_BITS: Final = vec[i64]([1 << bit for bit in range(61)])
"""Compiled, `1 << tag` would have only 32 bits."""
_DATA_TAGS: Final = set(DICTIONARY.data_after.values())
_IS_DATA: Final = vec[bool]([tag in _DATA_TAGS for tag in range(max(_DATA_TAGS) + 1)])


def fix_message(schema: Schema, data: bytes) -> "FixPdu":
    spans = _split(data)
    pdu = FixPdu(schema, data, spans, 0, len(spans))
    pdu.classify()
    if not checksum_holds(data, 0, len(data)):
        pdu.fault = faults.WRONG_CHECKSUM
    return pdu


def _split(data: bytes) -> vec[i32]:
    """Tag, value start and value end of each field, one after another."""
    spans = vec[i32]([0] * (3 * data.count(b"\x01")))  # filling this is quicker than appending
    used: i64 = 0
    size: i64 = len(data)
    at: i64 = 0
    while at < size:
        tag: i64 = 0
        start = at
        byte: i64 = data[at]
        # The message ends in a separator, so neither scan can leave it.
        while ZERO <= byte <= ZERO + 9 and start - at < 9:
            tag = tag * 10 + byte - ZERO
            start += 1
            byte = data[start]
        if byte == EQUALS:
            start += 1
        else:
            tag, start = _NO_TAG, at
        end = start
        if tag < len(_IS_DATA) and _IS_DATA[tag]:
            end += _declared_length(data, spans, used - 3, tag, start)
        byte = data[end]
        while byte != SOH:
            end += 1
            byte = data[end]
        spans[used], spans[used + 1], spans[used + 2] = i32(tag), i32(start), i32(end)
        used += 3
        at = end + 1
    return spans if used == len(spans) else spans[:used]


def _declared_length(data: bytes, spans: vec[i32], last: i64, tag: i64, start: i64) -> i64:
    """The length of a data field, which may hold separators, from the field before it; else 0."""
    if last < 0 or DICTIONARY.data_after.get(int(spans[last])) != tag:
        return 0
    length = _digits(data, i64(spans[last + 1]), i64(spans[last + 2]))
    return length if 0 < length < len(data) and start + length <= len(data) - TRAILER_SIZE - 1 else 0


def _digits(data: bytes, at: i64, end: i64) -> int:
    if at == end or end - at > 20:
        return ABSENT
    if end - at > 18:  # too long for a native integer
        text = data[at:end]
        return int(text) if text.isdigit() and int(text) < 1 << 64 else ABSENT
    number: i64 = 0
    while at < end:
        digit: i64 = data[at]
        if not ZERO <= digit <= ZERO + 9:
            return ABSENT
        number = number * 10 + digit - ZERO
        at += 1
    return number


def plain_decimal(text: str) -> str:
    """A decimal without leading and trailing zeros. Other text is returned as it is."""
    match = _DECIMAL.fullmatch(text) if len(text) < 64 else None
    if match is None or not text.strip("-."):
        return text
    sign, whole, fraction = match.groups()
    digits = (whole or "0") + (f".{fraction}" if fraction else "")
    return digits if digits == "0" else sign + digits


def _date(text: str) -> date | None:
    try:
        return date(int(text[:4]), int(text[4:6]), int(text[6:])) if len(text) == 8 and text.isdigit() else None
    except ValueError:
        return None


def parse_timestamp(text: str) -> int:
    """Nanoseconds since 1970 for a FIX UTCTimestamp, or ABSENT."""
    return _timestamp(text.encode("latin-1", "replace"), 0, len(text))


def _timestamp(data: bytes, at: i64, end: i64) -> int:
    """Reads YYYYMMDD-HH:MM:SS and up to 12 decimals in place, since every message has several."""
    places = end - at - 18
    if not -1 <= places <= 12 or data[at + 8] != _DASH or data[at + 11] != _COLON or data[at + 14] != _COLON:
        return ABSENT
    hour, minute = _digits(data, at + 9, at + 11), _digits(data, at + 12, at + 14)
    second, midnight = _digits(data, at + 15, at + 17), _midnight(_digits(data, at, at + 8))
    fraction = 0 if places < 0 else _digits(data, at + 18, end) if data[at + 17] == _POINT else ABSENT
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60) or midnight < 0 or fraction < 0:
        return ABSENT
    nanoseconds = fraction * _POWERS_OF_TEN[9 - places] if places <= 9 else fraction // _POWERS_OF_TEN[places - 9]
    return (midnight + hour * 3600 + minute * 60 + second) * SECOND + nanoseconds


@lru_cache(maxsize=16)
def _midnight(number: int) -> int:
    """Gives the seconds since 1970 at the start of the day YYYYMMDD, or a negative number."""
    day = _date(str(number))
    return ABSENT if day is None else calendar.timegm(day.timetuple())


@final
@mypyc_attr(acyclic=True)
class FixPdu(Pdu):
    def __init__(self, schema: Schema, data: bytes, spans: vec[i32], first: i64, last: i64) -> None:
        self.schema = schema
        self.data = data
        self.protocol = FIX
        self.is_tag_value = True
        self.name = ""
        self.msg_type = ""
        self.kind = kinds.OTHER
        self.direction = directions.UNKNOWN
        self.template = ABSENT
        self.version = ABSENT
        self.fault = ""
        self._spans = spans
        self._first = first
        self._last = last
        self._present: i64 = -1
        """A bit for each tag, modulo 61. Most searches are for a tag that is absent, and end here."""
        self._masked: dict[int, Field] | None = None
        """For a logon, secret definitions that take the place of the usual ones."""

    def _tag(self, index: i64) -> i64:
        return i64(self._spans[index])

    def _start(self, index: i64) -> i64:
        return i64(self._spans[index + 1])

    def _end(self, index: i64) -> i64:
        return i64(self._spans[index + 2])

    def classify(self) -> None:
        is_logon = self._survey_tags()
        self.msg_type = self._string(tags.MSG_TYPE)
        self.name = DICTIONARY.message_names.get(self.msg_type, self.msg_type or "Unknown")
        if self._is_cme(tags.SENDER_COMP_ID):
            self.protocol, self.direction = ILINK2, directions.FROM_CME
        elif self._is_cme(tags.TARGET_COMP_ID):
            self.protocol, self.direction = ILINK2, directions.TO_CME
        self.kind = self._kind()
        if self.msg_type == "A" or is_logon:
            self._masked = self._mask_as_logon()

    def _is_cme(self, tag: i64) -> bool:
        index = self._find(tag)
        if index < 0 or self._end(index) - self._start(index) != 3:
            return False
        return u32le(self.data, self._start(index)) == _CME

    def _survey_tags(self) -> bool:
        """Tells whether one of them belongs to a logon, whose MsgType may be wrong."""
        index, is_logon = self._first, False
        present: i64 = 0
        while index < self._last:
            tag = self._tag(index)
            present |= _BITS[tag % 61]
            if tag == tags.HEART_BT_INT or tag == tags.RAW_DATA or tag == tags.ENCRYPTED_PASSWORD:
                is_logon = True
            index += 3
        self._present = present
        return is_logon

    def _kind(self) -> Kind:
        if self.msg_type == "8":
            exec_type, status = self._string(tags.EXEC_TYPE), self._string(tags.ORD_STATUS)
            if exec_type == "I" or self._string(tags.EXEC_TRANS_TYPE) == "3":
                return kinds.STATUS
            code = status if status in ("8", "G", "H") or not exec_type else exec_type
            kind = kinds.BY_ORDER_STATUS.get(code, kinds.OTHER)
            return kinds.LEG_FILL if kind is kinds.FILL and self._string(tags.MULTI_LEG_REPORTING_TYPE) == "2" else kind
        kind = kinds.BY_MSG_TYPE.get(self.msg_type, kinds.OTHER)
        if kind is kinds.LOGON and self.direction == directions.FROM_CME:
            return kinds.LOGON_ACK
        if kind is kinds.CANCEL_REJECT and self._string(tags.CXL_REJ_RESPONSE_TO) == "2":
            return kinds.REPLACE_REJECT
        if kind is kinds.QUOTE_ACK:
            if self.number(tags.QUOTE_STATUS) in codes.QUOTE_CANCEL_STATUSES:
                return kinds.QUOTE_CANCEL_ACK
            if self._find(tags.QUOTE_ID) < 0 and self._find(tags.QUOTE_REQ_ID) >= 0:
                return kinds.RFQ_ACK
        return kind

    def _find(self, tag: i64) -> i64:
        if self._present >> (tag % 61) & 1 == 0:
            return -1
        index, last = self._first, self._last
        while index < last:
            if self._tag(index) == tag:
                return index
            index += 3
        return -1

    def _raw(self, index: i64) -> str:
        data, start, end = self.data, int(self._start(index)), int(self._end(index))
        return CHARACTERS[data[start]] if end == start + 1 else data[start:end].decode("latin-1")

    def _string(self, tag: i64) -> str:
        index = self._find(tag)
        return self._raw(index) if index >= 0 else ""

    def _definition(self, tag: i64) -> Field:
        masked = self._masked
        return masked[tag] if masked is not None and tag in masked else DICTIONARY.field(tag)

    def _mask_as_logon(self) -> dict[int, Field]:
        """The key, and any field that has no tag or has run on into a secret one."""
        masked: dict[int, Field] = {tags.ENCODED_TEXT: _LOGON_KEY}
        for index in range(self._first, self._last, 3):
            tag, start, end = self._tag(index), self._start(index), self._end(index)
            if tag == _NO_TAG or _SWALLOWED_SECRET.search(self.data, start, end) is not None:
                field = masked[tag] = Field(tag, DICTIONARY.field(tag).name, TEXT)
                field.secret = True
        return masked

    def field(self, tag: i64) -> Field | None:
        return self._definition(tag) if self._find(tag) >= 0 else None

    def number(self, tag: i64) -> int:
        index = self._find(tag)
        if index < 0:
            return ABSENT
        number = _digits(self.data, self._start(index), self._end(index))
        if number != ABSENT:
            return number
        if self._definition(tag).form == TIME:
            return _timestamp(self.data, self._start(index), self._end(index))
        whole = plain_decimal(self._raw(index)).encode("latin-1")  # FIX lets a quantity be written 5.0
        return _digits(whole, 0, len(whole))

    def value(self, tag: i64) -> Value:
        index = self._find(tag)
        return self._read(self._definition(tag), index) if index >= 0 else None

    def _read(self, field: Field, index: i64) -> Value:
        """The typed value. Text that does not fit the type stays text: it may be the very cause of a reject."""
        text = self._raw(index)
        form = field.form
        if not text:
            return None
        if form == INTEGER or form == GROUP or form == TIME:
            number = _digits(self.data, self._start(index), self._end(index))
            if form == TIME:
                number = _timestamp(self.data, self._start(index), self._end(index)) if number == ABSENT else number
                return text if number == ABSENT else time_text(number)
            if number != ABSENT:
                return number
            plain = plain_decimal(text)
            return int(plain) if len(plain) < 19 and re.fullmatch("-?[0-9]+", plain) else plain
        if form == DECIMAL:
            return plain_decimal(text)
        day = _date(text) if form == DATE else None
        return text if day is None else day.isoformat()

    def _item(self, index: i64) -> Item:
        field = self._definition(self._tag(index))
        return Item(field, self._read(field, index), self._start(index), self._end(index))

    def _after(self, index: i64, depth: i64 = 0, outer_start: i64 = -1) -> i64:
        """The index after a field; for a group's count, after all its entries."""
        if depth >= _DEEPEST_GROUP or self._definition(self._tag(index)).form != GROUP:
            return index + 3
        return self._entry_bounds(index, depth, outer_start)[-1]

    def _entry_bounds(self, head: i64, depth: i64, outer_start: i64) -> list[int]:
        """Where each entry starts, and where the last ends. `outer_start` is the tag that opens an enclosing entry."""
        members = DICTIONARY.members[self._tag(head)]
        count = _digits(self.data, self._start(head), self._end(head))
        starts: list[int] = []
        seen: set[int] = set()
        ever_seen: set[int] = set()
        index = vouched_until = head + 3
        opening = self._tag(index) if index < self._last and count != 0 else DICTIONARY.first_members[self._tag(head)]
        while index < self._last:
            tag = self._tag(index)
            is_member = tag in members or (tag == opening and len(starts) > 0)
            if not is_member and index >= vouched_until and (tag in seen or tag not in ever_seen):
                wanted = opening if 0 < len(starts) < count else -1
                vouched_until = self._end_of_strangers(index, members, seen, wanted, outer_start) if count else index
                if vouched_until == index:
                    break
            # An entry ends where one of its tags comes again. Only the opening tag outranks the count.
            if not starts or (is_member and tag in seen):
                if 0 <= count <= len(starts) and tag != opening:
                    break
                starts.append(index)
                ever_seen |= seen
                seen.clear()
            seen.add(tag)
            index = self._after(index, depth + 1, opening)
        return [*starts, index]

    def _end_of_strangers(self, first: i64, members: frozenset[int], seen: set[int], wanted: i64, stop: i64) -> i64:
        """How far tags that the group does not list belong to it all the same.

        That is up to the `wanted` tag, which opens an entry that is still due; or over unknown tags, to a member.
        """
        index = first
        while wanted >= 0 and index < self._last and self._tag(index) != stop:
            if self._tag(index) == wanted:
                return index
            index += 3
            if index - first > _MOST_STRANGERS * 3:
                break
        index = first
        while index < self._last and self._tag(index) not in DICTIONARY.fields:
            index += 3
        return index if index < self._last and self._tag(index) in members and self._tag(index) not in seen else first

    def items(self) -> list[Item]:
        items: list[Item] = []
        index = self._first
        while index < self._last:
            item = self._item(index)
            index = self._after(index)
            item.end = self._end(index - 3)
            items.append(item)
        return items

    def flat_items(self) -> list[Item]:
        """Gives every field in wire order, with the members of a group after its count."""
        return [self._item(index) for index in range(self._first, self._last, 3)]

    def occurrences(self, tag: i64) -> list[Item]:
        found: list[Item] = []
        index = self._first
        while index < self._last:
            if self._tag(index) == tag and self._start(index) < self._end(index):
                found.append(self._item(index))
            index += 3
        return found

    def entries(self, tag: i64) -> list[Pdu]:
        head = self._find(tag)
        if head < 0:
            return []
        bounds = self._entry_bounds(head, 0, -1) if tag in DICTIONARY.members else []
        return [self._entry(first, last) for first, last in pairwise(bounds)]

    def _entry(self, first: i64, last: i64) -> Pdu:
        entry = FixPdu(self.schema, self.data, self._spans, first, last)
        entry.protocol, entry.msg_type, entry.name, entry.kind = self.protocol, self.msg_type, self.name, self.kind
        return entry

    def decode(self, show_secrets: bool) -> tuple[Decoded, Decoded]:
        fields: Decoded = {}
        labels: Decoded = {}
        repeats: dict[str, int] = {}
        for item in self.items():
            name = item.field.name
            if name in fields:  # a tag that comes again outside any known group
                repeats[name] = repeats.get(name, 1) + 1
                name = f"{name}#{repeats[name]}"
            self._put(item.field, name, item.value, show_secrets, fields, labels)
        return fields, labels

    def shown(self, field: Field, value: Value, show_secrets: bool) -> Value:
        if field.tag == tags.XML_DATA and not show_secrets and self.secret_spans():
            index = self._find(tags.XML_DATA)
            return self.without_secrets()[self._start(index) : self._end(index)].decode("latin-1")
        return super().shown(field, value, show_secrets)

    def _inner_span(self) -> tuple[i64, i64]:
        index = self._find(tags.XML_DATA) if self.kind is kinds.DROP_COPY else i64(-1)
        if index < 0:
            return 0, 0
        end = self._end(index)
        start: i64 = self.data.find(b"8=FIX", self._start(index), end)
        length = measure_fix(self.data, start, end) if start >= 0 else 0
        return (start, start + length) if length > 0 else (0, 0)

    def inner(self) -> Pdu | None:
        start, end = self._inner_span()
        if start == end:
            return None
        inner = fix_message(self.schema, self.data[start:end])
        if inner.kind is kinds.DROP_COPY:  # CME wraps once; deeper nesting stays text
            inner.kind = kinds.OTHER
        return inner

    def secret_spans(self) -> list[tuple[int, int]]:
        spans: list[tuple[int, int]] = []
        index = self._first
        while index < self._last:
            if self._definition(self._tag(index)).secret:
                spans.append((self._start(index), self._end(index)))
            index += 3
        inner = self.inner()
        if inner is not None:
            offset, _ = self._inner_span()
            spans += [(offset + start, offset + end) for start, end in inner.secret_spans()]
        return spans

    def overwritten(self, spans: list[tuple[int, int]]) -> bytes:
        return self.with_own_checksum(super().overwritten(spans)) if spans else self.data

    def with_own_checksum(self, data: bytes) -> bytes:
        """Gives a changed copy of this message a CheckSum that is as right or as wrong as this one's."""
        body = len(self.data) - TRAILER_SIZE
        if not data[-4:-1].isdigit():
            return data
        stated = int(data[-4:-1]) + int(checksum(data, 0, body) - checksum(self.data, 0, body))
        return data[:body] + f"10={stated % 256:03}\x01".encode()

    def has_value(self, tag: i64) -> bool:
        index = self._find(tag)
        return index >= 0 and self._start(index) < self._end(index)

    def same_text(self, tag: i64, other: Pdu) -> bool:
        return self._string(tag) == other._string(tag) if isinstance(other, FixPdu) else super().same_text(tag, other)

    def is_set(self, tag: i64) -> bool:
        index = self._find(tag)
        return index >= 0 and self._raw(index) in ("Y", "1")

    def sequence_number(self) -> int:
        return self.number(tags.MSG_SEQ_NUM)

    def is_replay(self) -> bool:
        return self.is_set(tags.POSS_DUP_FLAG)

    def request_key(self, key: RequestKey) -> object:
        if key is kinds.ORDER_KEY:
            return self.value(tags.CL_ORD_ID)
        if key is kinds.STATUS_KEY:
            return self.value(tags.ORDER_ID)
        if key is kinds.SESSION_KEY:  # only one logon is open at a time, and a ResendRequest has no response
            return None if self.kind is kinds.RESEND_REQUEST else "logon"
        return self.value(key.tag)

    def text_hash(self, tag: i64) -> i64:
        index = self._find(tag)
        return i64(0) if index < 0 else hash_of(self.data, self._start(index), self._end(index), False)

    def _of_client(self, to_cme: i64, from_cme: i64) -> str:
        return self._string(to_cme if self.direction == directions.TO_CME else from_cme)

    def _comp_id(self) -> str:
        """The client's: three characters of session, three of firm, and one for primary or backup."""
        return self._of_client(tags.SENDER_COMP_ID, tags.TARGET_COMP_ID)

    def session_name(self) -> str:
        if self.protocol == FIX:
            ends = [self._string(tags.SENDER_COMP_ID), self._string(tags.TARGET_COMP_ID)]
            return "/".join(sorted(ends)) if any(ends) else ""
        return self._comp_id()[:3]

    def login_name(self) -> str:
        comp_id = self._comp_id()
        return comp_id[:-1] if len(comp_id) > 6 else comp_id

    def next_number(self) -> int:
        number = self.sequence_number()
        return number + 1 if number > 0 else number

    def firm(self) -> str:
        return self._comp_id()[3:6]

    def segment(self) -> str:
        return self._of_client(tags.TARGET_SUB_ID, tags.SENDER_SUB_ID)

    def operator(self) -> str:
        return super().operator() if self.protocol == FIX else self._of_client(tags.SENDER_SUB_ID, tags.TARGET_SUB_ID)

    def is_primary(self) -> bool | None:
        role = self._comp_id()[6:7] if self.direction == directions.FROM_CME else ""
        return role == "P" if role in ("P", "B") else None

    def keep_alive_interval(self) -> int:
        return min(max(self.number(tags.HEART_BT_INT), 0), 86400) * SECOND

    def held_for(self) -> int:
        held = self.number(tags.DELAY_TO_TIME)
        return self.number(tags.DELAY_DURATION) if held == ABSENT else held

    def released_at(self) -> int:
        return self.number(tags.REQUEST_TIME)

    def fault_text(self) -> str:
        actual = checksum(self.data, 0, len(self.data) - TRAILER_SIZE)
        return f"{self.name} has CheckSum {self.data[-4:-1].decode()}, but its bytes add up to {actual:03}"
