"""The view of round trips, and the sentences on those that stand out."""

from collections.abc import Mapping
from typing import Any

from dissectors.values import duration_text
from ilinkcap.clock import Clock
from ilinkcap.rules.wording import listed
from ilinkcap.summaries.analysis import CHART_SLOTS, LatencyView, Stretch, Trip, at
from ilinkcap.summaries.latency import Latencies, order_of
from ilinkcap.summaries.slow_spots import SlowSession, SlowSpots, sender_label


def latency_view(latencies: Latencies, span: tuple[int, int], clock: Clock) -> LatencyView:
    by_type = [trips.record(name) for name, trips in latencies.by_type.items()]
    business = [each for each in by_type if each.type in latencies.by_session]
    return LatencyView(
        by_type,
        [(value, trips.record(name)) for name, value, trips in latencies.by_value],
        next(iter(business or by_type), None),
        [
            Trip(trip, at(request), at(each), sender_label(request), order_of(each), request.pdu.name, bool(each.delay))
            for each, trip in latencies.slowest()
            if (request := each.request) is not None
        ],
        {
            slots: [
                Stretch(each.count, each.median(), each.largest) for each in latencies.timeline.spread(*span, slots)
            ]
            for slots in (CHART_SLOTS if by_type else ())
        },
        _outlier_words(SlowSpots(latencies, span), clock) if by_type else [],
        latencies.corrected,
        latencies.left_out,
        latencies.has_too_many_values,
    )


def share_of(inside: Mapping[str, Any], trips: int) -> str:
    """Gives CME's share of the time, if its timestamps show that for at least half of the round trips."""
    share = inside["share"]
    return "" if share is None or inside["count"] * 2 < trips else "<1%" if share < 0.005 else f"{share:.0%}"


def _outlier_words(spots: SlowSpots, clock: Clock) -> list[str]:
    slow, stretch, span = spots.sessions, spots.stretch, spots.span
    sentences = [_slow_session(slow[0])] if slow else []
    if len(slow) > 1:
        sentences.append(f"Also slow: {listed([f'{each.label} ({each.factor():.0f} times)' for each in slow[1:]], 4)}.")
    if stretch is not None:
        start, end = (clock.on_axis(each, span[1] - span[0]) for each in (stretch.start, stretch.end))
        sentences.append(
            f"From about {start} to {end} the median rose to {duration_text(stretch.median)}, "
            f"from a usual {duration_text(stretch.usual)}."
        )
    return sentences


def _slow_session(slow: SlowSession) -> str:
    words = (
        f"{slow.label} is {slow.factor():.0f} times slower than other sessions: a median of "
        f"{duration_text(slow.median)} for {slow.request_type}, against {duration_text(slow.usual)}."
    )
    share = share_of(slow.trips.inside.record(), slow.trips.all.count)
    return words + (f" {share} of its time lies between CME's own timestamps." if share else "")
