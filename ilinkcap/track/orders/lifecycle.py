"""The one order tracker: each order from its request to its end, by its session's reports and their Drop Copy."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import codes, kinds, tags
from dissectors.pdu import ABSENT, Pdu
from ilinkcap.model.message import Message
from ilinkcap.track.orders import implied_ends, order_reports
from ilinkcap.track.orders.order_lookup import OrderLookup, client_ids_in, misnames
from ilinkcap.track.orders.quotes import RecentQuotes
from ilinkcap.track.session.identity import Sessions
from ilinkcap.track.state.books import Book, ClosedOrders, Order, order_key
from ilinkcap.track.state.notices import Limit, LimitReached, Notices
from ilinkcap.track.state.order_state import OrderState, is_open, next_state, says_id_in_use
from ilinkcap.track.state.sessions import Connection, Flow, Session

MOST_WORKING: Final[int] = Limit.WORKING_ORDERS.value
MOST_IN_DOUBT: Final[int] = Limit.ORDERS_IN_DOUBT.value


@final
class Orders:
    def __init__(self, notices: Notices, sessions: Sessions) -> None:
        self.closed = ClosedOrders()
        self.lookup = OrderLookup(sessions, self.closed)
        self.quotes = RecentQuotes()
        self.touched: list[tuple[Message, Order]] | None = None
        """Each message with each order that it concerns, if a command has put a list here. It empties the list."""
        self._notices = notices
        self._working: i64 = 0
        self._in_doubt: i64 = 0

    def take_request(self, message: Message, book: Book) -> None:
        pdu = message.pdu
        kind = pdu.kind
        if kind is kinds.NEW_ORDER:
            self._open(message, None, book)
        elif kind is kinds.CANCEL or kind is kinds.REPLACE:
            order = self.lookup.named_by(pdu, book)
            if order is not None:
                self._touch(order, message)
                if is_open(order.state) and not message.seen_before:
                    order_reports.note_sent(order, message)
        elif kind is kinds.MASS_QUOTE:
            self.quotes.add(message, book)
        elif kind is kinds.CROSS:
            for side in pdu.entries(tags.NO_SIDES):
                self._open(message, side, book)

    def _open(self, request: Message, side: Pdu | None, book: Book) -> None:
        pdu = request.pdu
        client_id = (side or pdu).text(tags.CL_ORD_ID)
        if pdu.is_tag_value and (pdu.is_replay() or pdu.is_set(tags.POSS_RESEND)):
            known = book.by_client_id.get(client_id) or self.lookup.closed_with_client_id(side or pdu, book)
            if known is not None and known.request is not None:  # the answer will be linked to this one
                book.remove(known)
                known.request = request
                book.add(known)
            if known is not None or request.seen_before:
                return
        self._add_in_doubt(request, side, client_id, book).accounted = 0

    def _add_in_doubt(self, first: Message, side: Pdu | None, client_id: str, book: Book) -> Order:
        if self._in_doubt >= MOST_IN_DOUBT and not self.closed.keeps_all:
            self._forget_oldest_in_doubt(first)
        order = Order(book, first, first.pdu, client_id)
        order.request, order.side = first, side
        book.add(order)
        self._in_doubt += 1
        if self.touched is not None:
            self.touched.append((first, order))
        return order

    def _forget_oldest_in_doubt(self, at: Message) -> None:
        self._notices.append(LimitReached(Limit.ORDERS_IN_DOUBT, at))
        self._in_doubt = 0
        for book in self.lookup.books():
            orders = [order for orders in book.unanswered.values() for order in orders]
            oldest = orders[: len(orders) // 5]
            for order in oldest:
                book.remove(order)
            book.dropped += len(oldest)
            self._in_doubt += len(orders) - len(oldest)

    def book_for(self, message: Message, report: Pdu, session: Session) -> Book:
        return session.book if report is message.pdu else self.lookup.book_of_copy(report, session)

    def take_report(self, message: Message, report: Pdu, cme: Flow) -> Order | None:
        """Gives the one order that it concerns, if there is such. `report` is the message, unwrapped."""
        kind, session = report.kind, cme.connection.session
        if message.rejects is not None:
            return self._take_reject(message, report, self.book_for(message, report, session), cme)
        if kind.is_order_report:
            order = self._take_order_report(message, report, report, order_key(report), cme)
            if kind is kinds.STATUS and report.is_set(tags.LAST_RPT_REQUESTED) and _is_news(message, report):
                request = message.request
                if request is not None and request.pdu.kind is kinds.MASS_STATUS_REQUEST:
                    self._end_by_hint(implied_ends.omitted_by_mass_status(request, cme), message)
            return order
        if kind is kinds.MASS_ACTION_REPORT:
            for entry in report.entries(tags.NO_AFFECTED_ORDERS):
                self._take_order_report(message, report, entry, order_key(entry, tags.AFFECTED_ORDER_ID), cme)
        elif kind is kinds.QUOTE_ACK or kind is kinds.QUOTE_CANCEL_ACK:
            self.book_for(message, report, session).has_quoted = True
            is_all = report.number(tags.QUOTE_STATUS) == codes.ALL_QUOTES_CANCELLED
            if is_all and _is_news(message, report) and not report.has_value(tags.ORIG_ORDER_USER):
                self._end_by_hint(implied_ends.quotes_among_orders(session), message)
        return None

    def _end_by_hint(self, orders: list[Order], hint: Message, state: OrderState = OrderState.GONE) -> None:
        for order in orders:
            self._touch(order, hint)
            self._change(order, state, None, hint)
            order.hint = hint

    def _take_order_report(self, message: Message, report: Pdu, named: Pdu, key: object, cme: Flow) -> Order | None:
        """`named` is the report, or its entry for one order."""
        session = cme.connection.session
        book = self.book_for(message, report, session)
        request = None if message.inferred else message.request
        order = book.working.get(key)
        asked = None
        if request is not None and (order is None or report.kind is kinds.ACCEPTED):
            asked = _side_named(book.unanswered.get(request), named)
            is_resent = report.is_tag_value and (report.is_replay() or report.is_set(tags.POSS_RESEND))
            if is_resent and self.lookup.is_closed(key, book):
                asked = None  # The report is of an earlier order with the same ClOrdID.
        if asked is not None:
            if not asked.holds_client_id and _is_news(message, report):
                self._end_namesake(asked, message, cme)
            if order is None and len(self.lookup.copies) > 0 and key is not None:
                order = self.lookup.by_key(key, book)
                order = order if order is not None and order.book is not book else None
            order = asked if order is None else self._merge(asked, order)
        elif order is None:
            order = self._find(message, report, named, key, book, session)
            if order is None:
                return None
        if order.book is not book and (order.book.may_be(book) or not _is_cancel(report)):
            self._note_kinship(order, book)
        self._apply(order, message, report, key)
        return order

    def _end_namesake(self, accepted: Order, message: Message, cme: Flow) -> None:
        """CME takes a ClOrdID again only once it is free on that segment, unless the capture has shown otherwise."""
        book = accepted.book
        earlier = book.by_client_id.get(accepted.client_id)
        if earlier is None or earlier.index > accepted.index or book.has_namesakes:
            return
        is_interrupted = earlier.last().time < cme.connection.opened.time or cme.lost_before > earlier.index
        if earlier.state is OrderState.WORKING and not is_interrupted:
            book.has_namesakes = True
        elif earlier.number(tags.SECURITY_ID) in (ABSENT, message.pdu.number(tags.SECURITY_ID)):
            self._end_by_hint([earlier], message)

    def _find(
        self, message: Message, report: Pdu, named: Pdu, key: object, book: Book, session: Session
    ) -> Order | None:
        """An order that the report is the first to show is made here."""
        request = None if message.inferred else message.request
        if key is None:
            order = self.lookup.named_by(named if request is None or named is not report else request.pdu, book)
        else:
            order = self.lookup.by_key(key, book)
            is_accepted_anew = report.kind is kinds.ACCEPTED and _is_news(message, report)
            if order is not None and order.ended is not None and is_accepted_anew:
                order = None  # OrderIDs are unique only within a day
            is_denied = order is None and next_state(OrderState.IN_DOUBT, message, report) is OrderState.GONE
            if is_denied and any(key in each.working for each in self.lookup.books()):
                return None  # One segment knows nothing of another's orders.
            order = order or self.lookup.left_behind(key, session) or self.lookup.open_with_client_id(named, book, True)
            if order is None and _is_cancel(report):  # One session may cancel on behalf of another.
                order = self.lookup.of_other_session(named, key, book)
        if order is not None or key is None or message.seen_before:
            return order
        if next_state(OrderState.IN_DOUBT, message, report) is OrderState.IN_DOUBT:
            return None
        if report.kind is kinds.FILL and self.quotes.behind(report, book) is not None:
            return None
        client_ids = client_ids_in(named)
        return Order(book, message, report, client_ids[-1] if client_ids else "")

    def _merge(self, asked: Order, known: Order) -> Order:
        """A report of the order was captured before its request."""
        self._take_out(asked)
        known.move_to(asked)
        known.index, known.parties = asked.index, asked.parties or known.parties
        return known

    def _note_kinship(self, order: Order, book: Book) -> None:
        """An order belongs with its session's own connection, once that shows it."""
        if book.carrier is not None:
            order.book.copied_as = book.name()
            return
        book.copied_as = book.copied_as or order.book.name()
        if is_open(order.state):
            order.book.remove(order)
            book.add(order)
        else:
            self.closed.move(order, book)

    def _take_reject(self, message: Message, reject: Pdu, book: Book, cme: Flow) -> Order | None:
        request, kind = message.request, reject.kind
        if message.seen_before:
            return None
        order: Order | None = None
        if request is not None and (request.pdu.kind is kinds.NEW_ORDER or request.pdu.kind is kinds.CROSS):
            order = self._refuse_new(message, request, book)
        elif request is None and kind is kinds.ORDER_REJECT:
            order = self._refused_unasked(message, reject, book)
            self._apply(order, message, reject, order.key)
        elif request is not None and (request.pdu.kind is kinds.CANCEL or request.pdu.kind is kinds.REPLACE):
            order = self._refuse_amendment(message, reject, request.pdu, book, cme)
        elif kind is kinds.CANCEL_REJECT or kind is kinds.REPLACE_REJECT:
            order = self._refuse_amendment(message, reject, reject, book, cme)
        if request is not None and not message.inferred and says_id_in_use(reject):
            self._note_holder(message, request, book)
        return order

    def _refuse_amendment(self, message: Message, reject: Pdu, named: Pdu, book: Book, cme: Flow) -> Order | None:
        """`named` is the cancel or replace; or its reject, if the capture lacks the request."""
        order = self.lookup.named_by(named, book)
        if order is not None and message.request is not None and order.index > message.request.index:
            order = self.lookup.closed_with_client_id(named, book)  # A newer order has taken the ClOrdID since.
            if order is None:
                return None
        is_misdirected = order is None or message.inferred
        if order is not None and is_open(order.state):
            is_misdirected = is_misdirected or misnames(named, order) or _may_hide_mistake(message, named, order, cme)
        order = order or self.lookup.meant_by(named, book)
        if order is not None and is_misdirected:
            self._touch(order, message)
            order_reports.note_refusal(order, message, reject)
        elif not message.inferred and (order := order or self._unknown(message, named, book)) is not None:
            self._apply(order, message, reject, order.key)
        return None if message.inferred else order

    def _note_holder(self, reject: Message, request: Message, book: Book) -> None:
        """The order that has the ClOrdID is live. If only this reject shows it, its terms are not known."""
        client_id = request.pdu.text(tags.CL_ORD_ID)
        holder = book.by_client_id.get(client_id)
        if holder is None and client_id:
            closed = self.lookup.closed_with_client_id(request.pdu, book)
            if closed is not None and closed.ended is not None and closed.ended.time >= request.time:
                return  # The report of its end has overtaken the reject.
            holder = self._add_in_doubt(reject, None, client_id, book)
        if holder is not None:
            holder.hint = reject

    def _unknown(self, message: Message, named: Pdu, book: Book) -> Order | None:
        """Only "not in the book" says anything of an order that the capture has not shown."""
        if next_state(OrderState.IN_DOUBT, message, message.unwrapped()) is not OrderState.GONE:
            return None
        client_ids = client_ids_in(named)
        order = Order(book, message.request or message, named, client_ids[0] if client_ids else "")
        order.key = order_key(named)
        return order

    def _refused_unasked(self, message: Message, reject: Pdu, book: Book) -> Order:
        """The reject of a new order, with no request linked to it."""
        is_copy = reject is not message.pdu
        order = self.lookup.closed_with_client_id(reject, book, True)
        if order is None or order.is_reject_copied == is_copy or not (is_copy or order.book is not book):
            order = self.lookup.by_key(order_key(reject), book) or self.lookup.open_with_client_id(reject, book, True)
        order = order or Order(book, message, reject, reject.text(tags.CL_ORD_ID))
        order.is_reject_copied = is_copy
        return order

    def _refuse_new(self, message: Message, request: Message, book: Book) -> Order | None:
        orders = book.unanswered.get(request) or []
        if message.inferred:
            for order in orders:
                order.hint = message
            return None
        if len(orders) == 1 and orders[0].index < request.index and says_id_in_use(message.pdu):
            return None  # The request was a resend, and the original has arrived.
        side = _side_named(orders, message.pdu) if message.pdu.kind is kinds.ORDER_REJECT else None
        for order in list(orders) if side is None else [side]:
            self._apply(order, message, message.pdu, None)
        return orders[0] if len(orders) == 1 else side

    def take_not_applied(self, message: Message, connection: Connection) -> None:
        """CME has not processed the requests of a range. One that was sent again since then is not meant."""
        first, session = message.pdu.number(tags.FROM_SEQ_NO), connection.session
        newest = (message.request or message).index
        numbers = range(first, first + min(message.pdu.number(tags.MSG_COUNT), MOST_IN_DOUBT))
        waiting = [request for request in map(session.requests.with_number, numbers) if request is not None]
        refused = [each.message for each in waiting if each.flow.connection.uuid == connection.uuid]
        for asked in [each for each in (*refused, message.request) if each is not None and each.index <= newest]:
            self._end_by_hint(list(session.book.unanswered.get(asked) or []), message, OrderState.REJECTED)
            if asked.pdu.kind is kinds.CANCEL or asked.pdu.kind is kinds.REPLACE:
                named = self.lookup.named_by(asked.pdu, session.book)
                if named is not None and named.in_flight is not None:
                    self._touch(named, message)
                    named.in_flight = [each for each in named.in_flight if each is not asked] or None

    def _touch(self, order: Order, message: Message) -> None:
        order.touch(message)
        if self.touched is not None:
            self.touched.append((message, order))

    def _apply(self, order: Order, message: Message, report: Pdu, key: object) -> None:
        self._touch(order, message)
        kind = report.kind
        if message.seen_before or kind is kinds.LEG_FILL or kind is kinds.TRADE_AMENDED:
            return
        state = next_state(order.state, message, report)
        is_current = not order_reports.is_outdated(order, message, report)
        if message.rejects is None and is_current:
            order_reports.note_quantities(order, report)
            if order_reports.sets_terms(order, report):
                self._set_terms(order, message, report)
        has_changed = state is not order.state
        if has_changed:
            self._change(order, state, key, message)
        if is_open(state):
            if message.rejects is not None:
                order_reports.note_refusal(order, message, report)
            elif is_current or message.request is not None:
                order_reports.note_answer(order, message, report)
        elif order.ended is None and report is message.pdu and message.rejects is None:
            is_its_end = has_changed or next_state(OrderState.WORKING, message, report) is state
            order.ended = message.place() if is_its_end and kind is not kinds.STATUS else None

    def _set_terms(self, order: Order, message: Message, report: Pdu) -> None:
        kind = report.kind
        may_rename = kind is kinds.REPLACED or kind is kinds.FILL or kind is kinds.STATUS
        if may_rename and is_open(order.state) and report.has_other_text(tags.CL_ORD_ID, order.client_id):
            order.book.remove(order)
            order.book.note_former_id(order)
            order.client_id, order.renamed = report.text(tags.CL_ORD_ID), (message.request or message).place()
            if order.key is not None or order.request is not None:
                order.book.add(order)
        order.terms, order.side = report, None

    def _change(self, order: Order, state: OrderState, key: object, at: Message) -> None:
        was_open = is_open(order.state)
        if state is OrderState.WORKING:
            key = order.key or key
            if key is None:  # without an OrderID it cannot be followed further, and stays in doubt
                return
            if self._working >= MOST_WORKING and not self.closed.keeps_all:
                self._take_out(order)
                order.book.dropped += 1
                self._notices.append(LimitReached(Limit.WORKING_ORDERS, at))
                return
            if order.request is not None:
                order.book.note_answered(order, order.request)
                self._in_doubt -= 1
            order.key, order.state, order.request, order.ended = key, state, None, None
            order.book.add(order)
            self._working += 1
        else:
            self._take_out(order)
            order.key, order.state, order.in_flight = order.key or key, state, None
            if was_open:
                self.closed.add(order)
        order.hint = None

    def _take_out(self, order: Order) -> None:
        order.book.remove(order)
        if order.request is not None:
            order.request = None
            self._in_doubt -= 1
        elif order.state is OrderState.WORKING:
            self._working -= 1

    def release(self) -> None:
        for book in self.lookup.copies.values():
            book.release()
        self.closed.clear()


def _is_news(message: Message, report: Pdu) -> bool:
    """A replay or a Drop Copy may be older than what is known."""
    return report is message.pdu and not report.is_replay()


def _may_hide_mistake(reject: Message, named: Pdu, order: Order, cme: Flow) -> bool:
    """Whether what is not in view could show that the refused request had misnamed the order."""
    if reject.pdu.kind is kinds.DROP_COPY:  # If the order's own session is captured, the reject is judged there.
        return order.book.carrier is None
    may_be_renamed = cme.lost_before > order.index and order_key(named) is None
    return may_be_renamed or (reject.request is None and cme.peer.lost_before > order.index)


def _is_cancel(report: Pdu) -> bool:
    return report.kind is kinds.CANCELLED or report.kind is kinds.MASS_ACTION_REPORT


def _side_named(orders: list[Order] | None, report: Pdu) -> Order | None:
    """The one order of a request, or that side of a cross which the report names."""
    if orders is None or len(orders) == 0:
        return None
    if orders[0].side is None:
        return orders[0]
    client_id = report.text(tags.CL_ORD_ID)
    named = [order for order in orders if order.client_id == client_id]
    alike = [order for order in named if order.number(tags.SIDE) == report.number(tags.SIDE)]
    return (alike or named)[0] if named else None
