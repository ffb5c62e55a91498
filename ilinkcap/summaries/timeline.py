"""Counts and round trips over time, in buckets that widen as the capture goes on."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from ilinkcap.summaries.distribution import bin_of, middle_of

_MOST_COUNTS: Final = 2048
_MOST_HISTOGRAMS: Final = 512
_STEPS_IN_OCTAVE: Final = 8
_BINS: Final = 8 * 40


def slot_of(time: int, start: int, end: int, slots: int) -> int:
    return min(max((time - start) * slots // (max(end - start, 0) + 1), 0), slots - 1)


@final
class Timeline:
    def __init__(self) -> None:
        self._shift: i64 = 0
        self._counts: dict[int, int] = {}
        self._bucket: i64 = -1
        self._pending: i64 = 0
        """This is the count of the latest bucket, so that most times need no look-up."""

    def add(self, time: i64) -> None:
        if time >> self._shift != self._bucket:
            self._settle()
            self._bucket = time >> self._shift
        self._pending += 1

    def _settle(self) -> None:
        if self._pending:
            self._counts[int(self._bucket)] = self._counts.get(int(self._bucket), 0) + int(self._pending)
        self._pending, self._bucket = 0, -1
        while len(self._counts) > _MOST_COUNTS:
            self._shift += 1
            wider: dict[int, int] = {}
            for bucket, count in self._counts.items():
                wider[bucket >> 1] = wider.get(bucket >> 1, 0) + count
            self._counts = wider

    def counts(self) -> list[tuple[int, int]]:
        self._settle()
        return [(bucket << int(self._shift), count) for bucket, count in self._counts.items()]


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
        self._bins = vec[i64]([0] * _BINS)

    def add(self, trip: i64) -> None:
        self.count += 1
        number = bin_of(trip, _STEPS_IN_OCTAVE)
        self._bins[number if number < _BINS else i64(_BINS - 1)] += 1
        if trip > self.largest:
            self.largest = trip

    def absorb(self, other: "Stretch") -> None:
        self.count += other.count
        if other.largest > self.largest:
            self.largest = other.largest
        for number in range(_BINS):
            self._bins[number] += other._bins[number]

    def count_from(self, trip: int) -> int:
        """Counts the round trips that are about as long, or longer."""
        return sum([int(self._bins[number]) for number in range(min(bin_of(trip, _STEPS_IN_OCTAVE), _BINS - 1), _BINS)])

    def median(self) -> int:
        """Within 7%; 0 if there are none."""
        seen: i64 = 0
        for number in range(_BINS):
            seen += self._bins[number]
            if seen > 0 and seen * 2 >= self.count:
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
            while len(self._stretches) >= _MOST_HISTOGRAMS:
                self._widen()
            self._bucket = time >> self._shift
            self._latest = self._stretches.get(int(self._bucket)) or Stretch()
            self._stretches[int(self._bucket)] = self._latest
        self._latest.add(trip)

    def _widen(self) -> None:
        self._shift += 1
        wider: dict[int, Stretch] = {}
        for bucket, stretch in self._stretches.items():
            if wider.setdefault(bucket >> 1, stretch) is not stretch:
                wider[bucket >> 1].absorb(stretch)
        self._stretches = wider

    def spread(self, start: int, end: int, slots: int) -> list[Stretch]:
        spread = [Stretch() for _ in range(slots)]
        for bucket, stretch in self._stretches.items():
            spread[slot_of(bucket << int(self._shift), start, end, slots)].absorb(stretch)
        return spread
