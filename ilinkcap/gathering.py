"""Gathers what one reading shows, for the Analysis. Every summarising command and the API come here."""

from collections.abc import Callable

from ilinkcap.analysis.reading import Reading
from ilinkcap.filter.selection import Selection
from ilinkcap.model.message import Message
from ilinkcap.summaries.analysis import Part
from ilinkcap.summaries.groups import Groups
from ilinkcap.summaries.latency import Stopwatch
from ilinkcap.summaries.open_orders import OrderListing
from ilinkcap.summaries.positions import Positions
from ilinkcap.summaries.reject_counts import RejectCounts
from ilinkcap.track.requests.outcomes import Samples

ValueOf = Callable[[list[Message | None]], str | None]
"""It gives the value of `--by`, from the first message that has one."""


class Gathering:
    def __init__(
        self,
        reading: Reading,
        selection: Selection,
        parts: Part,
        *,
        value_of: ValueOf | None = None,
        with_closed: bool = False,
    ) -> None:
        """It must be made before the first batch. With no part but patterns, it need not be given any."""
        trackers = reading.trackers
        self.reading, self.selection, self.parts = reading, selection, parts
        self._value_of = value_of
        if Part.PATTERNS in parts:
            trackers.outcomes.samples = Samples()
        has_orders = bool(parts & (Part.ORDERS | Part.LIVE_ORDERS))
        if has_orders:
            trackers.follow_trades()
        self.groups = Groups()
        self.rejects_by_value = None if value_of is None else RejectCounts()
        timed_by = None if value_of is None else lambda each: value_of([each.request, each])
        self.stopwatch = (
            Stopwatch(trackers.clocks, trackers.taps, self.groups, timed_by) if Part.LATENCY in parts else None
        )
        self.listing = OrderListing(trackers, self.groups, with_closed) if has_orders else None
        self.positions = Positions(trackers, self.groups) if Part.POSITIONS in parts else None
        self._marks = reading.follow_marks() if Part.FINDINGS in parts else []

    def add(self, batch: list[Message], selected: list[Message]) -> list[Message]:
        """Gives the batch's rejects."""
        selection, trades = self.selection, self.reading.trackers.trades
        rejects = self.groups.add(batch, None if selection.is_everything else selected)
        for message, finding in self._marks:
            self.groups.all[message.group].findings.add(finding)
        self._marks.clear()
        if self.rejects_by_value is not None and self._value_of is not None and selection.only_rejects:
            for each in selected:
                self.rejects_by_value.add(each, selection.reasons_of(each), self._value_of([each, each.request]))
        if self.stopwatch is not None:
            self.stopwatch.add(batch)
        if self.listing is not None:
            self.listing.add()
        if self.positions is not None:
            self.positions.add(self.reading.source.last_time)
        if trades is not None:
            trades.touched.clear()
            trades.forgotten.clear()
        return rejects
