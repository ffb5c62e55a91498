"""Tells the findings of live input as they are raised, and again as they repeat."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from ilinkcap.clock import Clock
from ilinkcap.render.writers import write_records
from ilinkcap.summaries import records
from ilinkcap.summaries.analysis import FindingView

SHORTEST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
"""A finding that keeps repeating is told after pauses that double, from the one to the other, in seconds."""
MOST_REPEATS_A_SECOND = 20
_REST = 4
"""After each look at the findings, the input is read for this many times as long as the look took."""


@dataclass
class _Told:
    record: records.Finding
    time: float
    pause: float


def _unnumbered(finding: FindingView) -> records.Finding:
    """Incidents and problems get their numbers only when the input ends."""
    return replace(finding.record, incident=None, problem=None)


class Monitor:
    def __init__(self, format: str, clock: Clock, seconds: Callable[[], float] = time.monotonic) -> None:
        self._format = format
        self._clock = clock
        self._seconds = seconds
        self._told: dict[int, _Told] = {}
        self._second, self._repeats_in_second = 0, 0
        self._next_look = 0.0

    def has_told_any(self) -> bool:
        return bool(self._told)

    def has_told(self, finding: FindingView) -> bool:
        """Whether it has been told as it now stands."""
        return finding.number in self._told and self._told[finding.number].record == _unnumbered(finding)

    def look(self, verdict: Callable[[], list[FindingView]]) -> None:
        now = self._seconds()
        if now < self._next_look:
            return
        findings = sorted(verdict(), key=lambda each: each.number)
        self._next_look = now + (1 + _REST) * (self._seconds() - now)
        if int(now) != self._second:
            self._second, self._repeats_in_second = int(now), 0
        repeats = []
        for finding in findings:
            told, record = self._told.get(finding.number), finding.record
            if told is None:
                self._print(finding, 0, now, SHORTEST_PAUSE)
            elif now >= told.time + told.pause and (told.record.count, told.record.summary) != (
                record.count,
                record.summary,
            ):
                repeats.append((told, finding))
        # The finding that has waited longest comes first, so that a storm starves none.
        repeats.sort(key=lambda each: each[0].time)
        for told, finding in repeats[: MOST_REPEATS_A_SECOND - self._repeats_in_second]:
            pause = SHORTEST_PAUSE if now > told.time + 2 * told.pause else min(2 * told.pause, LONGEST_PAUSE)
            self._print(finding, told.record.count, now, pause)
            self._repeats_in_second += 1

    def _print(self, finding: FindingView, earlier: int, now: float, pause: float) -> None:
        record = _unnumbered(finding)
        self._told[finding.number] = _Told(record, now, pause)
        if not write_records([record.to_dict()], self._format):
            from ilinkcap.render.diagnosis import print_finding, print_repeat
            from ilinkcap.render.screen import Screen

            if 0 < earlier < record.count:
                print_repeat(Screen(), finding, record.count - earlier, self._clock)
            else:
                print_finding(Screen(), finding, self._clock, name_session=True)
