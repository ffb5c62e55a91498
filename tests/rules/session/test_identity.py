from dataclasses import replace

import pytest

from dissectors.encode import encode_fix
from samples.ilink2 import FixSession
from samples.ilink3 import Session
from samples.tap import MS, SECOND, US
from tests import scenarios
from tests.commands import alarms, content, findings, records, run, show
from tests.packets import saved
from tests.scenarios import BACKUP_A, BACKUP_B, SEGMENT_B, backup_heartbeats, backup_of, on_segment, played, trade
from tests.spoiling import behind_nat, by_time, later


def gateways(source):
    return [[link["gateway"][11:13] for link in each["connection_list"]] for each in records("sessions", source)]


def test_each_backup_joins_the_one_segment_that_lacks_one(session):
    backup_of(session, BACKUP_A)
    backup_of(on_segment(session, SEGMENT_B).log_on(), BACKUP_B)
    assert gateways(session.tap) == [["64", "65"], ["84", "85"]]


def test_backups_that_could_be_either_segments_stay_apart_until_one_is_promoted():
    segments = played(scenarios.one_of_two_segments_fails_over)
    assert gateways(segments) == [["64", "65"], ["84"], ["85"]]
    found = records("diagnose", segments)
    assert {each["incident"] for each in found} == {1} and "session.failover" in [each["code"] for each in found]
    assert "failed over" in found[0]["advice"] and "crash" not in run("diagnose", saved(segments)).out


@pytest.mark.parametrize("is_backup_first", [True, False])
def test_primary_and_backup_that_logged_on_before_the_capture(session, is_backup_first):
    backup = backup_of(session, BACKUP_A)
    del session.tap.segments[:]
    steps = [lambda: trade(session), lambda: backup_heartbeats(backup)]
    for step in steps[:: -1 if is_backup_first else 1]:
        step()
    session.log_off()
    backup.answer("Terminate", ErrorCodes=26)
    assert len(records("sessions", session.tap)) == 1 and alarms(session.tap) == set()


def test_terminate_10_on_another_gateway_confirms_a_low_number(session):
    trade(session)
    session.client.send(flags="R", after=MS)
    other = on_segment(session, BACKUP_A)
    other.answer("Terminate", other.send("Establish", NextSeqNo=1), ErrorCodes=10)
    assert findings(session.tap)["session.terminated"]["cause"] == "seq.too_low"


def test_a_refused_second_logon_leaves_the_first_as_it_was(session):
    second = on_segment(session, "198.51.100.64")
    second.connect()
    second.answer("Terminate", second.send("Establish", NextSeqNo=500), ErrorCodes=6)
    session.accept(session.order())
    assert alarms(session.tap) == {"session.terminated"}


@pytest.mark.parametrize("start", [0, 3, 60])
def test_the_far_side_of_nat_counts_once_whenever_its_tap_starts(session, start):
    trade(session, 20)
    near = session.tap.segments
    both = by_time(near + later(behind_nat(near)[start:], 30 * US))
    assert content(show(both)) == content(show(near)) and findings(both).keys() == {"capture.copies"}


def test_one_side_of_nat_fills_the_others_holes(session):
    trade(session, 5)
    near = session.tap.segments
    both = by_time(near[:15] + near[17:] + later(behind_nat(near, 1_234_567_890), 30 * US))
    assert content(show(both)) == content(show(near)) and alarms(both) == set()


def test_the_same_logon_sent_again_is_no_copy(tap):
    for port in (41_000, 42_000):
        tap.now = tap.now // SECOND * SECOND
        FixSession(tap, port=port).send("A", {108: 30})
    assert len(show(tap)) == 2


def test_a_late_segment_on_a_replaced_connection_counts_once(session):
    request, old = session.order(), session.cme
    report = session.answer("ExecutionReportReject", request, OrdRejReason=2179)
    original = session.tap.segments.pop()
    scenarios.come_back(session)
    session.answer("ExecutionReportReject", report, SeqNum=report["SeqNum"], PossRetransFlag=1)
    trade(session)
    old.resend(original, SECOND)
    old.peer.send(flags="R")
    assert alarms(session.tap) == {"reject.other"} and records("rejects", session.tap)[0]["count"] == 1


def test_a_logout_between_two_files(session):
    trade(session)
    first = saved(session.tap, "a.pcap")
    trade(session)
    session.log_off()
    del session.tap.segments[:]
    scenarios.come_back(session)
    trade(session)
    assert run("diagnose", first, saved(session.tap, "b.pcap"), "--format", "jsonl").records == []


def test_a_drop_copy_id_has_six_characters(tap):
    inner = b"<RTRF>" + encode_fix({35: "8", 49: "CME", 56: "ABC123N", 39: "4", 378: 106, 11: "X"}.items()) + b"</RTRF>"
    for port, name in ((41_000, "DCPAAAN"), (42_000, "DCPBBBN")):
        FixSession(tap, name, port).log_on().answer("n", {212: len(inner), 213: inner.decode()})
    assert [each["session"] for each in records("sessions", tap)] == ["DCPAAA", "DCPBBB"]
    assert (len(show(tap, "--session", "DCPBBB")), len(show(tap, "--session", "DCP"))) == (3, 6)
    assert alarms(tap) == {"order.cancelled_by_cme"}


def test_a_tap_that_lags_past_the_wrap_of_ip_ids_resends_nothing(session):
    trade(session, 3)
    first = [replace(each, ip_id=each.ip_id * 9000 % 65536) for each in session.tap.segments]
    assert findings(first + later(first, 37 * SECOND)).keys() == {"capture.copies", "capture.clock"}


def test_a_backup_that_has_only_ever_idled_in_the_capture_is_promoted(session):
    backup = backup_of(session, BACKUP_A)
    del session.tap.segments[:]
    for _ in range(150):
        trade(session, 1)
        backup_heartbeats(backup)
        session.tap.wait(SECOND)
    scenarios.promote(backup, session)
    trade(Session(session.tap, "DEF", SEGMENT_B).log_on(), 100)
    trade(backup)
    assert "session.failover" in findings(session.tap) and alarms(session.tap) == set()


def test_an_order_that_cme_takes_was_not_sent_to_a_backup(session):
    backup = backup_of(session, BACKUP_A)
    backup.next_seq, backup.cme_seq = session.next_seq, session.cme_seq
    trade(backup)
    assert "session.failover" in findings(session.tap) and alarms(session.tap) == set()
