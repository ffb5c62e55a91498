"""CME's codes that the program acts on, by name. data/reasons.txt has the meanings of these and of all the others."""

from typing import Final

# BusinessRejectReason in iLink 3.
UNKNOWN_PARTY_ID: Final = 1
UNKNOWN_SECURITY: Final = 2
UNSUPPORTED_MESSAGE_TYPE: Final = 3
THROTTLED: Final = 8
KILL_SWITCH: Final = 102
RISK_MANAGEMENT_BLOCK: Final = 103
CREDIT_BLOCKS: Final = (104, 107)
PARTY_ID_EXISTS: Final = 108
UNDECODABLE: Final = 109
ON_DEMAND_FAULTS: Final = (120, 121, 122, 123, 129)
ON_DEMAND_PRECEDED: Final = 123
"""Another message came between the on-demand definition and this one."""
NOT_ON_BACKUP: Final = 131
DUPLICATE_CL_ORD_ID: Final = 133
ENDED_WHILE_HELD: Final = 137
INTERNAL_ERROR: Final = 138

# OrdRejReason.
UNKNOWN_CONTRACT: Final = 2047

# ExecRestatementReason.
CANCELLED_ON_DISCONNECT: Final = 100
CANCELLED_BY_CREDIT_CONTROLS: Final = 104
CANCELLED_BY_RISK_MANAGEMENT: Final = 106

# UnsolicitedCancelType.
QUOTES_DISCONNECTED: Final = "A"
QUOTES_TOO_FAST: Final = "B"
QUOTES_OUT_OF_TRADING: Final = "E"
QUOTES_PROTECTED: Final = "F"

# QuoteRejectReason.
PROTECTION_TRIGGERED: Final = 98

# CxlRejReason.
NOT_IN_BOOK: Final = 2045
ORDER_NOT_FOUND: Final = 7016
DISPLAY_TOO_LARGE: Final = 2046

# SessionRejectReason in iLink 2.
QUOTES_THROTTLED: Final = (70, 71)
MESSAGES_THROTTLED: Final = 72
CANCELS_THROTTLED: Final = 73

# ErrorCodes in NegotiationReject and EstablishmentReject.
NOT_AUTHENTICATED: Final = 0
TIMESTAMP_OUT_OF_RANGE: Final = 3
SIGNATURE_MISSING: Final = 4
TIMESTAMP_MISSING: Final = 9

# ErrorCodes in Terminate.
FINISHED: Final = 0
PORT_CLOSED: Final = 8
VOLUME_CONTROLS: Final = 9
INVALID_NEXT_SEQ_NO: Final = 10
INVALID_SEQ_NUM: Final = 11
INVALID_TIMESTAMP: Final = 14
INVALID_FRAMING: Final = 18
DECODING_ERROR: Final = 19
KEEP_ALIVE_LAPSED: Final = 20
PRIMARY_DISCONNECTED: Final = 26
SPLIT_QUEUE_DROPPED: Final = 28
SPLIT_QUEUE_OVERFLOWED: Final = 29
UNSPECIFIC_ENDINGS: Final = (0, 23)
"""In answer to a logon, these do not say what was wrong with it."""

# The values with which a response that is not always a reject says that it is one.
MASS_ACTION_REJECTED: Final = 0
PARTY_DEFINITION_REJECTED: Final = 2
QUOTE_REJECTED: Final = 5
SECURITY_REJECTED: Final = 5

ALL_QUOTES_CANCELLED: Final = 4
QUOTE_CANCEL_STATUSES: Final = (1, 3, 4, 100)
FILLED: Final = 2
"""OrdStatus."""
TRADE_CANCELLED: Final = "H"
"""OrdStatus and ExecType."""
BUY: Final = 1
SELL: Final = 2
GOOD_TILL_CANCEL: Final = 1
GOOD_TILL_DATE: Final = 6

# MassActionScope, and MassCancelRequestType.
ONE_INSTRUMENT: Final = 1
ONE_GROUP: Final = 10
WHOLE_SEGMENT: Final = (7, 9)
BY_OPERATOR: Final = 100
BY_ACCOUNT: Final = 101
ALL_ORDERS: Final = 7
"""MassStatusReqType. For one instrument, and for one operator in OrdStatusReqType, the codes above hold too."""

DELETE: Final = "D"
"""ListUpdateAction."""
ON_DEMAND_PARTY_ID: Final = 0
WEEK_START_UUID: Final = 0
"""CME numbers messages under it until the week's first logon."""
HEARTBEAT_MSG_TYPE: Final = "SQ"
"""RefMsgType for iLink 3's Sequence."""
