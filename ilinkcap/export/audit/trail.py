"""Rows in CME's audit-trail layout. A value that the capture lacks stays blank, and is reported."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, FIX, ILINK3, Pdu
from dissectors.rejects import Reject
from dissectors.sbe import SbePdu
from dissectors.values import SECOND, counted, time_text
from ilinkcap.errors import UsageError
from ilinkcap.export.audit.cells import Column, Plans, Problem, SteadyCells
from ilinkcap.export.audit.layouts import LAYOUTS
from ilinkcap.export.audit.order_flows import OrderFlowIds
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message, PartyDetails
from ilinkcap.model.session import SessionIdentity
from ilinkcap.render.text.cells import NULL, UNUSUAL, WRITTEN, CellWriter, put_integer, put_nine_digits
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
_LARGEST_NATIVE: Final = 1 << 61
_NO_ENTRIES: Final[list[list[Pdu]]] = [[]]
_NO_PARTIES: Final[dict[str, str]] = {}
_ROW_GROUPS: Final = (tags.NO_SIDES, tags.NO_AFFECTED_ORDERS, tags.NO_RELATED_SYM, tags.NO_QUOTE_ENTRIES)


@final
class Fallbacks:
    """From options, for values that the capture does not hold."""

    def __init__(self, session: str | None, firm: str | None, account: str | None) -> None:
        self.session = session
        self.firm = firm
        self.account = account


def _timestamp(nanoseconds: int) -> str:
    if nanoseconds == ABSENT:
        return ""
    text = time_text(nanoseconds)
    fraction = text[20:29].removesuffix("000").removesuffix("000")
    return f"{text[:10].replace('-', '')}-{text[11:19]}.{fraction}"


def _copy_of(out: BytesWriter, start: i64, end: i64) -> bytes:
    copy = BytesWriter()
    for at in range(start, end):
        copy.append(out[at])
    return copy.getvalue()


def _row_entries(pdu: Pdu) -> list[list[Pdu]]:
    """For each row of a message, the group entries that it takes values from, innermost first."""
    if not pdu.may_have_entries():
        return _NO_ENTRIES
    quote_sets = pdu.entries(tags.NO_QUOTE_SETS)
    nested = [[entry, parent] for parent in quote_sets for entry in parent.entries(tags.NO_QUOTE_ENTRIES)]
    own = [[entry] for tag in _ROW_GROUPS for entry in pdu.entries(tag)]
    return nested or own + [[each] for each in quote_sets] or [[]]


@final
@mypyc_attr(acyclic=True)
class _Row:
    """What the row in hand is made from."""

    def __init__(self, message: Message, pdu: Pdu, message_type: str) -> None:
        self.message = message
        self.pdu = pdu
        self.message_type = message_type
        self.entries = _NO_ENTRIES[0]
        self.flow: i64 = 0
        """0 if it is about no order."""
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
        self._problems: dict[tuple[str, str], Problem] = {}
        self._out = BytesWriter()
        self._cells = CellWriter(self._out, False)
        self._second: i64 = -1
        self._up_to_second = b""
        self._commas = [b"," * count + b"\n" for count in range(max(len(each.columns) for each in LAYOUTS.values()))]

    def header(self) -> list[str]:
        return [name for name, _ in LAYOUTS[self.protocol or ILINK3].columns]

    def problems(self) -> list[tuple[str, str]]:
        """Each with its code."""
        return [
            (code, f"{words}: {counted(problem.count, 'time')}, first in {problem.first.where()}")
            for (code, words), problem in self._problems.items()
        ]

    def _problem(self, code: str, words: str, message: Message) -> Problem:
        problem = self._problems.get((code, words))
        if problem is None:
            problem = self._problems[code, words] = Problem(message.place())
        problem.count += 1
        return problem

    def rows(self, batch: list[Message], selected: list[Message]) -> bytes:
        """Every message moves the state on, so that a selection does not change what a row says."""
        chosen = None if len(selected) == len(batch) else set(selected)
        self._out.truncate(0)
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
            self._take(message, pdu, wanted)
        return self._out.getvalue()

    def _take(self, message: Message, pdu: Pdu, is_wanted: bool) -> None:
        message_type = _message_type(pdu)
        columns = self._plans.columns(pdu, message_type)
        ending = self._commas[len(LAYOUTS[pdu.protocol].columns) - 1 - columns[-1].index]
        row, all_entries = _Row(message, pdu, message_type), _row_entries(pdu)
        steady: list[SteadyCells] | None = None
        for entries in all_entries:
            row.move_to(entries, self._flows.flow(message, pdu, entries[0] if entries else None) or 0)
            if not is_wanted:
                continue
            if steady is not None:
                self._put_later_row(row, steady)
            elif len(all_entries) > 1:
                steady = self._put_first_row(row, columns)
            else:
                for column in columns:
                    self._put_cell(row, column)
            self._out.write(ending)
            self.rows_written += 1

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

    def _put_cell(self, row: _Row, column: Column) -> bool:
        """Tells whether it has a problem."""
        self._out.write(column.lead)
        outcome = self._put_flow(row) if column.is_flow else self._copy(row, column)
        has_problem = False
        if outcome == UNUSUAL:
            column.take(self._value(row, column))
            cell = column.cell
            outcome = NULL if len(cell.written) == 0 else WRITTEN
            self._out.write(cell.written)
            if cell.problems is not None:
                has_problem = True
                for code, words in cell.problems:
                    self._problem(code, words, row.message)
        if outcome == NULL and column.is_mandatory:
            self._note_lack(row, column)
            return True
        return has_problem

    def _put_first_row(self, row: _Row, columns: list[Column]) -> list[SteadyCells]:
        """Of several. It gives the others what they can repeat."""
        out = self._out
        spans: list[tuple[i64, i64, Column | None]] = []
        start: i64 = len(out)
        for column in columns:
            end: i64 = len(out)
            if self._put_cell(row, column) or column.is_in_entries:  # a problem counts in each row
                spans.append((start, end, column))
                start = len(out)
        spans.append((start, len(out), None))
        return [SteadyCells(_copy_of(out, first, last), following) for first, last, following in spans]

    def _put_later_row(self, row: _Row, steady: list[SteadyCells]) -> None:
        for cells in steady:
            self._out.write(cells.written)
            if cells.following is not None:
                self._put_cell(row, cells.following)

    def _note_lack(self, row: _Row, column: Column) -> None:
        if column.is_flow and _is_about_no_order(row.message, row.pdu):
            return
        if column.lacking is None:
            words = f"{column.title} is mandatory and not in the capture"
            column.lacking = self._problem("audit.missing", words, row.message)
        else:
            column.lacking.count += 1

    def _put_flow(self, row: _Row) -> i64:
        if row.flow == 0:
            return NULL
        self._out.write(b"OF")
        put_integer(self._out, row.flow)
        return WRITTEN

    def _copy(self, row: _Row, column: Column) -> i64:
        """Does for a usual value what `_value` and `Column.take` do."""
        if len(column.copied_tags) == 0:
            return UNUSUAL
        if column.tag == tags.SENDING_TIME_EPOCH:
            return self._put_timestamp(row.pdu.number(column.tag))
        for tag in column.copied_tags:
            if column.is_in_entries:
                for entry in row.entries:
                    outcome = self._copy_from(entry, tag)
                    if outcome != NULL:
                        return outcome
            outcome = self._copy_from(row.pdu, tag)
            if outcome != NULL:
                return outcome
        return NULL

    def _copy_from(self, pdu: Pdu, tag: i64) -> i64:
        assert isinstance(pdu, SbePdu)
        field = pdu.field(tag)
        return i64(NULL) if field is None else self._cells.put(field, pdu.data, pdu.start)

    def _put_timestamp(self, nanoseconds: int) -> i64:
        if not 0 <= nanoseconds < _LARGEST_NATIVE:
            return UNUSUAL
        second = nanoseconds // SECOND
        if second != self._second:
            self._second, self._up_to_second = second, _timestamp(nanoseconds)[:18].encode()
        self._out.write(self._up_to_second)
        fraction: i64 = nanoseconds % SECOND
        put_nine_digits(self._out, fraction)
        if fraction % 1000 == 0:
            self._out.truncate(len(self._out) - (6 if fraction % 1_000_000 == 0 else 3))
        return WRITTEN

    def _value(self, row: _Row, column: Column) -> str:
        pdu, source = row.pdu, column.source
        if column.tag:
            return _timestamp(pdu.number(column.tag)) if column.tag == tags.SENDING_TIME_EPOCH else row.text(column.tag)
        if source == "direction":
            return "TO CME" if pdu.direction == directions.TO_CME else "FROM CME"
        if source == "type":
            return row.message_type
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
            return row.party("firm") or fallbacks.firm or session.firm or ""
        return row.party(source) or (fallbacks.account if source == "account" else "") or ""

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
