"""A refused cancel or replace leaves its order in the book. This adds that to whatever reports the reject."""

from typing import Final, final

from dissectors import kinds, tags
from dissectors.kinds import Kind
from ilinkcap.model.finding import Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule, reject_finding
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import listed, named_order
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.order_state import OrderState, is_open, says_not_in_book

_BY_REJECT: Final[dict[Kind, Kind]] = {
    kinds.CANCEL_REJECT: kinds.CANCEL,
    kinds.REPLACE_REJECT: kinds.REPLACE,
    kinds.MASS_ACTION_REPORT: kinds.MASS_ACTION,
    kinds.QUOTE_CANCEL_ACK: kinds.QUOTE_CANCEL,
}
_IN_BULK: Final[dict[Kind, str]] = {
    kinds.MASS_ACTION: "The mass cancel in {} was refused, so the orders that it named stay working.",
    kinds.QUOTE_CANCEL: "The quote cancel in {} was refused, so the quotes that it named stay working.",
}
_FOLLOWED_ORDERS: Final = 1000


@final
class _Refusals:
    def __init__(self) -> None:
        self.orders: dict[Order, None] = {}
        self.has_others = False
        """A refusal was for an order that is not followed."""


@final
class RefusedCancel(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Rejection, self._refused)

    def _refused(self, rejection: Rejection) -> None:
        message, order = rejection.message, rejection.order
        asked = _refused_kind(message)
        if asked in _IN_BULK and rejection.reject.entry is None:
            words = _IN_BULK[asked].format((message.request or message).where())
        elif asked is kinds.CANCEL or asked is kinds.REPLACE:
            if says_not_in_book(rejection.reject.pdu) and (order is None or not is_open(order.state)):
                return
            words = self._words(order, asked)
        else:
            return
        finding = reject_finding(message)
        if not words or finding is None:
            return
        self.remark(rejection, RefusedCancel, words)
        refusals = finding.facts(_Refusals)
        if not isinstance(refusals, _Refusals):
            refusals = _Refusals()
            finding.record(refusals, _describe, _Refusals)
        if order is not None and is_open(order.state) and len(refusals.orders) < _FOLLOWED_ORDERS:
            refusals.orders[order] = None
        else:
            refusals.has_others = True

    def _words(self, order: Order | None, asked: Kind) -> str:
        what, terms = ("cancel", "") if asked is kinds.CANCEL else ("replace", " on its old terms")
        if order is None or order.state is OrderState.REJECTED:
            return f"The {what} failed, so its order is still live{terms} if it was working."
        if not is_open(order.state):
            return ""
        named = named_order(order.terms, self.context.trackers.instruments)
        if order.state is OrderState.IN_DOUBT:
            return f"The {what} failed, so order {named} may still be working{terms}."
        return f"The {what} failed, so the working order {named} is still live{terms}."


def _describe(refusals: _Refusals, outcome: Outcome) -> Words:
    orders = list(refusals.orders)
    live, later = [each for each in orders if is_open(each.state)], ""
    if len(orders) > 1:
        later = f"Of {len(orders):,} such orders, {len(orders) - len(live):,} ended later in the capture."
    elif orders and not live:
        later = f"It was {orders[0].state.name.lower()} later, in {(orders[0].ended or orders[0].last()).where()}."
    if refusals.has_others:
        return Words(later, caution="The refused requests changed nothing, so treat their orders as live.")
    names = listed([each.client_id or str(each.key) for each in live], 3)
    return Words(later, caution=f"Treat order{'s' * (len(live) > 1)} {names} as live." if live else "")


def _refused_kind(message: Message) -> Kind:
    if message.request is not None and not message.inferred:
        return message.request.pdu.kind
    reject = message.unwrapped()
    return _BY_REJECT.get(reject.kind) or kinds.BY_MSG_TYPE.get(reject.text(tags.REF_MSG_TYPE), kinds.OTHER)
