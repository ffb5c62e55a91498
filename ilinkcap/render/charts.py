"""Charts of one line, for a terminal."""

import math

from ilinkcap.clock import Clock

_BARS = "·▁▂▃▄▅▆▇█"


def sparkline(counts: list[int]) -> str:
    return "".join(_BARS[-(-count * 8 // (max(counts) or 1))] for count in counts)


def log_sparkline(values: list[int], low: int, high: int) -> str:
    """0 stands for no value. The scale spans at least a factor of ten, so that noise does not look like a spike."""
    octaves = math.log2(max(high / max(low, 1), 10))
    return "".join(
        _BARS[1 + round(7 * math.log2(max(each / max(low, 1), 1)) / octaves) if each else 0] for each in values
    )


def digit_line(counts: list[int]) -> str:
    return "".join("·" if not count else str(count) if count < 10 else "+" for count in counts)


def time_axis(start: int, end: int, slots: int, clock: Clock) -> str:
    first, middle, last = (clock.on_axis(each, end - start) for each in (start, (start + end) // 2, end))
    room = slots - len(first) - len(last)
    return first + (middle if room >= len(middle) + 4 else "").center(room) + last
