"""Recognises every kind of reject."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import kinds, tags
from dissectors.pdu import ABSENT, Pdu
from dissectors.reasons import CATALOGUE

_QUOTE_REJECTED: Final = 5
_FIELD_NAMES: Final[dict[int, str]] = {
    tags.BUSINESS_REJECT_REASON: "BusinessRejectReason",
    tags.ORD_REJ_REASON: "OrdRejReason",
    tags.CXL_REJ_REASON: "CxlRejReason",
    tags.SESSION_REJECT_REASON: "SessionRejectReason",
    tags.ERROR_CODES: "ErrorCodes",
    tags.QUOTE_REJECT_REASON: "QuoteRejectReason",
    tags.QUOTE_ENTRY_REJECT_REASON: "QuoteEntryRejectReason",
    tags.QUOTE_ERROR_CODE: "QuoteErrorCode",
    tags.MASS_ACTION_REJECT_REASON: "MassActionRejectReason",
    tags.SECURITY_RESPONSE_TYPE: "SecurityResponseType",
    tags.PARTY_DETAIL_REQUEST_STATUS: "PartyDetailRequestStatus",
}


@final
class Reject:
    """One reason for which a message, or an entry of it, was refused."""

    def __init__(self, pdu: Pdu, tag: i64, entry: Pdu | None = None) -> None:
        self.pdu = pdu
        self.entry = entry
        self.tag = tag
        self.field = _FIELD_NAMES[tag]
        code = (pdu if entry is None else entry).number(tag)
        self.code: int | None = None if code == ABSENT else code
        self.reason = CATALOGUE.find(pdu.reason_table(tag), code)

    def text(self) -> str:
        """CME's own words."""
        return self.pdu.text(tags.TEXT) or self.pdu.text(tags.REASON)

    def advice(self) -> str:
        return self.reason.advice if self.reason is not None else "Read the Text, and look the code up with CME."

    def worded(self) -> str:
        if self.reason is not None:
            return f"{self.reason.worded} [{self.code}]"
        return f"no {self.field} given" if self.code is None else f"{self.field} {self.code}"


def rejects_in(pdu: Pdu) -> list[Reject] | None:
    """The reasons in a message, that of the whole message first; None if it is no reject."""
    kind = pdu.kind
    if kinds.NEW_ORDER <= kind <= kinds.ACCEPTED:
        return None
    if kind == kinds.DROP_COPY:
        inner = pdu.inner()
        return rejects_in(inner) if inner is not None else None
    if kinds.QUOTE_ACK <= kind <= kinds.RFQ_ACK:
        return _quote_rejects(pdu)
    tag = _reason_tag(pdu)
    return [Reject(pdu, tag)] if tag else None


def _reason_tag(pdu: Pdu) -> i64:
    kind = pdu.kind
    if kind == kinds.BUSINESS_REJECT:
        return tags.BUSINESS_REJECT_REASON
    if kind == kinds.ORDER_REJECT:
        return tags.ORD_REJ_REASON
    if kind == kinds.CANCEL_REJECT or kind == kinds.REPLACE_REJECT:
        return tags.CXL_REJ_REASON
    if kind == kinds.SESSION_REJECT:
        return tags.SESSION_REJECT_REASON
    if kind == kinds.LOGON_REJECT or kind == kinds.RESEND_REJECT:
        return tags.ERROR_CODES
    if kind == kinds.MASS_ACTION_REPORT and pdu.number(tags.MASS_ACTION_RESPONSE) == 0:
        return tags.MASS_ACTION_REJECT_REASON
    if kind == kinds.SECURITY_DEFINED and pdu.number(tags.SECURITY_RESPONSE_TYPE) == 5:
        return tags.SECURITY_RESPONSE_TYPE
    if kind == kinds.PARTY_DEFINED and pdu.number(tags.PARTY_DETAIL_REQUEST_STATUS) == 2:
        return tags.PARTY_DETAIL_REQUEST_STATUS
    return 0


def _quote_rejects(pdu: Pdu) -> list[Reject] | None:
    found: list[Reject] = []
    if pdu.number(tags.QUOTE_STATUS) == _QUOTE_REJECTED:
        found.append(Reject(pdu, tags.QUOTE_REJECT_REASON))
    # Single entries can be refused inside an accepted ack. Tag=value nests them in the quote sets.
    quote_sets = pdu.entries(tags.NO_QUOTE_SETS)
    for parent in quote_sets or [pdu] if pdu.template == ABSENT else [pdu]:
        for entry in parent.entries(tags.NO_QUOTE_ENTRIES):
            if entry.number(tags.QUOTE_ENTRY_REJECT_REASON) > 0:
                found.append(Reject(pdu, tags.QUOTE_ENTRY_REJECT_REASON, entry))
    for quote_set in quote_sets:
        if quote_set.number(tags.QUOTE_ERROR_CODE) > 0:
            found.append(Reject(pdu, tags.QUOTE_ERROR_CODE, quote_set))
    return found or None
