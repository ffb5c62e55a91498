from pathlib import Path

import pytest

from samples.ilink3 import ES, NQ
from samples.tap import MS
from tests import scenarios
from tests.commands import SAMPLES, findings, records, run, show
from tests.packets import pcap, saved, timed
from tests.scenarios import played


def test_the_kill_switch():
    found = findings(SAMPLES / "kill-switch.pcap")["order.cancelled_by_cme"]
    assert (found["severity"], found["count"]) == ("warning", 4) and "kill switch" in found["advice"]


def test_one_finding_for_each_reason_and_a_note_for_routine_ones(session):
    for reason in (104, 106, 103, 104):
        session.answer("ExecutionReportCancel", session.accept(session.order()), ExecRestatementReason=reason)
    for code in "FE":
        session.answer("QuoteCancelAck", QuoteStatus=4, UnsolicitedCancelType=code)
    found = [
        (each["summary"].rpartition(" ")[2], each["severity"], each["count"])
        for each in records("diagnose", session.tap)
    ]
    assert found == [
        ("[104].", "warning", 2),
        ("[106].", "warning", 1),
        ("[F].", "warning", 1),
        ("[103].", "note", 1),
        ("[E].", "note", 1),
    ]
    assert "mass quote protection was triggered" in run("show", saved(session.tap)).out


@pytest.mark.parametrize(("spared", "severity"), [(0, "note"), (1, "warning")])
def test_only_orders_that_cancel_on_disconnect_has_spared_are_still_a_worry(session, spared, severity):
    orders = [session.accept(session.order()) for _ in range(2)][spared:]
    session.client.close()
    session.cme_seq += len(orders)
    scenarios.come_back(session)
    scenarios.replay(session, session.cme_seq - len(orders), orders, ExecRestatementReason=100)
    assert findings(session.tap)["order.left_working"]["severity"] == severity


def test_sessions_that_are_lost_at_once_are_one_incident():
    found = records("diagnose", played(scenarios.a_firewall_resets_every_session))
    assert [(each["code"], each["incident"]) for each in found] == [
        ("session.mass_disconnect", 1),
        *[("tcp.reset", 1)] * 3,
    ]
    assert "3 sessions ended abnormally within 100 µs: ABC, DEF and GHI" in found[0]["summary"]


@pytest.mark.parametrize(("segment", "is_wrong"), [(68, True), (64, False)])
def test_the_definitions_show_a_wrong_segment(session, segment, is_wrong):
    Path("secdef.dat").write_text(f"35=d|55=ESM6|48={ES}|1300=64\n35=d|55=NQM6|48={NQ}|1300={segment}\n")
    session.accept(session.order())
    session.business_reject(session.order(SecurityID=NQ), 2, "")
    assert ("order.wrong_segment" in findings(session.tap, "--secdef", "secdef.dat")) == is_wrong


def test_a_colliding_request_id_does_not_merge_two_orders(session):
    first = session.order(OrderRequestID=7)
    session.tap.segments.pop()
    second = session.order(OrderRequestID=7)
    session.answer("ExecutionReportNew", first, OrderID=111)
    session.answer("ExecutionReportNew", second, OrderID=222)
    life = run("order", saved(session.tap), second["ClOrdID"], "--format", "jsonl").records
    assert [each["fields"].get("OrderID") for each in life] == [None, 222]


def test_a_possible_duplicate_of_a_business_reject_counts_once(session):
    request = session.order()
    for flag in (0, 1):
        session.business_reject(request, 104, "", PossRetransFlag=flag)
    assert len(show(session.tap, "--rejects")) == 2 and records("rejects", session.tap)[0]["count"] == 1


def test_ilink2_rejects_with_no_code_are_told_apart_by_the_gist_of_their_text(fix):
    texts = ["Duplicate ClOrdID: C2 not allowed", "Duplicate ClOrdID: abc not allowed", "Kill Switch enforced"]
    for text in [*texts, "Missing tag 44", "Missing tag 38", "Limit 500 exceeded by 7", "Limit 500 exceeded by 12"]:
        fix.order()
        fix.answer("3", {45: fix.next_seq - 1, 58: text})
    assert [each["count"] for each in records("rejects", fix.tap)] == [2, 2, 1, 1, 1]
    assert len(records("diagnose", fix.tap)) == 5


def test_an_all_clear_needs_everything_to_have_been_read(session):
    session.accept(session.order(after=MS))
    assert "Nothing was rejected" in run("rejects", saved(session.tap)).err
    assert "Nothing went wrong" in run("diagnose", saved(session.tap)).out
    one_way = [each for each in session.tap.segments if each.dst[1] == 26_000]
    for spoilt in (pcap(timed(session.tap), snap=210), one_way):
        assert "No reject is among the messages that could be read" in run("rejects", saved(spoilt)).err
        assert ("The capture holds" in run("show", saved(spoilt), "--rejects").err) == (spoilt is one_way)
        verdict = run("diagnose", saved(spoilt)).out
        assert "Nothing went wrong" not in verdict and "Limits: " in verdict
