"""What the browser shows: the messages loaded so far, and those of them that the filter lets through."""

import os
import threading
import time
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import lru_cache
from typing import Self

from ilinkcap import stopping
from ilinkcap.conclusions import Conclusions
from ilinkcap.errors import IlinkcapError, UsageError
from ilinkcap.export.atomic import spool_for, whole_file
from ilinkcap.export.extract.extractor import Extractor, capture_destination, writer_for
from ilinkcap.filter.criteria import Criteria
from ilinkcap.filter.selection import Selection
from ilinkcap.gathering import Gathering
from ilinkcap.model.extras import TCP_ROWS
from ilinkcap.model.finding import NOTE
from ilinkcap.model.message import Message
from ilinkcap.opening import Opened, open_reading
from ilinkcap.origin import Origin
from ilinkcap.render.text.rows import Rows
from ilinkcap.summaries.analysis import Analysis, At, FindingView, Part
from ilinkcap.temporary import SharedFile, temporary_error, temporary_file
from ilinkcap.tui.store.messages import NONE, Store

_SCAN_STEP = 1024
LONGEST_STEP_SECONDS = 3
_NEARBY = 2000
"""Messages are nearly in time order. One that was held behind a hole is within this many of its place."""


def _identity(message: Message) -> int:
    """Gives a key that is the same in a second reading, also if the messages come in another order."""
    return hash((message.time, message.route.src, message.route.dst, message.offset, message.pdu.name))


class Model:
    def __init__(self, opened: Opened, origin: Origin, criteria: Criteria, rows: Rows, inputs: list[str]) -> None:
        self.opened = opened
        self.reading = opened.reading
        self.rows = rows
        self.failure: IlinkcapError | None = None
        self.filter_text = ""
        self._criteria = criteria
        self._origin = origin
        self._inputs = inputs
        self._cleanup = ExitStack()
        spill = self._cleanup.enter_context(temporary_file())
        self.store = Store(SharedFile(spill), self.reading.schema)
        self.message = lru_cache(maxsize=512)(self.store.get)
        if opened.size is None:
            copy = SharedFile(self._cleanup.enter_context(temporary_file()))
            self.reading.source.record_to(copy)
            self._origin = Origin(["-"], slice=origin.slice, show_secrets=origin.show_secrets, copies={"-": copy})
        everything = Selection(Criteria(), self.reading.schema, rows.instruments, rows.clock)
        self._gathering = Gathering(self.reading, everything, Part.PATTERNS)
        self._final: Analysis | None = None
        self._loader = threading.Thread(target=self._load, daemon=True)
        self.set_filter(criteria.filter or "")

    def __enter__(self) -> Self:
        self._loader.start()
        return self

    def __exit__(self, *details: object) -> None:
        self.reading.source.live = True  # leaving early is no interruption
        self.reading.source.stop_requested = True
        self._loader.join()
        self._cleanup.close()

    def _load(self) -> None:
        try:
            for batch in self.reading.batches():
                self.store.add(batch)
                time.sleep(0)  # compiled code holds the interpreter lock, so the screen is given its turn here
            self._final = self.analysis()
            for each in self._final.finding_views:
                reject = self.reading.log.findings[each.number].reject
                if reject is not None and reject.code is not None and each.record.pattern:
                    self.rows.patterns[reject.field, reject.code] = each.record.pattern
        except IlinkcapError as error:
            self.failure = error
        except OSError as error:
            self.failure = temporary_error(error)

    def is_loading(self) -> bool:
        return self._loader.is_alive()

    def set_filter(self, text: str, with_counterparts: bool = False) -> None:
        """Raises UsageError for a bad filter, and then changes nothing. Counterparts are requests and responses."""
        criteria = replace(self._criteria, filter=text.strip() or None)
        selection = Selection(criteria, self.reading.schema, self.rows.instruments, self.rows.clock)
        self._selection = None if selection.is_everything else selection
        self._with_counterparts = with_counterparts
        self.filter_text = text
        self._matches = array("q")
        self.scanned = 0

    def is_filtering(self) -> bool:
        return self.scanned < self.store.count

    def scan(self, seconds: float) -> None:
        """Applies the filter to further messages, for about this long. Raises UsageError for one that never ends."""
        deadline = time.monotonic() + seconds
        count = self.store.count
        if self._selection is None:
            self.scanned = count
        while self._selection and self.scanned < count and time.monotonic() < deadline:
            last = min(self.scanned + _SCAN_STEP, count)
            found = self._matching(last, self._selection)
            self.scanned = last
            if not self._with_counterparts:
                self._matches.extend(found)
                continue
            for index in [each for match in found for each in (match, self.counterpart(match)) if each is not None]:
                if self.position_of(index) is None:
                    self._matches.insert(bisect_left(self._matches, index), index)

    def _matching(self, last: int, selection: Selection) -> list[int]:
        def give_up() -> None:
            self.set_filter("")
            raise UsageError(
                f"The filter was given up after {LONGEST_STEP_SECONDS} s on a few messages. "
                "A regular expression with nested repeats, such as (a+)+, can run without end."
            )

        # The keys are not read meanwhile, so not even Ctrl-C could stop it.
        stopping.call_every(LONGEST_STEP_SECONDS, give_up)
        try:
            return self.store.matching(self.scanned, last, selection, self.reading.source.first_time)
        finally:
            stopping.cancel_calls()

    def shown(self) -> Sequence[int]:
        """The indexes of the messages in the list, in rising order."""
        return range(self.scanned) if self._selection is None else self._matches

    def position_of(self, index: int) -> int | None:
        shown = self.shown()
        position = bisect_left(shown, index)
        return position if position < len(shown) and shown[position] == index else None

    def counterpart(self, index: int) -> int | None:
        request = self.message(index).request
        other = request.index if request else self.store.response_to(index)
        return None if other == NONE else other

    def next_reject(self, index: int, step: int) -> int | None:
        rejects = self.store.rejects
        at = bisect_left(rejects, index + 1) if step > 0 else bisect_left(rejects, index) - 1
        ahead = (rejects[each] for each in range(at, len(rejects) if step > 0 else -1, step))
        return next((each for each in ahead if self.position_of(each) is not None), None)

    def index_at_time(self, time: int) -> int | None:
        """The first row at or after a time."""
        count = self.store.count
        near = bisect_left(range(count), time, key=lambda index: self.store.get(index).time)
        return near if near < count else None

    def analysis(self) -> Analysis:
        with self.reading.lock:
            return self._final or Conclusions(self._gathering, self.rows.clock, Part.FINDINGS).analysis()

    def serious_findings(self) -> int:
        """While the capture is loading, findings count as they were raised."""
        return sum(
            each.severity != NOTE for each in (self._final.findings if self._final else self.reading.log.findings)
        )

    def index_at(self, place: At, finding: FindingView) -> tuple[int | None, bool]:
        """The row of a packet that a finding cites, and True. Without one, the nearest of the finding's connection."""
        count, near = self.store.count, self.index_at_time(place.time)
        near = count if near is None else near
        around = self.store.read(max(near - _NEARBY, 0), min(near + _NEARBY, count))
        carried = [
            message
            for message in around
            if any(each.frame == place.frame and each.source.index == place.file_number for each in message.places())
        ]
        if carried:
            return next(
                (each for each in carried if finding.record.code in each.finding_codes()), carried[0]
            ).index, True
        own = [each for each in around if {each.route.src, each.route.dst} == set(finding.endpoints)]
        return (min(own, key=lambda each: abs(int(each.time - place.time))).index if own else None), False

    def index_of_frame(self, frame: int, file_number: int) -> int | None:
        """The first message that a frame carried, or else the first after it in that file."""
        sources, count = self.opened.sources, self.store.count
        if not 1 <= file_number <= len(sources):
            return None
        start, source = 0, sources[file_number - 1]
        if source.is_log():  # A log's messages need not be in the order of its lines.
            parts = (self.store.read(first, min(first + _NEARBY, count)) for first in range(0, count, _NEARBY))
            lines = ((each.frame, each.index) for part in parts for each in part if each.source is source)
            return min((each for each in lines if each[0] >= frame), default=(0, None))[1]
        if len(sources) == 1:
            start = max(bisect_left(range(count), frame, key=lambda index: self.store.get(index).frame) - _NEARBY, 0)
        for first in range(start, count, 2 * _NEARBY):
            later = [each for each in self.store.read(first, min(first + 2 * _NEARBY, count))
                     if each.source is source and each.frame >= frame]  # fmt: skip
            if later:
                carried = [each for each in later if any(place.frame == frame for place in each.places())]
                return (carried or later)[0].index
        return None

    def extract(self, path: str, indexes: Sequence[int]) -> int:
        """Writes the packets behind messages, from a second reading. Gives their number."""
        self.opened.require_packets()
        path = os.path.expanduser(path)
        destination = capture_destination(path, self._inputs + [source.name for source in self.opened.sources])
        wanted = {_identity(self.store.get(index)) for index in indexes}
        reading = open_reading(
            self._origin, self.reading.schema, self.rows.instruments, keep_packets=True, extras={TCP_ROWS}
        ).reading
        with closing(reading), whole_file(destination) as file, spool_for(destination) as spool:
            extractor = Extractor(self.rows, spool, True)
            for batch in reading.batches():
                if stopping.received_signal():  # only the main thread is interrupted
                    raise IlinkcapError(f"{path}: not written")
                extractor.add(batch, [message for message in batch if _identity(message) in wanted])
            return extractor.write(writer_for(path, file))
