"""The sessions and the stretches of time whose round trips are far longer than the rest."""

from typing import Final, final

from ilinkcap.model.message import Message
from ilinkcap.summaries.latency import Latencies, SessionTrips

_FEWEST: Final = 5
_FACTOR: Final = 3
_LEAST_EXCESS: Final = 50_000
_SLOTS: Final = 60


def sender_label(request: Message) -> str:
    """Gives the session's name, or else the client's address."""
    name = None if request.owner is None else request.owner.resolved().name
    return name or request.client_and_gateway()[0]


def _is_slow(median: int, usual: int) -> bool:
    return median >= _FACTOR * usual and median - usual >= _LEAST_EXCESS


@final
class SlowSession:
    def __init__(self, request_type: str, trips: SessionTrips, median: int, usual: int) -> None:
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
    for name, _ in latencies.busiest_first():
        sessions = latencies.by_session.get(name, {})
        judged = [(trips.all.median(), owner, trips) for owner, trips in sessions.items() if trips.all.count >= _FEWEST]
        medians = sorted([median for median, _, _ in judged])
        for median, owner, trips in judged if len(judged) > 1 else []:
            # A slow one stands in the upper half, so the others' median is the same for each of those.
            usual = medians[(len(medians) - 2) // 2]
            if _is_slow(median, usual):
                found.setdefault(owner.resolved(), SlowSession(name, trips, median, usual))
    return sorted(found.values(), key=lambda each: -each.factor())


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
    medians = [each.median() if each.count >= _FEWEST else 0 for each in latencies.timeline.spread(start, end, _SLOTS)]
    known = sorted([each for each in medians if each])
    usual = known[(len(known) - 1) // 2] if len(known) >= _FEWEST else 0
    if not usual or not _is_slow(known[-1], usual):
        return None
    first = last = medians.index(known[-1])
    while first > 0 and _is_slow(medians[first - 1], usual):
        first -= 1
    while last < _SLOTS - 1 and _is_slow(medians[last + 1], usual):
        last += 1
    length = end - start
    return SlowStretch(start + length * first // _SLOTS, start + length * (last + 1) // _SLOTS, known[-1], usual)


@final
class SlowSpots:
    def __init__(self, latencies: Latencies, span: tuple[int, int]) -> None:
        self.span = span
        self.sessions = _slow_sessions(latencies)
        self.stretch = _slow_stretch(latencies, span[0], span[1])
