"""Matches each response with its request."""

from typing import Final, final

from dissectors import codes, kinds, tags
from dissectors.field import BITS
from dissectors.meaning.summary import unsolicited_cancel_type
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import SECOND
from ilinkcap.model.message import Message
from ilinkcap.track.session.phases import answered_logon
from ilinkcap.track.state.notices import Limit, LimitReached, Notice, Notices
from ilinkcap.track.state.open_requests import CROWD, OpenRequests, Request
from ilinkcap.track.state.sessions import Flow, Session

_SEARCH_DEPTH: Final = 256
"""How many open requests are looked through, where no identifier singles one out."""
_CHECKED_REQUESTS: Final = 16
_GUESS_AGE: Final = 5 * SECOND
_BUSINESS_KEYS: Final = [key for key in kinds.REQUEST_KEYS if key.is_business]


@final
class RequestsForgotten(Notice):
    def __init__(self, requests: list[Request], now: int) -> None:
        self.requests = requests
        self.now = now


def forget_oldest_requests(sessions: list[Session], now: int, notices: Notices) -> None:
    """Past the limit, drops the oldest fifth of each session's open requests."""
    if sum([int(session.requests.count) for session in sessions]) <= Limit.OPEN_REQUESTS.value:
        return
    for session in sessions:
        oldest = session.requests.all()[: (int(session.requests.count) + 4) // 5]
        for request in oldest:
            if not request.answered and not request.excused:
                notices.append(LimitReached(Limit.OPEN_REQUESTS, request.message))
            session.requests.remove(request)
        notices.append(RequestsForgotten(oldest, now))


def open_request(message: Message, flow: Flow, number: int) -> Request | None:
    """Files a client's message, if anything may come to refer to it."""
    pdu = message.pdu
    key_type = pdu.kind.key if len(pdu.kind.answers) > 0 else None
    if key_type is None and number == ABSENT and not pdu.fault:
        return None
    request = Request(message, flow, number, key_type)
    # CME need not acknowledge on-demand party details.
    request.excused = not request.has_key() or (
        pdu.kind is kinds.DEFINE_PARTY and request.key() == codes.ON_DEMAND_PARTY_ID
    )
    requests = flow.connection.session.requests
    if pdu.is_tag_value:
        original = requests.with_number(number)
        if original is not None and (pdu.is_replay() or original.message.pdu.fault):
            requests.remove(original)
    requests.add(request)
    return request


def match_response(message: Message, flow: Flow) -> Request | None:
    """Finds the request that one of CME's messages answers, and closes it unless more may follow."""
    pdu = message.pdu
    requests = flow.connection.session.requests
    if message.seen_before:  # Its first copy has answered the request, and another may have the same identifiers.
        return None
    if pdu.kind is kinds.BUSINESS_REJECT or pdu.kind is kinds.SESSION_REJECT:
        request = _rejected(message, flow, requests)
    elif pdu.kind is kinds.NOT_APPLIED:
        request = _not_applied(pdu, requests)
    elif pdu.kind is kinds.TERMINATE:
        logon = answered_logon(message, flow)
        request = None if logon is None else _request_of(logon, requests)
    elif pdu.kind is kinds.OTHER_RESPONSE:
        request = _by_any_key(pdu, requests)
    else:
        request = _answered(message, flow, requests)
    if request is None:
        return None
    message.request = request.message
    if message.inferred:
        request.excused = request.doubtful = True
        return request
    message.first_response = not request.answered and not pdu.is_replay()
    more = _more_may_follow(pdu, request)
    request.answered = True
    # A quote cancel has an ack for each product group, and none says that it is the last. Nor does an unknown response.
    if pdu.kind is kinds.QUOTE_CANCEL_ACK or pdu.kind is kinds.OTHER_RESPONSE:
        requests.let_linger(request)
    elif not more:
        requests.remove(request)
    return request


def _request_of(message: Message, requests: OpenRequests) -> Request | None:
    return next((each for each in requests.newest(_SEARCH_DEPTH) if each.message is message), None)


def _more_may_follow(pdu: Pdu, request: Request) -> bool:
    kind = pdu.kind
    if kind is kinds.PENDING_CANCEL or kind is kinds.PENDING_REPLACE:
        return True
    if kind is kinds.MASS_ACTION_REPORT or kind is kinds.PARTY_LIST:
        return pdu.value(tags.LAST_FRAGMENT) is not None and not pdu.is_set(tags.LAST_FRAGMENT)
    if kind is kinds.STATUS:
        return request.key_type is kinds.MASS_STATUS_KEY and not pdu.is_set(tags.LAST_RPT_REQUESTED)
    # Each side of a cross is answered.
    return request.message.pdu.kind is kinds.CROSS and not request.answered and kind is not kinds.BUSINESS_REJECT


def _fits(response: Pdu, request: Request) -> bool:
    asked = request.message.pdu.kind
    if not asked.is_answered_by(response.kind):
        return False
    # A cancel with a reason is CME's own doing, and echoes the order's last accepted request.
    if response.kind is kinds.CANCELLED:
        if response.number(tags.EXEC_RESTATEMENT_REASON) != ABSENT:
            return asked is not kinds.CANCEL
        # A modify down to the quantity that is already filled cancels the order.
        return asked is kinds.CANCEL or asked is kinds.REPLACE
    return not request.answered or response.kind is not kinds.FILL


def _answered(message: Message, flow: Flow, requests: OpenRequests) -> Request | None:
    pdu = message.pdu
    key_type = pdu.kind.key
    if key_type is None:
        return None
    if pdu.kind is kinds.STATUS:
        key_type = kinds.STATUS_KEY if pdu.value(tags.MASS_STATUS_REQ_ID) is None else kinds.MASS_STATUS_KEY
        if key_type is kinds.MASS_STATUS_KEY and pdu.value(tags.ORD_STATUS_REQ_ID) is not None:
            key_type = (
                kinds.MASS_STATUS_KEY
                if requests.with_key(kinds.MASS_STATUS_KEY, pdu.request_key(key_type))
                else kinds.STATUS_KEY
            )
    if pdu.kind is kinds.QUOTE_CANCEL_ACK and unsolicited_cancel_type(pdu):
        return None
    alone = requests.alone_with_key_of(pdu, key_type)
    if alone is not None and _is_answer(pdu, alone):
        return alone
    key = pdu.request_key(key_type)
    return None if key is None else _among_several(message, flow, requests, key_type, key)


def _is_answer(response: Pdu, request: Request) -> bool:
    """Whether a response answers a request that has the same key."""
    is_about_order = request.key_type is kinds.ORDER_KEY
    return _fits(response, request) and (not is_about_order or _same_order(response, request.message.pdu))


def _among_several(
    message: Message, flow: Flow, requests: OpenRequests, key_type: kinds.RequestKey, key: object
) -> Request | None:
    pdu = message.pdu
    candidates = requests.with_key(key_type, key)
    if candidates is None:
        return _by_client_order_id(pdu, requests) if key_type is kinds.ORDER_KEY else None
    is_alone = len(candidates) == 1
    if len(candidates) > CROWD and key_type is kinds.ORDER_KEY:
        candidates = requests.likely_in_crowd(candidates, pdu)
    if len(candidates) > 2 * _SEARCH_DEPTH:
        candidates = candidates[:_SEARCH_DEPTH] + candidates[-_SEARCH_DEPTH:]
    if (
        key_type is kinds.SESSION_KEY or key_type is kinds.PARTY_KEY
    ):  # these keys are used again and again, so an old request with the same key must not take the response
        candidates = [each for each in candidates if _is_fresh(each, message, flow)] or candidates[::-1]
    elif len(candidates) > 1:  # if a request was sent again because CME did not take it, the newer one is meant
        candidates = _likeliest_first(candidates, requests)
        if pdu.kind is kinds.ORDER_REJECT:  # it can answer a replace too, but seldom does
            candidates.sort(key=_is_replace)
        elif message.rejects is not None and (order_id := pdu.number(tags.ORDER_ID)) > 0:
            candidates = [
                each for each in candidates if each.message.pdu.number(tags.ORDER_ID) == order_id
            ] or candidates
    for request in candidates:
        if _is_answer(pdu, request):
            return request
    # Some systems give every request the same OrderRequestID, so alone it proves nothing.
    only = candidates[0]
    if (
        len(candidates) == 1
        and (is_alone or key_type is not kinds.ORDER_KEY)
        and key != 0
        and _fits(pdu, only)
        and not _is_other_order(pdu, only.message.pdu)
    ):
        message.inferred = True
        return only
    return None


def _is_other_order(response: Pdu, request: Pdu) -> bool:
    """Asked when the two have different ClOrdIDs. Only a reject may fail to repeat that of a new order."""
    if response.kind is kinds.FILL or request.kind is kinds.NEW_ORDER or request.kind is kinds.CROSS:
        return response.kind is not kinds.ORDER_REJECT
    return request.number(tags.ORDER_ID) > 0 and response.number(tags.ORDER_ID) > 0


def _likeliest_first(candidates: list[Request], requests: OpenRequests) -> list[Request]:
    return sorted(candidates, key=lambda each: each.doubtful or each is requests.lingering)


def _is_replace(request: Request) -> bool:
    return request.message.pdu.kind is kinds.REPLACE


def _by_any_key(pdu: Pdu, requests: OpenRequests) -> Request | None:
    """Finds the request whose identifier a response of no known kind repeats."""
    for key_type in _BUSINESS_KEYS:
        # Nearly every business message has a PartyDetailsListReqID, so that names no request.
        key = None if key_type is kinds.PARTY_KEY else pdu.request_key(key_type)
        for request in (requests.with_key(key_type, key) or [])[:_SEARCH_DEPTH]:
            if (
                key_type is not kinds.ORDER_KEY
                or pdu.value(tags.CL_ORD_ID) is None
                or _same_order(pdu, request.message.pdu)
            ):
                return request
    return None


def _is_fresh(request: Request, response: Message, flow: Flow) -> bool:
    return request.flow is flow.peer and response.moment() - request.message.moment() < _GUESS_AGE


def _same_order(response: Pdu, request: Pdu) -> bool:
    if response.same_text(tags.CL_ORD_ID, request) or request.kind is kinds.MASS_ACTION:
        return True
    if request.kind is kinds.CROSS:
        return _is_side_of(response, request)
    return request.number(tags.ORDER_ID) > 0 and request.value(tags.ORDER_ID) == response.value(tags.ORDER_ID)


def _is_side_of(response: Pdu, cross: Pdu) -> bool:
    sides = cross.entries(tags.NO_SIDES)
    return not sides or any(response.same_text(tags.CL_ORD_ID, side) for side in sides)


def _by_client_order_id(pdu: Pdu, requests: OpenRequests) -> Request | None:
    # If the response has another OrderRequestID, it answers an earlier request about the same order.
    if pdu.kind is kinds.FILL or requests.count == 0 or pdu.number(tags.ORDER_REQUEST_ID) > 0:
        return None
    if not pdu.has_value(tags.CL_ORD_ID):
        return None
    for request in requests.newest(_SEARCH_DEPTH // 8):
        asked = request.message.pdu
        named = asked.entries(tags.NO_SIDES) if asked.kind is kinds.CROSS else [asked]
        if _fits(pdu, request) and any(pdu.same_text(tags.CL_ORD_ID, each) for each in named):
            return request
    return None


def _rejected(message: Message, flow: Flow, requests: OpenRequests) -> Request | None:
    pdu = message.pdu
    msg_type = pdu.text(tags.REF_MSG_TYPE)
    reference = pdu.value(tags.BUSINESS_REJECT_REF_ID)
    number = pdu.number(tags.REF_SEQ_NUM)
    numbered = requests.with_number(number)
    # Numbers start again with each UUID, and a replay may be from an earlier one.
    if numbered is not None and not (_has_type(numbered, msg_type) and _same_uuid(pdu, numbered)):
        numbered = None
    if numbered is not None and (reference is None or numbered.key() in (None, reference)):
        return numbered
    if reference is not None:
        for key_type in _BUSINESS_KEYS:
            for request in (requests.with_key(key_type, reference) or [])[-_SEARCH_DEPTH:]:
                if _has_type(request, msg_type) and (number == ABSENT or request.number in (number, ABSENT)):
                    return request
        return numbered
    if number != ABSENT or pdu.is_replay() or msg_type == codes.HEARTBEAT_MSG_TYPE:
        return None
    likely = [
        request
        for request in requests.newest(_SEARCH_DEPTH)
        if _is_fresh(request, message, flow) and _may_be_rejected(request, msg_type)
    ]
    if not likely or flow.peer.lost_before > likely[0].message.index:
        return None
    message.inferred = True
    # The best guess is a request that we could not decode either. Next is the oldest, since CME works in order.
    suspects = [request for request in likely if request.message.pdu.fault]
    if not suspects and len(likely) > 1 and pdu.number(tags.BUSINESS_REJECT_REASON) == codes.UNDECODABLE:
        suspects = [each for each in likely[:_CHECKED_REQUESTS] if _has_unknown_code(each.message.pdu)]
    return (suspects or likely)[0]


def _has_unknown_code(pdu: Pdu) -> bool:
    coded = [item for item in pdu.items() if item.field.labels and item.field.form != BITS]
    return any(item.value is not None and item.value not in item.field.labels for item in coded)


def _has_type(request: Request, msg_type: str) -> bool:
    own = request.message.pdu.msg_type
    return not msg_type or not own or own == msg_type


def _same_uuid(response: Pdu, request: Request) -> bool:
    uuid, own = response.number(tags.UUID), request.flow.connection.uuid
    return ABSENT in (uuid, own) or uuid == own


def _may_be_rejected(request: Request, msg_type: str) -> bool:
    pdu = request.message.pdu
    if request.answered or request.doubtful or not _has_type(request, msg_type):
        return False
    return not pdu.kind.is_session or bool(pdu.fault) or request.flow.connection.logon is request.message


def _not_applied(pdu: Pdu, requests: OpenRequests) -> Request | None:
    """The message that exposed the gap, which is the last of the range."""
    first = pdu.number(tags.FROM_SEQ_NO)
    for request in requests.newest(4 * _SEARCH_DEPTH):
        if request.number >= first >= 0:
            request.excused = request.doubtful = True
    return requests.with_number(first + pdu.number(tags.MSG_COUNT) - 1)
