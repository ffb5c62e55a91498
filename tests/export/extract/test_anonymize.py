import struct
import warnings
from ipaddress import ip_address, ip_network
from pathlib import Path

import pytest

import ilinkcap
from ilinkcap.export.extract.anonymize import pseudonyms
from ilinkcap.export.extract.anonymize.pseudonyms import Pseudonyms
from samples.ilink2 import FixSession
from samples.ilink3 import Session
from tests.commands import SAMPLES, SHARED, findings, run, show
from tests.drop_copy import DropCopy
from tests.export.extract.test_extract import needs_tshark, tshark
from tests.packets import saved
from tests.scenarios import SCENARIOS, played

MORNING, OUT = SAMPLES / "morning.pcap", "out.pcapng"
CAPTURES = {name: script for name, (script, _) in SCENARIOS.items()}
CAPTURES |= {each.name: each for each in sorted(SAMPLES.glob("*.pcap*")) if each.name != "busy-day.pcap.gz"}
CAPTURES |= {
    each.name: each for topic in ("trust", "oncall", "delay") for each in sorted(SHARED.glob(f"cases/{topic}/*.pcap"))
}


def anonymized(source, *options):
    result = run("extract", saved(source, "acme-desk.pcap"), "--anonymize", "-o", OUT, *options)
    assert result.status == 0, result.err
    return Path(OUT).read_bytes()


def diagnosis(path):
    with warnings.catch_warnings(action="ignore"):
        analysis = ilinkcap.analyze(str(path))
    return (
        sorted((each.code, each.severity, each.cause or "", each.count) for each in analysis.findings),
        [(each.code, each.status, each.certainty) for each in analysis.problems],
        [sorted(each.state for each in rows) for rows in (analysis.sessions, analysis.orders)],
    )


def text_after(session, text):
    session.business_reject(session.order(), 104, text)
    anonymized(session.tap)
    return show(OUT)[-1]["fields"]["Text"]


@pytest.mark.thinned
@pytest.mark.parametrize("name", CAPTURES)
def test_the_diagnosis_is_unchanged(name):
    source = CAPTURES[name]
    path = source if isinstance(source, Path) else saved(played(source))
    assert run("extract", path, "--anonymize", "-o", OUT).status == 0
    assert diagnosis(OUT) == diagnosis(path)


def test_names_are_replaced_everywhere_and_terms_stay(session):
    order = session.order(ClOrdID="HUSH-77341", SenderID="JDOE42", Location="US,NY", OrderRequestID=987654321)
    session.business_reject(order, 104, "Order HUSH-77341 of jdoe42 on ACCT100 would exceed the limit of 2500")
    data = anonymized(session.tap)
    for private in (b"HUSH", b"77341", b"JDOE", b"jdoe", b"ACCT100", b"acme", struct.pack("<Q", 987654321)):
        assert private not in data, private
    before, after = show(session.tap), show(OUT)
    definition, sent, reject = (after[index]["fields"] for index in (-4, -2, -1))
    account = definition["NoPartyDetails"][-1]["PartyDetailID"]
    assert reject["Text"] == (
        f"Order {sent['ClOrdID']} of {sent['SenderID'].lower()} on {account} would exceed the limit of 2500"
    )
    assert after[-1]["request_frame"] == after[-2]["frame"] and after[0]["session"] != "ABC"
    assert after[0]["fields"]["Firm"] != before[0]["fields"]["Firm"]
    assert sent["PartyDetailsListReqID"] == definition["PartyDetailsListReqID"] != 1001
    assert all(sent[name] == before[-2]["fields"][name] for name in ("Price", "OrderQty", "SecurityID", "SeqNum"))
    assert [(each["time"], each["type"]) for each in after] == [(each["time"], each["type"]) for each in before]


def test_addresses_come_from_the_documentation_ranges(tap):
    session = Session(tap, client="10.20.30.40").log_on()
    text = text_after(session, "Connection from 10.20.30.40 is not allowed")
    client = show(OUT)[0]["src"].rpartition(":")[0]
    assert any(ip_address(client) in ip_network(each) for each in ("192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24"))
    assert text == f"Connection from {client} is not allowed" and bytes([10, 20, 30, 40]) not in Path(OUT).read_bytes()


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("Expected 11507 Received 11506", "Expected 11507 Received 11506"),
        ("Bid of 5321250 violates High Band 532725.5", "Bid of 5321250 violates High Band 532725.5"),
        ("HMACNotAuthenticated at 20260609-13:30:00.123", "HMACNotAuthenticated at 20260609-13:30:00.123"),
        ("Account 5550123 is not allowed", "Account ??????? is not allowed"),
        ("Contact Wexford at wex@zorblat.example", "Contact ??????? at ???@???????.???????"),
        ("Session 2001:db8::77:1234 is invalid", "Session ????????????????? is invalid"),
    ],
)
def test_text_keeps_only_the_words_and_figures_of_the_trade(session, text, kept):
    written = text_after(session, text)
    assert len(written) == len(text) and all(want in ("?", got) for want, got in zip(kept, written, strict=True))
    assert (written == text) == ("?" not in kept)
    assert not [word for word in ("5550123", "Wexford", "zorblat", "77:1234") if word in written]


def test_a_name_that_is_an_everyday_word_is_replaced_too(session):
    session.accept(session.order(SenderID="LIMIT"))
    text = text_after(session, "User LIMIT is above the limit")
    assert text.endswith("is above the limit") and "LIMIT" not in text


def test_tag_value_with_unknown_tags_memos_and_drop_copy(tap):
    fix = FixSession(tap, "XYZ9K1N").log_on()
    terms = {11: "HUSH-77341", 1: "PRIVATE7", 38: 5, 44: "532125", 107: "ESM6"}
    fix.send("D", terms | {5149: "call Wexford", 58: "buy the low", 20001: "8675309", 55: "ES 1=PRIVATE7"})
    DropCopy(tap).copy(terms | {39: "0", 150: "0", 37: "6400198"}, source="XYZ9K1N")
    data = anonymized(tap)
    for private in (b"HUSH", b"PRIVATE7", b"Wexford", b"buy the low", b"8675309", b"XYZ9K1", b"DRP001"):
        assert private not in data, private
    (order,), (copy,) = show(OUT, "--type", "D"), show(OUT, "--type", "n")
    fields, inner = order["fields"], copy["fields"]["XmlData"]
    assert all(
        f"\x01{tag}={fields[name]}\x01" in inner
        for tag, name in [(11, "ClOrdID"), (1, "Account"), (56, "SenderCompID")]
    )
    assert "\x01107=ESM6\x01" in inner and inner.startswith("<RTRF>8=FIX.4.2")
    assert not [code for code in findings(OUT) if code.startswith("frame.")]


def test_what_is_not_understood_is_left_out(session):
    _, data = session.prepare("NewOrderSingle", ClOrdID="A")
    session.client.send(data.replace(b"A" + bytes(19), b"A\0STALE-PADDING".ljust(20, b"\0")), after=1000)
    session.client.send(struct.pack("<HHHHHH", 28, 0xCAFE, 16, 999, 8, 9) + b"UNKNOWN-TEMPLATE", after=1000)
    session.client.send(b"password=NO-MESSAGE", after=1000)
    data = anonymized(session.tap)
    assert not [each for each in (b"STALE", b"UNKNOWN-TEMPLATE", b"NO-MESSAGE") if each in data]
    assert [each["type"] for each in show(OUT)] == [each["type"] for each in show(session.tap)]


def test_a_split_and_resent_message_is_replaced_in_every_packet(session):
    _, data = session.prepare("NewOrderSingle", ClOrdID="QWERTYUIOPASDFGHJKLZ")
    cut = data.index(b"QWERTY") + 10
    first = session.client.send(data[:cut], after=1000)
    session.client.send(data[cut:], after=1000)
    session.tap.segments.append(first)
    assert not [each for each in (b"QWERTYUIOP", b"ASDFGHJKLZ") if each in anonymized(session.tap)]
    assert len(show(OUT)[-1]["fields"]["ClOrdID"]) == 20


def test_a_selection_brings_the_requests_and_nothing_else():
    anonymized(MORNING.read_bytes(), "-b", "104")
    assert [each["request_frame"] for each in show(OUT)] == [None, 1, None, 3]
    anonymized(MORNING.read_bytes(), "--session", "ABC")
    assert len(show(OUT)) == len(show(MORNING, "--session", "ABC"))
    anonymized(MORNING.read_bytes(), "-c", "7")
    assert len(show(OUT, "--tcp")) == 7


def test_each_run_has_a_mapping_of_its_own(session):
    session.order(ClOrdID="A-RATHER-LONG-ID")
    ids = set()
    for _ in range(2):
        anonymized(session.tap)
        ids.add(show(OUT)[-1]["fields"]["ClOrdID"])
    assert len(ids) == 2


def test_it_says_what_it_keeps_and_never_shows_secrets():
    assert "times, instruments, prices, quantities" in run("extract", MORNING, "--anonymize", "-o", OUT).err
    assert run("extract", MORNING, "--anonymize", "--show-secrets", "-o", OUT).status == 2
    assert set(show(OUT, "--show-secrets")[0]["fields"]["AccessKeyID"]) == {"*"}


def test_too_many_ids_are_refused_and_leave_no_file(monkeypatch):
    monkeypatch.setattr(pseudonyms, "MOST_VALUES", 10)
    result = run("extract", MORNING, "--anonymize", "-o", OUT)
    assert result.status == 1 and "up to 10 different IDs" in result.err and not list(Path().iterdir())


def test_pseudonyms_stay_distinct_when_every_value_of_a_shape_is_in_use():
    given, values = Pseudonyms(), [str(each) for each in range(1, 1000)]
    for value in values:
        given.learn(value)
    assert sorted(map(given.of, values)) == sorted(values)
    assert given.of("ab-1 ").upper() == given.of("AB-1") + " " and given.of("0") == "0"
    assert int(given.of("4000000000")) < 2**32 - 1


@needs_tshark
@pytest.mark.parametrize("name", ["morning.pcap", "ilink2.pcap", "dead-path.pcap"])
def test_tshark_finds_good_checksums_and_other_macs(name):
    run("extract", SAMPLES / name, "--anonymize", "-o", OUT)
    checks = ["-o", "tcp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE"]
    assert set(tshark("-r", OUT, *checks, "-e", "tcp.checksum.status", "-e", "ip.checksum.status").split()) == {"1"}
    macs = [set(tshark("-r", each, "-e", "eth.src").split()) for each in (SAMPLES / name, OUT)]
    assert len(macs[0]) == len(macs[1]) and not macs[0] & macs[1]


@needs_tshark
def test_comments_name_the_session_and_firm():
    run("extract", MORNING, "-b", "104", "-o", OUT)
    assert "BusinessReject (session DEF, firm F01, originally frame 32)" in tshark("-r", OUT, "-e", "frame.comment")
    anonymized(MORNING.read_bytes())
    logon = show(OUT)[0]["fields"]
    assert f"(session {logon['Session']}, firm {logon['Firm']}," in tshark("-r", OUT, "-e", "frame.comment")
