"""A rejected request as the checks see it, and the faults that they find."""

from collections.abc import Callable
from typing import final

from dissectors.field import Item
from dissectors.pdu import Pdu
from dissectors.tag_value.fix_dictionary import DICTIONARY
from ilinkcap.model.message import Message
from ilinkcap.track.state.books import Order
from ilinkcap.track.trackers import Trackers


@final
class Fault:
    def __init__(self, field: str, involved: list[int], words: str) -> None:
        self.field = field
        self.involved = involved
        """The tags that CME might blame for it."""
        self.words = words
        """The words give the field's value, and what would be valid."""
        self.headline = f"The request's {field} is not valid"
        self.advice = ""
        """A fault that a valid value would not cure has a headline and advice of its own."""
        self.is_possible = False
        """It is not certain that this is what CME objected to."""
        self.assumption: Callable[[Refusal], list[Fault]] | None = None
        """The check that found it rests on a limit which may not hold here."""


@final
class Refusal:
    """A rejected request, and what it can be held against."""

    def __init__(self, request: Message, reject: Message, order: Order | None, trackers: Trackers) -> None:
        self.request = request
        self.pdu = request.pdu
        self.reject = reject
        self.order = order
        self.trackers = trackers
        self.parts = with_entries(request.pdu)
        """The message and its entries; or just those entries that CME has refused."""
        self.named: list[int] = []
        """The tags that the reject points at."""

    def name(self, tag: int) -> str:
        names = {} if self.pdu.is_tag_value else self.pdu.schema.names_by_tag
        return names.get(tag) or DICTIONARY.field(tag).name

    def fault(self, tag: int, words: str, *others: int) -> Fault:
        return Fault(self.name(tag), [tag, *others], f"{self.name(tag)} {words}")

    def items(self) -> list[tuple[Pdu, Item]]:
        return [(part, item) for part in self.parts for item in part.items() if item.value is not None]


def with_entries(pdu: Pdu) -> list[Pdu]:
    return [pdu, *[part for tag in pdu.group_tags() for entry in pdu.entries(tag) for part in with_entries(entry)]]


def shown(pdu: Pdu, tag: int) -> str:
    """A value as people know it."""
    return pdu.words(tag) or "null"
