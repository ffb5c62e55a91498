"""One order's life: the OrderIDs behind an identifier, and their messages."""

from typing import final

from dissectors import kinds, tags
from dissectors.field import Value
from dissectors.pdu import Pdu
from dissectors.wire import holds
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.quoting import unpasted
from ilinkcap.track.state.books import NO_ORDER


def _is_not_applied(request: Message, not_applied: Message) -> bool:
    first = not_applied.pdu.number(tags.FROM_SEQ_NO)
    is_in_range = 0 <= request.pdu.sequence_number() - first < not_applied.pdu.number(tags.MSG_COUNT)
    is_earlier = request.index <= (not_applied.request or not_applied).index
    return request.pdu.kind.is_request and request.owner is not_applied.owner and is_in_range and is_earlier


def _order_id(pdu: Pdu) -> Value:
    value = pdu.value(tags.ORDER_ID)
    return None if value in NO_ORDER else value


def _parts(message: Message) -> list[Pdu]:
    """The message, or those of its entries that each concern one order."""
    pdu = message.unwrapped()
    if pdu.kind is kinds.CROSS:
        return pdu.entries(tags.NO_SIDES)
    return pdu.entries(tags.NO_AFFECTED_ORDERS) if pdu.kind is kinds.MASS_ACTION_REPORT else [pdu]


@final
class OrderSearch:
    def __init__(self, identifier: str) -> None:
        self._identifiers = (identifier, unpasted(identifier))
        """The spaces around it may have been pasted with it, or be on the wire."""
        self._needle = unpasted(identifier).encode("latin-1", errors="replace")
        self.needs_second_look = False
        """Whether an OrderID was learnt only after its order had begun, so that earlier messages were passed over."""
        self._order_ids: set[Value] = set()
        self._add_order_id(unpasted(identifier))
        self._aliases: set[tuple[SessionIdentity | None, Value]] = set()
        """The other ClOrdIDs that the order has had."""
        self.found: dict[int, Message] = {}

    def _add_order_id(self, text: str) -> None:
        self._order_ids.add(text)
        if text.isascii() and text.isdigit() and len(text) <= 20:
            self._order_ids.add(int(text))

    def start_again(self) -> None:
        self.found, self._aliases = {}, set()

    def add(self, messages: list[Message]) -> None:
        self._scout(messages)
        self._collect(messages)

    def _scout(self, messages: list[Message]) -> None:
        for message in messages:
            for pdu in _parts(message):
                if self._is_named(pdu) or (
                    message.request is not None and not message.inferred and self._is_named(message.request.pdu)
                ):
                    order_id = _order_id(pdu)
                    if order_id is not None and order_id not in self._order_ids:
                        self._add_order_id(str(order_id))
                        is_its_start = pdu.kind is kinds.ACCEPTED or pdu.kind is kinds.ORDER_REJECT
                        self.needs_second_look = self.needs_second_look or not is_its_start or pdu.is_replay()

    def _is_named(self, pdu: Pdu) -> bool:
        is_about_quotes = pdu.kind is kinds.MASS_QUOTE and not pdu.is_tag_value  # long, and with no ClOrdID
        if is_about_quotes or not holds(pdu.data, self._needle):  # far quicker than reading the fields
            return False
        return pdu.value(tags.CL_ORD_ID) in self._identifiers or pdu.value(tags.ORIG_CL_ORD_ID) in self._identifiers

    def _collect(self, messages: list[Message]) -> None:
        for message in messages:
            if message.pdu.kind is kinds.NOT_APPLIED:
                self._collect_not_applied(message)
                continue
            request = message.request
            answers_it = request is not None and request.index in self.found and request.pdu.kind is not kinds.CROSS
            if answers_it and message.pdu.kind is kinds.MASS_ACTION_REPORT:
                answers_it = False  # its other fragments are about other orders
            if answers_it or self._concerns_any(message):
                self.found[message.index] = message
                if request is not None and request.pdu.kind is not kinds.MASS_STATUS_REQUEST:
                    self.found[request.index] = request
                if message.pdu.kind in (kinds.ACCEPTED, kinds.REPLACED):
                    self._aliases.add((message.owner, message.pdu.value(tags.CL_ORD_ID)))
            elif self._aliases and message.pdu.kind is kinds.ACCEPTED:  # Another order has taken the ClOrdID.
                self._aliases.discard((message.owner, message.pdu.value(tags.CL_ORD_ID)))

    def _collect_not_applied(self, message: Message) -> None:
        answered = {each.request for each in self.found.values()}
        if any(each not in answered and _is_not_applied(each, message) for each in self.found.values()):
            self.found[message.index] = message

    def _concerns_any(self, message: Message) -> bool:
        for pdu in _parts(message):  # noqa: SIM110  (compiled, this is the quickest)
            if self._concerns(message, pdu):
                return True
        return False

    def _concerns(self, message: Message, pdu: Pdu) -> bool:
        order_id = _order_id(pdu) or pdu.value(tags.AFFECTED_ORDER_ID)
        if order_id in self._order_ids or self._is_named(pdu):
            return True
        # A cancel or replace may name the order by ClOrdID alone.
        if order_id is not None or not self._aliases or pdu.kind not in (kinds.CANCEL, kinds.REPLACE):
            return False
        return (message.owner, pdu.value(tags.ORIG_CL_ORD_ID) or pdu.value(tags.CL_ORD_ID)) in self._aliases

    def messages(self) -> list[Message]:
        return [self.found[index] for index in sorted(self.found)]

    def orders(self) -> list[list[Message]]:
        """The messages by order: a ClOrdID may have been used for several."""
        key_of: dict[int, object] = {}
        for message in self.messages():
            pdu = message.unwrapped()
            named = [_order_id(pdu), *[part.value(tags.AFFECTED_ORDER_ID) for part in _parts(message)]]
            order_id = next((each for each in named if each is not None and each in self._order_ids), None)
            if order_id is not None:
                key_of[message.index] = str(order_id)  # a Drop Copy has it as text
                if message.request is not None:
                    key_of.setdefault(message.request.index, str(order_id))
        groups: dict[object, list[Message]] = {}
        latest: object = None
        for message in self.messages():
            key = key_of.get(message.index)
            if key is None and message.request is not None:
                key = key_of.get(message.request.index)
            if key is None:
                key = (message.index,) if message.pdu.kind is kinds.NEW_ORDER or latest is None else latest
            key_of[message.index] = latest = key
            groups.setdefault(key, []).append(message)
        return list(groups.values())
