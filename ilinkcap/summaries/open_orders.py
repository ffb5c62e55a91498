"""The answer of `orders`."""

from typing import final

from dissectors import codes, kinds, tags
from dissectors.pdu import ABSENT, Pdu
from ilinkcap.model.message import Message
from ilinkcap.summaries.book_completeness import BookCompleteness, completeness_by_book
from ilinkcap.summaries.groups import Groups
from ilinkcap.track.orders.order_reports import pending_action
from ilinkcap.track.orders.trades import OrderTrades
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.order_state import OrderState, is_open
from ilinkcap.track.trackers import Trackers


@final
class OrderRow:
    def __init__(
        self,
        order: Order,
        completeness: BookCompleteness,
        mass_cancels: list[Message],
        trades: OrderTrades | None,
        trackers: Trackers,
    ) -> None:
        self.order = order
        self.completeness = completeness
        self.symbol = trackers.instruments.symbol_in(order.terms)
        self.party_id = max(order.number(tags.PARTY_DETAILS_LIST_REQ_ID), 0)
        self.account = (order.parties or {}).get("account") or trackers.parties.account_of(
            self.party_id, order.book.identity
        )
        self.filled = order.cumulative if trades is None else trades.filled(order.book, order.cumulative)
        self.amendments = [] if trades is None else trades.amendments
        self.messages: list[Message] = []
        """Only an order that is being followed has its messages."""
        waiting = [*(order.in_flight or []), *[each for each in mass_cancels if _is_in_scope(order, each)]]
        cancels = [each for each in waiting if pending_action(each) == "cancel"]
        self.waiting = (cancels or waiting)[-1] if waiting and is_open(order.state) else None
        """The cancel in flight, or else the replace."""

    def pending(self) -> str | None:
        if self.waiting is not None:
            return pending_action(self.waiting)
        return "new" if self.order.state is OrderState.IN_DOUBT else None

    def leaves(self) -> int | None:
        order, quantity = self.order, self.order.number(tags.ORDER_QTY)
        if not is_open(order.state):
            return 0
        if order.leaves > 0:
            return order.leaves
        return None if quantity == ABSENT else max(quantity - order.cumulative, 0)

    def is_acknowledged(self) -> bool | None:
        """For an order in doubt, by CME's TCP. None if the capture cannot say."""
        request = self.order.request
        if request is None or not request.route.has_addresses or not request.pdu.kind.is_request:
            return None
        return request.is_acknowledged() if request.route.back.captured else None

    def outlives_disconnect(self) -> bool:
        return self.order.number(tags.TIME_IN_FORCE) in (codes.GOOD_TILL_CANCEL, codes.GOOD_TILL_DATE)

    def unconfirmed_since(self) -> int | None:
        order, down = self.order, self.completeness.down
        if down is None or not is_open(order.state):
            return None
        is_answered_since = order.state is OrderState.WORKING and order.last().time > down.since.time
        is_newer = down.is_over and (is_answered_since or order.time > down.since.time)
        return None if is_newer and (order.in_flight is None or order.time > down.since.time) else down.since.time


def _is_in_scope(order: Order, mass_cancel: Message) -> bool:
    """Whether the order is certainly in scope. The capture does not say which group an iLink 3 order is in."""
    scope, terms = mass_cancel.pdu, order.terms
    if mass_cancel.index < order.index or scope.value(tags.ORIG_ORDER_USER) is not None:
        return False
    limit = scope.number(tags.MASS_CANCEL_REQUEST_TYPE)
    if limit == codes.BY_OPERATOR and scope.operator().upper() != terms.operator().upper():
        return False
    if limit == codes.BY_ACCOUNT and not _has_account_of(order, mass_cancel):
        return False
    return _is_in_market(terms, scope) and all(
        scope.text(tag) in ("", str(order.number(tag)), terms.text(tag))
        for tag in (tags.SIDE, tags.ORD_TYPE, tags.TIME_IN_FORCE)
    )


def _has_account_of(order: Order, mass_cancel: Message) -> bool:
    accounts = [details.get("account") for details in (mass_cancel.parties or {}).values()]
    return bool(order.parties) and (order.parties or {}).get("account") in accounts


def _is_in_market(terms: Pdu, scope: Pdu) -> bool:
    breadth = scope.number(tags.MASS_ACTION_SCOPE)
    if breadth == codes.ONE_INSTRUMENT:
        tag = tags.SECURITY_DESC if scope.is_tag_value else tags.SECURITY_ID
    elif breadth == codes.ONE_GROUP:
        tag = tags.SYMBOL
    else:
        return breadth in codes.WHOLE_SEGMENT
    return scope.value(tag) is not None and scope.value(tag) == terms.value(tag)


@final
class OrderListing:
    def __init__(self, trackers: Trackers, groups: Groups, with_closed: bool) -> None:
        """Unless the trackers follow trades, which is slower, rows lack accounts, busts and corrections."""
        self.rows: list[OrderRow] = []
        """The oldest order comes first."""
        self.books: list[BookCompleteness] = []
        self.mass_cancels: dict[BookCompleteness, list[Message]] = {}
        """These mass cancels have no answer."""
        self._trackers, self._groups = trackers, groups
        self._positions: dict[int, list[int]] = {}
        """For each group, these are the positions of its orders' rows."""
        self._touched: list[tuple[Message, Order]] = []
        self._followed: dict[Order, list[Message]] | None = None
        self._trades: dict[object, OrderTrades] = {}
        trackers.orders.touched, trackers.orders.closed.keeps_all = self._touched, with_closed
        if trackers.trades is not None:
            trackers.trades.keeps_all = with_closed

    def add(self) -> None:
        """Takes each batch, once its messages are in their groups."""
        for message, order in self._touched:
            order.groups = self._groups.including(order.groups, message)
        self._touched.clear()

    def follow(self, found: dict[int, Message]) -> None:
        """Lists only the orders of these messages, however long ago they ended. It comes before each `add`."""
        followed = self._followed = {} if self._followed is None else self._followed
        for message, order in self._touched:
            if message.index in found:
                followed.setdefault(order, []).append(message)
                if (trades := self._trades_of(order)) is not None:
                    self._trades[order.key] = trades

    def _trades_of(self, order: Order) -> OrderTrades | None:
        trades = self._trackers.trades
        return None if trades is None or order.key is None else trades.by_order.get(order.key)

    def finish(self) -> None:
        trackers, followed = self._trackers, self._followed
        by_book = completeness_by_book(trackers)
        self.books = list(by_book.values())
        self.mass_cancels = {each: _unanswered_mass_cancels(each) for each in self.books}
        orders = [order for book in by_book for order in book.open_orders()]
        orders += trackers.orders.closed.all() if trackers.orders.closed.keeps_all else []
        for order in orders if followed is None else list(followed):
            completeness = by_book.get(order.book) or BookCompleteness(order.book, None)
            trades = self._trades.get(order.key) or self._trades_of(order)
            self.rows.append(OrderRow(order, completeness, self.mass_cancels.get(completeness, []), trades, trackers))
            if followed is not None:
                self.rows[-1].messages = followed[order]
        self.rows.sort(key=_age)
        for position, row in enumerate(self.rows):
            for group in row.order.groups:
                self._positions.setdefault(group, []).append(position)

    def rows_of(self, groups: set[int] | None) -> list[OrderRow]:
        """An order is listed if any message about it is in one of the groups; with None, all are."""
        if groups is None or self._followed is not None:
            return self.rows
        return [self.rows[at] for at in sorted({at for group in groups for at in self._positions.get(group, [])})]


def _age(row: OrderRow) -> tuple[int, int]:
    return row.order.index, row.order.number(tags.SIDE)


def _unanswered_mass_cancels(completeness: BookCompleteness) -> list[Message]:
    if completeness.session is None or completeness.book.carrier is not None:
        return []
    requests = completeness.session.requests.all()
    waiting = [each.message for each in requests if not each.doubtful and not each.answered]
    return [each for each in waiting if each.pdu.kind is kinds.MASS_ACTION][-8:]
