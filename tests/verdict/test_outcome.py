import random

import pytest

from samples.ilink3 import NQ, Session
from samples.tap import MS, SECOND, Tap
from tests.commands import records, run
from tests.packets import saved
from tests.scenarios import come_back, idle, refuse_logon, trade


def statuses(source):
    return [(each["code"], each["status"]) for each in records("overview", source)]


def states(source):
    return [each["state"] for each in records("sessions", source)]


def blocked(session, count=4, **terms):
    for _ in range(count):
        session.business_reject(session.order(after=500 * MS, **terms), 104, "")


def test_a_drop_is_over_once_the_session_is_back(session):
    session.cme.send(flags="R", after=SECOND)
    assert statuses(session.tap) == [("tcp.reset", "ongoing")] and states(session.tap) == ["down"]
    assert "ABC is still down." in run(saved(session.tap)).out
    come_back(session, 14 * SECOND)
    assert statuses(session.tap) == [("tcp.reset", "recovered")] and states(session.tap) == ["up"]
    assert "ABC was back at 13:30:15." in run(saved(session.tap)).out
    session.log_off()
    assert statuses(session.tap) == [("tcp.reset", "recovered")] and states(session.tap) == ["logged_out"]


def test_a_session_that_cannot_log_on_again_is_down(session):
    session.log_off()
    refuse_logon(session)
    assert statuses(session.tap) == [("session.logon_rejected", "ongoing")] and states(session.tap) == ["down"]


def test_a_session_that_was_only_refused_was_never_up(tap):
    refuse_logon(Session(tap))
    assert states(tap) == ["never_up"] and "ABC has not been up at all." in run(saved(tap)).out


def test_a_connection_that_drops_out_of_the_capture_is_unknown(session):
    idle(Session(session.tap, "DEF").log_on(), rounds=6)
    assert states(session.tap) == ["unknown", "up"]


def test_without_cmes_side_a_session_is_not_known_to_be_up(session):
    trade(session)
    assert states([each for each in session.tap.segments if each.src == session.client.endpoint]) == ["unknown"]


def test_a_namesake_on_another_gateway_may_be_the_session_come_back(session):
    session.cme.send(flags="R", after=SECOND)
    session.tap.wait(SECOND)
    trade(Session(session.tap, "ABC", "198.51.100.65").log_on())
    assert statuses(session.tap) == [("tcp.reset", "unknown")]


def test_a_block_goes_on_until_such_a_request_is_accepted(session):
    trade(session)
    blocked(session)
    idle(session)
    assert statuses(session.tap) == [("reject.other", "ongoing")]
    trade(session, 1)
    assert statuses(session.tap) == [("reject.other", "recovered")]


def test_a_block_that_nobody_has_tried_for_minutes_is_unknown(session):
    blocked(session)
    idle(session, rounds=20)
    assert statuses(session.tap) == [("reject.other", "unknown")]


@pytest.mark.parametrize("subject", [{"SecurityID": NQ}, {"PartyDetailsListReqID": 2002}], ids=str)
def test_other_business_does_not_lift_a_block(session, subject):
    for _ in range(5):
        blocked(session, 1, **subject)
        trade(session)
    assert statuses(session.tap) == [("reject.other", "ongoing")]
    trade(session, 40)
    assert statuses(session.tap) == [("reject.other", "unknown")]


def test_a_block_that_hits_each_session_once_is_seen_across_them(tap):
    desk = [Session(tap, f"S{number:02}").log_on() for number in range(4)]
    for each in desk:
        trade(each, 1)
    for each in desk:
        blocked(each, 1)
    assert statuses(tap) == [("reject.other", "ongoing")]


def test_every_second_request_failing_is_still_going_on(session):
    for _ in range(12):
        blocked(session, 1)
        trade(session, 1)
    assert statuses(session.tap) == [("reject.other", "ongoing")]


@pytest.mark.thinned
@pytest.mark.parametrize("seed", range(24))
def test_a_trickle_is_never_ongoing(seed):
    rng, tap = random.Random(seed), Tap()
    desk = [Session(tap, f"S{number:02}").log_on() for number in range(rng.choice([1, 3, 12]))]
    for step in range(400):
        session = rng.choice(desk)
        request = session.order(after=5 * MS, TimeInForce="FillAndKill")
        if rng.random() < 0.04 or step == 399:
            session.business_reject(request, rng.choice([6, 104]), "")
        else:
            session.answer("ExecutionReportElimination", request, OrderID=step + 1)
    assert {status for _, status in statuses(tap)} in ({"recovered"}, {"recovered", "unknown"})


def test_what_is_still_broken_leads(session):
    other = Session(session.tap, "DEF").log_on()
    session.cme.send(flags="R", after=MS)
    come_back(session)
    idle(session, other)
    blocked(other)
    assert statuses(session.tap) == [("reject.other", "ongoing"), ("tcp.reset", "recovered")]


def test_missed_messages_are_not_over_until_they_are_recovered(session):
    session.log_off()
    session.cme_seq += 2
    come_back(session)
    trade(session)
    assert statuses(session.tap) == [("seq.missed", "unknown")]


def test_a_problem_is_as_certain_as_its_weakest_link(session):
    session.accept(session.order())
    session.answer("ExecutionReportReject", session.order(price="5322"), OrdRejReason=2179)
    assert [each["certainty"] for each in records("diagnose", session.tap)] == ["possible", "stated"]
    assert records("overview", session.tap)[0]["certainty"] == "possible"
    assert "Possible cause:" in run(saved(session.tap)).out
