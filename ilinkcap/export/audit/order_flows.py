"""Order Flow IDs: one for each order, which stays with it through replaces."""

from collections import OrderedDict
from typing import Final

from dissectors import kinds, tags
from dissectors.pdu import Pdu
from ilinkcap.model.finding import NOTE
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.track.books import NO_ORDER

MAX_REMEMBERED: Final = 400_000
_REQUESTS: Final = (kinds.NEW_ORDER, kinds.REPLACE, kinds.CANCEL, kinds.CROSS)


class OrderFlowIds:
    def __init__(self, log: FindingLog) -> None:
        self._log = log
        self._count = 0
        self._flows: OrderedDict[object, int] = OrderedDict()
        """By OrderID, by session and ClOrdID, and by the index of a request; the least recently used first."""

    def _remember(self, key: object, flow: int, message: Message) -> None:
        self._flows[key] = flow
        self._flows.move_to_end(key)
        if len(self._flows) > MAX_REMEMBERED:
            self._flows.popitem(last=False)
            summary = f"More than {MAX_REMEMBERED:,} identifiers; an old order may get a new Order Flow ID"
            self._log.limit(message, summary, NOTE)

    def is_known(self, message: Message, client_id: str) -> bool:
        return (message.owner, client_id) in self._flows

    def flow(self, message: Message, pdu: Pdu, entry: Pdu | None) -> int | None:
        """The flow of the order that a message, or one entry of it, concerns."""
        session, kind, request = message.owner, pdu.kind, message.request
        if kind is kinds.MASS_QUOTE and not pdu.is_tag_value:  # it has a row for each entry, and no order
            return None
        asked = self._flows.get(request.index) if request is not None else None
        if kind in (kinds.BUSINESS_REJECT, kinds.SESSION_REJECT):
            return None if message.inferred else asked
        named = entry or pdu
        order_id = named.text(tags.ORDER_ID) or named.text(tags.AFFECTED_ORDER_ID)
        order_id = "" if order_id in NO_ORDER else order_id
        if kind not in _REQUESTS and not kind.is_order_report and not order_id:
            return None
        client_id = named.text(tags.CL_ORD_ID)
        if kind is kinds.CROSS:  # both sides share one
            flow = self._flows.get(message.index)
        elif kind is kinds.NEW_ORDER:
            flow = self._flows.get((session, client_id)) if pdu.is_replay() else None
        else:
            flow = self._flows.get(order_id) or (None if message.inferred else asked)
            if flow is None and (not order_id or kind is kinds.ACCEPTED):
                flow = self._flows.get((session, named.text(tags.ORIG_CL_ORD_ID))) or self._flows.get(
                    (session, client_id)
                )
        if flow is None:
            flow = self._count = self._count + 1
        if request is not None and not message.inferred and kind not in (kinds.PENDING_CANCEL, kinds.PENDING_REPLACE):
            self._flows.pop(request.index, None)
        if order_id:
            self._remember(order_id, flow, message)
        if kind in _REQUESTS:
            self._remember(message.index, flow, message)
        # A duplicate that is then rejected must not take the ClOrdID from the order that has it.
        if client_id and (kind in (kinds.ACCEPTED, kinds.REPLACED) or (session, client_id) not in self._flows):
            self._remember((session, client_id), flow, message)
        return flow
