"""The forms of tshark's -T."""

from dataclasses import dataclass

from ilinkcap.model.message import Message
from ilinkcap.render.text.plain import csv_cell, json_lines
from ilinkcap.render.text.rows import Rows
from ilinkcap.render.writers import Columns, Writer, write_bytes, write_text


@dataclass
class FieldsLayout:
    separator: str = "\t"
    aggregator: str = ","
    quote: str = ""
    header: bool = False
    occurrence: str = "a"
    """f for the first, l for the last, a for all."""


class FieldsWriter(Writer):
    def __init__(self, rows: Rows, columns: Columns, layout: FieldsLayout) -> None:
        super().__init__(rows)
        self._columns = columns
        self._layout = layout
        if layout.header:
            write_text(layout.separator.join(title for title, _ in columns) + "\n")

    def put(self, messages: list[Message]) -> None:
        table = [[self._cell(self.rows.texts(each, column)) for _, column in self._columns] for each in messages]
        write_text("".join(self._layout.separator.join(row) + "\n" for row in table))

    def _cell(self, texts: list[str]) -> str:
        layout = self._layout
        texts = texts[:1] if layout.occurrence == "f" else texts[-1:] if layout.occurrence == "l" else texts
        cell, quote = csv_cell(layout.aggregator.join(texts)), layout.quote
        return quote + cell.replace(quote, 2 * quote) + quote if quote and cell else cell


class JsonArray(Writer):
    """Writes an array of records; or, with columns, of tshark's own objects."""

    def __init__(self, rows: Rows, columns: Columns) -> None:
        super().__init__(rows)
        self._columns = columns
        self._lead = b"[\n"

    def put(self, messages: list[Message]) -> None:
        lines = json_lines(map(self._layers, messages)) if self._columns else self.rows.json(messages)
        write_bytes(self._lead + lines[:-1].replace(b"\n", b",\n"))
        self._lead = b",\n"

    def _layers(self, message: Message) -> object:
        found = {title: self.rows.texts(message, column) for title, column in self._columns}
        return {"_source": {"layers": {title: texts for title, texts in found.items() if texts}}}

    def finish(self) -> None:
        write_bytes(b"\n]\n" if self.started else b"[]\n")
