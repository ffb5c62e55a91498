"""A column of the audit trail, and how a value becomes its cell."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors.layout import Block
from ilinkcap.export.audit.layouts import Format
from ilinkcap.model.place import Place
from ilinkcap.render.text.cells import as_it_is
from ilinkcap.render.text.plain import csv_cell, csv_quoted

_MOST_KNOWN: Final = 64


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
        """Gives the code and the words of each problem."""


@final
class Copying:
    """Where an SBE message usually has a column's value. Of the `wanted` tags, the first that has one counts."""

    def __init__(self, block: Block, wanted: list[int]) -> None:
        own = [field for tag in wanted if (field := block.find(tag)) is not None]
        in_tail = [tag for tag in wanted if block.has_in_tail(tag)]
        self.field = own[0] if own else None
        """This field serves a row that has no entry."""
        self.has_other_fields = len(own) > 1
        self.entry_tag: i64 = in_tail[0] if len(in_tail) == 1 and not own else 0
        """For a row with one, unless there are several places to look."""
        self.is_present = bool(own or in_tail)


@final
class Column:
    def __init__(self, position: i64, name: str, source: int | str, is_mandatory: bool, is_exact: bool) -> None:
        self.lead = b""
        """What stands between the column before and this one: commas, and cells that never change."""
        self.copying: Copying | None = None
        self.is_in_entries = True
        self.is_mandatory = is_mandatory
        self.cell = Cell("", b"", None)
        """The latest."""
        self.tag: i64 = source if isinstance(source, int) else 0
        self.source = source if isinstance(source, str) else ""
        """The name of a value that is worked out, if it has no tag."""
        self.is_flow = source == "flow"
        self.is_of_parties = source in ("firm", "account", "take_up_firm", "take_up_account")
        self.title = f"{name} (position {position})"
        self.lacking: Problem | None = None
        self.rule: Format | None = None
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
        if len(text) > 0 and self.rule is not None and not self.rule.fits(text):
            problems = [("audit.format", f"{self.title} must be {self.rule.words}")]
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
