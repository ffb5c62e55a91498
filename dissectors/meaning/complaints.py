"""What a Terminate, a Logout or a refused logon complains of. iLink 3 says it by a code, and iLink 2 only in Text."""

import re
from enum import Enum
from typing import Final

from dissectors import codes, kinds, tags
from dissectors.meaning.reasons import BUSINESS_3, SESSION_2
from dissectors.meaning.rejects import Reject
from dissectors.pdu import Pdu


class Complaint(Enum):
    NUMBER = 1
    SILENCE = 2
    RATE = 3
    SPLITS = 4
    TIMESTAMP = 5
    FRAMING = 6
    DECODING = 7
    FAILED_LOGONS = 8
    PRIMARY_GONE = 9


_BY_TERMINATE_CODE: Final[dict[int, Complaint]] = {
    codes.PORT_CLOSED: Complaint.FAILED_LOGONS,
    codes.VOLUME_CONTROLS: Complaint.RATE,
    codes.INVALID_NEXT_SEQ_NO: Complaint.NUMBER,
    codes.INVALID_SEQ_NUM: Complaint.NUMBER,
    codes.INVALID_TIMESTAMP: Complaint.TIMESTAMP,
    codes.INVALID_FRAMING: Complaint.FRAMING,
    codes.DECODING_ERROR: Complaint.DECODING,
    codes.KEEP_ALIVE_LAPSED: Complaint.SILENCE,
    codes.PRIMARY_DISCONNECTED: Complaint.PRIMARY_GONE,
    codes.SPLIT_QUEUE_DROPPED: Complaint.SPLITS,
    codes.SPLIT_QUEUE_OVERFLOWED: Complaint.SPLITS,
}
_BY_LOGOUT_TEXT: Final[dict[str, Complaint]] = {
    "safeguard|split|queue": Complaint.SPLITS,
    "seq": Complaint.NUMBER,
    "heartbeat|test ?request|time ?out|timed out": Complaint.SILENCE,
    "throttl|messaging control|per second|tps|exceed": Complaint.RATE,
}
_ORDERLY_TEXT: Final = "confirm|acknowledg|normal|complete|end of (day|week)"
# The timestamp is signed, so a stale one may be refused as a failed authentication.
_TIMESTAMP_CODES: Final = (codes.NOT_AUTHENTICATED, codes.TIMESTAMP_OUT_OF_RANGE, codes.TIMESTAMP_MISSING)


def complaints_in(pdu: Pdu) -> list[Complaint]:
    """The likeliest first."""
    if pdu.is_tag_value:
        text = pdu.text(tags.TEXT)
        return [complaint for words, complaint in _BY_LOGOUT_TEXT.items() if re.search(words, text, re.IGNORECASE)]
    code = pdu.number(tags.ERROR_CODES)
    if pdu.kind is kinds.LOGON_REJECT:
        return [Complaint.TIMESTAMP] if code in _TIMESTAMP_CODES or "timestamp" in pdu.text(tags.REASON).lower() else []
    return [_BY_TERMINATE_CODE[code]] if code in _BY_TERMINATE_CODE else []


def names_timestamp(refusal: Pdu) -> bool:
    """Whether CME says outright that the timestamp is at fault, and not only that authentication failed."""
    is_vague = refusal.kind is kinds.LOGON_REJECT and refusal.number(tags.ERROR_CODES) == codes.NOT_AUTHENTICATED
    return Complaint.TIMESTAMP in complaints_in(refusal) and (
        not is_vague or "timestamp" in refusal.text(tags.REASON).lower()
    )


def is_orderly(terminate: Pdu, from_cme: bool) -> bool:
    if not terminate.is_tag_value:
        return terminate.number(tags.ERROR_CODES) == codes.FINISHED
    text = terminate.text(tags.TEXT)
    return not complaints_in(terminate) and not (
        from_cme and text and not re.search(_ORDERLY_TEXT, text, re.IGNORECASE)
    )


def cancel_reason_for(reject: Reject) -> int | str | None:
    """If a risk control has sent the reject, this gives the reason with which that control cancels orders or quotes."""
    if reject.tag in (tags.QUOTE_REJECT_REASON, tags.QUOTE_ERROR_CODE) and reject.code == codes.PROTECTION_TRIGGERED:
        return codes.QUOTES_PROTECTED
    code = reject.code if reject.table == BUSINESS_3 else None
    text = reject.text() if reject.pdu.is_tag_value else ""
    if code in (codes.KILL_SWITCH, codes.RISK_MANAGEMENT_BLOCK) or re.search(
        "kill ?switch|risk man", text, re.IGNORECASE
    ):
        return codes.CANCELLED_BY_RISK_MANAGEMENT
    is_credit = code in codes.CREDIT_BLOCKS or re.search("credit|exposure", text, re.IGNORECASE)
    return codes.CANCELLED_BY_CREDIT_CONTROLS if is_credit else None


def is_session_wide(reject: Reject) -> bool:
    """Such a reason hits whatever the session sends at that time."""
    if reject.table == BUSINESS_3:
        return reject.code in (codes.THROTTLED, codes.NOT_ON_BACKUP, codes.ENDED_WHILE_HELD, codes.INTERNAL_ERROR)
    throttles = (*codes.QUOTES_THROTTLED, codes.MESSAGES_THROTTLED, codes.CANCELS_THROTTLED)
    return reject.table == SESSION_2 and reject.code in throttles
