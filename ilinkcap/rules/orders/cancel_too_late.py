"""A cancel or replace came after its order had left the book."""

from typing import Final, NamedTuple, final

from dissectors import codes, kinds
from dissectors.meaning import reasons
from dissectors.values import MILLISECOND, duration_text
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.finding import NOTE, WARNING, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.tcp.resent_segments import RETRANSMISSION
from ilinkcap.rules.wording import reject_headline
from ilinkcap.track.network.clocks import SMALLEST_STEP
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.order_state import OrderState
from ilinkcap.track.state.sessions import Flow

TOO_LATE: Final = FindingType(
    "order.cancel_too_late",
    WARNING,
    title="A cancel or replace came after the order was finished",
    raised_when="A cancel or replace came after the order's end. A note if the two crossed on the wire, "
    "unless the request had to be retransmitted",
    meaning="Losing the race with a fill is normal. Sending a cancel well after the report shows a client that lags.",
    advice="Check how quickly the client applies execution reports.",
    reports_reject=True,
)
_READING_TIME: Final = MILLISECOND
"""Within this, the client may not have read the report yet."""


class _Race(NamedTuple):
    rejection: Rejection
    order: Order
    closed: Place
    gap: int | None
    """This is the time from the request to the report of the order's end, if the clock allows to tell."""
    resend: ConnectionEvent | None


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
        gap = int(closed.time - message.route.skew - request.moment()) if request is not None else 0
        step = self.context.trackers.clocks.stepped(-1, message.index + 1, rejection.flow)
        is_timed = message.round_trip() is not None and not (step and abs(gap + step) < SMALLEST_STEP)
        resend = None if request is None else _resend_of(request, rejection.flow.peer, closed)
        knew = gap < -_READING_TIME and is_timed and resend is None
        facts = _Race(rejection, order, closed, gap if is_timed else None, resend)
        severity, cause = WARNING if knew or resend else NOTE, resend and resend.finding_of(RETRANSMISSION)
        finding = self.report(
            TOO_LATE, message, rejection.flow, facts, _describe, order.state, severity=severity, cause=cause
        )
        if finding.count == 1:
            finding.known_since = order.place()


def _resend_of(request: Message, client: Flow, closed: Place) -> ConnectionEvent | None:
    """Gives the resend that delivered a request which had first been sent before the order's end."""
    end = request.offset + len(request.pdu.data)
    for event in client.resent[::-1]:
        is_its_own = event.offset < end and request.offset < event.offset + event.size
        if is_its_own and event.kind is EventKind.RETRANSMISSION and event.time > closed.time:
            first_sent = request.time if request.time < event.time else (event.since or event).time
            return event if first_sent <= closed.time + _READING_TIME else None
    return None


def _describe(race: _Race, outcome: Outcome) -> Words:
    message, request, gap = race.rejection.message, race.rejection.message.request, race.gap
    what = "replace" if message.pdu.kind is kinds.REPLACE_REJECT else "cancel"
    how, knew = race.order.state.name.lower(), outcome.finding.severity == WARNING
    fate = f"order {race.order.key} was {how} in {race.closed.where()}"
    if request is None:
        summary = f"{fate}, so {message.where()} rejects a {what} of it."
    elif race.resend is not None:
        lost = f"The {what}'s packet was lost, and was sent again only in {race.resend.where()}; by then {fate}."
        loss = f"Treat the order as {how}. Look for packet loss on the path to CME at that time."
        return Words(
            lost, headline=reject_headline(race.rejection.reject), advice=loss, evidence=[race.closed, race.resend]
        )
    elif knew and gap is not None:
        summary = f"{fate}, yet {duration_text(-gap)} later the client sent a {what} in {request.where()}."
    else:
        timing = "" if gap is None else f", {duration_text(abs(gap))} {'after' if gap >= 0 else 'before'} it was sent"
        rival = "a fill" if race.order.state is OrderState.FILLED else "the order's end"
        summary = f"The {what} in {request.where()} lost the race with {rival}: {fate}{timing}."
    advice = None if knew else f"Nothing needs fixing. Treat the order as {how}."
    return Words(summary, headline=reject_headline(race.rejection.reject), advice=advice, evidence=[race.closed])
