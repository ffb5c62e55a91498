"""Which orders are working, and how the latest ones finished."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from dissectors import kinds, tags
from dissectors.pdu import Pdu
from ilinkcap.model.finding import NOTE, FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place

MAX_WORKING_ORDERS: Final = 100_000
REMEMBERED_ORDERS: Final = 4096
NO_ORDER: Final = frozenset([None, 0, "", "0", "NONE"])
"""What OrderID holds, as a value or as text, when there is no order."""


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
class Finish(Place):
    """The message that took an order off the book.

    It is filled anew and has hashes for identifiers, since freeing objects that have left the cache is slow.
    """

    def __init__(self, at: Place) -> None:
        super().__init__(at.source, at.frame, at.time)
        self.kind: i64 = kinds.OTHER
        self.owner: object = None
        self.order_hash: i64 = 0
        self.client_hash: i64 = 0
        """Of the ClOrdID, or 0 if the order was not seen working."""
        self.opened = at.place()


def is_last_fill(pdu: Pdu) -> bool:
    return pdu.number(tags.ORD_STATUS) == 2 or pdu.number(tags.LEAVES_QTY) == 0


@final
class Orders:
    """`working` is one session's orders by OrderID."""

    def __init__(self, log: FindingLog) -> None:
        self._log = log
        self._finished = vec[Finish | None]([None] * REMEMBERED_ORDERS)
        self._next: i64 = 0
        self._count: i64 = 0

    def update(self, message: Message, working: dict[object, Order], fresh: bool) -> None:
        """Without `fresh` the report may be an old one, so it can finish an order but not revive it."""
        pdu = message.pdu
        kind = pdu.kind
        if kind == kinds.CANCELLED or kind == kinds.ELIMINATED or (kind == kinds.FILL and is_last_fill(pdu)):
            self._finish(message, working, pdu.value(tags.ORDER_ID))
        elif kind == kinds.MASS_ACTION_REPORT:
            for entry in pdu.entries(tags.NO_AFFECTED_ORDERS):
                self._finish(message, working, entry.value(tags.AFFECTED_ORDER_ID))
        elif kind == kinds.CANCEL_REJECT or kind == kinds.REPLACE_REJECT:
            if pdu.number(tags.CXL_REJ_REASON) == 2045 and working.pop(pdu.value(tags.ORDER_ID), None) is not None:
                self._count -= 1
        elif fresh and (kind == kinds.ACCEPTED or kind == kinds.REPLACED or kind == kinds.FILL):
            self._keep(message, working)
        elif fresh and kind == kinds.STATUS:
            status = pdu.text(tags.ORD_STATUS)
            if status in ("0", "1", "5"):
                self._keep(message, working)
            elif status in ("2", "4", "C") and working.pop(pdu.value(tags.ORDER_ID), None) is not None:
                self._count -= 1

    def _keep(self, message: Message, working: dict[object, Order]) -> None:
        order_id = message.pdu.value(tags.ORDER_ID)
        order = working.get(order_id)
        if order is not None:
            if order.report.same_text(tags.CL_ORD_ID, message.pdu):
                order.report = message.pdu
            else:
                working[order_id] = Order(message)
        elif self._count >= MAX_WORKING_ORDERS:
            self._log.limit(
                message, f"More than {MAX_WORKING_ORDERS:,} orders were working; further ones are not followed", NOTE
            )
        elif order_id is not None:
            working[order_id] = Order(message)
            self._count += 1

    def _finish(self, message: Message, working: dict[object, Order], order_id: object) -> None:
        finish = self._finished[self._next]
        if finish is None:
            finish = self._finished[self._next] = Finish(message)
        self._next = (self._next + 1) % REMEMBERED_ORDERS
        finish.move_to(message)
        finish.kind, finish.owner, finish.order_hash, finish.client_hash = message.pdu.kind, working, hash(order_id), 0
        order = working.get(order_id)
        if order is not None:
            del working[order_id]
            self._count -= 1
            finish.client_hash = hash(order.report.value(tags.CL_ORD_ID))
            finish.opened.move_to(order)

    def uses_of(self, working: dict[object, Order], client_id: str) -> list[Place]:
        """Where the session's working and latest orders were given this ClOrdID."""
        uses: list[Place] = [order for order in working.values() if order.report.text(tags.CL_ORD_ID) == client_id]
        for finish in self._finished:
            if finish is not None and finish.owner is working and finish.client_hash == hash(client_id):
                uses.append(finish.opened)
        return uses

    def finish_of(self, working: dict[object, Order], order_id: object) -> Finish | None:
        index, order_hash = self._next, hash(order_id)
        for _ in range(REMEMBERED_ORDERS):
            index = (index or REMEMBERED_ORDERS) - 1
            finish = self._finished[index]
            if finish is None:
                break
            if finish.owner is working and finish.order_hash == order_hash:
                return finish
        return None

    def clear(self) -> None:
        self._finished = vec[Finish | None]([None] * REMEMBERED_ORDERS)
