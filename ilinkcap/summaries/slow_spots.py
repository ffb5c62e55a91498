"""The sessions and the stretches of time whose round trips are far longer than the rest."""

import math
from itertools import groupby
from typing import Final, final

from ilinkcap.model.message import Message
from ilinkcap.summaries.chance import log_chance
from ilinkcap.summaries.latency import BetweenTaps, Latencies, RoundTrips, joined_taps
from ilinkcap.summaries.timeline import Stretch

_FEWEST: Final = 5
_FACTOR: Final = 3
_LEAST_EXCESS: Final = 50_000
_SLOTS: Final = 60
_CHANCE: Final = 0.005


def sender_label(request: Message) -> str:
    """Gives the session's name, or else the client's address."""
    name = None if request.owner is None else request.owner.resolved().name
    return name or request.client_and_gateway()[0]


def _slow_from(usual: int) -> int:
    return max(_FACTOR * usual, usual + _LEAST_EXCESS)


def _is_beyond_chance(own: tuple[int, int], whole: tuple[int, int], tries: int) -> bool:
    """Each pair is the number of slow round trips, and of all. `tries` is how many groups might have stood out."""
    others = max(whole[1] - own[1], 0)
    chance = log_chance((own[0], min(max(whole[0] - own[0], 0), others)), (own[1], others))
    return chance + math.log(tries) < math.log(_CHANCE)


@final
class SlowSession:
    def __init__(self, request_type: str, trips: RoundTrips, median: int, usual: int) -> None:
        self.label = sender_label(trips.example)
        self.request_type = request_type
        self.trips = trips
        self.median = median
        self.usual = usual
        """The median of the other sessions' medians."""

    def factor(self) -> float:
        return self.median / max(self.usual, 1)


def _slow_sessions(latencies: Latencies) -> list[SlowSession]:
    """The slowest first, each by its busiest type of request that is slow."""
    found: dict[object, SlowSession] = {}
    tries = sum(map(len, latencies.by_session.values()))
    for name, whole in latencies.by_type.items():
        sessions = latencies.by_session.get(name, {})
        judged = [(trips.all.median(), owner, trips) for owner, trips in sessions.items() if trips.all.count >= _FEWEST]
        medians = sorted([median for median, _, _ in judged])
        # A slow one stands in the upper half, so the others' median is the same for each of those.
        usual = medians[(len(medians) - 2) // 2] if len(judged) > 1 else 0
        least = _slow_from(usual)
        slow = [each for each in judged if usual and each[0] >= least]
        in_all = (whole.all.count_from(least) if slow else 0, whole.all.count)
        for median, owner, trips in slow:
            if _is_beyond_chance((trips.all.count_from(least), trips.all.count), in_all, tries):
                found.setdefault(owner.resolved(), SlowSession(name, trips, median, usual))
    return sorted(found.values(), key=lambda each: (-each.factor(), each.trips.example.index))


@final
class SlowStretch:
    def __init__(self, start: int, end: int, median: int, usual: int) -> None:
        self.start = start
        self.end = end
        self.median = median
        """This is the median at its worst."""
        self.usual = usual


def _slow_stretch(latencies: Latencies, start: int, end: int) -> SlowStretch | None:
    """The worst one, to a sixtieth of the capture's length."""
    slots = latencies.timeline.spread(start, end, _SLOTS)
    medians = [each.median() if each.count >= _FEWEST else 0 for each in slots]
    known = sorted([each for each in medians if each])
    usual = known[(len(known) - 1) // 2] if len(known) >= _FEWEST else 0
    if not usual or known[-1] < _slow_from(usual):
        return None
    first = last = medians.index(known[-1])
    while first > 0 and medians[first - 1] >= _slow_from(usual):
        first -= 1
    while last < _SLOTS - 1 and medians[last + 1] >= _slow_from(usual):
        last += 1
    own, whole = [
        (sum(each.count_from(_slow_from(usual)) for each in part), sum(each.count for each in part))
        for part in (slots[first : last + 1], slots)
    ]
    if not _is_beyond_chance(own, whole, _SLOTS):
        return None
    length = end - start
    return SlowStretch(start + length * first // _SLOTS, start + length * (last + 1) // _SLOTS, known[-1], usual)


@final
class TapStep:
    """For a while, the time between two taps was at least twice what it was otherwise."""

    def __init__(self, start: int | None, end: int | None, high: int, low: int) -> None:
        self.start = start
        self.end = end
        """Either is None if that is where the paired round trips start or end."""
        self.high = high
        self.low = low
        self.label = ""
        """This names the session, if only that one shows the step."""


def _sum_of(stretches: list[tuple[int, Stretch]]) -> Stretch:
    whole = Stretch()
    for _, each in stretches:
        whole.absorb(each)
    return whole


def _tap_step(taps: BetweenTaps | None, tries: int) -> TapStep | None:
    slots = [] if taps is None else taps.timeline.in_order()
    medians = [each.median() for _, each in slots]
    if not medians:
        return None
    base = sorted(medians)[len(medians) // 20]
    least = max(2 * base, base + _LEAST_EXCESS)
    runs = [list(run) for is_high, run in groupby(range(len(slots)), lambda at: medians[at] >= least) if is_high]
    if not runs:
        return None
    run = max(runs, key=lambda each: sum(slots[at][1].count for at in each))
    first, after = run[0], run[-1] + 1
    high, low = _sum_of(slots[first:after]), _sum_of(slots[:first] + slots[after:])
    slow = high.count_from(least)
    if min(high.count, low.count) < _FEWEST or high.median() < max(2 * low.median(), low.median() + _LEAST_EXCESS):
        return None
    if not _is_beyond_chance(
        (slow, high.count), (slow + low.count_from(least), high.count + low.count), tries * len(slots)
    ):
        return None
    start, end = slots[first][0] if first else None, slots[after][0] if after < len(slots) else None
    return TapStep(start, end, high.median(), low.median())


def _first_tap_step(latencies: Latencies) -> TapStep | None:
    """One host's path may change while the median of all does not."""
    by_owner: dict[object, list[BetweenTaps]] = {}
    for sessions in latencies.by_session.values():
        for owner, trips in sessions.items():
            by_owner.setdefault(owner, []).extend([trips.taps] if trips.taps else [])
    step = _tap_step(joined_taps([each for parts in by_owner.values() for each in parts]), 1)
    for parts in by_owner.values() if step is None and len(by_owner) > 1 else []:
        if step := _tap_step(joined_taps(parts), len(by_owner)):
            step.label = sender_label(parts[0].example.request)
            break
    return step


@final
class SlowSpots:
    def __init__(self, latencies: Latencies, span: tuple[int, int]) -> None:
        self.span = span
        self.sessions = _slow_sessions(latencies)
        self.stretch = _slow_stretch(latencies, span[0], span[1])
        self.tap_step = _first_tap_step(latencies)
