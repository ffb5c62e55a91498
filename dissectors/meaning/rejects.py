"""Recognises every kind of reject."""

import re
from typing import Final, final

from mypy_extensions import i64

from dissectors import codes, kinds, tags
from dissectors.meaning.reasons import CATALOGUE, WITHOUT_TEXT
from dissectors.pdu import ABSENT, Pdu

FIELD_NAMES: Final[dict[int, str]] = {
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
_LONGEST_GIST: Final = 200
_VARYING: Final = re.compile(r"(?<=ID: )\S+|(?<![^\s:=(])(?<![Tt]ag )(?<![Tt]ag \()[^\s:=(0-9]*[0-9]\S*")
"""A word with a digit in it, unless it is a tag's number; or any word after a name such as ClOrdID."""


def gist_of(text: str) -> str:
    return _VARYING.sub("#", text[:_LONGEST_GIST])


@final
class Reject:
    """One reason for which a message, or an entry of it, was refused."""

    def __init__(self, pdu: Pdu, tag: i64, entry: Pdu | None = None) -> None:
        self.pdu = pdu
        self.entry = entry
        self.tag = tag
        self.field = FIELD_NAMES[tag]
        code = (pdu if entry is None else entry).number(tag)
        self.code: int | None = None if code == ABSENT else code
        self.table = pdu.reason_table(tag)
        """This names the table of reasons, since the same code means something else in another."""
        self.reason = CATALOGUE.find(self.table, code)

    def text(self) -> str:
        """CME's own words."""
        return self.pdu.text(tags.TEXT) or self.pdu.text(tags.REASON)

    def gist(self) -> str:
        """With no code only the Text tells reasons apart, once its identifiers and numbers are taken out."""
        return gist_of(self.text()) if self.code is None else ""

    def key(self) -> object:
        """Gives a key that is the same for all rejects of one reason."""
        return self.field, self.code, self.gist() if self.reason is None else self.reason.worded

    def has_reason_of(self, other: "Reject | None") -> bool:
        """True only if their keys are the same. In a storm it nearly always is, and spares making them."""
        if other is None or self.reason is None:
            return False
        return self.reason is other.reason and self.tag == other.tag and self.code == other.code

    def advice(self) -> str:
        has_text = bool(self.text()) or self.pdu.number(tags.REF_TAG_ID) > 0
        if self.reason is not None:
            return self.reason.advice_for(has_text)
        if self.code is not None:
            return "Read the Text, and look the code up with CME." if self.text() else "Look the code up with CME."
        return "Act on what the Text says." if self.text() else WITHOUT_TEXT

    def is_confirmed(self) -> bool:
        return self.reason is not None and (self.reason.confirmed or self.reason.is_confirmed_by(self.text()))

    def meaning(self) -> str | None:
        if self.reason is None:
            return None
        return self.reason.meaning if self.is_confirmed() else self.reason.worded

    def worded(self) -> str:
        if self.reason is not None:
            return f"{self.meaning()} [{self.code}]"
        return f"no {self.field} given" if self.code is None else f"{self.field} {self.code}"


def rejects_in(pdu: Pdu) -> list[Reject] | None:
    """The reasons in a message, that of the whole message first; None if it is no reject."""
    kind = pdu.kind
    if kind.reason_tag == 0:
        inner = pdu.inner() if kind is kinds.DROP_COPY else None
        return None if inner is None else rejects_in(inner)
    if kind.reason_tag == tags.QUOTE_REJECT_REASON:
        return _quote_rejects(pdu)
    return [Reject(pdu, kind.reason_tag)] if _says_no(pdu) else None


def _says_no(pdu: Pdu) -> bool:
    if pdu.kind is kinds.MASS_ACTION_REPORT:
        return pdu.number(tags.MASS_ACTION_RESPONSE) == codes.MASS_ACTION_REJECTED
    if pdu.kind is kinds.SECURITY_DEFINED:
        return pdu.number(tags.SECURITY_RESPONSE_TYPE) == codes.SECURITY_REJECTED
    if pdu.kind is kinds.PARTY_DEFINED:
        return pdu.number(tags.PARTY_DETAIL_REQUEST_STATUS) == codes.PARTY_DEFINITION_REJECTED
    return True


def _quote_rejects(pdu: Pdu) -> list[Reject] | None:
    is_refused = pdu.number(tags.QUOTE_STATUS) == codes.QUOTE_REJECTED
    if not is_refused and not pdu.may_have_entries():
        return None
    found = [Reject(pdu, tags.QUOTE_REJECT_REASON)] if is_refused else []
    # Single entries can be refused inside an accepted ack. Tag=value nests them in the quote sets.
    quote_sets = pdu.entries(tags.NO_QUOTE_SETS)
    for parent in quote_sets or [pdu] if pdu.is_tag_value else [pdu]:
        for entry in parent.entries(tags.NO_QUOTE_ENTRIES):
            if entry.number(tags.QUOTE_ENTRY_REJECT_REASON) > 0:
                found.append(Reject(pdu, tags.QUOTE_ENTRY_REJECT_REASON, entry))
    for quote_set in quote_sets:
        if quote_set.number(tags.QUOTE_ERROR_CODE) > 0:
            found.append(Reject(pdu, tags.QUOTE_ERROR_CODE, quote_set))
    return found or None
