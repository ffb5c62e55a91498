import struct

import pytest

from samples.ilink3 import Session
from samples.tap import MS, SECOND, US
from tests.commands import alarms, findings, records


def cause_of_terminate(session, code, after=100 * US):
    session.answer("Terminate", ErrorCodes=code, after=after)
    return findings(session.tap)["session.terminated"]["cause"]


def unknown_template(session):
    session.client.send(struct.pack("<6H", 16, 0xCAFE, 4, 599, 8, 9) + bytes(4), after=MS)


def bad_framing(session):
    session.client.send(b"\xde\xad" * 20, after=MS)


def held_request(session):
    session.accept(session.order(), SplitMsg=0, DelayToTime=3000)


@pytest.mark.parametrize(
    ("fault", "code", "cause"),
    [
        (unknown_template, 19, "frame.unknown_template"),
        (bad_framing, 19, "frame.malformed"),
        (bad_framing, 18, "frame.malformed"),
        (held_request, 28, "delay.split"),
        (held_request, 29, "delay.split"),
        (held_request, 19, None),
        (unknown_template, 28, None),
    ],
)
def test_a_terminate_has_only_the_cause_that_fits_its_code(session, fault, code, cause):
    fault(session)
    assert cause_of_terminate(session, code) == cause


def test_an_old_fault_is_no_cause(session):
    held_request(session)
    session.heartbeats(6 * SECOND)
    assert cause_of_terminate(session, 28, 6 * SECOND) is None


def test_a_terminate_for_the_timestamp(tap):
    session = Session(tap)
    session.send("Negotiate", RequestTimestamp=tap.now // 1000)
    assert cause_of_terminate(session, 14) == "session.stale_timestamp"
    assert "is not in nanoseconds" in findings(tap)["session.stale_timestamp"]["summary"]


def test_a_closed_port_follows_from_refused_logons(tap):
    session = Session(tap)
    session.answer("NegotiationReject", session.send("Negotiate"), ErrorCodes=0)
    session.cme.close()
    session.connect()
    session.send("Negotiate")
    assert cause_of_terminate(session, 8) == "session.logon_rejected"


@pytest.mark.parametrize(("orderly", "expected"), [(True, set()), (False, {"tcp.reset", "session.terminated"})])
def test_the_backup_ends_as_well_or_as_badly_as_the_primary(session, orderly, expected):
    primary = session.client, session.cme
    session.connect("198.51.100.65")
    session.establish(primary=False)
    backup, (session.client, session.cme) = (session.client, session.cme), primary
    session.log_off() if orderly else session.client.send(flags="R")
    session.client, session.cme = backup
    session.answer("Terminate", ErrorCodes=26)
    assert alarms(session.tap) == expected
    assert orderly or findings(session.tap)["session.terminated"]["cause"] == "tcp.reset"


def test_reason_131_shows_that_a_connection_is_the_backup(session):
    del session.tap.segments[:]
    session.business_reject(session.order(), 131, "")
    found = findings(session.tap)
    assert (found["session.backup_misused"]["frame"], found["reject.other"]["cause"]) == (1, "session.backup_misused")
    assert records("sessions", session.tap)[0]["role"] == "backup"


def test_a_backup_that_only_keeps_alive_is_quiet(session):
    session.connect("198.51.100.65")
    session.establish(primary=False)
    session.send("Sequence", NextSeqNo=0, FaultToleranceIndicator=0)
    session.answer("Sequence", NextSeqNo=0, FaultToleranceIndicator=0)
    assert findings(session.tap) == {}


def test_a_lapse_is_reported_although_the_capture_has_no_word_of_the_silent_side(session):
    del session.tap.segments[:]
    session.answer("ExecutionReportCancel")
    session.client.send(flags="A")
    session.answer("Sequence", NextSeqNo=session.cme_seq, KeepAliveIntervalLapsed=1)
    assert "no earlier message from the client" in findings(session.tap)["session.silent"]["summary"]


def test_cme_can_be_the_silent_one(session):
    for _ in range(2):
        session.cme.send(flags="A", after=MS)
        session.send("Sequence", 9 * SECOND, NextSeqNo=session.next_seq)
    session.cme.send(flags="A", after=MS)
    session.send("Terminate", 3 * SECOND, ErrorCodes=20)
    found = findings(session.tap)
    assert found["session.silent"]["summary"].startswith("CME sent no message")
    assert found["session.terminated"]["cause"] == "session.silent"
