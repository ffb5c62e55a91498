"""What reject and termination codes mean, read from data/reasons.txt."""

import re
from typing import Final, final

from mypy_extensions import i64

from dissectors import tags
from dissectors.tables import table_lines

# The tables that the program refers to.
BUSINESS_3: Final = "business3"
CANCEL_3: Final = "cancel3"
CANCEL_2: Final = "cancel2"
SESSION_2: Final = "session"
TERMINATE: Final = "terminate"
RESTATEMENT: Final = "restatement"

TABLES: Final[dict[str, tuple[str, str]]] = {
    BUSINESS_3: ("BusinessRejectReason", "iLink 3 BusinessReject"),
    "business2": ("BusinessRejectReason", "iLink 2 BusinessMessageReject"),
    "order": ("OrdRejReason", "order reject"),
    CANCEL_3: ("CxlRejReason", "iLink 3 cancel or replace reject"),
    CANCEL_2: ("CxlRejReason", "iLink 2 cancel or replace reject"),
    "rfq": ("QuoteRejectReason", "RequestForQuoteAck"),
    "quote": ("QuoteRejectReason", "other quote acks"),
    "entry": ("QuoteEntryRejectReason", "an entry of a quote ack"),
    "mass": ("MassActionRejectReason", "OrderMassActionReport"),
    "definition": ("SecurityResponseType", "security definition response"),
    "party": ("PartyDetailRequestStatus", "PartyDetailsDefinitionRequestAck"),
    SESSION_2: ("SessionRejectReason", "iLink 2 Reject"),
    "negotiate": ("ErrorCodes", "NegotiationReject"),
    "establish": ("ErrorCodes", "EstablishmentReject"),
    "retransmit": ("ErrorCodes", "RetransmitReject"),
    TERMINATE: ("ErrorCodes", "Terminate"),
    RESTATEMENT: ("ExecRestatementReason", "unsolicited cancel"),
}
"""Each table's field, and the message in which it has these meanings."""
NOT_REJECTS: Final = frozenset([TERMINATE, RESTATEMENT])

_BY_TAG: Final[dict[int, str]] = {
    tags.QUOTE_ENTRY_REJECT_REASON: "entry",
    tags.MASS_ACTION_REJECT_REASON: "mass",
    tags.SECURITY_RESPONSE_TYPE: "definition",
    tags.PARTY_DETAIL_REQUEST_STATUS: "party",
    tags.SESSION_REJECT_REASON: SESSION_2,
}
_ERROR_CODES_BY_TEMPLATE: Final[dict[int, str]] = {
    502: "negotiate",
    505: "establish",
    507: TERMINATE,
    510: "retransmit",
}
_FILLERS: Final = frozenset(
    ["a", "an", "at", "be", "by", "does", "for", "has", "in", "is", "must", "of", "on", "or", "the", "to", "was"]
)
_OPPOSITES: Final = [("above", "below"), ("buy", "sell"), ("befor", "after"), ("low", "high")]
WITHOUT_TEXT: Final = (
    "CME gave no details. Compare what was sent with a message that was accepted, or ask CME's Global Command Center."
)


@final
class Reason:
    def __init__(self, table: str, code: int, meaning: str, confirmed: bool, cause: str, advice: str) -> None:
        self.table = table
        self.code = code
        self.meaning = meaning
        self.confirmed = confirmed
        self.cause = cause
        self.advice = advice
        self.worded = meaning if confirmed else f"{meaning} (unconfirmed)"
        """The meaning, marked if CME does not confirm it."""
        self._latest = ("", False)
        """A storm repeats one Text, so the latest is kept with its result."""

    def is_confirmed_by(self, text: str) -> bool:
        """CME's Text confirms a meaning if it has most of that meaning's words, and none of their opposites."""
        if self.confirmed or not text:
            return self.confirmed
        if text != self._latest[0]:
            wanted, said = _stems(self.meaning), _stems(text[:256])
            is_opposite = any(
                one in wanted and other in said and one not in said
                for pair in _OPPOSITES
                for one, other in (pair, pair[::-1])
            )
            self._latest = (text, 3 * len(wanted & said) >= 2 * len(wanted) and not is_opposite)
        return self._latest[1]

    def worded_for(self, text: str) -> str:
        return self.meaning if self.is_confirmed_by(text) else self.worded

    def advice_for(self, has_text: bool) -> str:
        return self.advice if has_text or "Text" not in self.advice else WITHOUT_TEXT


def _stems(text: str) -> set[str]:
    return {word[:5] for word in _plain(text).split() if word not in _FILLERS}


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.lower()).replace("authoris", "authoriz").strip()


@final
class Catalogue:
    def __init__(self, lines: list[str]) -> None:
        self.reasons: list[Reason] = []
        self._by_table: dict[str, dict[int, Reason]] = {table: {} for table in TABLES}
        topics: dict[str, list[str]] = {}
        for line in lines:
            first, *rest = line.split(" | ")
            if first.startswith("@"):
                topics[first[1:]] = rest
                continue
            cause, advice = topics[rest[1]]
            for table in rest[0].split():
                reason = Reason(table.rstrip("?"), int(first), rest[2], not table.endswith("?"), cause, advice)
                self.reasons.append(reason)
                self._by_table[reason.table][reason.code] = reason

    def table_for(self, tag: i64, protocol: str, template: i64) -> str:
        """The table that explains a field in a message, or empty. CME's own codes do not apply to other FIX."""
        if tag == tags.BUSINESS_REJECT_REASON:
            return BUSINESS_3 if protocol == "ilink3" else "business2"
        if tag == tags.ERROR_CODES:
            return _ERROR_CODES_BY_TEMPLATE.get(template, "")
        if protocol != "fix":
            if tag == tags.ORD_REJ_REASON:
                return "order"
            if tag == tags.CXL_REJ_REASON:
                return CANCEL_3 if protocol == "ilink3" else CANCEL_2
            if tag == tags.QUOTE_REJECT_REASON:
                return "rfq" if template == 546 else "quote"
        return _BY_TAG.get(tag, "")

    def find(self, table: str, code: int) -> Reason | None:
        return self._by_table[table].get(code) if table else None

    def meaning(self, table: str, code: int, text: str = "") -> str | None:
        """`text` is CME's own, which may confirm the meaning."""
        reason = self.find(table, code)
        return reason.worded_for(text) if reason is not None else None

    def search(self, words: str) -> list[Reason]:
        """The reasons whose meaning has every word, each as the start of one of its words."""
        wanted = _plain(words).split()
        found: list[Reason] = []
        for reason in self.reasons:
            meaning = " " + _plain(reason.meaning)
            if wanted and all(f" {word}" in meaning for word in wanted):
                found.append(reason)
        if found or not wanted:
            return found
        joined = "".join(wanted)  # killswitch, ThrottleLimitExceeded
        return [reason for reason in self.reasons if joined in _plain(reason.meaning).replace(" ", "")]

    def vocabulary(self, field: str = "") -> list[str]:
        """The words of the meanings, for suggestions and completion."""
        meanings = [_plain(r.meaning) for r in self.reasons if not field or TABLES[r.table][0] == field]
        return sorted({word for meaning in meanings for word in meaning.split() if len(word) > 3})


CATALOGUE: Final = Catalogue(table_lines("reasons.txt"))
