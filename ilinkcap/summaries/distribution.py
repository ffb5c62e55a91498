"""Percentiles of many durations, in bounded memory."""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

EXACT_SAMPLES: Final = 20_000
"""Past this many, all samples are rounded to 11 significant bits: within 0.05%."""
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
    """The result depends neither on the order of the samples, nor on the parts from which it was put together."""

    def __init__(self) -> None:
        self.count: i64 = 0
        self.largest: i64 = 0
        self._values = vec[i64]()
        """These are the samples, or past EXACT_SAMPLES the count of each bin."""
        self._is_binned = False
        self._sorted_count: i64 = 0

    def add(self, value: i64) -> None:
        if self.count == 0 or value > self.largest:
            self.largest = value
        self.count += 1
        if self.count <= EXACT_SAMPLES:
            self._values = append(self._values, value)
        else:
            self._add_to_bin(bin_of(value, _IN_OCTAVE), 1)

    def _add_to_bin(self, number: i64, count: i64) -> None:
        if not self._is_binned:
            samples, self._values, self._is_binned = self._values, vec[i64](), True
            for sample in samples:
                self._add_to_bin(bin_of(sample, _IN_OCTAVE), 1)
        while len(self._values) <= number:
            self._values = append(self._values, 0)
        self._values[number] += count

    def absorb(self, other: "Distribution") -> None:
        if not other._is_binned:
            for sample in other._values:
                self.add(sample)
            return
        self.count += other.count
        if other.largest > self.largest:
            self.largest = other.largest
        for number in range(len(other._values)):
            self._add_to_bin(number, other._values[number])

    def _places(self) -> i64:
        """Gives the number of bins or samples, which are then in ascending order."""
        if not self._is_binned and self._sorted_count != self.count:
            self._values, self._sorted_count = vec[i64](sorted(self._values)), self.count
        return len(self._values)

    def _value_at(self, place: i64) -> i64:
        return i64(middle_of(place, _IN_OCTAVE)) if self._is_binned else self._values[place]

    def _count_at(self, place: i64) -> i64:
        return self._values[place] if self._is_binned else i64(1)

    def percentile(self, per_mille: i64) -> int:
        """Gives the smallest sample with at least that share of all at or below it."""
        seen: i64 = 0
        for place in range(self._places()):
            seen += self._count_at(place)
            if seen * 1000 >= per_mille * self.count:
                return min(int(self._value_at(place)), int(self.largest))
        return 0

    def median(self) -> int:
        return self.percentile(500)

    def count_from(self, least: int) -> int:
        count: i64 = 0
        for place in range(self._places()):
            if int(self._value_at(place)) >= least:
                count += self._count_at(place)
        return count

    def histogram(self) -> list[tuple[int, int]]:
        """The count below each bound of a 1, 2, 5 series, from the first bucket in use to the last."""
        buckets = vec[i64]([0] * len(_STEPS))
        step: i64 = 0
        for place in range(self._places()):
            while step < len(_STEPS) - 1 and int(self._value_at(place)) >= _STEPS[step]:
                step += 1
            buckets[step] += self._count_at(place)
        used = [index for index in range(len(_STEPS)) if buckets[index]]
        return [(_STEPS[index], buckets[index]) for index in range(used[0], used[-1] + 1)] if used else []

    def record(self) -> dict[str, object]:
        return {
            "count": self.count,
            "p50_ns": self.percentile(500) if self.count else None,
            "p99_ns": self.percentile(990) if self.count else None,
            "p999_ns": self.percentile(999) if self.count else None,
            "max_ns": int(self.largest) if self.count else None,
        }


def together(parts: list[Distribution]) -> Distribution:
    """The result may be one of the parts, so nothing more may be added to it."""
    filled = [each for each in parts if each.count > 0]
    if len(filled) == 1:
        return filled[0]
    whole = Distribution()
    for each in filled:
        whole.absorb(each)
    return whole
