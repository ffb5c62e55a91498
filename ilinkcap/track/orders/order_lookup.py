"""Which known order a message is about, when its own session's working orders do not say."""

from typing import Final, final

from dissectors import kinds, tags
from dissectors.pdu import ABSENT, Pdu
from ilinkcap.model.session import SessionIdentity
from ilinkcap.track.session.availability import is_down
from ilinkcap.track.session.identity import Sessions
from ilinkcap.track.state.books import NO_ORDER, Book, ClosedOrders, Order, order_key
from ilinkcap.track.state.notices import Limit
from ilinkcap.track.state.order_state import OrderState, is_open
from ilinkcap.track.state.sessions import Session

_HALF: Final = 1 << 32
_MOST_FUTILE_SEARCHES: Final = 200
"""Searching every session for each reject would double the time that a storm of late cancels takes."""


@final
class OrderLookup:
    def __init__(self, sessions: Sessions, closed: ClosedOrders) -> None:
        self.copies: dict[str, Book] = {}
        """The books of what only a Drop Copy shows, by the session that it copies."""
        self._sessions = sessions
        self._closed = closed

    def books(self) -> list[Book]:
        return [*[session.book for session in self._sessions.all], *self.copies.values()]

    def book_of_copy(self, inner: Pdu, carrier: Session) -> Book:
        name = inner.session_name()
        if name not in self.copies and len(self.copies) >= Limit.SESSIONS.value:
            name = ""
        book = self.copies.get(name)
        if book is None:
            identity = SessionIdentity()
            identity.name = name or None
            book = self.copies[name] = Book(identity)
        book.carrier = carrier.identity
        return book

    def _with_kin(self, book: Book) -> list[Book]:
        """The book, and those that may hold its session's orders under another guise."""
        if book.carrier is None and len(self.copies) == 0:
            return [book]
        others = self.books() if book.carrier is not None else list(self.copies.values())
        return [book, *[each for each in others if each is not book and each.may_be(book)]]

    def by_key(self, key: object, book: Book) -> Order | None:
        """Open or closed."""
        self._closed.catch_up()
        for each in self._with_kin(book):
            order = each.working.get(key) or each.closed.get(key)
            if order is not None:
                return order
        return None

    def is_closed(self, key: object, book: Book) -> bool:
        self._closed.catch_up()
        return key in book.closed

    def left_behind(self, key: object, session: Session) -> Order | None:
        """A working order of an earlier session that the capture could not prove to be this one."""
        for other in self._sessions.all:
            order = other.book.working.get(key)
            is_kin = order is not None and other.book.may_be(session.book)
            if is_kin and (is_down(other) or other.last().time <= session.first.time):
                return order
        return None

    def named_by(self, pdu: Pdu, book: Book) -> Order | None:
        """Gives the order of a cancel, a replace or a status request; or of the reject of one."""
        key = order_key(pdu)
        if key is not None:
            return book.working.get(key) or self.by_key(key, book) or self.open_with_client_id(pdu, book, True)
        order = self.open_with_client_id(pdu, book, False)
        if order is not None:
            return order
        closed, renamed = self.closed_with_client_id(pdu, book), _with_client_id(book.by_former_id, pdu, True)
        if renamed is not None and (closed is None or closed.index < renamed.index):
            return renamed
        return closed or self.closed_with_client_id(pdu, book, True)

    def meant_by(self, request: Pdu, book: Book) -> Order | None:
        """Gives the live order that a refused request was for, although its OrderID or its session was wrong."""
        order = self.open_with_client_id(request, book, False)
        if order is not None or book.futile_searches >= _MOST_FUTILE_SEARCHES:
            return order
        key, name = order_key(request), book.name()
        order = self.of_other_session(request, key, book) or _with_cut_key(book, key)
        for other in self.books() if order is None and name is not None else []:
            if other.carrier is None and other.name() == name:
                order = order or _with_client_id(other.by_client_id, request, True)
        is_found = order is not None and is_open(order.state)
        book.futile_searches = 0 if is_found else book.futile_searches + 1
        return order if is_found else None

    def of_other_session(self, named: Pdu, key: object, book: Book) -> Order | None:
        """An OrderID is unique only within a segment, so the instrument or the ClOrdID must agree too."""
        self._closed.catch_up()
        for other in self.books() if key is not None else []:
            order = None if other is book else other.working.get(key) or other.closed.get(key)
            if order is not None:
                is_named = order.client_id in client_ids_in(named)
                if is_named or ABSENT != order.number(tags.SECURITY_ID) == named.number(tags.SECURITY_ID):
                    return order
        return None

    def open_with_client_id(self, pdu: Pdu, book: Book, only_in_doubt: bool) -> Order | None:
        for each in self._with_kin(book):
            if only_in_doubt and len(each.unanswered) == 0:
                continue
            order = _with_client_id(each.by_client_id, pdu, each is book)
            if order is not None and (order.state is OrderState.IN_DOUBT or not only_in_doubt):
                return order
        return None

    def closed_with_client_id(self, pdu: Pdu, book: Book, as_rejected: bool = False) -> Order | None:
        self._closed.catch_up()
        for each in self._with_kin(book):
            order = _with_client_id(each.rejected if as_rejected else each.closed_by_client_id, pdu, each is book)
            if order is not None:
                return order
        return None


def _with_client_id(index: dict[str, Order], pdu: Pdu, is_own: bool) -> Order | None:
    for client_id in client_ids_in(pdu) if index else []:
        order = index.get(client_id)
        if order is not None and (is_own or _has_same_terms(order, pdu)):
            return order
    return None


def _with_cut_key(book: Book, cut: object) -> Order | None:
    """An OrderID has 64 bits, of which a client may have kept only the lower half."""
    if isinstance(cut, int) and cut < _HALF:
        for key, order in book.working.items():
            if isinstance(key, int) and key % _HALF == cut:
                return order
    return None


def client_ids_in(pdu: Pdu) -> list[str]:
    """The ClOrdIDs by which it may name an order."""
    original, own = pdu.text(tags.ORIG_CL_ORD_ID), pdu.text(tags.CL_ORD_ID)
    if not original or original in NO_ORDER:
        return [own] if own else []
    return [original] if pdu.kind is kinds.MASS_ACTION_REPORT or not own else [original, own]


def misnames(request: Pdu, order: Order) -> bool:
    """Whether CME may have missed the order only because the request has a wrong instrument or identifier."""
    for tag in (tags.SECURITY_ID, tags.SECURITY_DESC):
        if request.has_value(tag) and order.terms.text(tag) not in ("", request.text(tag)):
            return True
    if order.key is None and order_key(request) is not None:  # The capture cannot show that this OrderID is right.
        return True
    names = client_ids_in(request)
    if len(names) == 0 or order.client_id in names:
        return False
    return order.book.by_former_id.get(names[0]) is order or names[0] in order.book.by_client_id


def _has_same_terms(order: Order, pdu: Pdu) -> bool:
    """Another session may use the same ClOrdID."""
    return all(
        order.number(tag) == pdu.number(tag) or ABSENT in (order.number(tag), pdu.number(tag))
        for tag in (tags.SECURITY_ID, tags.SIDE)
    )
