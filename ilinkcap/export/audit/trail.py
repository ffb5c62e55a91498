"""Rows in CME's audit-trail layout. A value that the capture lacks stays blank, and is reported."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from dissectors import kinds, tags
from dissectors.ilink3.sbe import SbePdu
from dissectors.pdu import FIX, ILINK3, Pdu
from dissectors.values import SECOND, counted
from ilinkcap.errors import UsageError
from ilinkcap.export.audit.cells import Column, Copying, Problem, SteadyCells
from ilinkcap.export.audit.layouts import LAYOUTS
from ilinkcap.export.audit.order_flows import OrderFlowIds
from ilinkcap.export.audit.plans import Plans
from ilinkcap.export.audit.values import Fallbacks, Row, Values, is_about_no_order, row_entries, timestamp
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.reference.instruments import Instruments
from ilinkcap.render.text.cells import LARGEST_NATIVE, NULL, UNUSUAL, WRITTEN, CellWriter, put_integer, put_nine_digits

_NO_ROWS: Final = {
    kinds.STATUS_REQUEST,
    kinds.MASS_STATUS_REQUEST,
    kinds.STATUS,
    kinds.LIST_PARTIES,
    kinds.PARTY_LIST,
    kinds.OTHER,
    kinds.OTHER_RESPONSE,
}


def _copy_of(out: BytesWriter, start: i64, end: i64) -> bytes:
    copy = BytesWriter()
    for at in range(start, end):
        copy.append(out[at])
    return copy.getvalue()


@final
class AuditTrail:
    def __init__(
        self, layout: str | None, fallbacks: Fallbacks, instruments: Instruments, log: FindingLog, is_exact: bool
    ) -> None:
        self._plans = Plans(is_exact)
        self.protocol = layout
        self.rows_written = 0
        self._layout_was_given = layout is not None
        self._values = Values(fallbacks, instruments)
        self._flows = OrderFlowIds(log)
        self._problems: dict[tuple[str, str], Problem] = {}
        self._out = BytesWriter()
        self._cells = CellWriter(self._out, False)
        self._second: i64 = -1
        self._up_to_second = b""

    def header(self) -> list[str]:
        return [name for name, _ in LAYOUTS[self.protocol or ILINK3].columns]

    def problems(self) -> list[tuple[str, str]]:
        """Gives the code and the words of each problem."""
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
        plan = self._plans.plan_for(pdu)
        columns, row, all_entries = plan.columns, Row(message, pdu, plan.message_type), row_entries(pdu)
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
            self._out.write(plan.ending)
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

    def _put_cell(self, row: Row, column: Column) -> bool:
        """Tells whether it has a problem."""
        if len(column.lead) == 1:  # the usual case, and the quicker call
            self._out.append(ord(","))
        else:
            self._out.write(column.lead)
        outcome: i64 = UNUSUAL
        if column.copying is not None:
            outcome = self._copy(row, column, column.copying)
        elif column.is_flow:
            outcome = self._put_flow(row)
        has_problem = False
        if outcome == UNUSUAL:
            column.take(self._values.text(row, column))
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

    def _put_first_row(self, row: Row, columns: list[Column]) -> list[SteadyCells]:
        """Writes the first of a message's several rows, and gives the others what they can repeat."""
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

    def _put_later_row(self, row: Row, steady: list[SteadyCells]) -> None:
        for cells in steady:
            self._out.write(cells.written)
            if cells.following is not None:
                self._put_cell(row, cells.following)

    def _note_lack(self, row: Row, column: Column) -> None:
        if column.is_flow and is_about_no_order(row.message, row.pdu):
            return
        if column.lacking is None:
            words = f"{column.title} is mandatory and not in the capture"
            column.lacking = self._problem("audit.missing", words, row.message)
        else:
            column.lacking.count += 1

    def _put_flow(self, row: Row) -> i64:
        if row.flow == 0:
            return NULL
        self._out.write(b"OF")
        put_integer(self._out, row.flow)
        return WRITTEN

    def _copy(self, row: Row, column: Column, copying: Copying) -> i64:
        """Does for a usual value what `Values.text` and `Column.take` do."""
        if column.tag == tags.SENDING_TIME_EPOCH:
            return self._put_timestamp(row.pdu.number(column.tag))
        holder, field, may_be_elsewhere = row.pdu, copying.field, copying.has_other_fields
        if column.is_in_entries and len(row.entries) > 0:
            holder, may_be_elsewhere = row.entries[0], copying.entry_tag == 0 or len(row.entries) > 1
            field = None if copying.entry_tag == 0 else holder.field(copying.entry_tag)
        assert isinstance(holder, SbePdu)
        out = self._out
        start: i64 = len(out)
        outcome: i64 = NULL
        if field is not None and holder.has(field):
            outcome = self._cells.put(field, holder.data, holder.start)
        if outcome == WRITTEN and column.rule is not None and not column.rule.fits_end_of(out, start):
            out.truncate(start)
            return UNUSUAL
        return i64(UNUSUAL) if outcome == NULL and may_be_elsewhere else outcome

    def _put_timestamp(self, nanoseconds: int) -> i64:
        if not 0 <= nanoseconds < LARGEST_NATIVE:
            return UNUSUAL
        second = nanoseconds // SECOND
        if second != self._second:
            self._second, self._up_to_second = second, timestamp(nanoseconds)[:18].encode()
        self._out.write(self._up_to_second)
        fraction: i64 = nanoseconds % SECOND
        put_nine_digits(self._out, fraction)
        if fraction % 1000 == 0:
            self._out.truncate(len(self._out) - (6 if fraction % 1_000_000 == 0 else 3))
        return WRITTEN
