"""What a message does, whichever protocol and template carries it, and which way it travels."""

from typing import Final

OTHER: Final = 0

# The session layer.
NEGOTIATE: Final = 1
NEGOTIATED: Final = 2
LOGON: Final = 3
LOGON_ACK: Final = 4
LOGON_REJECT: Final = 5
HEARTBEAT: Final = 6
TEST_REQUEST: Final = 7
TERMINATE: Final = 8
RESEND_REQUEST: Final = 9
RESEND_START: Final = 10
RESEND_REJECT: Final = 11
NOT_APPLIED: Final = 12
SEQUENCE_RESET: Final = 13
SESSION_REJECT: Final = 14

# Business requests.
NEW_ORDER: Final = 20
REPLACE: Final = 21
CANCEL: Final = 22
CROSS: Final = 23
MASS_ACTION: Final = 24
STATUS_REQUEST: Final = 25
MASS_STATUS_REQUEST: Final = 26
MASS_QUOTE: Final = 27
QUOTE_CANCEL: Final = 28
RFQ: Final = 29
DEFINE_SECURITY: Final = 30
DEFINE_PARTY: Final = 31
LIST_PARTIES: Final = 32

# Business responses. Those from ACCEPTED to REPLACE_REJECT concern one order.
ACCEPTED: Final = 40
ORDER_REJECT: Final = 41
FILL: Final = 42
LEG_FILL: Final = 43
REPLACED: Final = 44
CANCELLED: Final = 45
ELIMINATED: Final = 46
PENDING_CANCEL: Final = 47
PENDING_REPLACE: Final = 48
TRADE_AMENDED: Final = 49
STATUS: Final = 50
CANCEL_REJECT: Final = 51
REPLACE_REJECT: Final = 52
BUSINESS_REJECT: Final = 53
MASS_ACTION_REPORT: Final = 54
QUOTE_ACK: Final = 55
QUOTE_CANCEL_ACK: Final = 56
RFQ_ACK: Final = 57
SECURITY_DEFINED: Final = 58
PARTY_DEFINED: Final = 59
PARTY_LIST: Final = 60
DROP_COPY: Final = 61

BY_TEMPLATE: Final[dict[int, int]] = {
    500: NEGOTIATE,
    501: NEGOTIATED,
    502: LOGON_REJECT,
    503: LOGON,
    504: LOGON_ACK,
    505: LOGON_REJECT,
    506: HEARTBEAT,
    507: TERMINATE,
    508: RESEND_REQUEST,
    509: RESEND_START,
    510: RESEND_REJECT,
    513: NOT_APPLIED,
    522: ACCEPTED,
    523: ORDER_REJECT,
    524: ELIMINATED,
    525: FILL,
    526: FILL,
    527: LEG_FILL,
    531: REPLACED,
    532: STATUS,
    534: CANCELLED,
    536: REPLACE_REJECT,
    546: RFQ_ACK,
    547: QUOTE_CANCEL_ACK,
    548: TRADE_AMENDED,
    549: TRADE_AMENDED,
    550: TRADE_AMENDED,
    563: QUOTE_CANCEL_ACK,
    564: PENDING_CANCEL,
    565: PENDING_REPLACE,
}

BY_MSG_TYPE: Final[dict[str, int]] = {
    "0": HEARTBEAT,
    "1": TEST_REQUEST,
    "2": RESEND_REQUEST,
    "3": SESSION_REJECT,
    "4": SEQUENCE_RESET,
    "5": TERMINATE,
    "9": CANCEL_REJECT,
    "A": LOGON,
    "AF": MASS_STATUS_REQUEST,
    "BZ": MASS_ACTION_REPORT,
    "CA": MASS_ACTION,
    "CF": LIST_PARTIES,
    "CG": PARTY_LIST,
    "CX": DEFINE_PARTY,
    "CY": PARTY_DEFINED,
    "D": NEW_ORDER,
    "F": CANCEL,
    "G": REPLACE,
    "H": STATUS_REQUEST,
    "R": RFQ,
    "Z": QUOTE_CANCEL,
    "b": QUOTE_ACK,
    "c": DEFINE_SECURITY,
    "d": SECURITY_DEFINED,
    "i": MASS_QUOTE,
    "j": BUSINESS_REJECT,
    "n": DROP_COPY,
    "s": CROSS,
}

# An ExecutionReport (35=8) says what it is in OrdStatus or ExecType, which share these codes.
BY_ORDER_STATUS: Final[dict[str, int]] = {
    "0": ACCEPTED,
    "1": FILL,
    "2": FILL,
    "4": CANCELLED,
    "5": REPLACED,
    "6": PENDING_CANCEL,
    "8": ORDER_REJECT,
    "C": ELIMINATED,
    "E": PENDING_REPLACE,
    "F": FILL,
    "G": TRADE_AMENDED,
    "H": TRADE_AMENDED,
    "I": STATUS,
    "U": STATUS,
}
