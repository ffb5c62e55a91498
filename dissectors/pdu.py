"""The view of a message that both protocols share: its bytes, read a field at a time, by tag."""

from typing import Final

from mypy_extensions import i64, mypyc_attr

from dissectors import codes, tags
from dissectors.field import BITS, GROUP, MASK, Field, Item, Value
from dissectors.kinds import Kind, RequestKey
from dissectors.layout import Schema
from dissectors.meaning.reasons import CATALOGUE
from dissectors.tag_value.fix_dictionary import DICTIONARY
from dissectors.values import PLACES, scaled_decimal

ILINK3: Final = "ilink3"
ILINK2: Final = "ilink2"
FIX: Final = "fix"

ABSENT: Final = -1
"""What `Pdu.number` gives for a field that is missing, null or not a number."""

Decoded = dict[str, object]


@mypyc_attr(acyclic=True)
class Pdu:
    """One message, or one entry of a repeating group in it. Nothing is decoded until it is asked for."""

    data: bytes
    """The whole message, also for an entry."""
    schema: Schema
    protocol: str
    name: str
    msg_type: str
    is_tag_value: bool
    kind: Kind
    direction: i64
    """The way that the message itself shows, if any."""
    template: i64
    version: i64
    """This and `template` are ABSENT for tag=value."""
    fault: str
    """One of `faults`, or empty."""

    def number(self, tag: i64) -> int:
        """An integer, or a time in nanoseconds; else ABSENT."""
        raise NotImplementedError

    def value(self, tag: i64) -> Value:
        """The value as records have it. Not masked."""
        raise NotImplementedError

    def field(self, tag: i64) -> Field | None:
        raise NotImplementedError

    def items(self) -> list[Item]:
        """Every field in wire order. A group's value is its number of entries."""
        raise NotImplementedError

    def occurrences(self, tag: i64) -> list[Item]:
        """The field wherever it has a value, inside groups too."""
        raise NotImplementedError

    def entries(self, tag: i64) -> "list[Pdu]":
        raise NotImplementedError

    def decode(self, show_secrets: bool) -> tuple[Decoded, Decoded]:
        """The `fields` and `labels` of the message's record."""
        raise NotImplementedError

    def secret_spans(self) -> list[tuple[int, int]]:
        raise NotImplementedError

    def is_set(self, tag: i64) -> bool:
        """Whether a Boolean field is true: 1 in iLink 3, Y in tag=value."""
        raise NotImplementedError

    def sequence_number(self) -> int:
        raise NotImplementedError

    def is_replay(self) -> bool:
        raise NotImplementedError

    def request_key(self, key: RequestKey) -> object:
        """The value by which a request and its response are matched, or None."""
        raise NotImplementedError

    def key_number(self, key: RequestKey) -> int:
        """`request_key`, if that is a number which is quick to read; else ABSENT."""
        return ABSENT

    def text_hash(self, tag: i64) -> i64:
        """Stands for a field's value without making a string of it; 0 if it is absent or empty."""
        raise NotImplementedError

    def session_name(self) -> str:
        """This and the next five are empty or None where the message does not say."""
        return self.text(tags.SESSION)

    def login_name(self) -> str:
        """What tells a session from all others on its segment."""
        return self.session_name()

    def firm(self) -> str:
        return self.text(tags.FIRM)

    def segment(self) -> str:
        return ""

    def operator(self) -> str:
        return self.text(tags.SENDER_ID)

    def is_primary(self) -> bool | None:
        indicator = self.number(tags.FAULT_TOLERANCE_INDICATOR)
        return indicator == 1 if indicator in (0, 1) else None

    def sent_at(self) -> int:
        """Gives the time of sending by the sender's clock, or ABSENT."""
        return self.number(tags.SENDING_TIME if self.is_tag_value else tags.SENDING_TIME_EPOCH)

    def next_number(self) -> int:
        """The number that a logon or heartbeat says its sender will use next; 0 on a backup."""
        return self.number(tags.NEXT_SEQ_NO)

    def keep_alive_interval(self) -> int:
        """In nanoseconds, or 0."""
        raise NotImplementedError

    def held_for(self) -> int:
        """How long CME says that it held the request, in nanoseconds; or ABSENT."""
        raise NotImplementedError

    def released_at(self) -> int:
        """When the time of `held_for` ended, or ABSENT."""
        raise NotImplementedError

    def fault_text(self) -> str:
        raise NotImplementedError

    def inner(self) -> "Pdu | None":
        """The message inside a Drop Copy wrapper."""
        return None

    def group_tags(self) -> list[int]:
        return [int(item.field.tag) for item in self.items() if item.field.form == GROUP]

    def text(self, tag: i64) -> str:
        value = self.value(tag)
        return "" if value is None else str(value)

    def has_value(self, tag: i64) -> bool:
        return self.value(tag) is not None

    def rough(self, tag: i64) -> float:
        """Gives a price as a float, which is good only for comparing sizes; 0 if there is none."""
        scaled = scaled_decimal(self.text(tag)) or 0
        return scaled / 10**PLACES if scaled.bit_length() < 256 else 0.0

    def has_other_text(self, tag: i64, text: str) -> bool:
        """Whether the field has a value, and not this one."""
        return self.value(tag) not in (None, text)

    def may_have_entries(self) -> bool:
        """If not, every group is empty. It is far quicker than asking for them."""
        return True

    def same_text(self, tag: i64, other: "Pdu") -> bool:
        return self.value(tag) == other.value(tag)

    def words(self, tag: i64) -> str:
        """The label of a field's value if it has one, else the value."""
        field = self.field(tag)
        value = self.value(tag)
        if field is None or value is None:
            return ""
        return self.label(field, value) or str(value)

    def label(self, field: Field, value: Value) -> str | None:
        if value is None or not field.coded:
            return None
        if len(field.labels) > 0 or field.form == BITS:
            return field.label_for(value)
        if field.tag == tags.REF_MSG_TYPE:
            return self._type_name(str(value))
        if not isinstance(value, int):
            return None
        if field.tag == tags.REF_TAG_ID:
            return self.referenced_field_name()
        return CATALOGUE.meaning(self.reason_table(field.tag), value, self.text(tags.TEXT) or self.text(tags.REASON))

    def referenced_field_name(self) -> str | None:
        """The name of the field that RefTagID points at."""
        tag = self.number(tags.REF_TAG_ID)
        if self.protocol == ILINK3 and tag in self.schema.names_by_tag:
            return self.schema.names_by_tag[tag]
        # When mass quotes are throttled, iLink 2 puts the QuoteID in this field.
        if self.number(tags.SESSION_REJECT_REASON) in codes.QUOTES_THROTTLED:
            return None
        known = DICTIONARY.fields.get(tag)
        return known.name if known is not None else None

    def _type_name(self, msg_type: str) -> str | None:
        if self.protocol == ILINK3:
            if msg_type == codes.HEARTBEAT_MSG_TYPE:
                return "Sequence"
            for template in self.schema.templates:
                if template.msg_type == msg_type and msg_type not in ("8", "b"):
                    return template.name
        return DICTIONARY.message_names.get(msg_type)

    def reason_table(self, tag: i64) -> str:
        return CATALOGUE.table_for(tag, self.protocol, self.template)

    def shown(self, field: Field, value: Value, show_secrets: bool) -> Value:
        return MASK if field.secret and value is not None and not show_secrets else value

    def _put(self, field: Field, name: str, value: Value, show_secrets: bool, fields: Decoded, labels: Decoded) -> None:
        if field.form == GROUP:
            decoded = [entry.decode(show_secrets) for entry in self.entries(field.tag)]
            fields[name] = [entry_fields for entry_fields, _ in decoded]
            if any(entry_labels for _, entry_labels in decoded):
                labels[name] = [entry_labels for _, entry_labels in decoded]
            return
        fields[name] = self.shown(field, value, show_secrets)
        if field.coded:
            label = self.label(field, value)
            if label is not None:
                labels[name] = label

    def without_secrets(self) -> bytes:
        """The message at the same length, with its secrets overwritten."""
        return self.overwritten(self.secret_spans())

    def overwritten(self, spans: list[tuple[int, int]]) -> bytes:
        data = self.data
        for start, end in spans:
            data = data[:start] + b"*" * (end - start) + data[end:]
        return data
