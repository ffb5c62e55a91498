"""Finds the stretch of time that holds most repeats of a finding, where chance would not crowd them so."""

import math
from typing import Final, final

from dissectors.values import MILLISECOND
from ilinkcap.model.finding import Finding
from ilinkcap.model.place import Place, time_of
from ilinkcap.model.runs import Run

_FEWEST: Final = 10
_DENSER: Final = 4
_SURPRISE: Final = 12.0
"""The logarithm of how much likelier a burst must make the times than one steady rate does."""
_POINTS: Final = 8
_ROUNDS: Final = 4


@final
class Burst:
    def __init__(self, first: Place, last: Place, count: int, findings: list[Finding], opener: Finding) -> None:
        self.opener = opener
        """The one that it starts with."""
        self.findings = findings
        """These findings have a part in the burst."""
        self.first = first
        self.last = last
        self.count = count


@final
class _Point:
    """A part of a run, which is taken to be evenly filled."""

    def __init__(self, run: Run, number: int, parts: int) -> None:
        self.run = run
        self.time: int = run.first.time + (run.last.time - run.first.time) * number // max(parts - 1, 1)
        self.weight = int(run.count) / parts


def burst_of(findings: list[Finding], span: int) -> Burst | None:
    """`span` is the length of the capture."""
    total = sum([finding.count for finding in findings])
    if total < _FEWEST or span <= 0:
        return None
    runs = {run: each for each in findings for run in ([Run(each.at)] if each.runs is None else each.runs.all)}
    points = sorted([point for run in runs for point in _points_of(run)], key=_time_of)
    rate = total / span
    inside, outside, length = points, rate, span
    for _ in range(_ROUNDS):
        inside = _densest(points, rate)
        length = max(inside[-1].time - inside[0].time, MILLISECOND)
        weight = sum([point.weight for point in inside])
        outside = max(total - weight, 0.5) / max(span - length, 1)
        if weight / length <= outside * 1.01:
            return None
        # At this rate, a stretch is as likely to belong to the burst as to the rest.
        rate = (weight / length - outside) / math.log(weight / length / outside)
    chosen = _mostly_inside(inside)
    count = sum([int(run.count) for run in chosen])
    if count < _FEWEST or count * 2 < total or count / length < _DENSER * outside:
        return None
    surprise = count * math.log(count / length * span / total) + (total - count) * math.log(outside * span / total)
    if surprise < _SURPRISE:
        return None
    first, last = min(chosen, key=_start_of), max([run.last for run in chosen], key=time_of)
    return Burst(first.first, last, count, _main_part(chosen, runs), runs[first])


def _start_of(run: Run) -> int:
    return run.first.time


def _main_part(chosen: list[Run], owners: dict[Run, Finding]) -> list[Finding]:
    """Leaves out the findings that only happen to fall into the burst once or twice."""
    counts: dict[Finding, int] = {}
    for run in chosen:
        counts[owners[run]] = counts.get(owners[run], 0) + run.count
    most = max(counts.values())
    return [finding for finding, count in counts.items() if count * 10 > most]


def _points_of(run: Run) -> list[_Point]:
    parts = min(int(run.count), _POINTS)
    return [_Point(run, number, parts) for number in range(parts)]


def _time_of(point: _Point) -> int:
    return point.time


def _densest(points: list[_Point], rate: float) -> list[_Point]:
    """The neighbours whose weight most exceeds what that rate would give them."""
    best, bounds, score, start = 0.0, (0, 0), 0.0, 0
    for position, point in enumerate(points):
        score -= rate * (point.time - points[max(position - 1, 0)].time)
        if score <= 0:
            score, start = 0.0, position
        score += point.weight
        if score > best:
            best, bounds = score, (start, position)
    return points[bounds[0] : bounds[1] + 1]


def _mostly_inside(points: list[_Point]) -> list[Run]:
    """Only whole runs have an exact count and exact ends."""
    weights: dict[Run, float] = {}
    for point in points:
        weights[point.run] = weights.get(point.run, 0.0) + point.weight
    return [run for run, weight in weights.items() if weight * 2 >= int(run.count)]
