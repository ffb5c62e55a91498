"""Messages as rows of CSV."""

from typing import Final, final

from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i64

from dissectors.field import TIME, Value
from dissectors.ilink3.sbe import SbePdu
from ilinkcap.filter.subjects import KeySubject, Subject
from ilinkcap.model.message import Message
from ilinkcap.render.text.cells import LARGEST_NATIVE, NULL, WRITTEN, CellWriter, put_integer
from ilinkcap.render.text.info import info
from ilinkcap.render.text.plain import encoded_cell
from ilinkcap.render.text.rows import Rows

_MOST_KNOWN: Final = 1024


@final
class _Column:
    def __init__(self, subject: Subject | None, is_utc: bool) -> None:
        """A column of None stands for Info."""
        self.subject = subject
        self.is_localised = subject is not None and TIME in subject.forms and not is_utc
        self.is_capture_time = subject is not None and subject.name == "time"
        self.is_about_rejects = subject is not None and subject.name.partition(".")[0] == "reject"
        self.wire_tags = vec[i64]([] if subject is None else subject.wire_tags)
        self.known: dict[str, bytes] | None = {} if isinstance(subject, KeySubject) else None
        """This caches the column's cells, since the same addresses and names come again and again."""


@final
class CsvMessages:
    def __init__(self, rows: Rows, columns: list[Subject | None]) -> None:
        self._rows = rows
        self._columns = vec[_Column]([_Column(subject, rows.clock.is_utc) for subject in columns])
        self._out = BytesWriter()
        self._cells = CellWriter(self._out, False)

    def lines(self, messages: list[Message]) -> str:
        out = self._out
        out.truncate(0)
        for message in messages:
            start: i64 = len(out)
            for column in self._columns:
                self._put(message, column)
                out.append(ord(","))
            out.truncate(len(out) - 1)
            out.write(b'""\n' if len(out) == start else b"\n")  # a reader would skip an empty line
        return out.getvalue().decode()

    def _put(self, message: Message, column: _Column) -> None:
        rows, subject = self._rows, column.subject
        if subject is None:
            self._out.write(encoded_cell(info(message, rows.instruments)))
        elif column.is_localised:
            self._out.write(encoded_cell(rows.cell(message, subject)))
        elif column.is_capture_time and message.time > 0:
            self._cells.put_time(message.time)
        elif message.rejects is not None or not (column.is_about_rejects or self._copy(message, column)):
            self._put_value(subject.joined(message, rows.instruments, rows.show_secrets), column.known)

    def _copy(self, message: Message, column: _Column) -> bool:
        """Writes a usual value straight from the bytes. Tells whether the cell is done."""
        pdu = message.pdu
        if len(column.wire_tags) == 0 or not isinstance(pdu, SbePdu):
            return False
        for tag in column.wire_tags:
            if not pdu.block.fixed and pdu.block.has_in_tail(tag):
                return False
            field = pdu.field(tag)
            outcome = i64(NULL) if field is None else self._cells.put(field, pdu.data, pdu.start)
            if outcome != NULL:
                return outcome == WRITTEN
        return True

    def _put_value(self, value: Value, known: dict[str, bytes] | None) -> None:
        if isinstance(value, str):
            cell = None if known is None else known.get(value)
            if cell is None:
                cell = encoded_cell(value)
                if known is not None and len(known) < _MOST_KNOWN:
                    known[value] = cell
            self._out.write(cell)
        elif value is not None and 0 <= value < LARGEST_NATIVE:
            put_integer(self._out, value)
        elif value is not None:
            self._out.write(encoded_cell(str(value)))
