"""The view of round trips, and the sentences on those that stand out."""

import os

from dissectors.values import duration_text
from ilinkcap.clock import Clock
from ilinkcap.rules.wording import listed
from ilinkcap.summaries.analysis import CHART_SLOTS, LatencyView, Leg, Stretch, Trip, at, share_of
from ilinkcap.summaries.latency import BetweenTaps, Latencies, RoundTrips, order_of
from ilinkcap.summaries.slow_spots import SlowSession, SlowSpots, TapStep, sender_label
from ilinkcap.track.network.taps import Tap


def latency_view(latencies: Latencies, span: tuple[int, int], clock: Clock) -> LatencyView:
    by_type = [trips.record(name) for name, trips in latencies.by_type.items()]
    business = [each for each in by_type if each.type in latencies.by_session]
    main = next(iter(business or by_type), None)
    return LatencyView(
        by_type,
        [(value, trips.record(name)) for name, value, trips in latencies.by_value],
        main,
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
        [] if main is None else _legs(latencies.by_type[main.type]),
        "" if main is None else _tap_words(latencies.by_type[main.type].taps),
        latencies.corrected,
        latencies.left_out,
        latencies.has_too_many_values,
    )


def _legs(trips: RoundTrips) -> list[Leg]:
    """Means add up, and medians do not. With two taps, only the round trips that both show are used."""
    taps = trips.taps
    count = int(trips.all.count if taps is None else taps.times.count)
    total, inside = (trips.total, trips.inside) if taps is None else (taps.far_total, taps.inside)
    legs = [
        Leg("unknown", "Before this tap", None)
        if taps is None
        else Leg("taps", "Between the taps", taps.total // count),
        Leg("path", "The rest of the path, with CME's gateway", (inside.whole - inside.inside) // count),
        Leg("cme", "Inside CME", inside.inside // count),
        Leg("unknown", "Unknown: the path or CME", (total - inside.whole) // count),
    ]
    return [legs[0], *(each for each in legs[1:] if each.nanoseconds)]


def _tap_name(tap: Tap, other: Tap) -> str:
    if tap[0] is not other[0]:
        return f" ({os.path.basename(tap[0].name)})"
    return f" (interface {tap[1] // 2})" if tap[1] // 2 != other[1] // 2 else ""


def _tap_words(taps: BetweenTaps | None) -> str:
    if taps is None:
        return ""
    median, pair = taps.times.median(), taps.example
    gap = duration_text(median)
    if not median or not pair.between:
        return "Two taps show the same round trips." if not median else f"A median of {gap} lies between two taps."
    near = f"the tap nearer the client{_tap_name(pair.near, pair.far)}"
    far = f"the tap nearer CME{_tap_name(pair.far, pair.near)}"
    return {
        "client": f"Round trips are from {near}. At {far} they are a median of {gap} shorter.",
        "cme": f"Round trips are from {far}. At {near} they are a median of {gap} longer.",
        "both": f"Some round trips are from {near}, and some from {far}. They differ by a median of {gap}.",
    }[taps.side()]


def _rounded(median: int) -> str:
    """A median over time is right only to within 7%."""
    return duration_text(round(median, 2 - len(str(median))))


def _step_words(step: TapStep, length: int, clock: Clock) -> str:
    start, end = (None if each is None else clock.on_axis(each, length) for each in (step.start, step.end))
    low, high, whose = _rounded(step.low), _rounded(step.high), f"{step.label}'s" if step.label else "The"
    if start is None:
        return f"{whose} time between the taps fell from {high} to {low} at about {end}."
    return f"{whose} time between the taps rose from {low} to {high} at about {start}" + (
        f", until about {end}." if end else "."
    )


def _outlier_words(spots: SlowSpots, clock: Clock) -> list[str]:
    slow, stretch, span = spots.sessions, spots.stretch, spots.span
    sentences = [] if spots.tap_step is None else [_step_words(spots.tap_step, span[1] - span[0], clock)]
    sentences += [_slow_session(slow[0])] if slow else []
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
    return words + (f" {share} of its time is known to be inside CME." if share else "")
