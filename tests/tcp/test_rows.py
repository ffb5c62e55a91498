import subprocess

import pytest

from samples.ilink3 import Session
from samples.tap import MS, SECOND, US
from tests.commands import SAMPLES, SHARED, needs_shared, on_terminal, records, run, show, uncoloured
from tests.packets import saved
from tests.spoiling import by_time, later


def rows(source, *options):
    found = [each for each in show(source, "--tcp", *options) if each["protocol"] == "tcp"]
    return [(each["frame"], each["type"], each["session"], each["direction"]) for each in found]


def test_every_type_has_its_session_and_direction(session):
    session.order()
    session.client.resend(session.tap.segments[-1], 200 * MS)
    session.heartbeats(MS)
    del session.tap.segments[-1]
    session.client.send(flags="A", after=MS)
    session.heartbeats(SECOND)
    session.client.window = 0
    session.client.send(flags="A")
    session.client.send(flags="FA")
    session.cme.send(flags="R")
    assert [each[1:] for each in rows(session.tap)] == [
        ("Connect", "ABC", "to_cme"),
        ("Accept", "ABC", "from_cme"),
        ("Retransmission", "ABC", "to_cme"),
        ("Gap", "ABC", "from_cme"),
        ("ZeroWindow", "ABC", "to_cme"),
        ("Close", "ABC", "to_cme"),
        ("Reset", "ABC", "from_cme"),
    ]
    (reset,) = show(session.tap, "--type", "reset")
    assert (reset["tcp"], reset["template"], reset["fields"]) == ({"seq": session.cme.seq, "length": 0}, None, {})
    assert show(session.tap, "-Y", "type == Reset") == [reset]


@pytest.mark.parametrize("capture", sorted(SAMPLES.glob("*.pcap")), ids=lambda path: path.name)
def test_they_change_nothing_else(capture):
    assert [each for each in show(capture, "--tcp") if each["protocol"] != "tcp"] == show(capture)


def test_handshakes_keep_their_place_until_a_logon_names_them(tap):
    sessions = [Session(tap, f"S{number:02}", client=f"192.0.2.{number + 1}") for number in range(100)]
    for session in reversed(sessions):
        session.log_on()
    listed = show(tap, "--tcp")
    assert [each["frame"] for each in listed] == sorted(each["frame"] for each in listed)
    assert [each["session"] for each in listed if each["type"] == "Connect"] == [each.name for each in sessions]


def test_a_handshake_long_before_its_logon_is_not_lost(session):
    late = Session(session.tap, "DEF", "198.51.100.99")
    for _ in range(200):
        session.heartbeats(SECOND)
    late.log_on()
    assert rows(session.tap, "--session", "DEF") == [
        (10, "Connect", "DEF", "to_cme"),
        (11, "Accept", "DEF", "from_cme"),
    ]


def refuse(tap, address):
    _, server = tap.connect(("192.0.2.10", 5000 + len(tap.segments)), (address, 26_001))
    del tap.segments[-2:]
    server.seq = 0
    server.send(flags="RA")


def test_other_traffic_has_none_but_a_gateways_refusal_has(tap):
    refuse(tap, "198.51.100.64")
    refuse(tap, "203.0.113.5")
    client, server = tap.connect(("192.0.2.10", 999), ("198.51.100.64", 80))
    client.send(b"GET / HTTP/1.0\r\n\r\n")
    server.send(flags="R")
    Session(tap).log_on()
    assert [each[:2] for each in rows(tap)] == [(1, "Connect"), (2, "Reset"), (10, "Connect"), (11, "Accept")]
    assert [each[0] for each in rows(tap.segments[:9])] == [1, 2, 3, 4]


def test_a_second_tap_adds_none(session):
    session.log_off()
    segments = session.tap.segments
    assert [each[1] for each in rows(by_time(segments + later(segments, 2 * US)))] == [
        "Connect",
        "Accept",
        "Close",
        "Close",
    ]


@needs_shared
@pytest.mark.parametrize("name", ["client-killed", "client-stops-reading", "connection-refused", "path-goes-dead"])
def test_tshark_finds_the_same_resets_and_syns(name):
    path = SHARED / f"cases/recorded/{name}.pcap"
    command = [
        "tshark",
        "-r",
        path,
        "-Y",
        "tcp.flags.syn == 1 || tcp.flags.reset == 1",
        "-T",
        "fields",
        "-e",
        "frame.number",
    ]
    try:
        theirs = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    except FileNotFoundError:
        pytest.skip("needs tshark")
    assert [str(each[0]) for each in rows(path) if each[1] in ("Connect", "Accept", "Reset")] == theirs


def test_an_extract_has_the_reset_that_diagnose_cites(session):
    session.accept(session.order())
    session.cme.send(flags="R", after=MS)
    for option, expected in (["--tcp"], ["tcp.reset", "order.left_working"]), ([], []):
        assert run("extract", saved(session.tap), *option, "-o", "out.pcapng").status == 0
        assert [each["code"] for each in records("diagnose", "out.pcapng")] == expected


def test_a_resent_logon_is_extracted_without_its_secrets(tap):
    session = Session(tap)
    session.send("Negotiate", **session.credentials())
    session.client.resend(tap.segments[-1], 200 * MS)
    session.client.send(b"SYNTHETIC-ACCESS-KEY", "FA")
    run("extract", saved(tap), "--tcp", "-Y", "protocol == tcp", "-o", "out.pcap")
    with open("out.pcap", "rb") as file:
        data = file.read()
    assert b"SYNTHETIC" not in data and session.credentials()["HMACSignature"].encode() not in data
    assert [each["type"] for each in show("out.pcap")] == ["Negotiate"]


def test_a_message_in_a_closing_packet_stays_whole(session):
    session.cme.send(session.encode("Terminate", {"ErrorCodes": 20}), "FA")
    run("extract", saved(session.tap), "--tcp", "--since", "13:30:00.0008", "-o", "out.pcap")
    assert [each["type"] for each in show("out.pcap", "--tcp")][-2:] == ["Terminate", "Close"]


def test_a_narrow_terminal_names_the_session_if_there_are_several(session):
    def header(source):
        return uncoloured(on_terminal("show", saved(source))).splitlines()[1:3]

    assert "Sess" not in header(session.tap)[0]
    other = Session(session.tap, "DEF", client="192.0.2.11").log_on()
    assert "Sess" in header(session.tap)[0]
    start = len(session.tap.segments)
    for each in (session, other):
        each.order()
    assert ":40199" in header(session.tap.segments[start:])[1]
