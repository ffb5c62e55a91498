"""The compiled form of a filter: a tree of tests, each of which reads only its own field."""

import re
from decimal import Decimal
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import Final, final

from dissectors.field import Value
from dissectors.values import time_text
from ilinkcap.clock import Moment
from ilinkcap.filter.subjects import Subject
from ilinkcap.model.message import Message
from ilinkcap.track.instruments import Instruments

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
        self._subject = subject
        self._check = check
        self._outcome = outcome
        self._every = every

    def holds(self, message: Message, context: Context) -> bool:
        values = self._subject.values(message, context.instruments)
        for value in values:
            if (self._check.passes(value, context) == self._outcome) != self._every:
                return not self._every
        return self._every and len(values) > 0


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
    def __init__(self, text: str) -> None:
        self._text = text

    def passes(self, value: Value, context: Context) -> bool:
        return self._text in str(value)


@final
class Matches(Check):
    def __init__(self, pattern: re.Pattern[str]) -> None:
        self._search = pattern.search

    def passes(self, value: Value, context: Context) -> bool:
        return self._search(str(value)) is not None


@final
class InNetwork(Check):
    def __init__(self, network: IPv4Network | IPv6Network) -> None:
        self._network = network
        self._known: dict[Value, bool] = {}

    def passes(self, value: Value, context: Context) -> bool:
        if value not in self._known:
            self._known[value] = ip_address(str(value)) in self._network
        return self._known[value]
