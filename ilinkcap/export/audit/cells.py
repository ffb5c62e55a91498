"""The columns that one kind of message fills, and how a value becomes a cell."""

import re
from typing import Final, final

from mypy_extensions import i64

from dissectors import kinds
from dissectors.pdu import Pdu
from ilinkcap.export.audit.layouts import LAYOUTS
from ilinkcap.render.text.plain import csv_cell, csv_quoted

_MOST_PLANS: Final = 1000
_OF_WHOLE_MESSAGE: Final = ("direction", "type", "session", "sent", "received", "operator", "segment")


@final
class Column:
    def __init__(self, index: i64, name: str, source: int | str, is_mandatory: bool, is_exact: bool) -> None:
        self.index = index
        self.tag: i64 = source if isinstance(source, int) else 0
        self.source = source if isinstance(source, str) else ""
        """The name of a value that is worked out, if it has no tag."""
        self.title = f"{name} (position {index + 1})"
        self.missing = f"{self.title} is mandatory and not in the capture" if is_mandatory else ""
        self.rule: tuple[re.Pattern[str], str] | None = None
        self.is_in_entries = True
        self._is_exact = is_exact
        # Most values are the same as in the row before.
        self._text = ""
        self.cell = ""
        self.problems: list[tuple[str, str]] = []

    def take(self, text: str) -> None:
        """Sets `cell` and `problems`."""
        if text == self._text:
            return
        self._text = text
        written = text if self._is_exact else csv_cell(text)
        self.cell = csv_quoted(written)
        if len(self.problems) > 0:
            self.problems = []
        if text and self.rule is not None and not self.rule[0].fullmatch(text):
            self.problems.append(("audit.format", f"{self.title} must be {self.rule[1]}"))
        if written != text:
            words = f"{self.title} was altered to keep it harmless, which --exact would not do"
            self.problems.append(("audit.altered", words))


@final
class Plans:
    def __init__(self, is_exact: bool) -> None:
        self._is_exact = is_exact
        self._known: dict[tuple[str, str, str], list[Column]] = {}

    def columns(self, pdu: Pdu, message_type: str) -> list[Column]:
        key = (pdu.protocol, pdu.name, message_type)
        columns = self._known.get(key)
        if columns is None:
            columns = self._plan(pdu, message_type)
            if len(self._known) < _MOST_PLANS:
                self._known[key] = columns
        return columns

    def _plan(self, pdu: Pdu, message_type: str) -> list[Column]:
        layout = LAYOUTS[pdu.protocol]
        keys = ["rfq_ack"] if pdu.kind is kinds.RFQ_ACK and not pdu.is_tag_value else [message_type, pdu.msg_type, ""]
        positions = next(layout.positions[key] for key in keys if key in layout.positions)
        template = None if pdu.is_tag_value else pdu.schema.template(pdu.template)
        columns: list[Column] = []
        for position, (name, source) in enumerate(layout.columns, 1):
            column = Column(position - 1, name, source, position in positions.mandatory, self._is_exact)
            column.rule = layout.rules.get(name)
            column.is_in_entries = column.source not in _OF_WHOLE_MESSAGE
            if template is not None and column.tag:
                column.is_in_entries = template.block.has_in_tail(column.tag)
                if not (column.is_in_entries or column.missing or template.block.find(column.tag) is not None):
                    continue
            if position not in positions.blank:
                columns.append(column)
        return columns
