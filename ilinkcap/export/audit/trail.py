"""Rows in CME's audit-trail layout. A value that the capture lacks stays blank, and is reported."""

from dataclasses import dataclass
from typing import Final, final

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, FIX, ILINK3, Pdu
from dissectors.rejects import Reject
from dissectors.values import counted, time_text
from ilinkcap.errors import UsageError
from ilinkcap.export.audit.cells import Column, Plans
from ilinkcap.export.audit.layouts import LAYOUTS
from ilinkcap.export.audit.order_flows import OrderFlowIds
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.session import SessionIdentity
from ilinkcap.render.text.plain import csv_line
from ilinkcap.track.instruments import Instruments

_NO_ROWS: Final = {
    kinds.STATUS_REQUEST,
    kinds.MASS_STATUS_REQUEST,
    kinds.STATUS,
    kinds.LIST_PARTIES,
    kinds.PARTY_LIST,
    kinds.OTHER,
    kinds.OTHER_RESPONSE,
}
_SUBTYPE_TAGS: Final[dict[str, int]] = {
    "8": tags.ORD_STATUS,
    "9": tags.CXL_REJ_RESPONSE_TO,
    "b": tags.QUOTE_STATUS,
    "Z": tags.QUOTE_CANCEL_TYPE,
    "BZ": tags.MASS_ACTION_SCOPE,
    "CA": tags.MASS_ACTION_SCOPE,
}
_NO_ENTRIES: Final[list[list[Pdu]]] = [[]]
_NO_PARTIES: Final[dict[str, str]] = {}
_ROW_GROUPS: Final = (tags.NO_SIDES, tags.NO_AFFECTED_ORDERS, tags.NO_RELATED_SYM, tags.NO_QUOTE_ENTRIES)


@dataclass(frozen=True)
class Fallbacks:
    """From options, for values that the capture does not hold."""

    session: str | None = None
    firm: str | None = None
    account: str | None = None


def _timestamp(nanoseconds: int) -> str:
    if nanoseconds == ABSENT:
        return ""
    text = time_text(nanoseconds)
    fraction = text[20:29].removesuffix("000").removesuffix("000")
    return f"{text[:10].replace('-', '')}-{text[11:19]}.{fraction}"


def _row_entries(pdu: Pdu) -> list[list[Pdu]]:
    """For each row of a message, the group entries that it takes values from, innermost first."""
    if not pdu.is_tag_value and len(pdu.group_tags()) == 0:
        return _NO_ENTRIES
    quote_sets = pdu.entries(tags.NO_QUOTE_SETS)
    nested = [[entry, parent] for parent in quote_sets for entry in parent.entries(tags.NO_QUOTE_ENTRIES)]
    own = [[entry] for tag in _ROW_GROUPS for entry in pdu.entries(tag)]
    return nested or own + [[each] for each in quote_sets] or [[]]


@final
class _Row:
    """What one row is made from."""

    def __init__(self, message: Message, pdu: Pdu, message_type: str, entries: list[Pdu], flow: int | None) -> None:
        self.message = message
        self.pdu = pdu
        self.message_type = message_type
        self.entries = entries
        self.flow = flow
        party = entries[0] if pdu.kind is kinds.CROSS and entries else pdu
        known = message.parties
        self.parties = (
            _NO_PARTIES if known is None else known.get(party.number(tags.PARTY_DETAILS_LIST_REQ_ID), _NO_PARTIES)
        )

    def text(self, tag: int) -> str:
        for entry in self.entries:
            text = entry.text(tag)
            if text:
                return text
        return self.pdu.text(tag)


@final
class AuditTrail:
    def __init__(
        self, layout: str | None, fallbacks: Fallbacks, instruments: Instruments, log: FindingLog, is_exact: bool
    ) -> None:
        self._plans = Plans(is_exact)
        self.protocol = layout
        self.rows_written = 0
        self._layout_was_given = layout is not None
        self._fallbacks = fallbacks
        self._instruments = instruments
        self._flows = OrderFlowIds(log)
        self._problems: dict[tuple[str, str], tuple[int, Place]] = {}

    def header(self) -> list[str]:
        return [name for name, _ in LAYOUTS[self.protocol or ILINK3].columns]

    def problems(self) -> list[tuple[str, str]]:
        """Each with its code."""
        return [
            (code, f"{words}: {counted(count, 'time')}, first in {at.where()}")
            for (code, words), (count, at) in self._problems.items()
        ]

    def _problem(self, code: str, words: str, message: Message) -> None:
        count, first = self._problems.get((code, words)) or (0, message.place())
        self._problems[code, words] = (count + 1, first)

    def rows(self, batch: list[Message], selected: list[Message]) -> list[str]:
        """Every message moves the state on, so that a selection does not change what a row says."""
        chosen = None if len(selected) == len(batch) else set(selected)
        rows: list[str] = []
        for message in batch:
            pdu = message.unwrapped()
            if (
                pdu.protocol == FIX
                or pdu.kind in _NO_ROWS
                or (pdu.kind.is_session and pdu.kind is not kinds.SESSION_REJECT)
            ):
                continue
            wanted = (
                (chosen is None or message in chosen) and self._fits_layout(message, pdu) and not message.seen_before
            )
            if wanted and pdu.kind is kinds.NEW_ORDER and self._flows.is_known(message, pdu.text(tags.CL_ORD_ID)):
                self._problem("audit.format", "Client Order ID is used for more than one new order", message)
            message_type, is_first = _message_type(pdu), True
            columns = self._plans.columns(pdu, message_type)
            for entries in _row_entries(pdu):
                flow = self._flows.flow(message, pdu, entries[0] if entries else None)
                if wanted:
                    rows.append(self._line(_Row(message, pdu, message_type, entries, flow), columns, is_first))
                    is_first = False
        self.rows_written += len(rows)
        return rows

    def _fits_layout(self, message: Message, pdu: Pdu) -> bool:
        self.protocol = self.protocol or pdu.protocol
        if pdu.protocol == self.protocol:
            return True
        if not self._layout_was_given:
            raise UsageError(
                "The capture holds both iLink 2 and iLink 3, whose layouts differ. "
                "Choose one with --layout ilink2 or --layout ilink3."
            )
        self._problem("audit.left_out", f"a message is {pdu.protocol}, and not in this layout", message)
        return False

    def _line(self, row: _Row, columns: list[Column], is_first: bool) -> str:
        """In a message's later rows, a column that no entry can change keeps its cell."""
        cells = [""] * len(LAYOUTS[row.pdu.protocol].columns)
        for column in columns:
            if is_first or column.is_in_entries:
                column.take(self._value(row, column))
            if column.cell:
                cells[column.index] = column.cell
                for code, words in column.problems:
                    self._problem(code, words, row.message)
            elif column.missing and not (column.source == "flow" and _is_about_no_order(row.message, row.pdu)):
                self._problem("audit.missing", column.missing, row.message)
        return csv_line(cells)

    def _value(self, row: _Row, column: Column) -> str:
        pdu, source = row.pdu, column.source
        if column.tag:
            return _timestamp(pdu.number(column.tag)) if column.tag == tags.SENDING_TIME_EPOCH else row.text(column.tag)
        if source == "direction":
            return "TO CME" if pdu.direction == directions.TO_CME else "FROM CME"
        if source == "type":
            return row.message_type
        if source == "flow":
            return f"OF{row.flow}" if row.flow else ""
        if source == "order":
            return row.text(tags.AFFECTED_ORDER_ID) or row.text(tags.ORDER_ID)
        if source == "client_order":
            return (row.entries[0].text(tags.ORIG_CL_ORD_ID) if row.entries else "") or row.text(tags.CL_ORD_ID)
        if source == "reason":
            return _reason(pdu, row.entries, row.message.rejects)
        return self._of_ilink2(row, source) if pdu.is_tag_value else self._of_ilink3(row, source)

    def _of_ilink3(self, row: _Row, source: str) -> str:
        fallbacks, session = self._fallbacks, row.message.owner or SessionIdentity()
        if source == "session":
            return session.name or fallbacks.session or ""
        if source == "instrument":
            return row.text(tags.SECURITY_ID) or row.text(tags.SECURITY_GROUP)
        if source == "firm":
            return row.parties.get("firm") or fallbacks.firm or session.firm or ""
        return row.parties.get(source) or (fallbacks.account if source == "account" else "") or ""

    def _of_ilink2(self, row: _Row, source: str) -> str:
        pdu, fallbacks = row.pdu, self._fallbacks
        if source == "sent":
            return _timestamp(pdu.number(tags.SENDING_TIME)) if pdu.direction == directions.TO_CME else ""
        if source == "received":  # some types have no TransactTime
            tag = tags.SENDING_TIME if pdu.msg_type in ("3", "j", "b", "d") else tags.TRANSACT_TIME
            return "" if pdu.direction == directions.TO_CME else _timestamp(pdu.number(tag))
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


def _message_type(pdu: Pdu) -> str:
    subtype = pdu.text(_SUBTYPE_TAGS.get(pdu.msg_type, 0))
    return pdu.msg_type + LAYOUTS[pdu.protocol].joiner + subtype if subtype else pdu.msg_type


def _is_about_no_order(message: Message, pdu: Pdu) -> bool:
    refused = message.request.pdu.msg_type if message.request else pdu.text(tags.REF_MSG_TYPE)
    return pdu.kind is kinds.BUSINESS_REJECT and refused not in ("D", "G", "F", "s", "")


def _reason(pdu: Pdu, entries: list[Pdu], rejects: list[Reject] | None) -> str:
    """The code where there is one, else CME's text."""
    for tag in (tags.QUOTE_ENTRY_REJECT_REASON, tags.QUOTE_ERROR_CODE):
        if entries and entries[0].number(tag) > 0:
            return entries[0].text(tag)
    if not rejects or rejects[0].entry is not None:
        return ""
    if rejects[0].code is None:
        return rejects[0].text()
    reference = pdu.text(tags.BUSINESS_REJECT_REF_ID) if pdu.protocol == ILINK3 else ""
    return str(rejects[0].code) + (LAYOUTS[ILINK3].joiner + reference if reference else "")
