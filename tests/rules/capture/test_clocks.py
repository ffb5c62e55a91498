import pytest

from samples.ilink3 import Session
from samples.tap import MS, SECOND, US
from tests import scenarios
from tests.commands import findings, records, run
from tests.packets import saved
from tests.scenarios import played, refuse_logon, trade
from tests.spoiling import behind_nat, by_time, later

HOUR = 3600 * SECOND


@pytest.fixture
def day():
    return played(scenarios.trading_and_idling)


def from_cme(segment):
    return segment.src[1] == 26_000


def clock_notes(*files):
    paths = [saved(each, f"{number}.pcap") for number, each in enumerate(files)]
    found = run("diagnose", *paths, "--format", "jsonl").records
    assert all(each["severity"] == "note" for each in found)
    return [each["summary"] for each in found if each["code"] == "capture.clock"]


def round_trips(source):
    return {each["type"]: (each["count"], each["p50_ns"], each["max_ns"]) for each in records("latency", source)}


@pytest.mark.parametrize(
    ("offset", "words"), [(37 * SECOND, ("37 s ahead", "TAI")), (-5 * HOUR, ("5 h 0 min behind", "local time"))]
)
def test_an_offset_is_told_once(day, offset, words):
    (note,) = clock_notes(later(day, offset))
    assert all(each in note for each in words) and clock_notes(day) == []


@pytest.mark.parametrize(("size", "words"), [(37 * SECOND, "forward by 37 s"), (-3 * SECOND, "back by 3 s")])
def test_a_step_is_measured_and_its_round_trip_left_out(day, size, words):
    stepped = day[:10] + later(day[10:], size)
    (note,) = clock_notes(stepped)
    assert words in note
    count, _, longest = round_trips(stepped)["NewOrderSingle"]
    assert count == 3 and longest < MS and "Left out: 1 round trip" in run("latency", saved(stepped)).err


@pytest.mark.parametrize("order", [list, by_time])
@pytest.mark.parametrize("offset", [37 * SECOND, -37 * SECOND, 2 * HOUR])
def test_directions_on_two_time_scales_are_corrected(day, order, offset):
    skewed = order(later(day, offset, from_cme))
    assert "different clocks" in clock_notes(skewed)[0]
    assert round_trips(skewed) == round_trips(day) and "Corrected" in run("latency", saved(skewed)).err


def test_a_file_for_each_direction(day):
    files = [[each for each in day if not from_cme(each)], later(filter(from_cme, day), -37 * SECOND)]
    assert "from the client is ahead by 37 s" in clock_notes(*files)[0]


@pytest.mark.parametrize("offset", [2 * MS, -7300 * MS])
def test_directions_on_two_free_clocks_give_no_latency(day, offset):
    result = run("latency", saved(later(day, offset, from_cme)), "--format", "jsonl")
    assert result.records == [] and "capture.clock" in result.err and "Left out: 11 round trips" in result.err


@pytest.mark.parametrize("other_tap", [list, behind_nat])
def test_taps_with_two_clocks(day, other_tap):
    (note,) = clock_notes(day, later(other_tap(day), 3 * SECOND))
    assert "Two taps" in note and "3 s ahead" in note


def test_a_message_that_is_held_up_is_no_step_and_keeps_its_latency():
    segments = played(scenarios.a_segment_comes_after_seven_seconds)
    assert "capture.clock" not in findings(segments) and round_trips(segments)["NewOrderSingle"][2] > 7 * SECOND


def test_a_pause_of_both_sides_counts_only_once_cme_vouches_for_the_clock(session):
    session.heartbeats(16 * SECOND)
    assert findings(session.tap).keys() == {"capture.clock"}
    trade(session)
    assert findings(session.tap).keys() == {"session.silent"}


@pytest.mark.parametrize("is_read_before", [True, False])
@pytest.mark.parametrize(
    ("age", "capture_offset", "cause"),
    [
        (0, 9 * SECOND, None),
        (0, 37 * SECOND, None),
        (9 * SECOND, -9 * SECOND, "session.stale_timestamp"),
        (37 * SECOND, -37 * SECOND, "session.stale_timestamp"),
    ],
)
def test_a_logons_age_is_by_cmes_clock(tap, is_read_before, age, capture_offset, cause):
    if is_read_before:
        Session(tap, "DEF").log_on()
    refuse_logon(Session(tap), age)
    if not is_read_before:
        Session(tap, "DEF").log_on()
    found = findings(later(tap.segments, capture_offset))
    assert found["session.logon_rejected"]["cause"] == cause and ("session.stale_timestamp" in found) == bool(cause)


@pytest.mark.parametrize(("code", "cause"), [(0, None), (3, "session.stale_timestamp")])
def test_with_only_the_captures_clock_37_s_is_stale_only_if_cme_says_so(tap, code, cause):
    refuse_logon(Session(tap), 37 * SECOND + 20 * US, code)
    assert findings(tap)["session.logon_rejected"]["cause"] == cause


def test_a_step_during_logon_is_no_slow_answer(day):
    stepped = day[:6] + later(day[6:], 37 * SECOND)
    assert "forward by 37 s" in clock_notes(stepped)[0] and "Establish" not in round_trips(stepped)


def test_one_late_burst_is_no_step(session):
    orders = [session.accept(session.order(after=300 * MS)) for _ in range(3)]
    session.tap.wait(3 * SECOND)
    for order in orders:
        session.tap.wait(300 * MS)
        session.fill(order, 5, SendingTimeEpoch=session.tap.now - 2 * SECOND)
    session.accept(session.order(after=SECOND))
    assert clock_notes(session.tap) == []


def test_the_timestamps_of_a_slow_replay_say_nothing_of_the_clock(session):
    order = session.accept(session.order(after=SECOND))
    for _ in range(4):
        session.tap.wait(SECOND)
        session.answer(
            "ExecutionReportNew", order, SeqNum=2, PossRetransFlag=1, SendingTimeEpoch=session.tap.now - HOUR
        )
    assert clock_notes(session.tap) == []
