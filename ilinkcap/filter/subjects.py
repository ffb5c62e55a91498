"""The things that a filter or a column can name, and how each is read from a message."""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from dissectors import tags
from dissectors.field import INTEGER, TEXT, Field, Value
from dissectors.pdu import Pdu
from ilinkcap.model.extras import PARTIES, Extras
from ilinkcap.model.message import Message
from ilinkcap.reference.instruments import Instruments

NOTHING: Final[list[Value]] = []
# The forms that only subjects have, beside those of fields.
ADDRESS: Final = 100
ENDPOINT: Final = 101
BYTES: Final = 102
SUBJECT_FORM_NAMES: Final[dict[int, str]] = {ADDRESS: "address", ENDPOINT: "text", BYTES: "bytes"}


class Subject:
    def __init__(self, name: str, description: str) -> None:
        self.name = name
        self.description = description
        self.forms: set[int] = set()
        self.choices: list[str] = []
        """If not empty, the only values that it can have."""
        self.limits: tuple[int, int] | None = None
        """These are the least and the greatest value of an integer."""
        self.extras: Extras = set()
        self.wire_tags: list[int] = []
        """If it is no more than a field, for all but a reject: the first of these that has a value."""
        self.why_unknown = ""
        """Ends a sentence about the messages for which `is_unknown` holds."""

    def values(self, message: Message, instruments: Instruments) -> list[Value]:
        """What a filter tests. Empty if it is absent or null; several for a field in a group."""
        raise NotImplementedError

    def shown(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        """What a column has."""
        return self.values(message, instruments)

    def joined(self, message: Message, instruments: Instruments, show_secrets: bool) -> Value:
        """What is shown, as one value: several have commas between them."""
        values = self.shown(message, instruments, show_secrets)
        if len(values) == 0:
            return None
        return values[0] if len(values) == 1 else ",".join([str(value) for value in values])

    def is_unknown(self, message: Message) -> bool:
        """Whether a message with no values has one that the input does not show."""
        return False

    def basis(self) -> "Subject":
        """The subject whose type and names of values it has."""
        return self


class FieldSubject(Subject):
    """A field of either protocol, with each definition that it has in some message."""

    def __init__(self, name: str, tag_numbers: list[int], definitions: list[Field]) -> None:
        super().__init__(name, "")
        self.tags = tag_numbers
        self.definitions = definitions
        self.is_strict = False
        """Whether it was named as in Wireshark, and so borrows nothing from a request or another field."""
        self.forms = {int(field.form) for field in definitions} or {TEXT}
        binary = [field for field in definitions if field.size and field.form == INTEGER]
        if binary and (self.forms == {INTEGER} or any(field.labels for field in binary)):
            most = 1 << 8 * max([int(field.size) for field in binary])
            self.limits = (-most // 2 if any(field.signed for field in binary) else 0, most - 1)

    def values(self, message: Message, instruments: Instruments) -> list[Value]:
        return self.shown(message, instruments, True)

    def shown(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        found = self.own(message, instruments, show_secrets)
        request = message.request
        if (
            len(found) > 0
            or message.rejects is None
            or request is None
            or self.is_strict
            or self._has_field(message.pdu)
        ):
            return found
        return self.own(request, instruments, show_secrets)

    def own(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        return self.on_wire(message.pdu, show_secrets)

    def _has_field(self, pdu: Pdu) -> bool:
        return any(pdu.field(tag) is not None for tag in self.tags)

    def on_wire(self, pdu: Pdu, show_secrets: bool) -> list[Value]:
        found = NOTHING
        for tag in self.tags:
            items = pdu.occurrences(tag)
            if len(items) > 0:
                found = [pdu.shown(item.field, item.value, show_secrets) for item in items]
                break
        inner = pdu.inner()
        return found if inner is None else found + self.on_wire(inner, show_secrets)


@final
class _MsgType(FieldSubject):
    """iLink 3 has it in the schema, and not on the wire."""

    def own(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        return self.on_wire(message.pdu, show_secrets) or one(message.pdu.msg_type)


@final
class _Operator(FieldSubject):
    def own(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        return self.on_wire(message.pdu, show_secrets) or one(message.unwrapped().operator())


@final
class _Session(FieldSubject):
    def __init__(self, name: str, tag_numbers: list[int], definitions: list[Field]) -> None:
        super().__init__(name, tag_numbers, definitions)
        self.why_unknown = "only a logon has that field; `session`, in lower case, is for every message"

    def is_unknown(self, message: Message) -> bool:
        return message.pdu.kind.is_business


NO_SYMBOL: Final = "they name their instrument by SecurityID alone; give a --secdef that has it"


def symbols_of(message: Message, instruments: Instruments) -> list[Value]:
    """Gives the symbols of all the instruments that a message names."""
    items = message.unwrapped().occurrences(tags.SECURITY_ID)
    names = [instruments.symbol_of(item.value) for item in items[1:] if isinstance(item.value, int)]
    return [name for name in dict.fromkeys([instruments.symbol(message), *names]) if name]


def names_an_instrument(message: Message) -> bool:
    request = message.request if message.rejects is not None else None
    return any(each is not None and each.unwrapped().occurrences(tags.SECURITY_ID) for each in (message, request))


@final
class _Symbol(FieldSubject):
    """The Symbol field, and also the instrument's name, which iLink 3 leaves to secdef.dat."""

    def __init__(self, name: str, tag_numbers: list[int], definitions: list[Field]) -> None:
        super().__init__(name, tag_numbers, definitions)
        self.why_unknown = NO_SYMBOL

    def values(self, message: Message, instruments: Instruments) -> list[Value]:
        found = self.shown(message, instruments, True)
        return found if self.is_strict else found + symbols_of(message, instruments)

    def own(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        found = self.on_wire(message.pdu, show_secrets)
        return found if found or (self.is_strict and message.pdu.is_tag_value) else symbols_of(message, instruments)

    def is_unknown(self, message: Message) -> bool:
        return names_an_instrument(message)


@final
class _Account(FieldSubject):
    """iLink 3 has it in the party details that a message refers to."""

    def __init__(self, name: str, tag_numbers: list[int], definitions: list[Field]) -> None:
        super().__init__(name, tag_numbers, definitions)
        self.extras = {PARTIES}
        self.why_unknown = "the capture does not hold their party details before them; try PartyDetailsListReqID"

    def own(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        return self.on_wire(message.pdu, show_secrets) or list(message.accounts())

    def is_unknown(self, message: Message) -> bool:
        return len(message.pdu.occurrences(tags.PARTY_DETAILS_LIST_REQ_ID)) > 0


def field_subject(name: str, tag_numbers: list[int], definitions: list[Field]) -> FieldSubject:
    tag = tag_numbers[0]
    if tag == tags.MSG_TYPE:
        return _MsgType(name, tag_numbers, definitions)
    if tag == tags.SENDER_ID:
        return _Operator(name, tag_numbers, definitions)
    if tag == tags.SESSION:
        return _Session(name, tag_numbers, definitions)
    if tag == tags.SYMBOL or tag == tags.SECURITY_DESC:
        return _Symbol(name, tag_numbers, definitions)
    if tag == tags.ACCOUNT:
        return _Account(name, tag_numbers, definitions)
    subject = FieldSubject(name, tag_numbers, definitions)
    subject.wire_tags = tag_numbers
    return subject


Reader = Callable[[Message, Instruments], list[Value]]


class KeySubject(Subject):
    """A key of the record, or one of Wireshark's names."""

    def __init__(
        self,
        name: str,
        form: i64,
        description: str,
        read: Reader | None,
        choices: list[str] | None = None,
        *,
        show: Reader | None = None,
        limits: tuple[int, int] | None = None,
        extra: str = "",
        unknown: tuple[Callable[[Message], bool], str] | None = None,
    ) -> None:
        """With no `read`, a filter tests what a subclass shows."""
        super().__init__(name, description)
        self.forms = {int(form)}
        self.choices = choices or []
        self.limits = limits
        self.extras = {extra} if extra else set()
        self.why_unknown = "" if unknown is None else unknown[1]
        self._read = read
        self._is_bytes = form == BYTES
        self._show = show or read
        self._unknown = unknown

    def values(self, message: Message, instruments: Instruments) -> list[Value]:
        return self.shown(message, instruments, True) if self._read is None else self._read(message, instruments)

    def shown(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        if self._is_bytes:  # raw bytes may hold secrets, so a column only names them
            return one(self.name) if self.values(message, instruments) else NOTHING
        assert self._show is not None
        return self._show(message, instruments)

    def is_unknown(self, message: Message) -> bool:
        return self._unknown is not None and self._unknown[0](message)


class _Derived(Subject):
    def __init__(self, name: str, subject: Subject) -> None:
        super().__init__(name, subject.description)
        self.forms, self.choices, self.limits = subject.forms, subject.choices, subject.limits
        self.extras, self.why_unknown = subject.extras, subject.why_unknown
        self.subject = subject

    def basis(self) -> Subject:
        return self.subject.basis()


@final
class OfRequest(_Derived):
    def values(self, message: Message, instruments: Instruments) -> list[Value]:
        return NOTHING if message.request is None else self.subject.values(message.request, instruments)

    def shown(self, message: Message, instruments: Instruments, show_secrets: bool) -> list[Value]:
        return NOTHING if message.request is None else self.subject.shown(message.request, instruments, show_secrets)

    def is_unknown(self, message: Message) -> bool:
        return message.request is not None and self.subject.is_unknown(message.request)


@final
class Masked(_Derived):
    """The bits of a number that a mask has too."""

    def __init__(self, subject: Subject, mask: int) -> None:
        super().__init__(subject.name, subject)
        self._mask = mask

    def values(self, message: Message, instruments: Instruments) -> list[Value]:
        numbers = [_as_integer(value) for value in self.subject.values(message, instruments)]
        return [number & self._mask for number in numbers if number is not None]


def _as_integer(value: Value) -> int | None:
    if isinstance(value, str):  # tag=value has some numbers as text
        return int(value) if value.isascii() and value.isdigit() and len(value) <= 20 else None
    return value


def one(value: Value) -> list[Value]:
    return NOTHING if value is None or value == "" else [value]
