"""The one table of what a message does, whichever protocol and template carries it. Its order means nothing."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import tags

REQUEST_KEYS: Final[list["RequestKey"]] = []
KINDS: Final[list["Kind"]] = []
BY_TEMPLATE: Final[dict[int, "Kind"]] = {}
BY_MSG_TYPE: Final[dict[str, "Kind"]] = {}
BY_ORDER_STATUS: Final[dict[str, "Kind"]] = {}
"""An ExecutionReport (35=8) says what it is in OrdStatus or ExecType, which share these codes."""


@final
class RequestKey:
    """A field of a request that its response repeats."""

    def __init__(self, tag: i64, is_business: bool = True) -> None:
        self.tag = tag
        self.is_business = is_business
        self.slot: i64 = len(REQUEST_KEYS)
        """This is its index in tables that have an entry for each key."""
        REQUEST_KEYS.append(self)


ORDER_KEY: Final = RequestKey(tags.ORDER_REQUEST_ID)
STATUS_KEY: Final = RequestKey(tags.ORD_STATUS_REQ_ID)
MASS_STATUS_KEY: Final = RequestKey(tags.MASS_STATUS_REQ_ID)
QUOTE_KEY: Final = RequestKey(tags.QUOTE_ID)
RFQ_KEY: Final = RequestKey(tags.QUOTE_REQ_ID)
SECURITY_KEY: Final = RequestKey(tags.SECURITY_REQ_ID)
PARTY_KEY: Final = RequestKey(tags.PARTY_DETAILS_LIST_REQ_ID)
SESSION_KEY: Final = RequestKey(tags.REQUEST_TIMESTAMP, is_business=False)
TEST_KEY: Final = RequestKey(tags.TEST_REQ_ID, is_business=False)

# The groups whose rates CME limits separately.
GENERAL_RATE: Final = 0
CANCEL_RATE: Final = 1
QUOTE_RATE: Final = 2

# What a kind is a part of.
_NOTHING: Final = 0
_LOGON: Final = 1
_SESSION: Final = 2
_REQUEST: Final = 3
_ORDER_REPORT: Final = 4
_RESPONSE: Final = 5


@final
class Kind:
    def __init__(
        self,
        part: i64,
        key: RequestKey | None = None,
        templates: str = "",
        msg_type: str = "",
        statuses: str = "",
        reason: i64 = 0,
        answers: "list[Kind] | None" = None,
        rate: i64 = GENERAL_RATE,
    ) -> None:
        """A template that is not listed has the kind of its MsgType."""
        self.is_logon = part == _LOGON
        self.is_session = part == _LOGON or part == _SESSION
        self.is_request = part == _REQUEST
        """This and `is_response` hold only for business messages."""
        self.is_response = part == _ORDER_REPORT or part == _RESPONSE
        self.is_business = self.is_request or self.is_response
        self.is_order_report = part == _ORDER_REPORT
        """A response that concerns one order."""
        self.key = key
        self.reason_tag = reason
        """Where it has its reason, if it can be a reject."""
        self.answers = answers or []
        """The kinds that can answer it."""
        self.rate_group = rate
        self.slot: i64 = len(KINDS)
        """This is its index in tables that have an entry for each kind."""
        KINDS.append(self)
        BY_TEMPLATE.update({int(template): self for template in templates.split()})
        BY_ORDER_STATUS.update(dict.fromkeys(statuses.split(), self))
        if msg_type:
            BY_MSG_TYPE[msg_type] = self

    def is_answered_by(self, response: "Kind") -> bool:
        for kind in self.answers:  # noqa: SIM110  (compiled, this is the quickest)
            if kind is response:
                return True
        return False


OTHER: Final = Kind(_NOTHING)

NEGOTIATED: Final = Kind(_LOGON, SESSION_KEY, "501")
LOGON_ACK: Final = Kind(_LOGON, SESSION_KEY, "504")
LOGON_REJECT: Final = Kind(_LOGON, SESSION_KEY, "502 505", reason=tags.ERROR_CODES)
NEGOTIATE: Final = Kind(_LOGON, SESSION_KEY, "500", answers=[NEGOTIATED, LOGON_REJECT])
LOGON: Final = Kind(_LOGON, SESSION_KEY, "503", "A", answers=[LOGON_ACK, LOGON_REJECT])

HEARTBEAT: Final = Kind(_SESSION, TEST_KEY, "506", "0")
TEST_REQUEST: Final = Kind(_SESSION, TEST_KEY, msg_type="1", answers=[HEARTBEAT])
TERMINATE: Final = Kind(_SESSION, None, "507", "5")
RESEND_START: Final = Kind(_SESSION, SESSION_KEY, "509")
RESEND_REJECT: Final = Kind(_SESSION, SESSION_KEY, "510", reason=tags.ERROR_CODES)
RESEND_REQUEST: Final = Kind(_SESSION, SESSION_KEY, "508", "2", answers=[RESEND_START, RESEND_REJECT])
NOT_APPLIED: Final = Kind(_SESSION, None, "513")
SEQUENCE_RESET: Final = Kind(_SESSION, msg_type="4")
SESSION_REJECT: Final = Kind(_SESSION, msg_type="3", reason=tags.SESSION_REJECT_REASON)

ACCEPTED: Final = Kind(_ORDER_REPORT, ORDER_KEY, "522", statuses="0")
ORDER_REJECT: Final = Kind(_ORDER_REPORT, ORDER_KEY, "523", statuses="8", reason=tags.ORD_REJ_REASON)
FILL: Final = Kind(_ORDER_REPORT, ORDER_KEY, "525 526", statuses="1 2 F")
LEG_FILL: Final = Kind(_ORDER_REPORT, None, "527")
REPLACED: Final = Kind(_ORDER_REPORT, ORDER_KEY, "531", statuses="5")
CANCELLED: Final = Kind(_ORDER_REPORT, ORDER_KEY, "534", statuses="4")
ELIMINATED: Final = Kind(_ORDER_REPORT, ORDER_KEY, "524", statuses="C")
PENDING_CANCEL: Final = Kind(_ORDER_REPORT, ORDER_KEY, "564", statuses="6")
PENDING_REPLACE: Final = Kind(_ORDER_REPORT, ORDER_KEY, "565", statuses="E")
TRADE_AMENDED: Final = Kind(_ORDER_REPORT, None, "548 549 550", statuses="G H")
STATUS: Final = Kind(_ORDER_REPORT, STATUS_KEY, "532", statuses="I U")
CANCEL_REJECT: Final = Kind(_ORDER_REPORT, ORDER_KEY, msg_type="9", reason=tags.CXL_REJ_REASON)
REPLACE_REJECT: Final = Kind(_ORDER_REPORT, ORDER_KEY, "536", reason=tags.CXL_REJ_REASON)

BUSINESS_REJECT: Final = Kind(_RESPONSE, msg_type="j", reason=tags.BUSINESS_REJECT_REASON)
MASS_ACTION_REPORT: Final = Kind(_RESPONSE, ORDER_KEY, msg_type="BZ", reason=tags.MASS_ACTION_REJECT_REASON)
QUOTE_ACK: Final = Kind(_RESPONSE, QUOTE_KEY, msg_type="b", reason=tags.QUOTE_REJECT_REASON)
QUOTE_CANCEL_ACK: Final = Kind(_RESPONSE, QUOTE_KEY, "547 563", reason=tags.QUOTE_REJECT_REASON)
RFQ_ACK: Final = Kind(_RESPONSE, RFQ_KEY, "546", reason=tags.QUOTE_REJECT_REASON)
SECURITY_DEFINED: Final = Kind(_RESPONSE, SECURITY_KEY, msg_type="d", reason=tags.SECURITY_RESPONSE_TYPE)
PARTY_DEFINED: Final = Kind(_RESPONSE, PARTY_KEY, msg_type="CY", reason=tags.PARTY_DETAIL_REQUEST_STATUS)
PARTY_LIST: Final = Kind(_RESPONSE, PARTY_KEY, msg_type="CG")
DROP_COPY: Final = Kind(_RESPONSE, msg_type="n")
OTHER_RESPONSE: Final = Kind(_RESPONSE)
"""A numbered message from CME whose template only a newer schema has."""

NEW_ORDER: Final = Kind(
    _REQUEST, ORDER_KEY, msg_type="D", answers=[ACCEPTED, ORDER_REJECT, FILL, ELIMINATED, CANCELLED]
)
CROSS: Final = Kind(_REQUEST, ORDER_KEY, msg_type="s", answers=[ACCEPTED, ORDER_REJECT, FILL, ELIMINATED])
REPLACE: Final = Kind(
    _REQUEST,
    ORDER_KEY,
    msg_type="G",
    answers=[REPLACED, PENDING_REPLACE, REPLACE_REJECT, CANCEL_REJECT, ORDER_REJECT, CANCELLED],
)
CANCEL: Final = Kind(
    _REQUEST, ORDER_KEY, msg_type="F", answers=[CANCELLED, PENDING_CANCEL, CANCEL_REJECT], rate=CANCEL_RATE
)
MASS_ACTION: Final = Kind(_REQUEST, ORDER_KEY, msg_type="CA", answers=[MASS_ACTION_REPORT], rate=CANCEL_RATE)
STATUS_REQUEST: Final = Kind(_REQUEST, STATUS_KEY, msg_type="H", answers=[STATUS])
MASS_STATUS_REQUEST: Final = Kind(_REQUEST, MASS_STATUS_KEY, msg_type="AF", answers=[STATUS])
MASS_QUOTE: Final = Kind(_REQUEST, QUOTE_KEY, msg_type="i", answers=[QUOTE_ACK], rate=QUOTE_RATE)
QUOTE_CANCEL: Final = Kind(_REQUEST, QUOTE_KEY, msg_type="Z", answers=[QUOTE_CANCEL_ACK, QUOTE_ACK], rate=QUOTE_RATE)
RFQ: Final = Kind(_REQUEST, RFQ_KEY, msg_type="R", answers=[RFQ_ACK])
DEFINE_SECURITY: Final = Kind(_REQUEST, SECURITY_KEY, msg_type="c", answers=[SECURITY_DEFINED])
DEFINE_PARTY: Final = Kind(_REQUEST, PARTY_KEY, msg_type="CX", answers=[PARTY_DEFINED])
LIST_PARTIES: Final = Kind(_REQUEST, PARTY_KEY, msg_type="CF", answers=[PARTY_LIST])
