"""Late answers: when they count as that, where the time went, and what the client did meanwhile."""

import random
import re
from dataclasses import replace

import pytest

from dissectors.ilink3.schema_table import builtin_schema
from ilinkcap.analyst import Analyst
from ilinkcap.clock import Clock
from ilinkcap.filter.criteria import Criteria
from ilinkcap.filter.selection import Selection
from ilinkcap.opening import Opened, open_reading
from ilinkcap.origin import Origin
from ilinkcap.reference.instruments import Instruments
from ilinkcap.summaries.analysis import Part
from samples.ilink2 import FixSession
from samples.ilink3 import Session
from samples.tap import MS, SECOND, US, Tap
from tests.commands import findings, records, run
from tests.effort import ROUNDS
from tests.logs import log_lines, written
from tests.packets import saved
from tests.scenarios import trade
from tests.spoiling import SPOILERS, later

LATE = "delay.response"


def late_in_cme(session, delay=400 * MS):
    request = session.order()
    session.cme.send(flags="A", after=40 * US)
    session.accept(request, after=delay)


def late_on_the_way_back(session, delay):
    stamp = session.tap.now + 250 * US
    session.accept(session.order(), after=delay, SendingTimeEpoch=stamp, TransactTime=stamp - 17 * US)


def late_inside_the_stamps(session, delay):
    session.accept(session.order(), after=delay, TransactTime=session.tap.now + 50 * US)


def late_with_no_ack(session, delay):
    session.accept(session.order(), after=delay)


def late_ack(session, delay):
    request = session.order()
    session.cme.send(flags="A", after=delay)
    session.accept(request)


def request_lost(session, delay):
    request = session.order()
    session.client.resend(session.tap.segments[-1], delay)
    session.accept(request)


def stretch(session, play, count, delay):
    trade(session)
    for _ in range(count):
        play(session, delay)
    trade(session)
    return session.tap.segments


def problem(source):
    (found,) = records("overview", source)
    return found


@pytest.mark.thinned
@pytest.mark.parametrize("offset", [0, 37 * SECOND, -6 * 3600 * SECOND])
@pytest.mark.parametrize(("count", "delay"), [(6, 400 * MS), (1, 3 * SECOND), (8, 900 * MS)])
@pytest.mark.parametrize(
    ("play", "where"),
    [
        (late_in_cme, "cme"),
        (late_inside_the_stamps, "cme"),
        (late_on_the_way_back, "path"),
        (request_lost, "path"),
        (late_with_no_ack, None),
        (late_ack, None),
    ],
)
def test_where_the_time_went_whatever_the_captures_clock(session, play, where, count, delay, offset):
    segments = later(stretch(session, play, count, delay), offset)
    found = findings(segments)[LATE]
    assert (found["where"], found["count"]) == (where, count)
    assert ("cannot tell" in found["summary"]) == ("Capture at" in found["advice"]) == (where is None)
    assert "stepped" not in run("diagnose", saved(segments)).out


@pytest.mark.parametrize(
    ("usual", "count", "delay", "is_late"),
    [
        (100 * US, 5, 101 * MS, True),
        (100 * US, 4, 990 * MS, False),
        (100 * US, 9, 99 * MS, False),
        (100 * US, 1, 1010 * MS, True),
        (10 * MS, 9, 190 * MS, False),
        (10 * MS, 5, 230 * MS, True),
        (150 * MS, 9, 2 * SECOND, False),
        (150 * MS, 1, 4 * SECOND, True),
    ],
)
def test_the_thresholds(session, usual, count, delay, is_late):
    for each in [usual] * 20 + [delay] * count + [usual] * 5:
        late_in_cme(session, each)
    assert (LATE in findings(session.tap)) == is_late


@pytest.mark.parametrize(
    ("play", "leg"),
    [(late_in_cme, "Inside CME"), (late_on_the_way_back, "The rest of the path"), (late_with_no_ack, "Unknown")],
)
def test_the_bar_puts_the_time_where_the_finding_does(session, play, leg):
    shown = run("latency", saved(stretch(session, play, 6, 400 * MS))).out
    assert re.findall(r"^. +[\d.]+ ms  (Inside CME|The rest of the path|Unknown)", shown, re.MULTILINE) == [leg]


def test_a_backlog_whose_acks_ride_on_the_answers(session):
    trade(session)
    waiting = []
    for number in range(300):
        waiting.append(session.order(quantity=number + 1, after=10 * MS))
        if len(waiting) > 40:
            session.accept(waiting.pop(0))
    for request in waiting:
        session.accept(request)
    trade(session)
    found = problem(session.tap)
    assert found["headline"].startswith("CME answered") and found["status"] == "recovered"


def test_a_capture_that_begins_inside_the_stretch(session):
    for _ in range(30):
        late_in_cme(session)
    trade(session)
    found = findings(session.tap)[LATE]
    assert (found["count"], found["where"]) == (30, "cme")


@pytest.mark.parametrize("step", [37 * SECOND, -5 * SECOND])
def test_a_step_of_the_clock_just_before_the_stretch_does_not_move_the_blame(session, step):
    trade(session, 10)
    before = len(session.tap.segments)
    for _ in range(6):
        late_in_cme(session)
    segments = session.tap.segments
    assert findings(segments[:before] + later(segments[before:], step))[LATE]["where"] == "cme"


def test_a_sessions_only_order_is_held_against_its_logon(session):
    late_in_cme(session, 8 * SECOND)
    assert findings(session.tap)[LATE]["count"] == 1


def test_later_fills_logons_and_a_mass_status_are_not_late(tap):
    session = Session(tap)
    session.answer("NegotiationResponse", session.send("Negotiate"), after=2 * SECOND, FaultToleranceIndicator=1)
    session.establish()
    trade(session)
    session.fill(session.accept(session.order()), 5, after=5 * SECOND)
    status = session.send("OrderMassStatusRequest", MassStatusReqID=7, MassStatusReqType=100)
    session.answer("ExecutionReportStatus", status, after=3 * SECOND, LastRptRequested=1, OrdStatus="U")
    trade(session)
    assert LATE not in findings(tap)


def test_a_gateways_reject_does_not_break_the_row(session):
    trade(session)
    for _ in range(5):
        late_in_cme(session)
        session.business_reject(session.order(), 8, "Throttled")
    assert findings(session.tap)[LATE]["count"] == 5


def test_one_problem_across_the_sessions_with_what_they_share(tap):
    hit = [Session(tap, name * 3, client=f"192.0.2.{number}").log_on() for number, name in enumerate("ABC", 1)]
    spared = Session(tap, "DDD", "198.51.100.84").log_on()
    for each in (*hit, spared):
        trade(each)
    for session, play, delay in zip(hit, (late_in_cme, late_in_cme, late_with_no_ack), (3, 1.5, 1.5), strict=True):
        play(session, int(delay * SECOND))
    for each in (*hit, spared):
        trade(each)
    found = problem(tap)
    assert (found["code"], found["sessions"], found["status"]) == (LATE, ["AAA", "BBB", "CCC"], "recovered")
    assert (found["headline"], found["shared"]) == ("CME answered 3 requests late", {"gateway": "198.51.100.64"})
    assert "for 6 s" in found["summary"] and "took 3 s" in found["summary"]
    assert [each["where"] for each in records("diagnose", tap)] == ["cme", "cme", None]


@pytest.mark.parametrize(("idle", "status"), [(0, "ongoing"), (4, "unknown")])
def test_a_stretch_that_no_prompt_answer_ends(session, idle, status):
    trade(session)
    for _ in range(6):
        late_in_cme(session)
    for _ in range(idle):
        session.heartbeats(9 * SECOND)
    assert problem(session.tap)["status"] == status


def test_requests_that_are_still_waiting_belong_to_the_stretch(session):
    trade(session)
    late_in_cme(session, 2 * SECOND)
    session.order(quantity=9)
    session.heartbeats(3 * SECOND)
    assert (problem(session.tap)["code"], problem(session.tap)["status"]) == (LATE, "ongoing")


def test_in_live_input_a_late_answer_withdraws_the_finding_that_there_was_none(session):
    trade(session)
    request = session.order()
    for _ in range(300):
        session.cme.send(flags="A", after=25 * MS)
    session.accept(request)
    trade(session)
    reading = open_reading(Origin([saved(session.tap)]), builtin_schema(), Instruments()).reading
    reading.source.live = True
    analyst = Analyst(
        Opened(reading, []), Selection(Criteria(), reading.schema, reading.instruments, Clock()), Clock(), Part.FINDINGS
    )
    for batch in reading.batches():
        analyst.add(batch, batch)
    assert "request.unanswered" in {each.code for each in reading.log.findings}
    assert [each.code for each in analyst.analysis().findings] == [LATE]


def test_a_held_request_has_that_as_its_cause(session):
    trade(session)
    session.accept(session.order(), after=2 * SECOND, SplitMsg=2, DelayToTime=2 * SECOND - MS)
    trade(session)
    assert findings(session.tap)[LATE]["cause"] == problem(session.tap)["code"] == "delay.split"


def test_neither_side_is_blamed_while_the_client_does_not_read(session):
    trade(session)
    request = session.order()
    stamp = session.tap.now + 90 * US
    session.client.send(flags="A", after=10 * US).window = 0
    session.client.send(flags="A", after=2 * SECOND)
    session.accept(request, SendingTimeEpoch=stamp, TransactTime=stamp - 17 * US)
    trade(session)
    found = findings(session.tap)[LATE]
    assert (found["cause"], found["where"]) == ("tcp.zero_window", None)


def test_ilink_2_and_its_log(fix):
    for delay in [210 * US] * 4 + [2 * SECOND] + [210 * US] * 4:
        order = fix.order()
        fix.cme.send(flags="A", after=40 * US)
        fix.tap.wait(delay + 3 * MS)
        fix.report(order, "0")
    assert findings(fix.tap)[LATE]["where"] == "cme"
    logged = findings(written(log_lines(fix.tap)))[LATE]
    assert logged["where"] is None and "Capture the packets" in logged["advice"]


def wait_for(session, orders):
    session.cme.send(flags="A", after=40 * US)
    session.tap.wait(2 * SECOND)
    return [session.accept(each) for each in orders]


def test_repeats_are_named_with_what_came_of_them(session):
    trade(session)
    orders = [session.order(quantity=size, after=pause) for pause in (MS, SECOND) for size in (10, 11, 12)]
    accepted = wait_for(session, orders)
    session.fill(accepted[3], 10)
    session.cancel(accepted[4])
    found, ids = findings(session.tap)["order.sent_again"], [each["ClOrdID"] for each in orders]
    assert (
        f"{ids[0]} (again as {ids[3]}), {ids[1]} (again as {ids[4]}) and {ids[2]} (again as {ids[5]})"
        in found["summary"]
    )
    assert "1 filled, 1 cancelled and 1 still working" in found["summary"]
    assert (
        found["cause"] == LATE
        and "10 lots" in found["advice"]
        and "1 repeated order may still be live" in found["advice"]
    )
    assert f"{ids[0]} (again as {ids[3]})" in " ".join(run("overview", saved(session.tap)).out.split())


def test_a_repeat_under_the_same_id_explains_its_reject(session):
    trade(session)
    first = session.order()
    second = session.order(ClOrdID=first["ClOrdID"], after=SECOND)
    wait_for(session, [first])
    session.business_reject(second, 133, "")
    trade(session)
    assert problem(session.tap)["code"] == LATE
    assert (
        "under the same ClOrdID. What became of the repeats: 1 rejected"
        in findings(session.tap)["order.sent_again"]["summary"]
    )


def test_a_repeat_that_never_got_its_answer_is_named_too(session):
    trade(session)
    first, second = session.order(), session.order(after=SECOND)
    wait_for(session, [first])
    summary = findings(session.tap)["order.sent_again"]["summary"]
    assert f"as {second['ClOrdID']}). What became of the repeats: 1 unanswered" in summary


@pytest.mark.parametrize(
    ("pauses", "repeats"),
    [([20] * 30, 0), ([1, 1, 1, 1500, 1, 1], 3), ([1, 1, 1, 300, 1, 1], 0), ([1, 500, 1, 1], 1), ([250] * 6, 0)],
)
def test_a_stream_of_like_orders_is_no_repeat(session, pauses, repeats):
    trade(session)
    wait_for(session, [session.order(after=each * MS) for each in pauses])
    assert findings(session.tap).get("order.sent_again", {"count": 0})["count"] == repeats


def healthy_desk(rng):
    tap, usual = Tap(), rng.choice([100 * US, 2 * MS, 150 * MS])
    sessions, fix = [Session(tap, name).log_on() for name in ("AAA", "BBB")], FixSession(tap).log_on()
    for _ in range(12):
        session = rng.choice(sessions)
        orders = [session.order(after=rng.choice([US, MS])) for _ in range(rng.choice([1, 1, 6]))]
        if rng.random() < 0.5:
            session.cme.send(flags="A", after=usual // 2)
        tap.wait(usual)
        accepted = [session.accept(each) for each in orders]
        session.answer("ExecutionReportElimination", accepted[0], after=rng.choice([MS, 2 * SECOND]))
        fix.report(fix.order(), "0")
    return tap.segments


def step_twice(segments, rng):
    return SPOILERS["step_the_clock"](SPOILERS["step_the_clock"](segments, rng)[0], rng)


def step_one_of_two_taps(segments, rng):
    return [segments, *SPOILERS["step_the_clock"](later(segments, 30 * US), rng)]


def keep_whole_seconds(segments, rng):
    return [[replace(each, time=each.time // SECOND * SECOND) for each in segments]]


def misdate_one_packet(segments, rng):
    chosen = rng.choice(segments)
    return [later(segments, rng.choice([3 * SECOND, -3 * SECOND]), lambda each: each is chosen)]


@pytest.mark.parametrize(
    "spoil", [*SPOILERS.values(), step_twice, step_one_of_two_taps, keep_whole_seconds, misdate_one_packet]
)
def test_a_spoilt_capture_never_makes_a_healthy_session_late(spoil):
    blamed = []
    for seed in range(ROUNDS // 3):
        rng = random.Random(seed)
        files = [saved(each, f"{number}.pcap") for number, each in enumerate(spoil(healthy_desk(rng), rng))]
        blamed += [seed] * (LATE in run("diagnose", *files, "--format", "jsonl").out)
    assert blamed == []


@pytest.mark.parametrize("size", [150 * MS, 3 * SECOND, 3600 * SECOND])
def test_a_step_of_the_clock_at_any_packet(session, size):
    for _ in range(2):
        trade(session, 1)
        orders = [session.order() for _ in range(6)]
        session.cme.send(flags="A", after=20 * US)
        for order in orders:
            session.accept(order)
    segments = session.tap.segments
    assert [at for at in range(len(segments)) if LATE in findings(segments[:at] + later(segments[at:], size))] == []
