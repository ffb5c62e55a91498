"""What each column of an audit row says, as text."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors import directions, kinds, tags
from dissectors.meaning.rejects import Reject
from dissectors.pdu import ABSENT, ILINK3, Pdu
from dissectors.values import time_text
from ilinkcap.export.audit.cells import Column
from ilinkcap.export.audit.layouts import LAYOUTS
from ilinkcap.model.message import Message, PartyDetails
from ilinkcap.reference.instruments import Instruments

ORDER_TAGS: Final[list[int]] = [tags.AFFECTED_ORDER_ID, tags.ORDER_ID]
ILINK3_INSTRUMENT_TAGS: Final[list[int]] = [tags.SECURITY_ID, tags.SECURITY_GROUP]
ENTRY_REASON_TAGS: Final[list[int]] = [tags.QUOTE_ENTRY_REJECT_REASON, tags.QUOTE_ERROR_CODE]
"""The first of these tags that has a value counts."""
_NO_ENTRIES: Final[list[list[Pdu]]] = [[]]
_NO_PARTIES: Final[dict[str, str]] = {}
_ROW_GROUPS: Final = (tags.NO_SIDES, tags.NO_AFFECTED_ORDERS, tags.NO_RELATED_SYM, tags.NO_QUOTE_ENTRIES)


@final
class Fallbacks:
    """The options that stand in for values which the capture does not hold."""

    def __init__(self, session: str | None, firm: str | None, account: str | None) -> None:
        self.session = session
        self.firm = firm
        self.account = account


def timestamp(nanoseconds: int) -> str:
    if nanoseconds == ABSENT:
        return ""
    text = time_text(nanoseconds)
    fraction = text[20:29].removesuffix("000").removesuffix("000")
    return f"{text[:10].replace('-', '')}-{text[11:19]}.{fraction}"


def row_entries(pdu: Pdu) -> list[list[Pdu]]:
    """For each row of a message, the group entries that it takes values from, innermost first."""
    if not pdu.may_have_entries():
        return _NO_ENTRIES
    quote_sets = pdu.entries(tags.NO_QUOTE_SETS)
    nested = [[entry, parent] for parent in quote_sets for entry in parent.entries(tags.NO_QUOTE_ENTRIES)]
    own = [[entry] for tag in _ROW_GROUPS for entry in pdu.entries(tag)]
    return nested or own + [[each] for each in quote_sets] or [[]]


@final
@mypyc_attr(acyclic=True)
class Row:
    """What the row in hand is made from."""

    def __init__(self, message: Message, pdu: Pdu, message_type: str) -> None:
        self.message = message
        self.pdu = pdu
        self.message_type = message_type
        self.entries = _NO_ENTRIES[0]
        self.flow: i64 = 0
        """The Order Flow ID is 0 if the message is about no order."""
        self._parties: PartyDetails | None = None

    def move_to(self, entries: list[Pdu], flow: i64) -> None:
        self.entries, self.flow = entries, flow
        if self.pdu.kind is kinds.CROSS:  # each side has its own
            self._parties = None

    def party(self, role: str) -> str:
        if self._parties is None:
            named = self.entries[0] if self.pdu.kind is kinds.CROSS and self.entries else self.pdu
            known, party_id = self.message.parties, named.number(tags.PARTY_DETAILS_LIST_REQ_ID)
            self._parties = _NO_PARTIES if known is None else known.get(party_id, _NO_PARTIES)
        return self._parties.get(role, "") if len(self._parties) > 0 else ""

    def text(self, tag: int) -> str:
        for entry in self.entries:
            text = entry.text(tag)
            if text:
                return text
        return self.pdu.text(tag)

    def first_text(self, wanted: list[int]) -> str:
        for tag in wanted:
            text = self.text(tag)
            if text:
                return text
        return ""


@final
class Values:
    def __init__(self, fallbacks: Fallbacks, instruments: Instruments) -> None:
        self._fallbacks = fallbacks
        self._instruments = instruments

    def text(self, row: Row, column: Column) -> str:
        pdu, source = row.pdu, column.source
        if column.tag:
            return timestamp(pdu.number(column.tag)) if column.tag == tags.SENDING_TIME_EPOCH else row.text(column.tag)
        if source == "reason":
            return _reason(pdu, row.entries, row.message.rejects)
        if column.is_of_parties and not pdu.is_tag_value:
            return row.party(source) or self._stand_in(row, source)
        if source == "direction":
            return direction_of(pdu)
        if source == "type":
            return row.message_type
        if source == "order":
            return row.first_text(ORDER_TAGS)
        if source == "client_order":
            return (row.entries[0].text(tags.ORIG_CL_ORD_ID) if row.entries else "") or row.text(tags.CL_ORD_ID)
        return self._of_ilink2(row, source) if pdu.is_tag_value else self._of_ilink3(row, source)

    def _of_ilink3(self, row: Row, source: str) -> str:
        if source == "instrument":
            return row.first_text(ILINK3_INSTRUMENT_TAGS)
        session = row.message.owner
        return (None if session is None else session.name) or self._fallbacks.session or ""

    def _stand_in(self, row: Row, role: str) -> str:
        """Gives the value to use for a party that the capture does not define."""
        if role == "firm":
            session = row.message.owner
            return self._fallbacks.firm or (None if session is None else session.firm) or ""
        return (self._fallbacks.account if role == "account" else None) or ""

    def _of_ilink2(self, row: Row, source: str) -> str:
        pdu, fallbacks = row.pdu, self._fallbacks
        if source == "sent":
            return timestamp(pdu.number(tags.SENDING_TIME)) if pdu.direction == directions.TO_CME else ""
        if source == "received":  # some types have no TransactTime
            tag = tags.SENDING_TIME if pdu.msg_type in ("3", "j", "b", "d") else tags.TRANSACT_TIME
            return "" if pdu.direction == directions.TO_CME else timestamp(pdu.number(tag))
        if source == "operator":
            return pdu.operator()
        if source == "session":
            return pdu.session_name() or fallbacks.session or ""
        if source == "firm":
            return pdu.firm() or fallbacks.firm or ""
        if source == "account":
            return row.text(tags.ACCOUNT) or row.text(tags.MM_ACCOUNT) or fallbacks.account or ""
        if source == "instrument":
            return row.text(tags.SECURITY_DESC) or self._instruments.symbol_in(pdu)
        segment = pdu.segment() if source == "segment" else ""
        return segment if segment.isdigit() else ""  # G stands for no particular segment


def direction_of(pdu: Pdu) -> str:
    return "TO CME" if pdu.direction == directions.TO_CME else "FROM CME"


def is_about_no_order(message: Message, pdu: Pdu) -> bool:
    refused = message.request.pdu.msg_type if message.request else pdu.text(tags.REF_MSG_TYPE)
    return pdu.kind is kinds.BUSINESS_REJECT and refused not in ("D", "G", "F", "s", "")


def _reason(pdu: Pdu, entries: list[Pdu], rejects: list[Reject] | None) -> str:
    """The code where there is one, else CME's text."""
    if len(entries) > 0:
        for tag in ENTRY_REASON_TAGS:
            if entries[0].number(tag) > 0:
                return entries[0].text(tag)
    if not rejects or rejects[0].entry is not None:
        return ""
    if rejects[0].code is None:
        return rejects[0].text()
    reference = pdu.text(tags.BUSINESS_REJECT_REF_ID) if pdu.protocol == ILINK3 else ""
    return str(rejects[0].code) + (LAYOUTS[ILINK3].joiner + reference if reference else "")
