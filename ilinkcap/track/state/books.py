"""Where orders are kept: a book for each session, and the latest closed orders of all. lifecycle.py writes them."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors import tags
from dissectors.pdu import ABSENT, Pdu
from ilinkcap.model.message import Message, PartyDetails
from ilinkcap.model.place import Place
from ilinkcap.model.session import SessionIdentity
from ilinkcap.track.state.order_state import OrderState, is_open

REMEMBERED_ORDERS: Final = 4096
_FORMER_IDS: Final = 256
NO_ORDER: Final = frozenset([None, 0, "", "0", "NONE"])
"""What OrderID holds, as a value or as text, when there is no order."""


def order_key(pdu: Pdu, tag: i64 = tags.ORDER_ID) -> object:
    """The OrderID, alike in both protocols; or None."""
    number = pdu.number(tag)
    if number > 0:
        return number
    text = pdu.text(tag) if pdu.is_tag_value else ""
    return None if text in NO_ORDER else text


@final
@mypyc_attr(acyclic=True)
class Order(Place):
    """An order, whose place is that of its first message."""

    def __init__(self, book: "Book", first: Message, terms: Pdu, client_id: str) -> None:
        super().__init__(first.source, first.frame, first.time)
        self.book = book
        self.index = first.index
        self.state = OrderState.IN_DOUBT
        self.key: object = None
        self.client_id = client_id
        self.holds_client_id = False
        """Whether its book finds it by that."""
        self.renamed: Place | None = None
        """Where a replace gave it that ClOrdID."""
        self.terms = terms
        """The latest report that set its price and quantity; until there is one, its request."""
        self.side: Pdu | None = None
        """While `terms` is a cross, this is the order's entry in it."""
        self.cumulative = 0
        self.accounted = ABSENT  # trades.py
        """This much of `cumulative` is from before the order's first report, or from fills that the capture has."""
        self.leaves = ABSENT
        """This is the quantity left as CME last stated it, if it has since the terms were set."""
        self.request: Message | None = None
        """The request is kept while the order is in doubt."""
        self.hint: Message | None = None
        """This message implies what became of the order, without being a report of it."""
        self.in_flight: list[Message] | None = None
        """Cancels and replaces with no final answer; or CME's word that one is pending."""
        self.is_reject_copied = False
        """A reject has no OrderID, so only this tells its copy from the reject of the next order of that ClOrdID."""
        self._last_source, self._last_frame, self._last_time = first.source, first.frame, first.time
        self.ended: Place | None = None
        """The report that told its own session that it had left the book."""
        self.parties: PartyDetails | None = None  # parties.py
        self.groups: tuple[int, ...] = ()
        """The listing of orders notes here the groups of the messages about it."""

    def touch(self, at: Place) -> None:
        self._last_source, self._last_frame, self._last_time = at.source, at.frame, at.time

    def last(self) -> Place:
        """Gives the place of the latest message about the order."""
        return Place(self._last_source, self._last_frame, self._last_time)

    def number(self, tag: i64) -> int:
        number = ABSENT if self.side is None else self.side.number(tag)
        return self.terms.number(tag) if number == ABSENT else number


@final
class Book:
    """The orders of one session; or those that only a Drop Copy shows of it."""

    def __init__(self, identity: SessionIdentity, carrier: SessionIdentity | None = None) -> None:
        self.identity = identity
        self.carrier = carrier
        """The Drop Copy session."""
        self.copied_as: str | None = None
        """The name that a Drop Copy gives the session."""
        self.working: dict[object, Order] = {}
        """Working orders are keyed by `order_key`."""
        self.unanswered: dict[Message, list[Order]] = {}
        """Unanswered orders are keyed by their request. A cross has two."""
        self.by_client_id: dict[str, Order] = {}
        self.by_former_id: dict[str, Order] = {}
        """The latest orders that a replace has renamed are keyed by the ClOrdIDs that they had."""
        self.closed: dict[object, Order] = {}
        self.closed_by_client_id: dict[str, Order] = {}
        self.rejected: dict[str, Order] = {}
        """Rejected orders are keyed by ClOrdID. These three are up to date only after `ClosedOrders.catch_up`."""
        self.futile_searches: i64 = 0  # order_lookup.py
        self.has_namesakes = False
        """CME has let two of its orders work under one ClOrdID."""
        self.has_quoted = False
        self.dropped: i64 = 0
        """How often a limit has kept an order out."""

    def name(self) -> str | None:
        return self.identity.resolved().name or self.copied_as

    def may_be(self, other: "Book") -> bool:
        """Whether the two may be of the same session."""
        mine, theirs = self.name(), other.name()
        return mine is None or theirs is None or mine == theirs

    def open_orders(self) -> list[Order]:
        return [*self.working.values(), *[order for orders in self.unanswered.values() for order in orders]]

    def add(self, order: Order) -> None:
        """Takes an open order. One that is working has the first claim to its ClOrdID."""
        order.book = self
        if order.request is None:
            self.working[order.key] = order
        else:
            orders = [order]
            known = self.unanswered.setdefault(order.request, orders)
            if known is not orders:
                known.append(order)
        if order.client_id and not order.holds_client_id:
            holder = self.by_client_id.setdefault(order.client_id, order)
            if holder is not order and order.request is None:
                holder.holds_client_id = False
                holder = self.by_client_id[order.client_id] = order
            order.holds_client_id = holder is order

    def remove(self, order: Order) -> None:
        if order.request is not None:
            self.note_answered(order, order.request)
        elif self.working.get(order.key) is order:
            del self.working[order.key]
        if order.holds_client_id:
            del self.by_client_id[order.client_id]
            order.holds_client_id = False

    def note_former_id(self, order: Order) -> None:
        if len(self.by_former_id) >= 2 * _FORMER_IDS:
            self.by_former_id = dict(list(self.by_former_id.items())[_FORMER_IDS:])
        self.by_former_id[order.client_id] = order

    def note_answered(self, order: Order, request: Message) -> None:
        orders = self.unanswered[request]
        del self.unanswered[request]
        if len(orders) > 1:
            self.unanswered[request] = [each for each in orders if each is not order]

    def absorb(self, other: "Book") -> None:
        for order in other.open_orders():
            other.remove(order)
            self.add(order)
        self.has_quoted = self.has_quoted or other.has_quoted
        self.dropped += other.dropped

    def release(self) -> None:
        """Lets go of its orders. They refer back to it, and the garbage collector cannot see them."""
        self.working, self.unanswered, self.by_client_id, self.by_former_id = {}, {}, {}, {}
        self.closed, self.closed_by_client_id, self.rejected = {}, {}, {}


@final
class ClosedOrders:
    """Adding is one store into a ring; the books' indexes catch up only when somebody looks."""

    def __init__(self) -> None:
        self.keeps_all = False
        self._ring: list[Order] = []
        self._added: i64 = 0
        self._indexed: i64 = 0

    def _slot(self, position: i64) -> i64:
        return position if self.keeps_all else position % REMEMBERED_ORDERS

    def add(self, order: Order) -> None:
        slot = self._slot(self._added)
        if slot == len(self._ring):
            self._ring.append(order)
        else:
            if self._added - REMEMBERED_ORDERS < self._indexed:
                _unindex(self._ring[slot])
            self._ring[slot] = order
        self._added += 1

    def catch_up(self) -> None:
        for position in range(max(self._indexed, self._added - len(self._ring)), self._added):
            _index(self._ring[self._slot(position)])
        self._indexed = self._added

    def move(self, order: Order, book: Book) -> None:
        """Takes one that has been found in an index."""
        _unindex(order)
        order.book = book
        _index(order)

    def all(self) -> list[Order]:
        return [order for order in dict.fromkeys(self._ring) if not is_open(order.state)]

    def clear(self) -> None:
        self._ring = []
        self._added = self._indexed = 0


def _index(order: Order) -> None:
    book = order.book
    if order.key is not None:
        book.closed[order.key] = order
    if order.client_id:
        (book.rejected if order.state is OrderState.REJECTED else book.closed_by_client_id)[order.client_id] = order


def _unindex(order: Order) -> None:
    book = order.book
    if book.closed.get(order.key) is order:
        del book.closed[order.key]
    for index in (book.closed_by_client_id, book.rejected):
        if index.get(order.client_id) is order:
            del index[order.client_id]
