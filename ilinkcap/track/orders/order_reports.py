"""What a report does to an order's terms, quantities and requests in flight. Reports may come out of turn."""

from typing import Final

from dissectors import kinds, tags
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import MILLISECOND
from ilinkcap.model.message import Message
from ilinkcap.track.state.books import Order

_MOST_IN_FLIGHT: Final = 8


def is_outdated(order: Order, message: Message, report: Pdu) -> bool:
    """Whether the order already has later news. Only a replay, or the second of two channels, can be behind."""
    known = order.terms
    if not known.kind.is_order_report or known is report:
        return False
    is_replay = message.pdu.is_replay()
    if not report.is_tag_value and not known.is_tag_value:
        if not is_replay:
            return False
        if report.number(tags.UUID) == known.number(tags.UUID):
            return report.sequence_number() < known.sequence_number()
    if ABSENT < report.number(tags.CUM_QTY) < order.cumulative:
        return True
    # Tag=value gives the time only to the millisecond.
    made, known_since = (each.number(tags.TRANSACT_TIME) // MILLISECOND for each in (report, known))
    if report.kind is kinds.ACCEPTED and (made <= known_since or order.cumulative > 0):
        return is_replay or report is not message.pdu or report.is_tag_value != known.is_tag_value
    return 0 < made < known_since


def sets_terms(order: Order, report: Pdu) -> bool:
    kind = report.kind
    if kind is kinds.ACCEPTED or kind is kinds.REPLACED:
        return True
    if kind is kinds.MASS_ACTION_REPORT or report.number(tags.ORDER_QTY) <= 0:
        return False
    if not order.terms.kind.is_order_report:
        return True
    # These show a replace that the capture lacks.
    return (kind is kinds.FILL or kind is kinds.STATUS) and (
        report.number(tags.ORDER_QTY) != order.terms.number(tags.ORDER_QTY)
        or _has_other_price(report, order.terms)
        or report.has_other_text(tags.CL_ORD_ID, order.client_id)
    )


def _has_other_price(report: Pdu, terms: Pdu) -> bool:
    """Tag=value may write one price in two ways."""
    return not report.same_text(tags.PRICE, terms) and report.value(tags.PRICE) not in (None, terms.value(tags.PRICE))


def note_quantities(order: Order, report: Pdu) -> None:
    cumulative = report.number(tags.CUM_QTY)
    if cumulative > order.cumulative:
        order.cumulative = cumulative
    if report.kind is not kinds.PENDING_REPLACE:
        order.leaves = report.number(tags.LEAVES_QTY)


def note_sent(order: Order, request: Message) -> None:
    if order.in_flight is None:
        order.in_flight = [request]
    else:
        order.in_flight = [*order.in_flight[1 - _MOST_IN_FLIGHT :], request]


def note_answer(order: Order, message: Message, report: Pdu) -> None:
    """Takes a report of an order that stays open."""
    kind, request = report.kind, None if message.inferred else message.request
    is_status = kind is kinds.STATUS
    if kind is kinds.PENDING_CANCEL or kind is kinds.PENDING_REPLACE or (is_status and _pending_status(report)):
        if all(pending_action(each) != pending_action(message) for each in order.in_flight or []):
            note_sent(order, message)
    elif order.in_flight is not None and (is_status or kind is kinds.REPLACED):
        if len(order.in_flight) == 1 and order.in_flight[0] is request:
            order.in_flight = None
        else:
            order.in_flight = [each for each in order.in_flight if not _settles(report, request, each)] or None


def note_refusal(order: Order, message: Message, reject: Pdu) -> None:
    """Takes the reject of a cancel or replace. If it names no request, it answers the oldest that it can."""
    waiting, request = order.in_flight, message.request
    if waiting is None:
        return
    if request is None and reject is message.pdu:
        request = next((each for each in waiting if each.pdu.kind.is_answered_by(reject.kind)), None)
    order.in_flight = [each for each in waiting if not _settles(reject, request, each)] or None


def _settles(report: Pdu, request: Message | None, waiting: Message) -> bool:
    if not waiting.pdu.kind.is_request:
        return report.kind.is_order_report
    if request is not None:
        # The matching engine answers in turn. A gateway's reject can overtake its answers.
        return waiting is request or (report.kind.is_order_report and waiting.index < request.index)
    if report.kind is kinds.REPLACED:
        return waiting.pdu.kind is kinds.REPLACE and all(
            report.value(tag) == waiting.pdu.value(tag) for tag in (tags.CL_ORD_ID, tags.ORDER_QTY, tags.PRICE)
        )
    return False


def _pending_status(report: Pdu) -> str:
    return {"6": "cancel", "E": "replace"}.get(report.text(tags.ORD_STATUS), "")


def pending_action(waiting: Message) -> str:
    """`cancel` or `replace`, for one of an order's messages in flight."""
    pdu = waiting.unwrapped()
    if pdu.kind is kinds.STATUS:
        return _pending_status(pdu)
    return "replace" if pdu.kind is kinds.REPLACE or pdu.kind is kinds.PENDING_REPLACE else "cancel"
