"""Percentiles of many durations, in bounded memory."""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

EXACT_SAMPLES: Final = 20_000
"""Past this many, samples are rounded to 11 significant bits: within 0.05%."""
_IN_OCTAVE: Final = 1024
_STEPS: Final[list[int]] = [step * 10**power for power in range(19) for step in (1, 2, 5)]


def bin_of(value: i64, in_octave: i64) -> i64:
    """Bins are exact below two octaves' worth, and from there on each doubling has `in_octave` of them."""
    shift: i64 = 0
    while value >> shift >= 2 * in_octave:
        shift += 1
    return shift * in_octave + (value >> shift) if value > 0 else i64(0)


def middle_of(number: int, in_octave: int) -> int:
    shift = max(number // in_octave - 1, 0)
    return (2 * (number - shift * in_octave) + 1 << shift) // 2


@final
class Distribution:
    def __init__(self) -> None:
        self.count: i64 = 0
        self.largest: i64 = 0
        self._samples = vec[i64]()
        self._bins = vec[i64]()

    def add(self, value: i64) -> None:
        if self.count == 0 or value > self.largest:
            self.largest = value
        self.count += 1
        if self.count <= EXACT_SAMPLES:
            self._samples = append(self._samples, value)
            return
        number = bin_of(value, _IN_OCTAVE)
        while len(self._bins) <= number:
            self._bins = append(self._bins, 0)
        self._bins[number] += 1

    def _counts(self) -> list[tuple[int, int]]:
        counts = {
            middle_of(number, _IN_OCTAVE): int(self._bins[number])
            for number in range(len(self._bins))
            if self._bins[number]
        }
        for sample in self._samples:
            counts[int(sample)] = counts.get(int(sample), 0) + 1
        return [(value, counts[value]) for value in sorted(counts)]

    def percentiles(self, per_mille: list[int]) -> list[int]:
        """Gives for each share the smallest sample with at least that share of all at or below it."""
        found: list[int] = []
        seen = 0
        for value, count in self._counts():
            seen += count
            while len(found) < len(per_mille) and seen * 1000 >= per_mille[len(found)] * self.count:
                found.append(min(value, int(self.largest)))
        return found

    def count_from(self, least: int) -> int:
        return sum([count for value, count in self._counts() if value >= least])

    def median(self) -> int:
        return self.percentiles([500])[0]

    def histogram(self) -> list[tuple[int, int]]:
        """The count below each bound of a 1, 2, 5 series, from the first bucket in use to the last."""
        buckets = [0] * len(_STEPS)
        step = 0
        for value, count in self._counts():
            while step < len(_STEPS) - 1 and value >= _STEPS[step]:
                step += 1
            buckets[step] += count
        used = [index for index, count in enumerate(buckets) if count]
        return [(_STEPS[index], buckets[index]) for index in range(used[0], used[-1] + 1)] if used else []

    def record(self) -> dict[str, object]:
        values: list[int | None] = [*self.percentiles([500, 990, 999]), int(self.largest)] if self.count else [None] * 4
        return {
            "count": self.count,
            "p50_ns": values[0],
            "p99_ns": values[1],
            "p999_ns": values[2],
            "max_ns": values[3],
        }
