"""Finds where the time of a late answer went, and whether its order was sent again."""

from typing import Final

from dissectors import kinds, tags
from dissectors.values import MILLISECOND
from ilinkcap.model.message import Message
from ilinkcap.track.requests.delays import resends_of
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.pace import NO_OFFSET, Alike, Answer, Holdup, LateRun, Pace, Repeat
from ilinkcap.track.state.sessions import Flow

_DRIFT: Final = 5_000
"""An undisciplined clock may gain one part in this many."""
_TERMS: Final = (
    *(tags.SECURITY_ID, tags.SECURITY_DESC, tags.SIDE, tags.ORDER_QTY, tags.PRICE, tags.STOP_PX, tags.ORD_TYPE),
    *(tags.PARTY_DETAILS_LIST_REQ_ID, tags.ACCOUNT),
)
_SOONEST_REPEAT: Final = 100 * MILLISECOND
_SOONEST_FOR_BURST: Final = 1000 * MILLISECOND
_MOST_ORDERS: Final = 1_000


def locate(answer: Answer, pace: Pace) -> None:
    """A place is named only if over half of the extra time is known to have gone there.

    Timestamps are compared with the session's usual offsets, so no clock need be right.
    """
    request, response, half = answer.request, answer.response, (answer.trip - pace.usual) // 2
    if pace.is_between_taps:
        answer.holdup, answer.may_be_step = Holdup.BETWEEN_TAPS, True
        return
    is_fresh = abs(int(request.time - pace.sampled_at)) // _DRIFT < half
    back = answer.back - pace.back if is_fresh and NO_OFFSET not in (answer.back, pace.back) else None
    answer.has_clock_moved = back is not None and not -half < back < answer.trip + half // 2
    if back is not None and answer.has_clock_moved:  # The client's timestamps show by how much.
        back = None if NO_OFFSET in (answer.out, pace.out) else back - (answer.out - pace.out)
    if back is None and NO_OFFSET not in (answer.back, answer.out) and -half < answer.back - answer.out < half:
        back = answer.back - answer.out  # With no usual offset, the client's clock serves if it agrees with CME's.
    wait = request.route.ack_wait(request.end(), request.moment())
    answer.may_be_step = back is None or back > half
    if answer.back != NO_OFFSET and half < response.pdu.sent_at() - response.pdu.released_at() <= answer.trip:
        answer.holdup, answer.may_be_step = Holdup.INSIDE_STAMPS, False
    elif not response.route.has_addresses:  # A log's times include the client's own delays.
        answer.holdup = Holdup.UNKNOWN
    elif back is not None and back > half:
        answer.holdup, answer.resend = Holdup.WAY_BACK, answer.response_resend
    elif back is not None and wait is not None and answer.trip - wait - max(back, 0) > half:
        answer.holdup, response.time_in_cme = Holdup.AFTER_ACK, answer.trip - wait - max(back, 0) - pace.usual
    elif answer.request_resend is not None and answer.request_resend.time - request.time > half:
        answer.holdup, answer.resend = Holdup.RESENT_REQUEST, answer.request_resend
    if answer.holdup is Holdup.UNKNOWN:
        response.time_in_cme = -1
    answer.may_be_step = answer.may_be_step and answer.resend is None


def note_obstacles(answer: Answer, cme: Flow) -> None:
    """The flows remember only their latest troubles, so this must come as soon as the answer does."""
    asked, answered = answer.request, answer.response
    answer.request_resend = next(reversed(resends_of(asked, cme.peer)), None)
    answer.response_resend = next(reversed(resends_of(answered, cme)), None)
    for flow in (cme, cme.peer):
        window, outage = flow.shut_window, flow.outage
        if outage and outage.is_certain and (outage.healed or answered).time > asked.time:
            answer.obstacle = outage.first_resend
        if window and window.shut.time < answered.time and (window.opened or answered).time > asked.time:
            answer.obstacle = window.shut


def _terms(request: Message) -> tuple[str, ...]:
    return tuple(request.pdu.text(tag) for tag in _TERMS)


def _pause(earlier: Message, later: Message) -> int:
    """The client's own timestamps know of no step in the capture's clock."""
    pause, first, second = int(later.time - earlier.time), earlier.pdu.sent_at(), later.pdu.sent_at()
    return min(pause, second - first) if 0 < first < second else pause


def note_order(
    pace: Pace, run: LateRun, client: Flow, request: Message, order: Order | None, answer: Answer | None
) -> None:
    """Takes the orders in the order of their answers, and lists those that repeat one whose answer was late.

    Some clients send like orders all day. So a repeat comes after a pause, and not at the client's usual cadence.
    """
    if request.pdu.kind is not kinds.NEW_ORDER or pace.is_between_taps:
        return
    terms, before = _terms(request), pace.prompt_request
    alike = run.by_terms.get(terms)
    if alike is None or alike.first.response.index < request.index:
        if answer is not None and run.ended_by is None and (alike is not None or len(run.by_terms) < _MOST_ORDERS):
            cadence = _pause(before, request) if before is not None and _terms(before) == terms else 0
            run.by_terms[terms] = Alike(answer, cadence if alike is None else alike.cadence)
        return
    # The capture may have lost the orders in between.
    pause, alike.latest = 0 if client.lost_before > alike.latest.index else _pause(alike.latest, request), request
    if pause >= _SOONEST_REPEAT:
        is_usual = 2 * pause < 3 * alike.cadence < 5 * pause or (len(alike.burst) > 1 and pause < _SOONEST_FOR_BURST)
        alike.is_habit = alike.is_habit or is_usual
        alike.unrepeated, alike.burst = [] if alike.is_habit else alike.burst, []
    if answer is not None and len(alike.burst) < _MOST_ORDERS:
        alike.burst.append(answer)
    if alike.unrepeated and len(run.repeats) < _MOST_ORDERS:
        run.repeats.append(Repeat(alike.unrepeated.pop(0), request, order, None if answer is None else answer.response))
