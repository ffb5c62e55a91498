"""The geometry of the page's charts. Lengths are percentages of the plot."""

import math
from dataclasses import dataclass

from dissectors.values import duration_text
from ilinkcap.clock import Clock
from ilinkcap.summaries.analysis import Period, Stretch

SLOTS = 100
_NARROWEST = 0.5
_FLAG_WIDTH = 7
Mark = tuple[float, str]
"""A position on an axis, and its label."""


def bars(counts: list[int], top: int = 0) -> str:
    """Gives an SVG path. However small a count, it can be seen."""
    width, most = 100 / len(counts), top or max(counts)
    return "".join(
        f"M{slot * width:.2f} 100v-{max(100 * count / most, 4):.0f}h{width * 0.85:.2f}V100z"
        for slot, count in enumerate(counts)
        if count
    )


def ticks(counts: list[int]) -> str:
    """Marks the slots in which anything happened. The marks are low, so that a lane shows behind them."""
    return bars([3 * bool(count) for count in counts], 5)


def value_marks(most: int) -> tuple[int, list[Mark]]:
    """Gives a round number for the top of the value axis, and the marks on that axis."""
    unit = 10 ** (len(str(most)) - 1)
    top = next(unit * step for step in (1, 2, 4, 6, 8, 10) if unit * step >= most)
    return top, [(100 - 100 * value / top, f"{value:,}") for value in sorted({top, top // 2, 0})]


def lane(periods: list[Period], state: str, span: tuple[int, int]) -> str:
    """Gives the SVG path of the periods in one state. However short a period, it can be seen."""
    seen = [each for each in periods if each.state == state and each.end >= span[0] and each.start <= span[1]]
    ends = [(min(position(each.start, span), 100 - _NARROWEST), position(each.end, span)) for each in seen]
    return "".join(
        dict.fromkeys(f"M{start:.1f} 0H{max(end, start + _NARROWEST):.1f}V100H{start:.1f}z" for start, end in ends)
    )


def flag_rows(places: list[float]) -> list[int]:
    """A flag moves to the next row if it would cover another."""
    rows: list[int] = []
    for place in places:
        taken = {row for other, row in zip(places, rows, strict=False) if abs(other - place) < _FLAG_WIDTH}
        rows.append(min(set(range(len(places))) - taken))
    return rows


def position(time: int, span: tuple[int, int]) -> float:
    return round(min(max(100 * (time - span[0]) / max(span[1] - span[0], 1), 0), 100), 2)


def positions(times: list[int], span: tuple[int, int]) -> list[float]:
    return [position(each, span) for each in times]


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
