"""One reading's way to an Analysis, which is saved if there is a cache that lacks it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ilinkcap.clock import Clock
from ilinkcap.conclusions import Conclusions, recap_of
from ilinkcap.filter.selection import Selection
from ilinkcap.gathering import Gathering, ValueOf
from ilinkcap.model.message import Message
from ilinkcap.opening import Opened
from ilinkcap.summaries.analysis import Analysis, Part

if TYPE_CHECKING:
    from ilinkcap.saved.cache import Cache


class Analyst:
    def __init__(
        self,
        opened: Opened,
        selection: Selection,
        clock: Clock,
        parts: Part,
        cache: "Cache | None" = None,
        *,
        value_of: ValueOf | None = None,
        with_closed: bool = False,
    ) -> None:
        """It must be made before the first batch. A reading that is to be saved gathers every part."""
        reading = opened.reading
        self._opened, self._clock, self._parts = opened, clock, parts
        self._cache = cache if cache is not None and not opened.unusable and cache.lacks(selection) else None
        self._conclusions: Conclusions | None = None
        self._recorder = None
        if self._cache is not None and self._cache.contents is None:
            from ilinkcap.saved.rejects import Recorder

            self._recorder = Recorder(reading.instruments, reading.trackers.sessions.first_names)
        gathered = parts if self._cache is None else Part.ALL
        self.gathering = Gathering(reading, selection, gathered, value_of=value_of, with_closed=with_closed)

    def add(self, batch: list[Message], selected: list[Message]) -> None:
        rejects = self.gathering.add(batch, selected)
        if self._recorder is not None:
            self._recorder.add(rejects)

    def analysis(self) -> Analysis:
        """Gives the Analysis of what has been read so far. With orders or positions, it can be asked for only once."""
        with _not_collecting():
            self._conclusions = Conclusions(self.gathering, self._clock, self._parts)
            return self._conclusions.analysis()

    def save(self) -> None:
        """It comes after `analysis`, and saves only what a second reading would find again."""
        opened, reading, conclusions = self._opened, self._opened.reading, self._conclusions
        if self._cache is None or conclusions is None or opened.unusable or reading.log.has_system_fault:
            return
        if reading.source.is_drained and not reading.source.stop_requested and conclusions.has_all_rejects:
            from ilinkcap.saved.saving import save

            with _not_collecting():
                rejects = self._recorder.sections() if self._recorder else None
                save(self._cache, conclusions, recap_of(opened, self.gathering.selection), rejects)


@contextmanager
def _not_collecting() -> Iterator[None]:
    """Little garbage is made here, and each collection would visit all that the trackers hold."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
