import pytest

from samples.tap import MS, SECOND
from tests.commands import SAMPLES, alarms, findings, records


def undecodable(session):
    bad = session.order()
    session.business_reject(bad, 109, "", RefSeqNum=None, BusinessRejectRefID=None)
    return bad["SeqNum"]


def test_moving_on_after_a_null_reference_is_the_cause_of_not_applied():
    found = records("diagnose", SAMPLES / "not-applied.pcap")
    assert [(each["code"], each["frame"], each["cause"], each["incident"]) for each in found] == [
        ("reject.other", 15, None, 1),
        ("seq.advanced_after_null_ref", 16, None, 1),
        ("seq.not_applied", 17, "seq.advanced_after_null_ref", 1),
    ]
    assert found[1]["evidence"] == [14, 15, 16] and "starting at SeqNum 4" in found[2]["advice"]


def test_using_the_number_again_is_right(session):
    session.accept(session.order(SeqNum=undecodable(session)))
    session.accept(session.order())
    assert alarms(session.tap) == {"reject.other"}


def test_an_order_already_in_flight_is_the_cause_too(session):
    bad, _ = session.order(), session.order()
    session.business_reject(bad, 109, "", RefSeqNum=None, BusinessRejectRefID=None)
    session.answer("NotApplied", FromSeqNo=2, MsgCount=2)
    found = findings(session.tap)
    assert found["seq.not_applied"]["cause"] == "seq.advanced_after_null_ref"
    assert "before the reject had come" in found["seq.advanced_after_null_ref"]["summary"]


@pytest.mark.parametrize("recovery", ["resend", "skip"])
def test_a_gap_and_either_recovery(session, recovery):
    session.order(SeqNum=9)
    session.answer("NotApplied", FromSeqNo=2, MsgCount=8)
    session.next_seq = 2 if recovery == "resend" else 12
    session.heartbeats(MS)
    session.accept(session.order())
    session.heartbeats(2 * SECOND)
    assert alarms(session.tap) == {"seq.gap", "seq.not_applied"}
    found = findings(session.tap)
    assert (found["seq.gap"]["count"], found["seq.not_applied"]["cause"]) == (1, "seq.gap")


def test_a_low_number_explains_the_terminate(session):
    session.accept(session.order())
    session.order(SeqNum=1)
    session.answer("Terminate", ErrorCodes=11)
    assert findings(session.tap)["session.terminated"]["cause"] == "seq.too_low"


def test_a_terminate_without_evidence_gets_no_cause(session):
    session.answer("Terminate", ErrorCodes=11)
    assert findings(session.tap)["session.terminated"]["cause"] is None


@pytest.mark.parametrize("lost", [-4, -3])
def test_loss_in_the_capture_is_not_blamed_on_a_sender(session, lost):
    for _ in range(3):
        session.accept(session.order())
    del session.tap.segments[lost]
    session.heartbeats(2 * SECOND)
    assert alarms(session.tap) == {"tcp.gap"}


def test_a_new_uuid_starts_from_one(session):
    session.accept(session.order())
    session.log_off()
    session.uuid += 1
    session.next_seq = session.cme_seq = 1
    session.connect()
    session.accept(session.log_on().order())
    assert alarms(session.tap) == set()


@pytest.mark.parametrize(
    ("replayed", "severity", "words"),
    [(2, "note", "All were"), (1, "warning", "1 of them recovered"), (0, "warning", "no replay")],
)
def test_messages_missed_over_a_reconnect(session, replayed, severity, words):
    session.log_off()
    session.cme_seq += 2
    session.connect()
    session.establish()
    session.answer("Retransmission", session.send("RetransmitRequest", FromSeqNo=2, MsgCount=2))
    for number in range(2, 2 + replayed):
        session.answer("ExecutionReportCancel", SeqNum=number, PossRetransFlag=1)
    session.heartbeats(2 * SECOND)
    missed = findings(session.tap)["seq.missed"]
    assert missed["severity"] == severity and words in missed["summary"]
    assert alarms(session.tap) <= {"seq.missed"}


def test_ilink2_gap_resend_and_gap_fill(fix):
    fix.next_seq = 5
    fix.send("0", {})
    fix.answer("2", {7: 2, 16: 0})
    fix.next_seq = 2
    fix.send("4", {43: "Y", 123: "Y", 36: 6})
    fix.next_seq = 6
    fix.report(fix.order(), "0")
    assert alarms(fix.tap) == {"seq.gap", "seq.resend_requested"}
    assert findings(fix.tap)["seq.resend_requested"]["cause"] == "seq.gap"


def test_ilink2_logon_with_a_low_number(fix):
    fix.log_off()
    fix.connect()
    fix.next_seq = 1
    fix.send("A", {108: 30})
    fix.answer("5", {58: "Sequence number received lower than expected"})
    assert findings(fix.tap)["session.logon_rejected"]["cause"] == "seq.too_low"


@pytest.mark.parametrize(("replayed", "severity"), [(0, "warning"), (2, "note")])
def test_messages_missed_under_the_previous_uuid(session, replayed, severity):
    session.log_off()
    earlier, session.uuid = session.uuid, session.uuid + 1
    session.next_seq = session.cme_seq = 1
    session.connect()
    session.negotiate()
    request = session.send("Establish", NextSeqNo=1, KeepAliveInterval=10_000)
    session.answer("EstablishmentAck", request, NextSeqNo=1, PreviousUUID=earlier, PreviousSeqNo=3)
    for number in range(2, 2 + replayed):
        session.answer("ExecutionReportCancel", SeqNum=number, UUID=earlier, PossRetransFlag=1)
    session.heartbeats(2 * SECOND)
    missed = findings(session.tap)["seq.missed"]
    assert missed["severity"] == severity and f"(2 to 3 of UUID {earlier})" in missed["summary"]


def test_a_missed_replay_may_be_in_what_the_capture_lost(session):
    session.log_off()
    session.cme_seq += 1
    session.connect()
    session.establish()
    session.answer("ExecutionReportCancel", SeqNum=2, PossRetransFlag=1)
    del session.tap.segments[-1]
    session.heartbeats(SECOND)
    assert "The capture lost data" in findings(session.tap)["seq.missed"]["summary"]


def test_not_applied_confirms_a_skip_that_the_captures_loss_had_excused(session):
    session.order()
    del session.tap.segments[-1]
    session.order(SeqNum=9)
    assert alarms(session.tap) == {"tcp.gap"}
    session.answer("NotApplied", FromSeqNo=3, MsgCount=7)
    found = findings(session.tap)
    assert found["seq.not_applied"]["cause"] == "seq.gap" and "skipped from 3" in found["seq.gap"]["summary"]


def test_not_applied_has_no_cause_if_the_capture_lacks_the_skip(session):
    session.order(SeqNum=9)
    del session.tap.segments[-1]
    session.answer("NotApplied", FromSeqNo=2, MsgCount=8)
    session.heartbeats(SECOND)
    found = findings(session.tap)["seq.not_applied"]
    assert found["cause"] is None and "cannot show why" in found["summary"]


def test_a_low_number_seen_one_way_is_only_a_note(session):
    session.order()
    session.order(SeqNum=2)
    assert (
        findings([each for each in session.tap.segments if each.dst[1] == 26_000])["seq.too_low"]["severity"] == "note"
    )


def test_going_back_once_is_one_fault(session):
    for number in (2, 3, 1, 4):
        session.order(SeqNum=number)
    assert alarms(session.tap) == {"seq.too_low"}
