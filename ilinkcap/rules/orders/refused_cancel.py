"""A refused cancel or replace leaves its order in the book. This adds that to whatever reports the reject."""

from typing import Final, final

from dissectors import kinds, tags
from dissectors.kinds import Kind
from ilinkcap.model.finding import Finding
from ilinkcap.model.finding_log import MAX_FINDINGS
from ilinkcap.model.message import Message
from ilinkcap.rules.rule import Context, Rule, reject_finding
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.wording import named_order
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
_ADVICE: Final = "Treat what the refused request named as working, until CME reports its end."


@final
class RefusedCancel(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._orders: dict[Finding, dict[Order, None]] = {}
        self._unknown: set[Finding] = set()
        """These findings have a refusal for an order that is not followed."""

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Rejection, self._refused)
        on.notice(Sweep, self._sweep)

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
        if finding not in self._orders and len(self._orders) >= MAX_FINDINGS:
            return
        followed = self._orders.setdefault(finding, {})
        if order is not None and is_open(order.state) and len(followed) < _FOLLOWED_ORDERS:
            followed[order] = None
        else:
            self._unknown.add(finding)

    def _words(self, order: Order | None, asked: Kind) -> str:
        what, terms = ("cancel", "") if asked is kinds.CANCEL else ("replace", " on its old terms")
        if order is None or order.state is OrderState.REJECTED:
            return f"The {what} was refused, so if its order was working, it stays so{terms}."
        if not is_open(order.state):
            return ""
        named = named_order(order.terms, self.context.trackers.instruments)
        if order.state is OrderState.IN_DOUBT:
            return f"The {what} was refused, so order {named} may be working{terms}."
        return f"The {what} was refused, so order {named} stays working{terms}."

    def _sweep(self, sweep: Sweep) -> None:
        for finding, orders in self._orders.items() if sweep.is_final else []:
            left = sum([is_open(order.state) for order in orders])
            if left or finding in self._unknown:
                finding.advice = f"{_ADVICE} {finding.advice}".rstrip()
            if len(orders) > 1:
                finding.summary += (
                    f" Of {len(orders):,} such orders, {len(orders) - left:,} ended later in the capture."
                )
            elif orders and not left:
                order = next(iter(orders))
                finding.summary += (
                    f" It was {order.state.name.lower()} later, in {(order.ended or order.last()).where()}."
                )


def _refused_kind(message: Message) -> Kind:
    if message.request is not None and not message.inferred:
        return message.request.pdu.kind
    reject = message.unwrapped()
    return _BY_REJECT.get(reject.kind) or kinds.BY_MSG_TYPE.get(reject.text(tags.REF_MSG_TYPE), kinds.OTHER)
