"""Which orders are working, and how the latest ones were closed."""

from enum import Enum
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from dissectors import codes, kinds, tags
from dissectors.pdu import Pdu
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.track.notices import Limit, LimitReached, Notices

_MAX_WORKING: Final[int] = Limit.WORKING_ORDERS.value
REMEMBERED_ORDERS: Final = 4096
NO_ORDER: Final = frozenset([None, 0, "", "0", "NONE"])
"""What OrderID holds, as a value or as text, when there is no order."""


class OrderState(Enum):
    """CME's last word on an order."""

    IN_DOUBT = 0
    WORKING = 1
    FILLED = 2
    CANCELLED = 3
    ELIMINATED = 4
    REJECTED = 5
    GONE = 6
    """CME has only said that it is not in the book."""


_BY_ORD_STATUS: Final[dict[str, OrderState]] = {
    "0": OrderState.WORKING,
    "1": OrderState.WORKING,
    "5": OrderState.WORKING,
    "2": OrderState.FILLED,
    "4": OrderState.CANCELLED,
    "C": OrderState.ELIMINATED,
}


@final
@mypyc_attr(acyclic=True)
class Order(Place):
    """Its place is that of the request that gave it its ClOrdID, or else of CME's report."""

    def __init__(self, message: Message) -> None:
        at = message if message.request is None else message.request
        super().__init__(at.source, at.frame, at.time)
        self.report = message.pdu
        """CME's latest word on it."""


@final
@mypyc_attr(acyclic=True)
class ClosedOrder(Place):
    """An order that has left the book. Its place is that of the report which said so.

    Records are reused, and hold hashes in place of identifiers: freeing old objects would cost a cache miss each.
    """

    def __init__(self, at: Place) -> None:
        super().__init__(at.source, at.frame, at.time)
        self.state = OrderState.IN_DOUBT
        self.owner: object = None
        self.order_hash: i64 = 0
        self.client_hash: i64 = 0
        """Of the ClOrdID, or 0 if the order was not seen working."""
        self.opened = at.place()


def next_state(state: OrderState, message: Message, pdu: Pdu) -> OrderState:
    """What one of CME's messages makes of an order that it concerns. `pdu` is the message, unwrapped."""
    kind = pdu.kind
    if message.rejects is not None:
        request = message.request
        if request.pdu.kind in (kinds.NEW_ORDER, kinds.CROSS) if request is not None else kind is kinds.ORDER_REJECT:
            return OrderState.REJECTED
        is_open = state is OrderState.WORKING or state is OrderState.IN_DOUBT
        return OrderState.GONE if is_open and pdu.number(tags.CXL_REJ_REASON) == codes.NOT_IN_BOOK else state
    if kind is kinds.ACCEPTED or kind is kinds.REPLACED:
        return OrderState.WORKING
    if kind is kinds.CANCELLED or kind is kinds.MASS_ACTION_REPORT:
        return OrderState.CANCELLED
    if kind is kinds.FILL:
        is_last = pdu.number(tags.ORD_STATUS) == codes.FILLED or pdu.number(tags.LEAVES_QTY) == 0
        return OrderState.FILLED if is_last else OrderState.WORKING
    if kind is kinds.STATUS:
        return _BY_ORD_STATUS.get(pdu.text(tags.ORD_STATUS), state)
    return OrderState.ELIMINATED if kind is kinds.ELIMINATED else state


@final
class Orders:
    """`working` is one session's orders by OrderID."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._closed = vec[ClosedOrder | None]([None] * REMEMBERED_ORDERS)
        self._next: i64 = 0
        self._count: i64 = 0

    def update(self, message: Message, working: dict[object, Order], is_fresh: bool) -> None:
        """Without `is_fresh` the report may be an old one, so it can close an order but not revive it."""
        pdu = message.pdu
        if pdu.kind is kinds.MASS_ACTION_REPORT:
            for entry in pdu.entries(tags.NO_AFFECTED_ORDERS):
                self._close(message, working, entry.value(tags.AFFECTED_ORDER_ID), OrderState.CANCELLED)
            return
        state = next_state(OrderState.IN_DOUBT, message, pdu) if pdu.kind.is_order_report else OrderState.IN_DOUBT
        if state is OrderState.WORKING:
            if is_fresh:
                self._keep(message, working)
        elif state is OrderState.GONE or pdu.kind is kinds.STATUS:
            # These do not show when the order left the book, so they make no ClosedOrder.
            is_news = state is OrderState.GONE or (is_fresh and state is not OrderState.IN_DOUBT)
            if is_news and working.pop(pdu.value(tags.ORDER_ID), None) is not None:
                self._count -= 1
        elif state is not OrderState.IN_DOUBT and state is not OrderState.REJECTED:
            self._close(message, working, pdu.value(tags.ORDER_ID), state)

    def _keep(self, message: Message, working: dict[object, Order]) -> None:
        order_id = message.pdu.value(tags.ORDER_ID)
        order = working.get(order_id)
        if order is not None:
            if order.report.same_text(tags.CL_ORD_ID, message.pdu):
                order.report = message.pdu
            else:
                working[order_id] = Order(message)
        elif self._count >= _MAX_WORKING:
            self._notices.append(LimitReached(Limit.WORKING_ORDERS, message))
        elif order_id is not None:
            working[order_id] = Order(message)
            self._count += 1

    def _close(self, message: Message, working: dict[object, Order], order_id: object, state: OrderState) -> None:
        closed = self._closed[self._next]
        if closed is None:
            closed = self._closed[self._next] = ClosedOrder(message)
        self._next = (self._next + 1) % REMEMBERED_ORDERS
        closed.move_to(message)
        closed.state, closed.owner, closed.order_hash, closed.client_hash = state, working, hash(order_id), 0
        order = working.get(order_id)
        if order is not None:
            del working[order_id]
            self._count -= 1
            closed.client_hash = order.report.text_hash(tags.CL_ORD_ID)
            closed.opened.move_to(order)

    def uses_of(self, working: dict[object, Order], request: Pdu) -> list[Place]:
        """Where the session's working and latest orders were given the request's ClOrdID."""
        client_hash = request.text_hash(tags.CL_ORD_ID)
        uses: list[Place] = [order for order in working.values() if order.report.same_text(tags.CL_ORD_ID, request)]
        for closed in self._closed:
            if closed is not None and closed.owner is working and closed.client_hash == client_hash:
                uses.append(closed.opened)
        return uses

    def closed(self, working: dict[object, Order], order_id: object) -> ClosedOrder | None:
        index, order_hash = self._next, hash(order_id)
        for _ in range(REMEMBERED_ORDERS):
            index = (index or REMEMBERED_ORDERS) - 1
            closed = self._closed[index]
            if closed is None:
                break
            if closed.owner is working and closed.order_hash == order_hash:
                return closed
        return None

    def clear(self) -> None:
        self._closed = vec[ClosedOrder | None]([None] * REMEMBERED_ORDERS)
