"""Tells the findings of live input as they are raised, and again as they repeat."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from ilinkcap.clock import Clock
from ilinkcap.model.finding import Finding
from ilinkcap.render.writers import write_records

SHORTEST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
"""A finding that keeps repeating is told after pauses that double, from the one to the other, in seconds."""
MOST_REPEATS_A_SECOND = 20


@dataclass
class _Told:
    record: dict[str, object]
    count: int
    summary: str
    time: float
    pause: float


class Monitor:
    def __init__(self, format: str, clock: Clock, seconds: Callable[[], float] = time.monotonic) -> None:
        self._format = format
        self._clock = clock
        self._seconds = seconds
        self._told: dict[Finding, _Told] = {}
        self._second, self._repeats_in_second = 0, 0

    def has_told_any(self) -> bool:
        return bool(self._told)

    def has_told(self, finding: Finding) -> bool:
        """Whether it has been told as it now stands."""
        return finding in self._told and self._told[finding].record == finding.diagnosis_record(None, None)

    def tell(self, findings: list[Finding]) -> None:
        now = self._seconds()
        if int(now) != self._second:
            self._second, self._repeats_in_second = int(now), 0
        repeats = []
        for finding in findings:
            told = self._told.get(finding)
            if told is None:
                self._print(finding, 0, now, SHORTEST_PAUSE)
            elif (told.count != finding.count or told.summary != finding.summary) and now >= told.time + told.pause:
                repeats.append((told, finding))
        # Those that have waited longest go first, so that a storm cannot starve the rest.
        repeats.sort(key=lambda each: each[0].time)
        for told, finding in repeats[: MOST_REPEATS_A_SECOND - self._repeats_in_second]:
            has_rested = now > told.time + 2 * told.pause
            self._print(finding, told.count, now, SHORTEST_PAUSE if has_rested else min(2 * told.pause, LONGEST_PAUSE))
            self._repeats_in_second += 1

    def _print(self, finding: Finding, earlier: int, now: float, pause: float) -> None:
        record = finding.diagnosis_record(None, None)
        self._told[finding] = _Told(record, finding.count, finding.summary, now, pause)
        if not write_records([record], self._format):
            from ilinkcap.render.diagnosis import print_finding, print_repeat
            from ilinkcap.render.screen import Screen

            if 0 < earlier < finding.count:
                print_repeat(Screen(), finding, finding.count - earlier, self._clock)
            else:
                print_finding(Screen(), finding, self._clock, name_session=True)
