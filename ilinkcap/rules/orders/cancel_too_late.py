"""A cancel or replace came after its order had left the book."""

from typing import Final, final

from dissectors import codes, kinds
from dissectors.meaning import reasons
from dissectors.values import MILLISECOND, duration_text
from ilinkcap.model.finding import NOTE, WARNING, FindingType
from ilinkcap.model.place import Place
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.network.clocks import SMALLEST_STEP
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.order_state import OrderState

TOO_LATE: Final = FindingType(
    "order.cancel_too_late",
    WARNING,
    title="A cancel or replace came after the order was finished",
    raised_when="A cancel or replace came after the order's end. A note if the two crossed on the wire",
    meaning="Losing the race with a fill is normal. Sending a cancel well after the report shows a client that lags.",
    advice="Check how quickly the client applies execution reports.",
    reports_reject=True,
)
_READING_TIME: Final = MILLISECOND
"""Within this, the client may not have read the report yet."""


@final
class CancelTooLate(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        for table in (reasons.CANCEL_3, reasons.CANCEL_2):
            on.reject(table, [codes.NOT_IN_BOOK, codes.ORDER_NOT_FOUND], self._not_in_book)

    def _not_in_book(self, rejection: Rejection) -> bool:
        order = rejection.order
        if order is None or order.ended is None or rejection.reject.pdu is not rejection.message.pdu:
            return False
        self._too_late(rejection, order, order.ended)
        return True

    def _too_late(self, rejection: Rejection, order: Order, closed: Place) -> None:
        message, request = rejection.message, rejection.message.request
        how = order.state.name.lower()
        gap = int(closed.time - message.route.skew - request.moment()) if request is not None else 0
        step = self.context.trackers.clocks.stepped(-1, message.index + 1, rejection.flow)
        is_timed = message.round_trip() is not None and not (step and abs(gap + step) < SMALLEST_STEP)
        knew = gap < -_READING_TIME and is_timed

        def words() -> str:
            what = "replace" if message.pdu.kind is kinds.REPLACE_REJECT else "cancel"
            fate = f"order {order.key} was {how} in {closed.where()}"
            if request is None:
                return f"{fate}, so {message.where()} rejects a {what} of it."
            if knew:
                return f"{fate}, yet {duration_text(-gap)} later the client sent a {what} in {request.where()}."
            timing = f", {duration_text(abs(gap))} {'after' if gap >= 0 else 'before'} it was sent" if is_timed else ""
            rival = "a fill" if order.state is OrderState.FILLED else "the order's end"
            return f"The {what} in {request.where()} lost the race with {rival}: {fate}{timing}."

        advice = None if knew else f"Nothing to mend: treat the order as {how}."
        finding = self.report(TOO_LATE, message, rejection.flow, words, (how, knew), WARNING if knew else NOTE, advice)
        if finding.count == 1:
            finding.cite([closed] if request is None else [closed, request])
