"""Links each response to its request."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors import kinds, tags
from dissectors.pdu import ABSENT, Pdu
from dissectors.summary import unsolicited_cancel_type
from dissectors.values import SECOND
from ilinkcap.analysis.requests import OpenRequests, Request
from ilinkcap.analysis.state import Side
from ilinkcap.model.message import Message

_SEARCH_DEPTH: Final = 256
"""How many open requests are looked through, where no identifier singles one out."""
_GUESS_AGE: Final = 5 * SECOND

_NO_FAMILY: Final = 0
_ORDER: Final = 1
_STATUS: Final = 2
_MASS_STATUS: Final = 3
_QUOTE: Final = 4
_RFQ: Final = 5
_SECURITY: Final = 6
_PARTY: Final = 7
_SESSION: Final = 8
_TEST: Final = 9
_KEY_TAGS: Final = vec[i64](
    [
        0,
        tags.ORDER_REQUEST_ID,
        tags.ORD_STATUS_REQ_ID,
        tags.MASS_STATUS_REQ_ID,
        tags.QUOTE_ID,
        tags.QUOTE_REQ_ID,
        tags.SECURITY_REQ_ID,
        tags.PARTY_DETAILS_LIST_REQ_ID,
        tags.REQUEST_TIMESTAMP,
        tags.TEST_REQ_ID,
    ]
)

# For each kind of request: the family of its identifier, and the kinds of response that answer it.
_ANSWERS: Final[dict[int, tuple[int, list[int]]]] = {
    kinds.NEW_ORDER: (_ORDER, [kinds.ACCEPTED, kinds.ORDER_REJECT, kinds.FILL, kinds.ELIMINATED, kinds.CANCELLED]),
    kinds.CROSS: (_ORDER, [kinds.ACCEPTED, kinds.ORDER_REJECT, kinds.FILL, kinds.ELIMINATED]),
    kinds.REPLACE: (
        _ORDER,
        [
            kinds.REPLACED,
            kinds.PENDING_REPLACE,
            kinds.REPLACE_REJECT,
            kinds.CANCEL_REJECT,
            kinds.ORDER_REJECT,
            kinds.CANCELLED,
        ],
    ),
    kinds.CANCEL: (_ORDER, [kinds.CANCELLED, kinds.PENDING_CANCEL, kinds.CANCEL_REJECT]),
    kinds.MASS_ACTION: (_ORDER, [kinds.MASS_ACTION_REPORT]),
    kinds.STATUS_REQUEST: (_STATUS, [kinds.STATUS]),
    kinds.MASS_STATUS_REQUEST: (_MASS_STATUS, [kinds.STATUS]),
    kinds.MASS_QUOTE: (_QUOTE, [kinds.QUOTE_ACK]),
    kinds.QUOTE_CANCEL: (_QUOTE, [kinds.QUOTE_CANCEL_ACK, kinds.QUOTE_ACK]),
    kinds.RFQ: (_RFQ, [kinds.RFQ_ACK]),
    kinds.DEFINE_SECURITY: (_SECURITY, [kinds.SECURITY_DEFINED]),
    kinds.DEFINE_PARTY: (_PARTY, [kinds.PARTY_DEFINED]),
    kinds.LIST_PARTIES: (_PARTY, [kinds.PARTY_LIST]),
    kinds.NEGOTIATE: (_SESSION, [kinds.NEGOTIATED, kinds.LOGON_REJECT]),
    kinds.LOGON: (_SESSION, [kinds.LOGON_ACK, kinds.LOGON_REJECT]),
    kinds.RESEND_REQUEST: (_SESSION, [kinds.RESEND_START, kinds.RESEND_REJECT]),
    kinds.TEST_REQUEST: (_TEST, [kinds.HEARTBEAT]),
}


@final
class _Role:
    """`_ANSWERS` for one kind, in a form that is quick to look up."""

    def __init__(self, kind: int) -> None:
        self.family: i64 = _NO_FAMILY
        self.answered_by: i64 = 0
        """A bit for each kind of response."""
        for request, (family, responses) in _ANSWERS.items():
            if kind == request or kind in responses:
                self.family = family
            if kind == request:
                self.answered_by = sum([1 << response for response in responses])


_ROLES: Final = vec[_Role]([_Role(kind) for kind in range(kinds.DROP_COPY + 1)])


def _key(pdu: Pdu, family: i64) -> object:
    if family == _NO_FAMILY:
        return None
    if pdu.template == ABSENT:  # iLink 2 has fewer identifiers
        if family == _ORDER:
            return pdu.value(tags.CL_ORD_ID)
        if family == _STATUS:
            return pdu.value(tags.ORDER_ID)
        if family == _SESSION:
            return None if pdu.kind == kinds.RESEND_REQUEST else "logon"
    return pdu.value(_KEY_TAGS[family])


def open_request(message: Message, side: Side, seq: int) -> Request | None:
    """Files a client's message, if anything may come to refer to it."""
    pdu = message.pdu
    role = _ROLES[pdu.kind]
    if role.answered_by == 0 and seq == ABSENT and not pdu.fault:
        return None
    request = Request(message, seq, role.family, _key(pdu, role.family) if role.answered_by else None)
    # CME need not acknowledge on-demand party details.
    request.excused = request.key is None or (pdu.kind == kinds.DEFINE_PARTY and request.key == 0)
    requests = side.link.session.requests
    if pdu.template == ABSENT and pdu.is_replay():
        original = requests.with_number(seq)
        if original is not None:
            requests.remove(original)
    requests.add(request)
    return request


def link_response(message: Message, side: Side) -> Request | None:
    """Finds the request that one of CME's messages answers, and closes it unless more may follow."""
    pdu = message.pdu
    requests = side.link.session.requests
    if pdu.kind == kinds.BUSINESS_REJECT or pdu.kind == kinds.SESSION_REJECT:
        request = _rejected(message, side, requests)
    elif pdu.kind == kinds.NOT_APPLIED:
        request = _not_applied(pdu, requests)
    elif pdu.kind == kinds.TERMINATE and pdu.template == ABSENT:
        logons = [each for each in requests.with_key(_SESSION, "logon") or [] if each.message.route is side.peer.route]
        request = logons[-1] if logons else None
    else:
        request = _answered(message, side, requests)
    if request is None:
        return None
    message.request = request.message
    if message.inferred:
        request.excused = request.doubtful = True
        return request
    message.first_response = not request.answered and not pdu.is_replay()
    more = _more_may_follow(pdu, request)
    request.answered = True
    if pdu.kind == kinds.QUOTE_CANCEL_ACK:  # one for each product group, and none says that it is the last
        requests.let_linger(request)
    elif not more:
        requests.remove(request)
    return request


def _more_may_follow(pdu: Pdu, request: Request) -> bool:
    kind = pdu.kind
    if kind == kinds.PENDING_CANCEL or kind == kinds.PENDING_REPLACE:
        return True
    if kind == kinds.MASS_ACTION_REPORT or kind == kinds.PARTY_LIST:
        return pdu.value(tags.LAST_FRAGMENT) is not None and not pdu.is_set(tags.LAST_FRAGMENT)
    if kind == kinds.STATUS:
        return request.family == _MASS_STATUS and not pdu.is_set(tags.LAST_RPT_REQUESTED)
    # Each side of a cross is answered.
    return request.message.pdu.kind == kinds.CROSS and not request.answered and kind != kinds.BUSINESS_REJECT


def _fits(response: Pdu, request: Request) -> bool:
    asked = request.message.pdu.kind
    if _ROLES[asked].answered_by >> response.kind & 1 == 0:
        return False
    # A cancel with a reason is CME's own doing, and echoes the order's last accepted request.
    if response.kind == kinds.CANCELLED:
        return (response.number(tags.EXEC_RESTATEMENT_REASON) == ABSENT) == (asked == kinds.CANCEL)
    return not request.answered or response.kind != kinds.FILL


def _answered(message: Message, side: Side, requests: OpenRequests) -> Request | None:
    pdu = message.pdu
    family = _ROLES[pdu.kind].family
    if pdu.kind == kinds.STATUS:
        family = _STATUS if pdu.value(tags.MASS_STATUS_REQ_ID) is None else _MASS_STATUS
        if family == _MASS_STATUS and pdu.value(tags.ORD_STATUS_REQ_ID) is not None:
            family = _MASS_STATUS if requests.with_key(_MASS_STATUS, _key(pdu, family)) else _STATUS
    key = _key(pdu, family)
    if key is None or (pdu.kind == kinds.QUOTE_CANCEL_ACK and unsolicited_cancel_type(pdu)):
        return None
    candidates = requests.with_key(family, key)
    if candidates is None:
        return _by_client_order_id(pdu, requests) if family == _ORDER else None
    if len(candidates) > 2 * _SEARCH_DEPTH:
        candidates = candidates[:_SEARCH_DEPTH] + candidates[-_SEARCH_DEPTH:]
    if family == _SESSION or family == _PARTY:  # their identifiers repeat, and old ones may have gone unanswered
        candidates = [each for each in candidates if _is_fresh(each, message, side)] or candidates[::-1]
    elif len(candidates) > 1:  # a request that was sent again is answered as the newer one
        candidates = sorted(candidates, key=lambda each: each.doubtful or each is requests.lingering)
    for request in candidates:
        if _fits(pdu, request) and (family != _ORDER or _same_order(pdu, request.message.pdu)):
            return request
    # Some systems give every request the same OrderRequestID, so alone it proves nothing.
    only = candidates[0]
    if len(candidates) == 1 and key != 0 and _fits(pdu, only) and pdu.kind != kinds.FILL:
        message.inferred = True
        return only
    return None


def _is_fresh(request: Request, response: Message, side: Side) -> bool:
    return request.message.route is side.peer.route and response.time - request.message.time < _GUESS_AGE


def _same_order(response: Pdu, request: Pdu) -> bool:
    if response.same_text(tags.CL_ORD_ID, request) or request.kind == kinds.MASS_ACTION or request.kind == kinds.CROSS:
        return True
    return request.number(tags.ORDER_ID) > 0 and request.value(tags.ORDER_ID) == response.value(tags.ORDER_ID)


def _by_client_order_id(pdu: Pdu, requests: OpenRequests) -> Request | None:
    if pdu.kind == kinds.FILL or not requests.by_slot or pdu.value(tags.CL_ORD_ID) is None:
        return None
    for request in requests.newest(_SEARCH_DEPTH // 8):
        asked = request.message.pdu
        named = asked.entries(tags.NO_SIDES) if asked.kind == kinds.CROSS else [asked]
        if _fits(pdu, request) and any(pdu.same_text(tags.CL_ORD_ID, each) for each in named):
            # With two different OrderRequestIDs, this answers an earlier request about the same order.
            return request if pdu.number(tags.ORDER_REQUEST_ID) <= 0 else None
    return None


def _rejected(message: Message, side: Side, requests: OpenRequests) -> Request | None:
    pdu = message.pdu
    msg_type = pdu.text(tags.REF_MSG_TYPE)
    reference = pdu.value(tags.BUSINESS_REJECT_REF_ID)
    number = pdu.number(tags.REF_SEQ_NUM)
    numbered = requests.with_number(number)
    # Numbers start again with each UUID, and a replay may be from an earlier one.
    if numbered is not None and not (_has_type(numbered, msg_type) and _same_uuid(pdu, numbered)):
        numbered = None
    if numbered is not None and (reference is None or numbered.key is None or numbered.key == reference):
        return numbered
    if reference is not None:
        for family in range(_ORDER, _SESSION):
            for request in (requests.with_key(family, reference) or [])[-_SEARCH_DEPTH:]:
                if _has_type(request, msg_type) and (number == ABSENT or request.seq in (number, ABSENT)):
                    return request
        return numbered
    if number != ABSENT or pdu.is_replay() or msg_type == "SQ":
        return None
    likely = [
        request
        for request in requests.newest(_SEARCH_DEPTH)
        if _is_fresh(request, message, side) and _may_be_rejected(request, msg_type)
    ]
    if not likely or side.peer.lost_at >= likely[0].message.time:
        return None
    message.inferred = True
    # One that we could not decode either is the best guess; else the oldest, since CME works in order.
    return ([request for request in likely if request.message.pdu.fault] or likely)[0]


def _has_type(request: Request, msg_type: str) -> bool:
    own = request.message.pdu.msg_type
    return not msg_type or not own or own == msg_type


def _same_uuid(response: Pdu, request: Request) -> bool:
    side = request.message.route.watcher
    uuid = response.number(tags.UUID)
    return not isinstance(side, Side) or ABSENT in (uuid, side.link.uuid) or uuid == side.link.uuid


def _may_be_rejected(request: Request, msg_type: str) -> bool:
    pdu = request.message.pdu
    if request.answered or request.doubtful or not _has_type(request, msg_type):
        return False
    return pdu.kind >= kinds.NEW_ORDER or pdu.kind == kinds.OTHER


def _not_applied(pdu: Pdu, requests: OpenRequests) -> Request | None:
    """The message that exposed the gap, which is the last of the range."""
    first = pdu.number(tags.FROM_SEQ_NO)
    for request in requests.newest(4 * _SEARCH_DEPTH):
        if request.seq >= first >= 0:
            request.excused = request.doubtful = True
    return requests.with_number(first + pdu.number(tags.MSG_COUNT) - 1)
