"""A field's definition, and one occurrence of it in a message."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import tags

# The forms a value can take. In records the first two are numbers and the rest are strings.
INTEGER: Final = 0
BITS: Final = 1
TEXT: Final = 2
DECIMAL: Final = 3
TIME: Final = 4
DATE: Final = 5
MONTH: Final = 6
DATA: Final = 7
GROUP: Final = 8
FORM_NAMES: Final[list[str]] = ["integer", "bits", "text", "decimal", "time", "date", "month", "data", "group"]

MASK: Final = "********"
# iLink 3's signature, key and credentials; FIX's Signature, SecureData, RawData and passwords.
SECRET_TAGS: Final = frozenset(
    [tags.HMAC_SIGNATURE, tags.ACCESS_KEY_ID, tags.CREDENTIALS, 89, 91, 96, 554, 925, 1402, 1404]
)

Value = int | str | None


@final
class Field:
    def __init__(self, tag: i64, name: str, form: i64) -> None:
        # What every reading of an SBE field needs comes first, to share a line of the processor's cache.
        self.tag = tag
        self.end: i64 = 0
        self.since: i64 = 0
        self.shift: i64 = 0
        self.mask: i64 = 0
        """These two cut a number out of the eight bytes before `end`. The mask is 0 for any other field."""
        self.null_bits: i64 = 0
        """The null as `bits_le` reads it."""
        self.nullable = False
        self.signed = False
        self.has_nine_places = False
        """CME's prices have nine decimal places, and are written by a quicker path."""
        self.form = form
        self.offset: i64 = 0
        self.size: i64 = 0
        self.next_in_bucket: Field | None = None
        self.null = 0
        self.constant: Value = None
        self.exponent: int | None = None
        """A DECIMAL's fixed exponent. With None, it is the signed byte after the mantissa."""

        self.name = name
        self.secret = tag in SECRET_TAGS
        self.labels: dict[object, str] = {}
        """Names of the coded values; for BITS, of the bit positions."""
        self.short_labels: dict[object, str] = {}
        """This caches the labels as the Info column shortens them."""
        self.coded = False
        """Whether a value may have a label, from `labels` or from the tables of reasons."""

    def copy(self) -> "Field":
        """For another block, since a field is linked into its own."""
        other = Field(self.tag, self.name, self.form)
        other.labels, other.offset, other.size, other.signed = self.labels, self.offset, self.size, self.signed
        other.nullable, other.null, other.null_bits = self.nullable, self.null, self.null_bits
        other.since, other.constant, other.exponent = self.since, self.constant, self.exponent
        return other

    def set_null(self, null: int) -> None:
        self.nullable = True
        self.null = null
        self.null_bits = (null + (1 << 63)) % (1 << 64) - (1 << 63)

    def label_for(self, value: Value) -> str | None:
        if self.form == BITS and isinstance(value, int):
            if value == 0:
                return None
            names = [self.labels.get(bit, f"bit {bit}") for bit in range(value.bit_length()) if value >> bit & 1]
            return "|".join(names)
        return self.labels.get(value)


@final
class Item:
    """A field as one message has it: its value, and where its bytes lie."""

    def __init__(self, field: Field, value: Value, start: i64, end: i64) -> None:
        self.field = field
        self.value = value
        self.start = start
        self.end = end
