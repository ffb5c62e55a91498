"""An order's state, and what each of CME's messages makes of it."""

import re
from enum import Enum
from typing import Final

from dissectors import codes, kinds, tags
from dissectors.pdu import Pdu
from ilinkcap.model.message import Message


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
    "6": OrderState.WORKING,
    "E": OrderState.WORKING,
    "2": OrderState.FILLED,
    "4": OrderState.CANCELLED,
    "8": OrderState.REJECTED,
    "C": OrderState.ELIMINATED,
    "U": OrderState.GONE,
}
_DUPLICATE_TEXT: Final = re.compile(r"duplicate\W+cl\W*ord\W*id", re.IGNORECASE)


def is_open(state: OrderState) -> bool:
    return state is OrderState.WORKING or state is OrderState.IN_DOUBT


def next_state(state: OrderState, message: Message, pdu: Pdu) -> OrderState:
    """What one of CME's messages makes of an order that it concerns. `pdu` is the message, unwrapped."""
    said = _said_by(message, pdu)
    if state is OrderState.IN_DOUBT:
        return said
    if said is OrderState.IN_DOUBT or said is OrderState.REJECTED:
        return state
    if state is OrderState.WORKING:
        return said
    is_vague = state is OrderState.GONE or state is OrderState.REJECTED
    if said is OrderState.WORKING:
        # A replay or a Drop Copy may be older than the order's end.
        is_current = pdu is message.pdu and not pdu.is_replay()
        return said if is_current and (is_vague or pdu.kind is kinds.STATUS) else state
    return said if is_vague and said is not OrderState.GONE else state


def _said_by(message: Message, pdu: Pdu) -> OrderState:
    """IN_DOUBT if it says nothing of the state."""
    kind = pdu.kind
    if message.rejects is not None:
        request = message.request
        if request.pdu.kind in (kinds.NEW_ORDER, kinds.CROSS) if request is not None else kind is kinds.ORDER_REJECT:
            return OrderState.REJECTED
        return OrderState.GONE if says_not_in_book(pdu) else OrderState.IN_DOUBT
    if kind is kinds.ACCEPTED or kind is kinds.REPLACED:
        return OrderState.WORKING
    if kind is kinds.CANCELLED or kind is kinds.MASS_ACTION_REPORT:
        return OrderState.CANCELLED
    if kind is kinds.FILL:
        is_last = pdu.number(tags.ORD_STATUS) == codes.FILLED or pdu.number(tags.LEAVES_QTY) == 0
        return OrderState.FILLED if is_last else OrderState.WORKING
    if kind is kinds.STATUS:
        return _BY_ORD_STATUS.get(pdu.text(tags.ORD_STATUS), OrderState.IN_DOUBT)
    if kind is kinds.PENDING_CANCEL or kind is kinds.PENDING_REPLACE:
        return OrderState.WORKING
    return OrderState.ELIMINATED if kind is kinds.ELIMINATED else OrderState.IN_DOUBT


def says_not_in_book(reject: Pdu) -> bool:
    code = reject.number(tags.CXL_REJ_REASON)
    return code == codes.NOT_IN_BOOK or code == codes.ORDER_NOT_FOUND


def says_id_in_use(reject: Pdu) -> bool:
    """CME rejects a ClOrdID only while an order with it is working."""
    if reject.is_tag_value:
        return reject.kind is kinds.SESSION_REJECT and _DUPLICATE_TEXT.search(reject.text(tags.TEXT)) is not None
    return reject.number(tags.BUSINESS_REJECT_REASON) == codes.DUPLICATE_CL_ORD_ID
