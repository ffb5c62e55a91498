"""The `orders` and `positions` commands."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import typer

from ilinkcap.cli.job import Job
from ilinkcap.cli.options import SELECTION, DisplayPricesOption, Inputs, ListFormat, SelectingRows
from ilinkcap.cli.status import say
from ilinkcap.errors import UsageError
from ilinkcap.render.writers import write_records
from ilinkcap.summaries.analysis import Analysis, Note, Part

AtOption = Annotated[
    str | None,
    typer.Option(
        "--at",
        metavar="TIME",
        help="Give the state at this time, in place of the capture's end.",
        rich_help_panel=SELECTION,
    ),
]


class _AsOf:
    """A reading that ends at `--at`."""

    def __init__(self, inputs: Inputs, selecting: SelectingRows, at: str | None, display_prices: bool) -> None:
        self.job = Job(inputs, replace(selecting, count=None), display_prices=display_prices)
        self._moment = None if at is None else self.job.clock.parse(at).as_end()
        self._end: int | None = None
        self._is_next_day = False

    def _end_for(self, first_time: int) -> int:
        """A time of day before the capture's start may be that of the next morning."""
        assert self._moment is not None
        self._end = self._moment.next_from(first_time)
        self._is_next_day = self._end != self._moment.resolve(first_time)
        return self._end

    def analyse(self, part: Part, with_closed: bool = False) -> Analysis:
        if self._moment is not None:
            self.job.open()
            self.job.reading.source.end_for = self._end_for
        elif not with_closed:
            self.job.use_cache()
        analysis = self.job.analyse(part, with_closed=with_closed, partial_is_useful=False)
        self._recap = self.job.recap()
        self._refuse_too_early()
        return analysis

    def _refuse_too_early(self) -> None:
        recap, clock = self._recap, self.job.clock
        if self._end is None:
            return
        is_day_unreached = self._is_next_day and clock.text(recap.last_time)[:10] < clock.text(self._end)[:10]
        if self._end < recap.first_time or (is_day_unreached and not recap.has_reached_end):
            raise UsageError(f"--at is before the capture, which starts at {self.time_words(recap.first_time)}.")

    def time_words(self, time: int) -> str:
        return f"{self.job.clock.text(time)[:26].replace('T', ' ')} {self.job.clock.name}"

    def end(self) -> int:
        return self._end if self._end is not None and self._recap.has_reached_end else self._recap.last_time

    def end_words(self) -> str:
        whose = "slice" if self._recap.is_cut_by_slice else "capture"
        return self.time_words(self.end()) + ("" if self._recap.has_reached_end else f" (the {whose}'s end)")

    def span_words(self) -> str:
        return self.job.clock.period(self._recap.first_time, self.end())


def _cut_note(total: int, count: int | None, what: str) -> list[Note]:
    return [("-c", f"Only the first {count:,} of {total:,} {what} are given.")] if count and total > count else []


def _write(records: Sequence[Mapping[str, object]], notes: list[Note], format: str) -> None:
    write_records(records, format)
    for title, words in notes:
        say(words, f"{title}: ", "yellow")


def orders(
    inputs: Inputs,
    selecting: SelectingRows,
    at: AtOption = None,
    with_closed: Annotated[
        bool, typer.Option("--all", help="List finished orders too.", rich_help_panel=SELECTION)
    ] = False,
    format: ListFormat = "table",
    display_prices: DisplayPricesOption = False,
) -> None:
    """Which orders are working, or in doubt?

    An order is listed if any message about it is selected.
    """
    reading = _AsOf(inputs, selecting, at, display_prices)
    analysis = reading.analyse(Part.ORDERS, with_closed)
    rows = analysis.order_views[: selecting.count]
    notes = analysis.order_notes + _cut_note(len(analysis.order_views), selecting.count, "orders")
    if format != "table":
        _write([row.record.to_dict() for row in rows], notes, format)
    elif analysis.has_ilink:
        from ilinkcap.render.book import print_orders
        from ilinkcap.render.screen import Screen

        print_orders(Screen(), rows, notes, reading.end_words())
    reading.job.close()


def positions(
    inputs: Inputs,
    selecting: SelectingRows,
    at: AtOption = None,
    format: ListFormat = "table",
    display_prices: DisplayPricesOption = False,
) -> None:
    """What has traded within the capture?

    A fill counts if any report of it is selected.
    """
    reading = _AsOf(inputs, selecting, at, display_prices)
    analysis = reading.analyse(Part.POSITIONS)
    rows = analysis.position_views[: selecting.count]
    notes = analysis.position_notes + _cut_note(len(analysis.position_views), selecting.count, "rows")
    if format != "table":
        scope = ("Positions", "They are the change within the capture; what was held before is not included.")
        _write([row.record.to_dict() for row in rows], [scope, *notes], format)
    elif analysis.has_ilink:
        from ilinkcap.render.book import print_positions
        from ilinkcap.render.screen import Screen

        print_positions(Screen(), rows, notes, reading.span_words())
    reading.job.close()
