import struct

import pytest

from samples.ilink3 import Session
from samples.tap import MS, SECOND, US
from tests import scenarios
from tests.commands import SAMPLES, alarms, findings, records, run, show
from tests.scenarios import back_off, played, syn


def test_a_client_that_resends_is_not_silent():
    found = records("diagnose", SAMPLES / "dead-path.pcap")
    assert [(each["code"], each["cause"]) for each in found if each["incident"] == 1] == [
        ("tcp.unacknowledged", None),
        ("session.terminated", "tcp.unacknowledged"),
        ("order.left_working", "session.terminated"),
        ("request.unanswered", "tcp.unacknowledged"),
    ]
    assert "6 resends in 12.6 s" in found[0]["summary"]
    assert "pause in the client" not in run("diagnose", SAMPLES / "dead-path.pcap").out


def test_a_client_that_stops_reading_is_the_cause_of_cmes_silence():
    found = findings(SAMPLES / "stalled-client.pcap")
    assert found["session.silent"]["cause"] == found["request.unanswered"]["cause"] == "tcp.zero_window"
    assert found["session.terminated"]["advice"] == found["tcp.zero_window"]["advice"]


def test_an_outage_that_heals_is_a_warning_with_its_length_and_no_later_cause(session):
    scenarios.an_outage_heals(session)
    for _ in range(2):
        session.answer("Sequence", after=10 * SECOND, NextSeqNo=session.cme_seq, KeepAliveIntervalLapsed=1)
    session.answer("Terminate", ErrorCodes=20)
    found = findings(session.tap)
    assert (
        found["tcp.unacknowledged"]["severity"] == "warning" and "lasted 3 s" in found["tcp.unacknowledged"]["summary"]
    )
    assert (found["session.silent"]["cause"], found["session.terminated"]["cause"]) == (None, "session.silent")


def test_resends_into_a_shut_window_are_no_outage(session):
    session.cme.deaf_at, session.cme.window = session.client.seq, 0
    session.cme.send(flags="A", after=MS)
    session.order()
    back_off(session.client, session.tap.segments[-1])
    found = findings(session.tap)
    assert "tcp.unacknowledged" not in found and found["request.unanswered"]["cause"] == "tcp.zero_window"


def test_resends_seen_one_way_are_no_outage():
    segments = played(scenarios.an_outage_heals)
    assert alarms([each for each in segments if each.dst[1] == 26_000]) == set()


@pytest.mark.parametrize("first", ["client", "cme"])
@pytest.mark.parametrize("is_captured", [True, False])
def test_the_first_fin_ends_the_connection(session, first, is_captured):
    closer = getattr(session, first)
    fin = closer.send(flags="FA", after=MS)
    closer.peer.send(flags="FA", after=SECOND)
    if not is_captured:
        session.tap.segments.remove(fin)
    found = findings(session.tap)
    side = "CME" if first == "cme" else "The client"
    place = "in" if is_captured else "before"
    assert found["session.disconnected"]["summary"].startswith(f"{side} closed the connection {place} frame 10")


def test_a_reset_after_the_peers_fin_is_only_a_note(session):
    session.cme.send(flags="FA", after=MS)
    session.client.send(flags="R", after=3 * SECOND)
    assert alarms(session.tap) == {"session.disconnected"} and "tcp.reset" in findings(session.tap)


@pytest.mark.parametrize(("resends", "severity"), [((1000,), None), ((1000, 2000), "warning")])
def test_a_syn_that_gets_through_in_the_end(session, resends, severity):
    near, first = syn(session.tap, 50_000)
    back_off(near, first, resends)
    near.peer.send(flags="SA", after=MS)
    assert findings(session.tap).get("tcp.connect_failed", {}).get("severity") == severity


def test_with_no_ilink_any_failed_connect_is_reported(tap):
    near, first = syn(tap, 50_000, ("198.51.100.7", 31_001))
    assert findings(tap) == {}
    back_off(near, first, (1000, 2000))
    assert "198.51.100.7:31001" in findings(tap)["tcp.connect_failed"]["summary"]


def test_failed_reconnects_belong_to_the_drop():
    found = records("diagnose", played(scenarios.reconnects_are_refused))
    assert [(each["code"], each["session"], each["count"], each["incident"]) for each in found] == [
        ("tcp.reset", "ABC", 1, 1),
        ("tcp.connect_failed", "ABC", 2, 1),
    ]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: struct.pack("<H", 86) + data[2:], "a length of 86, but it has 90"),
        (lambda data: struct.pack(">H", 90) + data[2:], "a length of 23040"),
        (lambda data: data[:2] + b"\xca\xfe" + data[4:], "encoding type is CA FE"),
        (lambda data: data[4:], "lacks the four bytes"),
        (lambda _: b"8=FIX.4.2\x019=5\x0135=A\x0156=CME\x0110=000\x01", "BodyLength is 5, but its body has 12"),
        (lambda _: b"8=FIX.4.2\x019=50\x0135=A\x0156=CME\x0110=000\x01", "BodyLength is 50, but its body has 12"),
    ],
)
def test_a_badly_framed_first_logon(tap, spoil, words):
    session = Session(tap)
    session.client.send(spoil(session.prepare("Negotiate")[1]), after=MS)
    session.cme.close()
    found = findings(tap)
    assert words in found["frame.malformed"]["summary"] and found["session.disconnected"]["cause"] == "frame.malformed"


def test_a_terminate_answers_a_logon(tap):
    session = Session(tap)
    session.answer("Terminate", session.send("Negotiate"), ErrorCodes=13)
    session.cme.send(flags="A", after=6 * SECOND)
    assert findings(tap).keys() == {"session.terminated"} and show(tap)[-1]["request_frame"] == 4


def test_nagle_shows_in_latency_and_diagnose():
    segments = played(scenarios.nagle_holds_an_order)
    (order,) = [each for each in records("latency", segments) if each["type"] == "NewOrderSingle"]
    assert order["sending"]["max_ns"] == 40 * MS + 10 * US
    assert "TCP_NODELAY" in findings(segments)["delay.split"]["advice"]
