"""The forms in which `show` streams messages."""

import sys
from collections.abc import Mapping, Sequence

from ilinkcap.filter.subjects import Subject
from ilinkcap.model.message import Message
from ilinkcap.render.text.csv_messages import CsvMessages
from ilinkcap.render.text.plain import csv_lines, json_lines, printable
from ilinkcap.render.text.rows import Rows

Columns = Sequence[tuple[str, Subject | None]]


def write_text(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()


def write_bytes(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def write_records(records: Sequence[Mapping[str, object]], format: str) -> bool:
    """Writes a summary's records if the format is one for programs, and tells whether it was."""
    if format == "jsonl":
        write_bytes(json_lines(records))
    elif format == "csv" and records:
        write_text(csv_lines([list(records[0]), *(record.values() for record in records)]))
    return format in ("jsonl", "csv")


class Writer:
    """Writes JSON Lines; the subclasses write other forms."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.started = False
        self.context: set[Message] = set()
        """Messages that are shown only because they are near a selected one."""

    def write(self, messages: list[Message]) -> None:
        if messages:
            if not self.started:
                self.begin(messages)
                self.started = True
            self.put(messages)

    def begin(self, messages: list[Message]) -> None:
        """Writes what comes before the first messages."""

    def put(self, messages: list[Message]) -> None:
        write_bytes(self.rows.json(messages))

    def separate(self) -> None:
        """Marks a break between runs of context."""

    def finish(self) -> None:
        """Writes what is due even if there were no messages."""


class PipedTable(Writer):
    def begin(self, messages: list[Message]) -> None:
        write_text(self.rows.header())

    def put(self, messages: list[Message]) -> None:
        write_text(self.rows.lines(messages))

    def separate(self) -> None:
        write_text("--\n")


class ColumnWriter(Writer):
    """Chosen columns as a table. Their widths come from the first rows, and grow if they must."""

    def __init__(self, rows: Rows, columns: Columns) -> None:
        super().__init__(rows)
        self.columns = columns
        self.titles = [title for title, _ in columns]
        self._widths = [len(title) for title in self.titles]
        self._titled = False

    def cells(self, messages: list[Message]) -> list[list[str]]:
        return [[self.rows.cell(message, column) for _, column in self.columns] for message in messages]

    def put(self, messages: list[Message]) -> None:
        table = [[printable(cell) for cell in row] for row in self.cells(messages)]
        self._widths = [max(width, *map(len, cells)) for width, *cells in zip(self._widths, *table, strict=True)]
        lines = table if self._titled else [self.titles, *table]
        self._titled = True
        write_text("".join("  ".join(map(str.ljust, row, self._widths)).rstrip() + "\n" for row in lines))

    def separate(self) -> None:
        write_text("--\n")


class CsvWriter(ColumnWriter):
    def __init__(self, rows: Rows, columns: Columns) -> None:
        super().__init__(rows, columns)
        self._csv = CsvMessages(rows, [column for _, column in columns])

    def begin(self, messages: list[Message]) -> None:
        write_text(csv_lines([self.titles]))

    def put(self, messages: list[Message]) -> None:
        write_text(self._csv.lines(messages))

    def separate(self) -> None:
        """CSV has only rows."""

    def finish(self) -> None:
        if not self.started:
            self.begin([])


class ColumnJson(Writer):
    def __init__(self, rows: Rows, columns: Columns) -> None:
        super().__init__(rows)
        self._columns = columns

    def put(self, messages: list[Message]) -> None:
        write_bytes(
            json_lines({title: self._value(each, column) for title, column in self._columns} for each in messages)
        )

    def _value(self, message: Message, column: Subject | None) -> object:
        if column is None:
            return self.rows.cell(message, None)
        values = column.shown(message, self.rows.instruments, self.rows.show_secrets)
        return values[0] if len(values) == 1 else values or None
