"""Reads what stands to the right of an operator, by the type of the subject on its left."""

import ipaddress
import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from dissectors import field as forms
from dissectors import tags
from dissectors.field import Value
from dissectors.fix import plain_decimal
from dissectors.fix_dictionary import DICTIONARY
from dissectors.reasons import CATALOGUE, TABLES
from ilinkcap.clock import Clock
from ilinkcap.errors import UsageError, did_you_mean
from ilinkcap.filter.predicates import Between, Bound, Check, InNetwork, OneOf
from ilinkcap.filter.registry import Registry, type_names
from ilinkcap.filter.subjects import ADDRESS, FieldSubject, Subject

_NUMERIC = {forms.INTEGER, forms.BITS, forms.DECIMAL, forms.GROUP}
_TEXTUAL = {forms.TEXT, forms.DATA, forms.MONTH}
_UNITS = {"ns": 0, "us": 3, "µs": 3, "ms": 6, "s": 9}


@dataclass(frozen=True)
class Literal:
    text: str
    quoted: bool


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_]", "", name).lower()


def _number(text: str, subject: Subject) -> int | Decimal | None:
    if len(text) > 60:
        return None
    if re.fullmatch(r"0[xX][0-9a-fA-F]+", text):
        return int(text, 16)
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)(ns|us|µs|ms|s)?", text, re.ASCII)
    if match is None or (match[2] and subject.name not in ("latency_ns", "delay.nanoseconds", "DelayToTime")):
        return None
    sign, digits, exponent = Decimal(match[1]).as_tuple()
    number = Decimal((sign, digits, int(exponent) + _UNITS.get(match[2], 0)))
    return int(number) if number == int(number) else number


class Literals:
    def __init__(self, registry: Registry, clock: Clock) -> None:
        self._registry = registry
        self._clock = clock

    def names_for(self, subject: Subject) -> dict[str, set[Value]]:
        """The words that stand for values of a subject."""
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

    def equal(self, subject: Subject, literal: Literal) -> OneOf:
        text = literal.text
        if ADDRESS in subject.forms:
            try:
                return OneOf(set(), [InNetwork(ipaddress.ip_network(text.strip("[]"), strict=False))])
            except ValueError:
                raise UsageError(f"{text!r} is not an IP address or network.") from None
        if subject.forms & {forms.TIME, forms.DATE}:
            bound = self.bound(subject, literal)
            same_time: list[Check] = [Between(bound, bound)]
            return OneOf(set(), same_time)
        values = self._plain_values(subject, text)
        names = self.names_for(subject)
        # A code also stands for its counterpart in the other protocol, as 1 does for Y.
        named = {
            code
            for name, codes in names.items()
            if _squeezed(name) == _squeezed(text) or codes & values
            for code in codes
        }
        named = named or (set() if values else self._looked_up(subject, text))
        closed = bool(subject.choices) or (
            bool(names) and len(text) > 2 and (subject.name == "type" or not literal.quoted)
        )
        if not named and (not values or (closed and _number(text, subject) is None) or subject.choices):
            wanted = "a number" if not names else "one of its values"
            hint = did_you_mean(text, names) or (f" It can be {', '.join(list(names)[:8])}." if names else "")
            raise UsageError(f"{subject.name} takes {wanted}, and {text!r} is not.{hint}")
        return OneOf(values | named, [])

    def _plain_values(self, subject: Subject, text: str) -> set[Value]:
        values: set[Value] = {text} if subject.forms & _TEXTUAL else set()
        number = _number(text, subject) if subject.forms & _NUMERIC else None
        if number is not None:
            values.add(plain_decimal(f"{Decimal(number):f}"))
            if isinstance(number, int):
                values.add(number)
        return values

    def _looked_up(self, subject: Subject, text: str) -> set[Value]:
        """RefTagID takes a field's name, and a reason takes words from its meaning."""
        if not isinstance(subject, FieldSubject) or not subject.definitions:
            return set()
        if subject.tags[0] == tags.REF_TAG_ID:
            referenced = self._registry.find(text)
            return set(referenced.tags) if isinstance(referenced, FieldSubject) else set()
        codes: set[Value] = {
            each.code for each in CATALOGUE.search(text) if TABLES[each.table][0] == subject.definitions[0].name
        }
        # ErrorCodes means something else in each message, so its number would select the wrong ones too.
        return set() if subject.tags[0] == tags.ERROR_CODES else codes

    def bound(self, subject: Subject, literal: Literal) -> Bound:
        text = literal.text
        if forms.TIME in subject.forms:
            return self._clock.parse(text)
        if forms.DATE in subject.forms:
            try:
                return date.fromisoformat(text).isoformat()
            except ValueError:
                raise UsageError(f"{subject.name} takes a date such as 2026-06-09, and {text!r} is not.") from None
        number = _number(text, subject)
        if number is not None and (subject.forms & _NUMERIC or not literal.quoted):
            return number
        if subject.forms <= _TEXTUAL and not self.names_for(subject):
            return text
        raise UsageError(f"{subject.name} cannot be put in order against {text!r}; use a number, or == or in.")
