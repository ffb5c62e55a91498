import math
import random

import pytest

from ilinkcap.summaries.chance import log_chance
from ilinkcap.track.requests.outcomes import MOST_SAMPLED
from samples.ilink3 import Session
from samples.tap import MS, Tap
from tests.commands import SAMPLES, findings, records, run, show
from tests.effort import ROUNDS


def day(is_rejected, seed=1, count=200, **fixed):
    """Orders that vary in every field, on two sessions."""
    tap, rng = Tap(), random.Random(seed)
    sessions = [Session(tap).log_on(), Session(tap, "DEF", "198.51.100.84").log_on()]
    for step in range(count):
        session = rng.choice(sessions)
        terms = {
            "SenderID": rng.choice(["OP1", "OP2", "OP3", "O'\"4\\"]),
            "PartyDetailsListReqID": rng.choice([1001, 1002, 1003]),
            "SecurityID": rng.choice([7, 8, 9]),
            "Side": rng.choice([1, 2]),
            "OrdType": rng.choice("2K"),
            "OrderQty": rng.randint(1, 200),
        }
        request = session.order(after=MS, **terms | fixed)
        if is_rejected(request | {"session": session.name, "step": step, "luck": rng.random()}):
            session.business_reject(request, 6, "")
        else:
            session.accept(request)
    return tap


def pattern_of(source, *options):
    return (records("rejects", source, *options) or [{"pattern": None}])[0]["pattern"]


@pytest.mark.parametrize(
    ("is_rejected", "fields"),
    [
        (lambda order: order["SenderID"] == "OP2", ["SenderID"]),
        (lambda order: order["SenderID"] == "O'\"4\\", ["SenderID"]),
        (lambda order: order["SenderID"] in ("OP1", "OP3"), ["SenderID"]),
        (lambda order: order["PartyDetailsListReqID"] == 1002, ["PartyDetailsListReqID"]),
        (lambda order: order["SecurityID"] == 9, ["SecurityID"]),
        (lambda order: order["Side"] == 2, ["Side"]),
        (lambda order: order["OrdType"] == "K", ["OrdType"]),
        (lambda order: order["session"] == "DEF", ["session"]),
        (lambda order: order["OrderQty"] > 150, ["OrderQty"]),
        (lambda order: order["OrderQty"] < 20, ["OrderQty"]),
        (lambda order: order["step"] >= 170, ["time"]),
        (lambda order: order["Side"] == 1 and order["SecurityID"] == 8, ["SecurityID", "Side"]),
        (lambda order: order["SecurityID"] == 7 and order["OrderQty"] > 100, ["OrderQty", "SecurityID"]),
        (lambda order: order["session"] == "ABC" and order["step"] > 120, ["session", "time"]),
    ],
)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.thinned
def test_a_pattern_is_found_and_its_filter_selects_just_those(is_rejected, fields, seed):
    (row,) = records("rejects", day(is_rejected, seed))
    pattern = row["pattern"]
    assert (pattern["fields"], pattern["rejected"], pattern["accepted"]) == (fields, row["count"], 0)
    refused = [each["request_frame"] for each in show("capture.pcap", "--rejects")]
    assert [each["frame"] for each in show("capture.pcap", "-Y", pattern["filter"])] == refused
    assert "'" not in pattern["filter"]


def test_a_pattern_need_not_be_perfect():
    pattern = pattern_of(day(lambda order: order["luck"] < (0.8 if order["SenderID"] == "OP1" else 0.01)))
    assert pattern["fields"] == ["SenderID"] and pattern["accepted"] > 0
    assert len(show("capture.pcap", "-Y", pattern["filter"])) == pattern["rejected"] + pattern["accepted"]


def test_random_rejects_have_no_pattern():
    seeds = range(ROUNDS * 5 // 4)

    def at_random(seed):
        share = (0.03, 0.1, 0.3, 0.9)[seed % 4]
        return day(lambda order: order["luck"] < share, seed, (20, 60, 120)[seed % 3])

    assert sum(pattern_of(at_random(seed)) is not None for seed in seeds) <= len(seeds) // 100


@pytest.mark.parametrize(
    "is_rejected",
    [
        lambda order: True,
        lambda order: order["step"] >= 198,
        lambda order: 100 <= order["step"] < 130,
        lambda order: order["step"] > 100 and order["luck"] < 0.3,
    ],
    ids=["nothing accepted", "too few", "a burst that passed", "not everything since"],
)
def test_no_pattern(is_rejected):
    assert pattern_of(day(is_rejected)) is None


def test_fields_that_go_together_are_both_named(session):
    for step in range(30):
        request = session.order(SenderID="AB"[step % 2], SecurityID=step % 2)
        session.business_reject(request, 6, "") if step % 2 else session.accept(request)
    assert "They also have a different instrument from the rest" in pattern_of(session.tap)["summary"]


def test_requests_are_compared_within_their_type(session):
    for step in range(40):
        order = session.accept(session.order(SenderID="ENTRY"))
        if step % 4:
            session.cancel(order, SenderID="EXIT")
        else:
            session.business_reject(session.amend("OrderCancelRequest", order, SenderID="EXIT"), 138, "")
    assert pattern_of(session.tap) is None


def test_selection_makes_no_pattern():
    assert pattern_of(day(lambda order: order["luck"] < 0.3), "--session", "ABC", "-Y", "Side == Buy") is None


def test_tag_value(fix):
    for step in range(30):
        order = fix.order(side=1 + step % 2)
        fix.report(order, "8", {103: 1014}) if step % 2 else fix.report(order, "0")
    pattern = pattern_of(fix.tap)
    assert "with Side Sell" in pattern["summary"] and len(show(fix.tap, "-Y", pattern["filter"])) == 15


def test_the_sample_says_so_wherever_it_can():
    path, words = SAMPLES / "new-operator.pcap", "from operator NEWOP has been rejected: 12 of 12"
    assert words in run("rejects", path).out and words in run("diagnose", path).out
    assert findings(path)["reject.other"]["pattern"]["fields"] == ["SenderID"]


def test_a_sample_is_said_to_be_one(session):
    count = MOST_SAMPLED + 1000
    for step in range(count):
        request = session.order(SenderID="BAD" if step % 64 == 0 else "GOOD")
        session.business_reject(request, 6, "") if step % 64 == 0 else session.accept(request)
    pattern = pattern_of(session.tap)
    assert (pattern["rejected"], pattern["accepted"], pattern["accepted_total"]) == (272, 0, count - 272)
    assert abs(pattern["accepted_examined"] - count / 2) < 500 and "In a sample," in pattern["summary"]


def test_the_chance_is_fishers():
    # The lady tasting tea: all four cups right, and at least three.
    assert math.exp(log_chance((4, 0), (4, 4))) == pytest.approx(1 / 70)
    assert math.exp(log_chance((3, 1), (4, 4))) == pytest.approx(17 / 70)


def test_a_block_on_more_than_a_few_sessions(tap):
    sessions = [Session(tap, f"S{number:02}", client=f"192.0.2.{number + 1}").log_on() for number in range(20)]
    for session in sessions * 8:
        if session in sessions[4:9]:
            session.business_reject(session.order(), 104, "")
        else:
            session.accept(session.order())
    pattern = records("rejects", tap)[0]["pattern"]
    assert "session S04, S05, S06, S07 or S08" in pattern["summary"] and (pattern["rejected"], pattern["accepted"]) == (
        40,
        0,
    )


def test_a_pattern_must_cover_the_rejects_of_every_type(session):
    for step in range(40):
        request = session.order(SenderID="AB"[step % 2])
        session.business_reject(request, 6, "") if step % 2 else session.accept(request)
    assert pattern_of(session.tap)["fields"] == ["SenderID"]
    for _ in range(8):
        session.business_reject(session.send("OrderCancelRequest", SenderID="A"), 6, "")
    assert pattern_of(session.tap) is None


@pytest.mark.parametrize(("others", "has_pattern"), [(150, False), (400, True)])
def test_what_most_accepted_requests_share_is_no_pattern(session, others, has_pattern):
    senders = ["A"] * 300 + ["B"] * others + ["rejected"] * 60
    random.Random(1).shuffle(senders)
    for sender in senders:
        request = session.order(SenderID="B" if sender == "B" else "A")
        session.business_reject(request, 6, "") if sender == "rejected" else session.accept(request)
    assert (pattern_of(session.tap) is not None) == has_pattern


def orders_in_runs(seed):
    """Similar orders come in runs, and once or twice ten in a row fail, whatever they hold."""
    tap, rng = Tap(), random.Random(seed)
    sessions = [Session(tap, name).log_on() for name in ("ABC", "DEF")[: 1 + seed % 2]]
    count, terms = rng.choice([60, 120, 240]), {}
    starts = [rng.randrange(count - 25) for _ in range(rng.choice([1, 1, 2]))]
    for step in range(count):
        session = rng.choice(sessions)
        if session not in terms or rng.random() < 0.08:
            terms[session] = {
                "SenderID": f"OP{rng.randrange(4)}",
                "SecurityID": rng.randrange(1, 9),
                "Side": rng.choice([1, 2]),
            }
        request = session.order(after=MS, OrderQty=rng.choice([1, 5, 5, 20]), **terms[session])
        is_failing = any(start <= step < start + 10 for start in starts)
        session.business_reject(request, 6, "") if is_failing else session.accept(request)
    return tap


def test_runs_of_similar_orders_make_no_pattern():
    seeds = range(ROUNDS * 5 // 4)
    assert sum(pattern_of(orders_in_runs(seed)) is not None for seed in seeds) <= len(seeds) // 100


@pytest.mark.parametrize(("is_retry", "has_pattern"), [(True, False), (False, True)])
def test_retries_count_once(session, is_retry, has_pattern):
    for step in range(12):
        session.accept(session.order())
        session.business_reject(session.order(SecurityID=7, ClOrdID="R" if is_retry else f"R{step}"), 6, "")
    assert (pattern_of(session.tap) is not None) == has_pattern


def test_throttling_has_no_pattern(session):
    for _ in range(12):
        session.accept(session.order())
        session.business_reject(session.order(SecurityID=7), 8, "")
    assert pattern_of(session.tap) is None
