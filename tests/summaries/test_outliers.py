import random

import pytest

from ilinkcap.summaries.distribution import EXACT_SAMPLES, Distribution, together
from ilinkcap.summaries.timeline import LatencyTimeline, Timeline, joined, spread
from samples.ilink3 import Session
from samples.tap import MS, SECOND, US, Tap
from tests.commands import SAMPLES, records, run
from tests.effort import ROUNDS
from tests.packets import saved

BUSY = SAMPLES / "busy-day.pcap.gz"


def test_sessions_have_a_row_each_with_the_abnormal_first():
    title, header, *rows, _ = run("sessions", BUSY).out.splitlines()
    assert title == "40 sessions: 3 down at the end, 5 lost a connection or a logon earlier." and len(rows) == 40
    assert [row.split()[0] for row in rows[:8]] == [f"S{number}" for number in range(24, 32)]
    assert {row.split()[0] for row in rows[8:12]} == {"S03", "S04", "S05", "S06"} and "Ending" in header


def test_details_come_with_v_or_for_a_few():
    assert run("sessions", BUSY, "-V").out.startswith("Session S24")
    assert "Numbers" in run("sessions", BUSY, "--session", "S01,S02").out


def test_latency_by_a_key_adds_up_to_the_whole():
    whole = {each["type"]: each["count"] for each in records("latency", BUSY)}
    for key, values in (("session", 40), ("instrument", 2), ("Side", 2)):
        orders = [each for each in records("latency", BUSY, "--by", key) if each["type"] == "NewOrderSingle"]
        assert sum(each["count"] for each in orders) == whole["NewOrderSingle"] and len(orders) == values
    slowest = records("latency", BUSY, "--by", "session")[0]
    assert (slowest["by"], slowest["value"], slowest["slowest"][0]["session"]) == ("session", "S11", "S11")
    assert slowest["slowest"][0]["order"].startswith("S11-")


def test_the_share_inside_cme_needs_timestamps_that_fit(session):
    def accept(trip, inside):
        request = session.order()
        session.accept(request, after=trip, SendingTimeEpoch=session.tap.now + inside, TransactTime=session.tap.now)

    for trip, inside in ((100 * US, 30 * US), (300 * US, 70 * US), (100 * US, 101 * US), (100 * US, -5)):
        accept(trip, inside)
    assert records("latency", session.tap)[0]["inside_cme"] == {"count": 2, "mean_ns": 50 * US, "share": 0.25}
    assert "25%" in run("latency", saved(session.tap)).out


def test_a_sending_time_in_milliseconds_shows_no_share(fix):
    request = fix.order()
    fix.report(request, "0", {5979: fix.tap.now // MS * MS - 10 * US})
    assert {each["inside_cme"]["share"] for each in records("latency", fix.tap)} == {None}


def test_only_a_real_outlier_is_named(tap):
    rng = random.Random(4)
    sessions = [Session(tap, f"S{number:02}", client=f"192.0.2.{number + 1}").log_on() for number in range(6)]
    for session in sessions * 60:
        session.accept(session.order(after=20 * MS), after=rng.randrange(60 * US, 140 * US))
    assert "slower" not in run("latency", saved(tap)).out and "rose" not in run("latency", saved(tap)).out
    for session in sessions * 6:
        session.accept(session.order(after=20 * MS), after=2 * MS)
    assert (
        "the median rose to 2 ms" in run("latency", saved(tap)).out and "slower" not in run("latency", saved(tap)).out
    )


def test_timelines_keep_every_count_and_the_median_within_seven_percent():
    rng = random.Random(5)
    counts, trips, values = Timeline(), LatencyTimeline(), []
    for time in sorted(rng.randrange(100 * SECOND) for _ in range(9001)):
        values.append(int(rng.lognormvariate(12, 1)))
        counts.add(time)
        trips.add(time, values[-1])
    assert (
        sum(spread(counts.counts(), 0, 100 * SECOND, 50)) == 9001
        and min(spread(counts.counts(), 0, 100 * SECOND, 50)) > 120
    )
    (whole,) = trips.spread(0, 100 * SECOND, 1)
    assert whole.largest == max(values) and abs(whole.median() / sorted(values)[4500] - 1) < 0.07


def test_percentiles_past_the_exact_samples_are_within_the_stated_error():
    rng, distribution = random.Random(6), Distribution()
    values = [int(rng.lognormvariate(10, 3)) for _ in range(3 * EXACT_SAMPLES)]
    for value in values:
        distribution.add(value)
    values.sort()
    for per_mille, found in zip((100, 500, 990), map(distribution.percentile, (100, 500, 990)), strict=True):
        assert abs(found / values[len(values) * per_mille // 1000 - 1] - 1) <= 0.0005


def equal_sessions(seed):
    """Every session draws its round trips from one mix of fast and slow."""
    tap, rng = Tap(), random.Random(seed)
    sessions = [Session(tap, f"S{number:02}").log_on() for number in range(rng.choice([3, 12]))]
    slow_share = rng.choice([0.2, 0.35, 0.45])
    for session in sessions * rng.choice([5, 9, 15]):
        session.accept(session.order(), after=rng.randrange(2 * MS, 4 * MS) if rng.random() < slow_share else 100 * US)
    return tap


def test_equal_sessions_are_not_called_slow():
    outputs = [run("latency", saved(equal_sessions(seed))).out for seed in range(ROUNDS * 5 // 4)]
    assert all("NewOrderSingle" in each for each in outputs)
    assert sum("times slower" in each or "median rose" in each for each in outputs) <= len(outputs) // 100


@pytest.mark.parametrize("count", [300, 9000, EXACT_SAMPLES + 500])
def test_parts_add_up_to_just_what_the_whole_would_have_been(count):
    rng = random.Random(count)
    whole, *parts = [(Timeline(), LatencyTimeline(), Distribution()) for _ in range(4)]
    for time in sorted(rng.randrange(100 * SECOND) for _ in range(count)):
        trip = int(rng.lognormvariate(12, 1))
        for counts, trips, distribution in (whole, parts[0] if time < SECOND else rng.choice(parts[1:] * 30 + parts)):
            counts.add(time)
            trips.add(time, trip)
            distribution.add(trip)
    summed = LatencyTimeline()
    for _, trips, _ in parts:
        summed.absorb(trips)
    found = (joined([each[0] for each in parts]), summed, together([each[2] for each in parts]))

    def results(counts, trips, distribution):
        stretches = [(each.count, each.median(), each.largest) for each in trips.spread(0, 100 * SECOND, 90)]
        return counts.counts(), stretches, distribution.record(), distribution.histogram()

    assert results(*found) == results(*whole)
