"""Counts and round trips over time, in buckets that widen as the capture goes on.

Buckets are always the narrowest that their number allows, so parts add up to just what the whole would have been.
"""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from dissectors.values import SECOND
from ilinkcap.summaries.distribution import bin_of, middle_of

_MOST_COUNTS: Final = 2048
_MOST_HISTOGRAMS: Final = 512
_STEPS_IN_OCTAVE: Final = 8
_BINS: Final = 512
_RECENT_SECONDS: Final = 256


def slot_of(time: int, start: int, end: int, slots: int) -> int:
    return min(max((time - start) * slots // (max(end - start, 0) + 1), 0), slots - 1)


@final
class Timeline:
    def __init__(self) -> None:
        self.total: i64 = 0
        self._shift: i64 = 0
        self._runs = vec[i64]()
        """Each run is a bucket and then a count. A bucket may have several runs."""
        self._bucket: i64 = -1
        self._in_runs: i64 = 0
        """The rest of the total belongs to the latest bucket."""

    def add(self, time: i64) -> None:
        if time >> self._shift != self._bucket:
            self._end_run()
            if len(self._runs) > 4 * _MOST_COUNTS:
                self._tidy()
            self._bucket = time >> self._shift
        self.total += 1

    def _end_run(self) -> None:
        if self.total > self._in_runs:
            self._runs = append(append(self._runs, self._bucket), self.total - self._in_runs)
        self._in_runs = self.total

    def _tidy(self) -> None:
        """Leaves one run for each bucket, in ascending order."""
        self._end_run()
        runs, self._runs, self._bucket = self._runs, vec[i64](), -1
        counts: dict[int, int] = {}
        for at in range(0, len(runs), 2):
            counts[int(runs[at])] = counts.get(int(runs[at]), 0) + int(runs[at + 1])
        buckets = sorted(counts)
        steps = _steps_to_fit(buckets, _MOST_COUNTS)
        self._shift += steps
        for bucket in buckets:
            end = len(self._runs)
            if end > 0 and self._runs[end - 2] == bucket >> steps:
                self._runs[end - 1] += counts[bucket]
            else:
                self._runs = append(append(self._runs, bucket >> steps), counts[bucket])

    def counts(self) -> list[tuple[int, int]]:
        self._tidy()
        runs = self._runs
        return [(int(runs[at] << self._shift), int(runs[at + 1])) for at in range(0, len(runs), 2)]


@final
class Peak:
    """The most messages in one second of the clock. A message that was held back still counts for its own second."""

    def __init__(self) -> None:
        self.most: i64 = 0
        self._seconds = vec[i64]([0] * _RECENT_SECONDS)
        self._counts = vec[i64]([0] * _RECENT_SECONDS)

    def add(self, time: i64) -> None:
        second = time // SECOND
        slot = second & _RECENT_SECONDS - 1
        if self._seconds[slot] != second:
            self._seconds[slot], self._counts[slot] = second, 0
        self._counts[slot] += 1
        if self._counts[slot] > self.most and time != 0:
            self.most = self._counts[slot]


def _steps_to_fit(ascending: list[int], most: i64) -> int:
    """Gives how often buckets must double in width for at most that many to be left."""
    buckets = vec[i64](ascending)
    steps: i64 = 0
    while True:
        left: i64 = 1
        for at in range(1, len(buckets)):
            if buckets[at] >> steps != buckets[at - 1] >> steps:
                left += 1
        if left <= most:
            return steps
        steps += 1


def joined(parts: list[Timeline]) -> Timeline:
    whole = Timeline()
    whole._shift = max([int(each._shift) for each in parts] + [0])
    for each in parts:
        each._end_run()
        for at in range(0, len(each._runs), 2):
            whole._runs = append(append(whole._runs, each._runs[at] >> whole._shift - each._shift), each._runs[at + 1])
        whole.total = whole._in_runs = whole.total + each.total
    return whole


def spread(counts: list[tuple[int, int]], start: int, end: int, slots: int) -> list[int]:
    totals = [0] * slots
    for time, count in counts:
        totals[slot_of(time, start, end, slots)] += count
    return totals


@final
class Stretch:
    """The round trips of the requests that were sent in one stretch of time."""

    def __init__(self) -> None:
        self.count: i64 = 0
        self.largest: i64 = 0
        self._bins = vec[i64]()
        """Few bins are in use, so each is listed as its count times _BINS, plus its number."""

    def add(self, trip: i64) -> None:
        self._add(bin_of(trip, _STEPS_IN_OCTAVE), 1)
        if trip > self.largest:
            self.largest = trip

    def _add(self, number: i64, count: i64) -> None:
        self.count += count
        for at in range(len(self._bins)):
            if self._bins[at] & _BINS - 1 == number:
                self._bins[at] += count * _BINS
                return
        self._bins = append(self._bins, count * _BINS + number)

    def absorb(self, other: "Stretch") -> None:
        if other.largest > self.largest:
            self.largest = other.largest
        for each in other._bins:
            self._add(each & _BINS - 1, each // _BINS)

    def count_from(self, trip: int) -> int:
        """Counts the round trips that are about as long, or longer."""
        least = bin_of(min(trip, 1 << 62), _STEPS_IN_OCTAVE)
        return sum([int(each // _BINS) for each in self._bins if each & _BINS - 1 >= least])

    def median(self) -> int:
        """Within 7%; 0 if there are none."""
        seen = 0
        for number, count in sorted([(int(each & _BINS - 1), int(each // _BINS)) for each in self._bins]):
            seen += count
            if seen * 2 >= self.count:
                return min(middle_of(number, _STEPS_IN_OCTAVE), int(self.largest))
        return 0


@final
class LatencyTimeline:
    def __init__(self) -> None:
        self._shift: i64 = 0
        self._stretches: dict[int, Stretch] = {}
        self._bucket: i64 = -1
        self._latest = Stretch()

    def add(self, time: i64, trip: i64) -> None:
        if time >> self._shift != self._bucket:
            if len(self._stretches) > _MOST_HISTOGRAMS and int(time >> self._shift) not in self._stretches:
                self._fit()
            self._bucket = time >> self._shift
            self._latest = self._stretch_of(self._bucket)
        self._latest.add(trip)

    def _stretch_of(self, bucket: int) -> Stretch:
        stretch = self._stretches.get(bucket)
        if stretch is None:
            stretch = self._stretches[bucket] = Stretch()
        return stretch

    def _fit(self) -> None:
        self._widen(_steps_to_fit(sorted(self._stretches), _MOST_HISTOGRAMS))

    def _widen(self, steps: int) -> None:
        if steps > 0:
            narrow, self._stretches, self._bucket = self._stretches, {}, -1
            self._shift += steps
            for bucket, stretch in narrow.items():
                if self._stretches.setdefault(bucket >> steps, stretch) is not stretch:
                    self._stretches[bucket >> steps].absorb(stretch)

    def absorb(self, other: "LatencyTimeline") -> None:
        self._widen(other._shift - self._shift)
        for bucket, stretch in other._stretches.items():
            self._stretch_of(bucket >> int(self._shift - other._shift)).absorb(stretch)

    def in_order(self) -> list[tuple[int, Stretch]]:
        """Gives each stretch that has round trips, after the time at which it starts."""
        self._fit()
        return [(bucket << int(self._shift), self._stretches[bucket]) for bucket in sorted(self._stretches)]

    def spread(self, start: int, end: int, slots: int) -> list[Stretch]:
        self._fit()
        spread = [Stretch() for _ in range(slots)]
        for bucket, stretch in self._stretches.items():
            spread[slot_of(bucket << int(self._shift), start, end, slots)].absorb(stretch)
        return spread
