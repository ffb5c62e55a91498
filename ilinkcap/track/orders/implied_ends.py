"""Finds the open orders that must have left the book, although no report of theirs has said so."""

from dissectors import codes, kinds, tags
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import SECOND
from ilinkcap.model.message import Message
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.order_state import OrderState
from ilinkcap.track.state.sessions import Flow, Session


def omitted_by_mass_status(request: Message, cme: Flow) -> list[Order]:
    """Takes a mass status request whose last report has just come."""
    if cme.may_lack_messages_after(request.index) or request.route.back is not cme.route:
        return []
    # An order that was sent just before the request may not have reached the book yet.
    return [
        order
        for order in cme.connection.session.book.open_orders()
        if order.last().time < request.time - (SECOND if order.state is OrderState.IN_DOUBT else 0)
        and _is_asked_for(order, request.pdu)
    ]


def _is_asked_for(order: Order, scope: Pdu) -> bool:
    """The capture does not show which group or segment an order is in, so those scopes prove nothing."""
    breadth, limit = scope.number(tags.MASS_STATUS_REQ_TYPE), scope.number(tags.ORD_STATUS_REQ_TYPE)
    same = [tags.TIME_IN_FORCE] if scope.has_value(tags.TIME_IN_FORCE) else []
    if breadth == codes.ONE_INSTRUMENT:
        same.append(tags.SECURITY_DESC if scope.is_tag_value else tags.SECURITY_ID)
    elif breadth != codes.ALL_ORDERS:
        return False
    is_own = limit == codes.BY_OPERATOR and scope.operator().upper() == order.terms.operator().upper()
    return (limit == ABSENT or is_own) and all(
        scope.has_value(tag) and scope.value(tag) == order.terms.value(tag) for tag in same
    )


def quotes_among_orders(session: Session) -> list[Order]:
    """Gives what only a fill has shown, and what is named like a quote and unlike the session's orders."""
    latest = session.last_accepted[kinds.NEW_ORDER.slot]
    if latest is not None and may_name_quote(latest.pdu):
        return []
    return [
        each for each in session.book.working.values() if each.terms.kind is kinds.FILL and may_name_quote(each.terms)
    ]


def may_name_quote(pdu: Pdu) -> bool:
    """A quote's fill has the QuoteEntryID for its ClOrdID, and in iLink 3 that is a number."""
    return pdu.is_tag_value or pdu.text(tags.CL_ORD_ID).isdigit()
