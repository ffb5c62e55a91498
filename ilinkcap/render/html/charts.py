"""The geometry of the page's charts. Lengths are percentages of the plot."""

import math
from dataclasses import dataclass

from dissectors.values import duration_text
from ilinkcap.clock import Clock
from ilinkcap.summaries.analysis import Stretch

SLOTS = 100
Mark = tuple[float, str]
"""A position on an axis, and its label."""


def bars(counts: list[int]) -> str:
    """An SVG path. However small a count, it can be seen."""
    width, most = 100 / len(counts), max(counts)
    return "".join(
        f"M{slot * width:.2f} 100v-{max(100 * count / most, 3):.0f}h{width * 0.85:.2f}V100z"
        for slot, count in enumerate(counts)
        if count
    )


def position(time: int, span: tuple[int, int]) -> float:
    return round(min(max(100 * (time - span[0]) / max(span[1] - span[0], 1), 0), 100), 2)


def time_marks(span: tuple[int, int], clock: Clock) -> list[str]:
    length = span[1] - span[0]
    return [clock.on_axis(span[0] + length * quarter // 4, length) for quarter in range(5)]


@dataclass
class LatencyChart:
    medians: str
    largest: str
    grid: list[Mark]


def latency_chart(stretches: list[Stretch]) -> LatencyChart | None:
    """On a logarithmic scale, between powers of ten."""
    used = [(slot, each) for slot, each in enumerate(stretches) if each.trips]
    if not used:
        return None
    low = math.floor(math.log10(max(min(each.median for _, each in used), 1)))
    high = max(math.ceil(math.log10(max(*(each.largest for _, each in used), 1))), low + 1)
    width = 100 / len(stretches)

    def height(value: int) -> float:
        return round(100 - 100 * (math.log10(max(value, 1)) - low) / (high - low), 1)

    def dashes(values: list[tuple[int, int]]) -> str:
        return "".join(f"M{slot * width:.2f} {height(value)}h{width * 0.85:.2f}" for slot, value in values)

    return LatencyChart(
        dashes([(slot, each.median) for slot, each in used]),
        dashes([(slot, each.largest) for slot, each in used]),
        [(height(10**power), duration_text(10**power)) for power in range(low, high + 1)],
    )
