"""Reads what stands to the right of an operator, by the type of the subject on its left."""

import ipaddress
import re
from datetime import date
from decimal import Decimal

from dissectors import field as forms
from dissectors import tags
from dissectors.field import Value
from dissectors.meaning.reasons import CATALOGUE, TABLES
from dissectors.tag_value.fix import plain_decimal
from dissectors.tag_value.fix_dictionary import DICTIONARY
from ilinkcap.clock import Clock
from ilinkcap.errors import UsageError, did_you_mean
from ilinkcap.filter.criteria import session_names
from ilinkcap.filter.keys import ONLY_IN_DIAGNOSE
from ilinkcap.filter.message_types import squeezed, type_names, types_named
from ilinkcap.filter.predicates import AtEndpoint, Between, Bound, Check, Contains, InNetwork, Matches, OneOf
from ilinkcap.filter.registry import Registry
from ilinkcap.filter.strings import Literal
from ilinkcap.filter.subjects import ADDRESS, BYTES, ENDPOINT, FieldSubject, Subject
from ilinkcap.quoting import unpasted

NUMERIC = {forms.INTEGER, forms.BITS, forms.DECIMAL, forms.GROUP}
TEXTUAL = {forms.TEXT, forms.DATA, forms.MONTH}
_UNITS = {"ns": 0, "us": 3, "µs": 3, "μs": 3, "ms": 6, "s": 9}
_IN_NANOSECONDS = ("latency_ns", "delay.nanoseconds", "DelayToTime", "DelayDuration")
_IN_SECONDS = ("frame.time_relative", "frame.time_delta")
_ORDER_IDS = (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.ORDER_ID)
_TRUTHS = {"true": "true", "1": "true", "false": "false", "0": "false"}


def _number(text: str, subject: Subject) -> int | Decimal | None:
    text = text.strip()
    if len(text) > 60:
        return None
    if re.fullmatch(r"0[xX][0-9a-fA-F]+|0[bB][01]+", text):
        return int(text, 0)
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)(ns|[uµμ]s|ms|s)?", text, re.ASCII)
    name = subject.basis().name
    if match is None or (match[2] and name not in _IN_NANOSECONDS + _IN_SECONDS):
        return None
    sign, digits, exponent = Decimal(match[1]).as_tuple()
    shift = _UNITS[match[2]] - (9 if name in _IN_SECONDS else 0) if match[2] else 0
    number = Decimal((sign, digits, int(exponent) + shift))
    return int(number) if number == int(number) else number


def _tag_of(subject: Subject) -> int:
    basis = subject.basis()
    return basis.tags[0] if isinstance(basis, FieldSubject) else 0


def _network(text: str) -> InNetwork:
    try:
        return InNetwork(ipaddress.ip_network(text.strip("[]"), strict=False))
    except ValueError:
        raise UsageError(f"{text!r} is not an IP address or network.") from None


class Literals:
    def __init__(self, registry: Registry, clock: Clock) -> None:
        self._registry = registry
        self._clock = clock

    def names_for(self, subject: Subject) -> dict[str, set[Value]]:
        """The words that stand for values of a subject."""
        subject = subject.basis()
        names: dict[str, set[Value]] = {choice: {choice} for choice in subject.choices}
        if subject.name == "type":
            names = {name: {name} for name in type_names(self._registry.schema)}
        if not isinstance(subject, FieldSubject):
            return names
        for field in subject.definitions:
            for code, label in field.labels.items():
                assert isinstance(code, int | str)
                names.setdefault(label, set()).add(1 << int(code) if field.form == forms.BITS else code)
        if subject.tags[0] in (tags.REF_MSG_TYPE, tags.MSG_TYPE):
            names = {name: {msg_type} for msg_type, name in DICTIONARY.message_names.items()}
            names |= {each.name: {each.msg_type} for each in self._registry.schema.templates if each.msg_type}
        return names

    def takes_as_value(self, subject: Subject, word: str) -> bool:
        """Whether a word that is also a field's name is meant as a value."""
        if subject.choices or subject.basis().name == "type" or _tag_of(subject) == tags.REF_TAG_ID:
            return True
        return squeezed(word) in map(squeezed, self.names_for(subject)) or bool(self._reason_codes(subject, word))

    def equal(self, subject: Subject, literal: Literal) -> OneOf:
        """Raises UsageError for a value that the subject can never have."""
        text, name = literal.text, subject.basis().name
        if not text:
            raise UsageError(f"Empty text counts as absent. Write !{subject.name} for that.")
        if BYTES in subject.forms:
            raise UsageError(f"{subject.name} stands for a message's bytes. Use it alone, or with contains or matches.")
        if literal.is_raw and _tag_of(subject):
            return OneOf({*literal.on_wire(), *self._plain_values(subject, text)}, [])
        if subject.forms & {ADDRESS, ENDPOINT, forms.TIME, forms.DATE}:
            return OneOf(set(), [self._same_as(subject, literal)])
        if name == "type":
            return OneOf(self._types(text), [])
        if name == "session":
            return OneOf({text, *session_names(text)}, [])
        if name == "file":
            return OneOf({text}, [Matches(re.compile(rf"[/\\]{re.escape(text)}\Z"))])
        if name in ("reject", "reject.meaning"):
            return OneOf({text}, self._worded(subject, text))
        return OneOf(self._coded(subject, literal), [])

    def _same_as(self, subject: Subject, literal: Literal) -> Check:
        text = literal.text
        if forms.TIME in subject.forms:
            moment = self._clock.parse(text)
            return Between(moment, moment.last())
        if forms.DATE in subject.forms:
            return Between(self.bound(subject, literal), self.bound(subject, literal))
        ported = re.fullmatch(r"([0-9./]+|\[.*\]):([0-9]{1,5})", text) if ENDPOINT in subject.forms else None
        if ported is not None:
            return AtEndpoint(_network(ported[1]), int(ported[2]))
        return AtEndpoint(_network(text), None) if ENDPOINT in subject.forms else _network(text)

    def _types(self, text: str) -> set[Value]:
        schema = self._registry.schema
        template = schema.template(int(text)) if re.fullmatch("[0-9]{2,5}", text) else None
        found = types_named(text.strip(), schema) if template is None else {template.name}
        if not found:
            raise UsageError(f"There is no message type {text!r}.{did_you_mean(text, type_names(schema))}")
        return set(found)

    def _worded(self, subject: Subject, text: str) -> list[Check]:
        """A reject's reason, by its code or by words from its meaning."""
        if text.isascii() and text.isdigit() and subject.basis().name == "reject":
            return [Matches(re.compile(rf"[ \[]{text}\]?\Z"))]
        words = re.sub(r"( \(unconfirmed\))?( \[[0-9]+\])?$", "", text)
        meanings = sorted({each.meaning for each in CATALOGUE.search(words) if words == text or each.meaning == words})
        if not meanings and not re.fullmatch(r"no \w+ given|\w+ [0-9]+", text):
            raise UsageError(f"No reason has the words {text!r}. For any reject, write just: reject")
        return [Contains(meanings)] if words == text and meanings else []

    def _coded(self, subject: Subject, literal: Literal) -> set[Value]:
        text, names = literal.text, self.names_for(subject)
        if subject.choices == ["true", "false"]:
            text = _TRUTHS.get(text.lower(), text)
        values = self._plain_values(subject, text)
        if subject.forms & TEXTUAL:
            values.update(literal.on_wire())
        if _tag_of(subject) in _ORDER_IDS:
            values.add(unpasted(text))
        # A code also stands for its counterpart in the other protocol, as 1 does for Y.
        named = {
            code
            for name, codes in names.items()
            if squeezed(name) == squeezed(text) or codes & values
            for code in codes
        }
        named = named or (set() if values else self._looked_up(subject, text))
        if subject.basis().name == "findings" and named & ONLY_IN_DIAGNOSE:
            raise UsageError(f"{text} is never among a message's findings. `ilinkcap diagnose` shows it.")
        if not named:
            self._check_possible(subject, text, values, list(names))
        return values | named

    def _check_possible(self, subject: Subject, text: str, values: set[Value], names: list[str]) -> None:
        """A code that CME does not define is possible: it may be the very cause of a reject."""
        number = _number(text, subject)
        if not values or subject.choices or (names and len(text) > 2 and number is None):
            wanted = "a number" if not names else "one of its values"
            hint = did_you_mean(text, names) or (f" It can be {', '.join(names[:8])}." if names else "")
            raise UsageError(f"{subject.name} takes {wanted}, and {text!r} is not.{hint}")
        low, high = subject.limits or (-(1 << 64), 1 << 64)
        is_whole = subject.limits is not None or subject.forms <= {forms.INTEGER, forms.BITS, forms.GROUP}
        if number is not None and is_whole and not (isinstance(number, int) and low <= number <= high):
            limits = f" from {low:,} to {high:,}" if high < 1 << 32 else "" if low < 0 else f", {low} or more"
            raw = f' For that very text in tag=value, write r"{text}".' if _tag_of(subject) else ""
            raise UsageError(f"{subject.name} is a whole number{limits}, so it is never {text}.{raw}")

    def _plain_values(self, subject: Subject, text: str) -> set[Value]:
        values: set[Value] = {text} if subject.forms & TEXTUAL else set()
        number = _number(text, subject) if subject.forms & NUMERIC else None
        if number is not None:
            values.add(plain_decimal(f"{Decimal(number):f}"))
            if isinstance(number, int):
                values.add(number)
        return values

    def _looked_up(self, subject: Subject, text: str) -> set[Value]:
        """RefTagID takes a field's name, and a reason takes words from its meaning."""
        if _tag_of(subject) == tags.REF_TAG_ID:
            referenced = self._registry.find(text)
            return set(referenced.tags) if isinstance(referenced, FieldSubject) else set()
        return self._reason_codes(subject, text)

    def _reason_codes(self, subject: Subject, words: str) -> set[Value]:
        basis = subject.basis()
        # ErrorCodes means something else in each message, so its number would select the wrong ones too.
        if not isinstance(basis, FieldSubject) or not basis.definitions or basis.tags[0] == tags.ERROR_CODES:
            return set()
        return {each.code for each in CATALOGUE.search(words) if TABLES[each.table][0] == basis.definitions[0].name}

    def containing(self, subject: Subject, literal: Literal) -> Check:
        if (
            BYTES in subject.forms
            and not literal.quoted
            and re.fullmatch(r"(?i)[0-9a-f]{2}([:.-][0-9a-f]{2})+", literal.text)
        ):
            return Contains([bytes.fromhex(re.sub("[:.-]", "", literal.text)).decode("latin-1")])
        return self._or_named(subject, Contains(literal.on_wire()), literal.text)

    def matching(self, subject: Subject, literal: Literal) -> Check:
        try:
            return self._or_named(subject, Matches(re.compile(literal.pattern, re.IGNORECASE)), literal.text)
        except (re.error, RecursionError, OverflowError) as error:
            raise UsageError(f"This is not a valid regular expression: {error}.") from None

    def _or_named(self, subject: Subject, check: Contains | Matches, text: str) -> Check:
        """A word is looked for in the names of a field's codes too. One letter or a number is a code itself."""
        if not _tag_of(subject) or re.search("[A-Za-z]{3}", text) is None:
            return check
        named = {code for name, codes in self.names_for(subject).items() if check.finds(name) for code in codes}
        return OneOf(named | self._reason_codes(subject, text), [check])

    def mask(self, subject: Subject, literal: Literal) -> int:
        number = _number(literal.text, subject)
        bits = [number] if number is not None else self.names_for(subject).get(literal.text, set())
        masks = [each for each in bits if isinstance(each, int) and each > 0]
        is_numeric = bool(subject.forms & {forms.INTEGER, forms.BITS})
        if not is_numeric or not masks or (number is None and forms.BITS not in subject.forms):
            raise UsageError("& picks bits of a whole number, as in ExecInst & 1. Join tests with &&.")
        return masks[0]

    def bound(self, subject: Subject, literal: Literal, is_end: bool = False) -> Bound:
        text = literal.text
        if forms.TIME in subject.forms:
            return self._clock.parse(text).as_end() if is_end else self._clock.parse(text)
        if forms.DATE in subject.forms:
            try:
                return date.fromisoformat(text).isoformat()
            except ValueError:
                raise UsageError(f"{subject.name} takes a date such as 2026-06-09, and {text!r} is not.") from None
        number = _number(text, subject)
        is_text = subject.forms <= TEXTUAL and not subject.choices and subject.basis().name != "type"
        if number is not None and (subject.forms & NUMERIC or (is_text and not literal.quoted)):
            return number
        if is_text and not self.names_for(subject):
            return text
        raise UsageError(f"{subject.name} cannot be put in order against {text!r}; use a number, or == or in.")
