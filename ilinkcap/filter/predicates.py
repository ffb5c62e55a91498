"""The compiled form of a filter: a tree of tests, each of which reads only its own field."""

import re
from decimal import Decimal
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import Final, final

from mypy_extensions import i64

from dissectors.field import Value
from dissectors.values import counted, time_text
from ilinkcap.clock import Moment
from ilinkcap.filter.subjects import Subject
from ilinkcap.model.extras import Extras
from ilinkcap.model.message import Message
from ilinkcap.model.route import split_endpoint
from ilinkcap.reference.instruments import Instruments

_NUMBER: Final = re.compile(r"-?[0-9]+(\.[0-9]+)?")


@final
class Context:
    def __init__(self, instruments: Instruments) -> None:
        self.instruments = instruments
        self.start = 0
        """The time of the first packet, which gives a time of day its date."""


class Predicate:
    def holds(self, message: Message, context: Context) -> bool:
        raise NotImplementedError


@final
class Both(Predicate):
    def __init__(self, parts: list[Predicate]) -> None:
        self._parts = parts

    def holds(self, message: Message, context: Context) -> bool:
        return all(part.holds(message, context) for part in self._parts)


@final
class Either(Predicate):
    def __init__(self, parts: list[Predicate]) -> None:
        self._parts = parts

    def holds(self, message: Message, context: Context) -> bool:
        return any(part.holds(message, context) for part in self._parts)


@final
class Odd(Predicate):
    """Exclusive or."""

    def __init__(self, parts: list[Predicate]) -> None:
        self._parts = parts

    def holds(self, message: Message, context: Context) -> bool:
        return len([part for part in self._parts if part.holds(message, context)]) % 2 == 1


@final
class Not(Predicate):
    def __init__(self, part: Predicate) -> None:
        self._part = part

    def holds(self, message: Message, context: Context) -> bool:
        return not self._part.holds(message, context)


class Check:
    """A test of one value. This one passes any."""

    def passes(self, value: Value, context: Context) -> bool:
        return True


@final
class Test(Predicate):
    """Some value of a subject gives `outcome`; with `every`, all do. An absent subject never holds."""

    def __init__(self, subject: Subject, check: Check, outcome: bool = True, every: bool = False) -> None:
        self.subject = subject
        self.was_absent = False
        self.was_present = False
        self.unknown: i64 = 0
        """How many messages it could not judge."""
        self._check = check
        self._outcome = outcome
        self._every = every

    def holds(self, message: Message, context: Context) -> bool:
        values = self.subject.values(message, context.instruments)
        if len(values) == 0:
            self.was_absent = True
            if self.subject.is_unknown(message):
                self.unknown += 1
            return False
        self.was_present = True
        for value in values:
            if (self._check.passes(value, context) == self._outcome) != self._every:
                return not self._every
        return self._every


@final
class FieldsCompared(Predicate):
    """Compares two fields, for each pair of their values."""

    def __init__(self, left: Subject, operator: str, right: Subject, is_numeric: bool) -> None:
        self._left = left
        self._operator = operator
        self._right = right
        self._is_numeric = is_numeric

    def holds(self, message: Message, context: Context) -> bool:
        rights = self._right.values(message, context.instruments)
        found = [
            self._relates(left, right) for left in self._left.values(message, context.instruments) for right in rights
        ]
        return len(found) > 0 and all(found) if self._operator in ("!=", "===") else any(found)

    def _relates(self, left: Value, right: Value) -> bool:
        operator, one, other = self._operator, str(left), str(right)
        if operator == "contains":
            return other in one
        if self._is_numeric and _NUMBER.fullmatch(one) and _NUMBER.fullmatch(other):
            order = int(Decimal(one).compare(Decimal(other)))
        else:
            order = 1 if one > other else -1 if one < other else 0
        if operator[0] == "!":
            return order != 0
        return "=" in operator if order == 0 else operator[0] == (">" if order > 0 else "<")


@final
class CompiledFilter:
    def __init__(self, predicate: Predicate, tests: list[Test], extras: Extras) -> None:
        self.predicate = predicate
        self.extras = extras
        self._tests = tests

    def doubts(self, is_empty: bool) -> list[str]:
        """Why it may have missed what its author was after."""
        words: dict[str, str] = {}
        present = {test.subject.name for test in self._tests if test.was_present}
        for test in self._tests:
            name = test.subject.name
            if test.unknown:
                unknown = counted(test.unknown, "message")
                words.setdefault(name, f"{name} is not known for {unknown}: {test.subject.why_unknown}.")
            elif is_empty and name == "findings":
                words[name] = "A message has only the findings that were raised as it was read; `diagnose` has all."
            elif is_empty and test.was_absent and name not in present and name != "reject":
                words.setdefault(name, f"No message that was tested has {name}.")
        return list(words.values())


@final
class OneOf(Check):
    """Values are in a canonical form, so equality, also of prices, is membership."""

    def __init__(self, values: set[Value], others: list[Check]) -> None:
        self.values = values
        self.others = others

    def passes(self, value: Value, context: Context) -> bool:
        return value in self.values or any(other.passes(value, context) for other in self.others)


Bound = int | Decimal | str | Moment | None


@final
class Between(Check):
    def __init__(self, low: Bound, high: Bound, strict: bool = False) -> None:
        self._low = low
        self._high = high
        self._strict = strict

    def passes(self, value: Value, context: Context) -> bool:
        if isinstance(self._low, Moment):
            self._low = time_text(self._low.resolve(context.start))
        if isinstance(self._high, Moment):
            self._high = time_text(self._high.resolve(context.start))
        return self._on_side(value, self._low, 1) and self._on_side(value, self._high, -1)

    def _on_side(self, value: Value, bound: Bound, side: int) -> bool:
        if isinstance(value, int) and isinstance(bound, int):
            order = 1 if value > bound else -1 if value < bound else 0
        elif isinstance(bound, str):
            text = str(value)
            order = 1 if text > bound else -1 if text < bound else 0
        elif bound is None or isinstance(bound, Moment):
            return True
        elif value is None or (isinstance(value, str) and _NUMBER.fullmatch(value) is None):
            return False
        else:
            number = Decimal(value)
            order = 1 if number > bound else -1 if number < bound else 0
        return order == side or (order == 0 and not self._strict)


@final
class Contains(Check):
    """Any of these texts."""

    def __init__(self, texts: list[str]) -> None:
        self._texts = texts

    def finds(self, text: str) -> bool:
        return any(part in text for part in self._texts)

    def passes(self, value: Value, context: Context) -> bool:
        return self.finds(str(value))


@final
class Matches(Check):
    def __init__(self, pattern: re.Pattern[str]) -> None:
        self._search = pattern.search

    def finds(self, text: str) -> bool:
        return self._search(text) is not None

    def passes(self, value: Value, context: Context) -> bool:
        return self.finds(str(value))


@final
class InNetwork(Check):
    def __init__(self, network: IPv4Network | IPv6Network) -> None:
        self._network = network
        self._known: dict[Value, bool] = {}

    def passes(self, value: Value, context: Context) -> bool:
        if value not in self._known:
            self._known[value] = ip_address(str(value)) in self._network
        return self._known[value]


@final
class AtEndpoint(Check):
    def __init__(self, network: InNetwork, port: int | None) -> None:
        self._network = network
        self._port = port

    def passes(self, value: Value, context: Context) -> bool:
        address, port = split_endpoint(str(value))
        return self._port in (None, port) and self._network.passes(address, context)
