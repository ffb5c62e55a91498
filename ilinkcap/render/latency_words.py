"""Sentences about round trips that `latency`, `overview` and `report` share."""

from dissectors.values import duration_text
from ilinkcap.clock import Clock
from ilinkcap.render.charts import axis_time
from ilinkcap.rules.wording import listed
from ilinkcap.summaries.latency import Inside
from ilinkcap.summaries.slow_spots import SlowSession, SlowSpots


def share_of(inside: Inside, trips: int) -> str:
    """Gives CME's share of the time, if its timestamps show that for at least half of the round trips."""
    share = inside.share()
    return "" if share is None or inside.count * 2 < trips else "<1%" if share < 0.005 else f"{share:.0%}"


def outlier_words(spots: SlowSpots, clock: Clock) -> list[str]:
    slow, stretch, span = spots.sessions, spots.stretch, spots.span
    sentences = [_slow_session(slow[0])] if slow else []
    if len(slow) > 1:
        sentences.append(f"Also slow: {listed([f'{each.label} ({each.factor():.0f} times)' for each in slow[1:]], 4)}.")
    if stretch is not None:
        start, end = (axis_time(each, span[1] - span[0], clock) for each in (stretch.start, stretch.end))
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
    share = share_of(slow.trips.inside, slow.trips.all.count)
    return words + (f" {share} of its time lies between CME's own timestamps." if share else "")
