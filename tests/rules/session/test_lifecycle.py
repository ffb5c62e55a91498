import pytest

from samples.ilink3 import Session
from samples.tap import MS, SECOND
from tests.commands import SAMPLES, alarms, findings, records, run, show


def healthy_day(session):
    for _ in range(4):
        order = session.accept(session.order(after=SECOND))
        session.fill(order, 2, left=3)
        session.answer("ExecutionReportModify", session.amend("OrderCancelReplaceRequest", order, Price="1"))
        session.cancel(order)
        session.heartbeats(9900 * MS)
    session.log_off()
    return session.tap.segments


def test_a_healthy_session_raises_nothing_wherever_the_capture_starts_or_stops(session):
    segments = healthy_day(session)
    for at in range(1, len(segments)):
        assert alarms(segments[at:]) == alarms(segments[:at]) == set(), at


@pytest.mark.parametrize("end", ["src", "dst"])
def test_a_healthy_session_seen_one_way(session, end):
    assert alarms([each for each in healthy_day(session) if getattr(each, end)[1] == 26_000]) == set()


def test_silence_ends_a_session_with_orders_working():
    found = records("diagnose", SAMPLES / "dropped.pcap")
    assert [(each["code"], each["cause"], each["incident"]) for each in found] == [
        ("session.silent", None, 1),
        ("session.terminated", "session.silent", 1),
        ("order.left_working", "session.terminated", 1),
        ("seq.missed", None, 1),
    ]
    assert "2 orders still working" in found[2]["summary"] and "ABC-0003" in found[2]["summary"]


def test_a_lapse_that_the_capture_contradicts_is_not_blamed_on_the_client(session):
    session.heartbeats(9 * SECOND)
    session.answer("Terminate", ErrorCodes=20)
    found = findings(session.tap)
    assert "session.silent" not in found and "past the capture point" in found["session.terminated"]["advice"]


def test_a_stale_clock_explains_refused_logons_which_fold():
    found = records("diagnose", SAMPLES / "stale-clock.pcap")
    assert [(each["code"], each["cause"], each["count"]) for each in found] == [
        ("session.stale_timestamp", None, 3),
        ("session.logon_rejected", "session.stale_timestamp", 3),
    ]


def test_a_refused_logon_with_a_good_clock_has_no_cause(tap):
    session = Session(tap)
    session.answer("NegotiationReject", session.send("Negotiate"), ErrorCodes=0)
    assert [(each["code"], each["cause"]) for each in records("diagnose", tap)] == [("session.logon_rejected", None)]


def test_an_old_timestamp_that_cme_accepts_shows_the_captures_clock(tap):
    session = Session(tap)
    session.answer("NegotiationResponse", session.send("Negotiate", RequestTimestamp=tap.now - 37 * SECOND))
    assert findings(tap).keys() == {"capture.clock"}


@pytest.mark.parametrize(("flags", "code"), [("R", "tcp.reset"), ("FA", "session.disconnected")])
def test_a_connection_that_just_ends(session, flags, code):
    session.fill(session.accept(session.order()), 5)
    session.accept(session.order())
    session.order()
    session.client.send(flags=flags, after=MS)
    found = findings(session.tap)
    assert found["order.left_working"]["cause"] == found["request.unanswered"]["cause"] == code
    assert "1 order still working" in found["order.left_working"]["summary"]


def test_failover_to_the_backup(session):
    primary = session.cme
    session.connect("198.51.100.65")
    session.establish(primary=False)
    session.answer("Sequence", NextSeqNo=0, FaultToleranceIndicator=0)
    primary.send(flags="R")
    session.answer("Sequence", NextSeqNo=session.cme_seq, FaultToleranceIndicator=1)
    session.accept(session.order())
    assert findings(session.tap).keys() == {"tcp.reset", "session.failover"}


def test_sessions():
    (record,) = records("sessions", SAMPLES / "dropped.pcap")
    expected = {"session": "ABC", "firm": "F01", "uuid": 1781011800000000, "messages": 19, "connections": 2}
    assert record.items() >= (expected | {"role": "primary", "versions": [9], "rejects": 0}).items()
    assert "Keep-alive interval lapsed" in record["connection_list"][0]["ending"]
    assert "client 1 to 3, CME 1 to 3" in run("sessions", SAMPLES / "dropped.pcap").out


def test_one_session_id_on_two_segments_has_two_series_of_numbers(session):
    other = Session(session.tap, "ABC", "198.51.100.84").log_on()
    for each in (session, other, other, session):
        each.accept(each.order())
    assert [each["gateway"] for each in records("sessions", session.tap)] == [
        "198.51.100.64:26000",
        "198.51.100.84:26000",
    ]
    assert alarms(session.tap) == set()


def test_a_late_join_has_no_session_name(session):
    session.accept(session.order())
    late = session.tap.segments[9:]
    assert [each["session"] for each in show(late)] == [None, None]
    assert [(each["session"], each["uuid"]) for each in records("sessions", late)] == [(None, session.uuid)]


@pytest.mark.parametrize(
    ("name", "level", "status"), [("morning", "error", 0), ("morning", "warning", 3), ("dropped", "error", 3)]
)
def test_fail_on(name, level, status):
    assert run("diagnose", SAMPLES / f"{name}.pcap", "--fail-on", level).status == status
