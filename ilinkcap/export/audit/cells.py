"""The columns that one kind of message fills, and how a value becomes a cell."""

import re
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from dissectors import kinds, tags
from dissectors.pdu import Pdu
from ilinkcap.export.audit.layouts import LAYOUTS
from ilinkcap.model.place import Place
from ilinkcap.render.text.cells import as_it_is
from ilinkcap.render.text.plain import csv_cell, csv_quoted

_MOST_PLANS: Final = 1000
_MOST_KNOWN: Final = 64
_OF_PARTIES: Final = ("firm", "account", "take_up_firm", "take_up_account")
ORDER_TAGS: Final[list[int]] = [tags.AFFECTED_ORDER_ID, tags.ORDER_ID]
ILINK3_INSTRUMENT_TAGS: Final[list[int]] = [tags.SECURITY_ID, tags.SECURITY_GROUP]
ENTRY_REASON_TAGS: Final[list[int]] = [tags.QUOTE_ENTRY_REJECT_REASON, tags.QUOTE_ERROR_CODE]
"""Of each of these, the first that has a value counts."""
_TAGS_OF: Final[dict[str, list[int]]] = {"order": ORDER_TAGS, "instrument": ILINK3_INSTRUMENT_TAGS}
_ENTRY_TAGS_OF: Final[dict[str, list[int]]] = {
    "client_order": [tags.ORIG_CL_ORD_ID, tags.CL_ORD_ID],
    "reason": ENTRY_REASON_TAGS,
}
_OF_WHOLE_MESSAGE: Final = ("direction", "type", "session", "sent", "received", "operator", "segment")


@final
class Problem:
    def __init__(self, first: Place) -> None:
        self.first = first
        self.count: i64 = 0


@final
@mypyc_attr(acyclic=True)
class Cell:
    def __init__(self, text: str, written: bytes, problems: list[tuple[str, str]] | None) -> None:
        self.text = text
        self.written = written
        self.problems = problems
        """Each with its code."""


@final
class Column:
    def __init__(self, index: i64, name: str, source: int | str, is_mandatory: bool, is_exact: bool) -> None:
        self.lead = b""
        """The commas between the column before and this one."""
        self.copied_tags = vec[i64]()
        """If it is an SBE field as it is, with no rule to check: the first of these that has a value."""
        self.is_in_entries = True
        self.is_mandatory = is_mandatory
        self.cell = Cell("", b"", None)
        """The latest."""
        self.index = index
        self.tag: i64 = source if isinstance(source, int) else 0
        self.source = source if isinstance(source, str) else ""
        """The name of a value that is worked out, if it has no tag."""
        self.is_flow = source == "flow"
        self.title = f"{name} (position {index + 1})"
        self.lacking: Problem | None = None
        self.rule: tuple[re.Pattern[str], str] | None = None
        self._is_exact = is_exact
        self._known: dict[str, Cell] = {}

    def take(self, text: str) -> None:
        """Sets `cell`. Most values are the same as in the row before, or one of a few."""
        if text == self.cell.text:
            return
        known = self._known.get(text)
        self.cell = self._cell_of(text) if known is None else known
        if known is None and len(self._known) < _MOST_KNOWN:
            self._known[text] = self.cell

    def _cell_of(self, text: str) -> Cell:
        problems: list[tuple[str, str]] | None = None
        if len(text) > 0 and self.rule is not None and not self.rule[0].fullmatch(text):
            problems = [("audit.format", f"{self.title} must be {self.rule[1]}")]
        plain = as_it_is(text)
        if plain is not None:
            return Cell(text, plain, problems)
        written = text if self._is_exact else csv_cell(text)
        if written != text:
            words = f"{self.title} was altered to keep it harmless, which --exact would not do"
            problems = [*(problems or []), ("audit.altered", words)]
        return Cell(text, csv_quoted(written).encode(), problems)


@final
class SteadyCells:
    """For a message's later rows: a run of cells that no entry can change, and the column that follows, if any."""

    def __init__(self, written: bytes, following: Column | None) -> None:
        self.written = written
        self.following = following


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
            wanted = [int(column.tag)] if column.tag else _TAGS_OF.get(column.source, [])
            if template is not None and wanted:
                block = template.block
                present = [tag for tag in wanted if block.has_in_tail(tag) or block.find(tag) is not None]
                if not present and not column.is_mandatory:
                    continue
                column.is_in_entries = any(block.has_in_tail(tag) for tag in wanted)
                column.copied_tags = vec[i64]((present or wanted) if column.rule is None else [])
            elif template is not None and column.source in _OF_PARTIES:
                column.is_in_entries = pdu.kind is kinds.CROSS
            elif template is not None and column.source in _ENTRY_TAGS_OF:
                column.is_in_entries = any(template.block.has_in_tail(tag) for tag in _ENTRY_TAGS_OF[column.source])
            if position not in positions.blank:
                column.lead = b"," * (position - 1 - (int(columns[-1].index) if columns else 0))
                columns.append(column)
        return columns
