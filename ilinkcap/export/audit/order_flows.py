"""Order Flow IDs: one for each order, which stays with it through replaces."""

from typing import Final, final

from dissectors import kinds, tags
from dissectors.pdu import Pdu
from ilinkcap.model.finding import NOTE
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.track.state.books import order_key

REMEMBERED: Final = 200_000
"""At least so many of the latest OrderIDs are remembered, and as many ClOrdIDs."""


@final
class FlowTable:
    """Forgets the older half at once, which spares keeping the keys in order of use."""

    def __init__(self, log: FindingLog) -> None:
        self._log = log
        self._newer: dict[object, int] = {}
        self._older: dict[object, int] = {}

    def get(self, key: object) -> int | None:
        flow = self._newer.get(key)
        return self._older.get(key) if flow is None and len(self._older) > 0 else flow

    def remember(self, key: object, flow: int, at: Place) -> None:
        self._newer[key] = flow
        if len(self._newer) >= REMEMBERED:
            if len(self._older) > 0:
                summary = f"More than {REMEMBERED:,} orders; an old one may get a new Order Flow ID"
                self._log.limit(at, summary, NOTE)
            self._older, self._newer = self._newer, {}


@final
class OrderFlowIds:
    def __init__(self, log: FindingLog) -> None:
        self._count = 0
        self._by_order = FlowTable(log)
        self._by_client_id = FlowTable(log)

    def is_known(self, message: Message, client_id: str) -> bool:
        return self._by_client_id.get((message.owner, client_id)) is not None

    def flow(self, message: Message, pdu: Pdu, entry: Pdu | None) -> int | None:
        """The flow of the order that a message, or one entry of it, concerns."""
        session, kind, request = message.owner, pdu.kind, message.request
        if kind is kinds.MASS_QUOTE and not pdu.is_tag_value:  # it has a row for each entry, and no order
            return None
        if kind is kinds.BUSINESS_REJECT or kind is kinds.SESSION_REJECT:
            return _asked(message)
        named = entry or pdu
        order_id = order_key(named) if named.has_value(tags.ORDER_ID) else order_key(named, tags.AFFECTED_ORDER_ID)
        is_request = kind is kinds.NEW_ORDER or kind is kinds.REPLACE or kind is kinds.CANCEL or kind is kinds.CROSS
        if not is_request and not kind.is_order_report and order_id is None:
            return None
        client_id = named.text(tags.CL_ORD_ID)
        own: object = (session, client_id)
        if kind is kinds.CROSS:  # both sides share one
            flow = message.order_flow or None
        elif kind is kinds.NEW_ORDER:
            flow = self._by_client_id.get(own) if pdu.is_replay() else None
        else:
            flow = self._by_order.get(order_id) or _asked(message)
            if flow is None and (order_id is None or kind is kinds.ACCEPTED):
                flow = self._by_client_id.get((session, named.text(tags.ORIG_CL_ORD_ID))) or self._by_client_id.get(own)
        if flow is None:
            flow = self._count = self._count + 1
        is_pending = kind is kinds.PENDING_CANCEL or kind is kinds.PENDING_REPLACE
        if request is not None and not message.inferred and not is_pending:
            request.order_flow = 0
        if order_id is not None:
            self._by_order.remember(order_id, flow, message)
        if is_request:
            message.order_flow = flow
        # A duplicate that is then rejected must not take the ClOrdID from the order that has it.
        if client_id and (kind is kinds.ACCEPTED or kind is kinds.REPLACED or self._by_client_id.get(own) is None):
            self._by_client_id.remember(own, flow, message)
        return flow


def _asked(response: Message) -> int | None:
    request = response.request
    return None if request is None or response.inferred else request.order_flow or None
