"""The answer of `orders`."""

from typing import final

from dissectors import codes, kinds, tags
from dissectors.meaning.summary import describe_rejects
from dissectors.pdu import ABSENT, ILINK3, Pdu
from dissectors.values import time_text
from ilinkcap.model.message import Message
from ilinkcap.summaries.book_completeness import BookCompleteness, completeness_by_book
from ilinkcap.track.orders.order_reports import pending_action
from ilinkcap.track.orders.trades import Trades
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.order_state import OrderState, is_open
from ilinkcap.track.trackers import Trackers


@final
class OrderRow:
    def __init__(
        self, order: Order, completeness: BookCompleteness, mass_cancels: list[Message], trackers: Trackers
    ) -> None:
        self.order = order
        self.completeness = completeness
        self.symbol = trackers.instruments.symbol_in(order.terms)
        self.party_id = max(order.number(tags.PARTY_DETAILS_LIST_REQ_ID), 0)
        self.account = (order.parties or {}).get("account") or trackers.parties.account_of(self.party_id)
        trades = None if trackers.trades is None or order.key is None else trackers.trades.by_order.get(order.key)
        self.filled = order.cumulative if trades is None else trades.filled(order.book, order.cumulative)
        self.is_amended = trades is not None and len(trades.amendments) > 0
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
        if request is None or not request.route.has_addresses:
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

    def note(self) -> str:
        """What else the capture says of it."""
        order, hint = self.order, self.order.hint
        if hint is not None and hint.rejects is None:
            return f"not applied ({hint.where()})"
        if hint is not None and order.state is OrderState.IN_DOUBT:
            if hint.inferred:
                return f"probably rejected in {hint.where()}: {describe_rejects(hint.rejects or [])}"
            return f"probably working: {hint.where()} rejects its ClOrdID as in use"
        if self.is_amended:
            return "with a bust or correction"
        is_unowned = order.terms.kind is kinds.FILL and order.book.has_quoted and is_open(order.state)
        return "may be a quote" if is_unowned else ""

    def record(self) -> dict[str, object]:
        order, terms, session, since = self.order, self.order.terms, self.completeness.session, self.unconfirmed_since()
        is_binary = order.book.carrier is None and session is not None and session.protocol == ILINK3
        return {
            "session": order.book.name(),
            "cl_ord_id": order.client_id or None,
            "order_id": order.key if is_binary or order.key is None else str(order.key),
            "security_id": _or_null(order.number(tags.SECURITY_ID)),
            "symbol": self.symbol or None,
            "account": self.account or None,
            "side": (order.side or terms).words(tags.SIDE) or None,
            "price": terms.value(tags.PRICE),
            "quantity": _or_null(order.number(tags.ORDER_QTY)),
            "filled": self.filled,
            "leaves": self.leaves(),
            "state": order.state.name.lower(),
            "pending": self.pending(),
            "first_frame": order.frame,
            "last_frame": order.last().frame,
            "file": order.source.name,
            "first_time": time_text(order.time),
            "last_time": time_text(order.last().time),
            "order_type": terms.words(tags.ORD_TYPE) or None,
            "time_in_force": terms.words(tags.TIME_IN_FORCE) or None,
            "stop_price": terms.value(tags.STOP_PX),
            "party_id": self.party_id or None,
            "pending_frame": None if self.waiting is None else self.waiting.frame,
            "acknowledged": self.is_acknowledged(),
            "unconfirmed_since": None if since is None else time_text(since),
            "spared_on_disconnect": self.outlives_disconnect() if is_open(order.state) else None,
            "complete": not self.completeness.gaps and not order.book.dropped,
            "note": self.note() or None,
        }


def _or_null(number: int) -> int | None:
    return None if number == ABSENT else number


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
    def __init__(self, trackers: Trackers, with_closed: bool, in_detail: bool = True) -> None:
        """Without `in_detail`, which is slower, rows lack accounts, busts and corrections."""
        self.rows: list[OrderRow] = []
        """Oldest first."""
        self.books: list[BookCompleteness] = []
        self.mass_cancels: dict[BookCompleteness, list[Message]] = {}
        """These mass cancels have no answer."""
        self._trackers = trackers
        self._touched: list[tuple[Message, Order]] = []
        self._trades = trackers.follow_trades() if in_detail else Trades([])
        trackers.orders.touched, trackers.orders.closed.keeps_all = self._touched, with_closed
        self._trades.keeps_all = with_closed

    def add(self, selected: list[Message] | None) -> None:
        """Takes each batch. An order is listed if any message about it is selected; with None, all are."""
        if selected:
            chosen = set(selected)
            for message, order in self._touched:
                order.is_selected = order.is_selected or message in chosen
        self._touched.clear()
        self._trades.touched.clear()
        self._trades.forgotten.clear()

    def finish(self, everything: bool) -> None:
        trackers = self._trackers
        by_book = completeness_by_book(trackers)
        self.books = list(by_book.values())
        self.mass_cancels = {each: _unanswered_mass_cancels(each) for each in self.books}
        orders = [order for book in by_book for order in book.open_orders()]
        for order in orders + (trackers.orders.closed.all() if trackers.orders.closed.keeps_all else []):
            if everything or order.is_selected:
                completeness = by_book.get(order.book) or BookCompleteness(order.book, None)
                self.rows.append(OrderRow(order, completeness, self.mass_cancels.get(completeness, []), trackers))
        self.rows.sort(key=_age)


def _age(row: OrderRow) -> tuple[int, int]:
    return row.order.index, row.order.number(tags.SIDE)


def _unanswered_mass_cancels(completeness: BookCompleteness) -> list[Message]:
    if completeness.session is None or completeness.book.carrier is not None:
        return []
    requests = completeness.session.requests.all()
    waiting = [each.message for each in requests if not each.doubtful and not each.answered]
    return [each for each in waiting if each.pdu.kind is kinds.MASS_ACTION][-8:]
