"""A logon is wrapped, cut, quoted and dumped at every offset, and no output has a piece of its secrets.

All the offsets go into one input, which keeps the test quick. Interpreted, it tries a sixth of them.
"""

import base64
import json
import shutil
import subprocess
import textwrap
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dissectors.encode import encode_fix
from dissectors.ilink3.schema_table import builtin_schema
from ilinkcap.opening import open_reading
from ilinkcap.origin import Origin
from ilinkcap.reference.instruments import Instruments
from samples.ilink2 import FixSession
from samples.ilink3 import Session
from samples.tap import Tap
from tests.commands import alarms, run, show
from tests.effort import ROUNDS, STRIDE
from tests.export.test_secrets import ESTABLISH, KEY, NEGOTIATE, SIGNATURE, assert_hidden, framed
from tests.logs import log_lines, written
from tests.packets import saved

HMAC = base64.urlsafe_b64encode(SIGNATURE).rstrip(b"=")
SECRETS = (KEY, SIGNATURE, HMAC)
SECURE = {108: 30, 354: 20, 355: KEY.decode(), 1400: "CME-1-SHA-256", 1401: 43, 1402: HMAC.decode(), 1603: "Sample"}
HEADER = {34: 1, 49: "ABC123N", 52: "20260609-13:30:00.002", 56: "CME"}
LOGON = encode_fix(({35: "A"} | HEADER | SECURE).items())
ORDER = encode_fix(({35: "D"} | HEADER | {11: "ABC-0001", 38: 5, 58: "memo", 107: "ESM6"}).items())
LINE, ORDER_LINE = (each.decode().replace("\x01", "|") for each in (LOGON, ORDER))
VIEWS = "show|show --format jsonl|overview|diagnose --format csv|rejects|sessions --format csv|audit|report -o -"


def assert_no_output_leaks(path):
    results = [run(*view.split(), path) for view in VIEWS.split("|")]
    said = "".join(each.out + each.err for each in results).encode()
    assert {each.status for each in results} == {0} and results[1].records
    for batch in open_reading(Origin([path]), builtin_schema(), Instruments()).reading.batches():
        said += b"".join(each.pdu.without_secrets() for each in batch)  # These are the bytes that -x prints.
    assert run("export", path, "-o", "exported").status == 0
    for table in map(pq.read_table, Path("exported").glob("*.parquet")):
        said += table.to_batches()[0].serialize().to_pybytes() if table.num_rows else b""
    if run("extract", path, "-o", "out.pcapng").status == 0:
        said += Path("out.pcapng").read_bytes()
    assert_hidden(said, SECRETS)


LOGS = {
    "wrapped": lambda at: [LINE[:at], LINE[at:]],
    "wrapped and quoted": lambda at: [f"> {LINE[:at]}", f"> {LINE[at:]}"],
    "wrapped behind a prefix": lambda at: [f"host: {LINE[:at]}\\", f"host: {LINE[at:]}"],
    "wrapped in narrow lines": lambda at: textwrap.wrap(LINE, 8 + at, subsequent_indent="# "),
    "wrapped and escaped": lambda at: [json.dumps(each).replace("=", "\\u003d") for each in (LINE[:at], LINE[at:])],
    "cut": lambda at: [LINE[:at], ORDER_LINE],
    "cut, and followed on the same line": lambda at: [LINE[:at] + LINE],
    "without its start, after a cut line": lambda at: [ORDER_LINE[: ORDER_LINE.index("0001")], LINE[at:]],
    "without some characters": lambda at: [LINE[:at] + LINE[at + 1 + at % 5 :]],
}


@pytest.mark.parametrize("damage", LOGS)
def test_in_a_log(damage):
    assert_no_output_leaks(
        written([line for at in range(0, len(LINE), STRIDE) for line in LOGS[damage](at)] + [ORDER_LINE])
    )


def binary_order():
    session = Session(Tap())
    return session.prepare("NewOrderSingle", **session.terms())[1]


BYTES = {
    "after a cut message": lambda order, logon, at: order[:at] + logon,
    "after a cut logon": lambda order, logon, at: logon[:at] + logon,
    "cut, after a cut message": lambda order, logon, at: order[:40] + logon[:at],
    "cut": lambda order, logon, at: logon[:at] + order,
}
PAIRS = {
    "Negotiate": (binary_order(), framed(500, NEGOTIATE)),
    "Establish": (binary_order(), framed(503, ESTABLISH)),
    "Logon": (ORDER, LOGON),
}


@pytest.mark.parametrize("in_packets", [False, True], ids=["bare", "in packets"])
@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("damage", BYTES)
@pytest.mark.thinned
def test_in_bytes(tap, damage, pair, in_packets):
    order, logon = PAIRS[pair]
    streams = [order + BYTES[damage](order, logon, at) + order for at in range(1, len(logon), STRIDE)]
    for port, stream in enumerate(streams, 1000):
        tap.connect(("192.0.2.1", port), ("198.51.100.1", 2))[0].send(stream)
    assert_no_output_leaks(saved(tap) if in_packets else written(order * 40 + b"".join(streams), "dump"))


@settings(max_examples=ROUNDS // 2)
@given(damage=st.sampled_from(list(BYTES)), pair=st.sampled_from(list(PAIRS)), at=st.integers(1, 150))
def test_in_bytes_alone(damage, pair, at):
    order, logon = PAIRS[pair]
    result = run("show", written(BYTES[damage](order, logon, at), "dump"), "-Vx")
    assert result.out or result.err
    assert_hidden((result.out + result.err).encode(), SECRETS)


@pytest.mark.parametrize("command", ["xxd", "hexdump -C", "od -An -tx1z"])
@pytest.mark.parametrize("under_log", [False, True], ids=["alone", "under a log"])
@pytest.mark.thinned
def test_in_a_dump(command, under_log):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"needs {command}")
    data = b"".join([ORDER + LOGON.ljust(len(LOGON) + (1 - len(ORDER + LOGON)) % 16, b"\0")] * 16)
    text = subprocess.run(command.split(), input=data, capture_output=True, check=True).stdout
    assert_no_output_leaks(written(f"{ORDER_LINE}\n".encode() * under_log + text, "pasted"))


def refused_logons(separator, with_logons):
    tap, quotation = Tap(), LOGON.decode().replace("\x01", separator)
    for at in range(0, len(quotation), STRIDE):
        fix = FixSession(tap, port=1000 + at)
        if with_logons:
            fix.send("A", SECURE)
        fix.answer("3", {45: 1, 58: f"Bad logon: {quotation[:at]}"})
        fix.answer("5", {58: f"Bad logon: {quotation[at:] if with_logons else quotation}"})
    return tap


@pytest.mark.parametrize(("separator", "with_logons"), [("|", True), ("\x01", True), ("^A", False)])
@pytest.mark.thinned
def test_in_a_text(separator, with_logons):
    tap = refused_logons(separator, with_logons)
    assert_no_output_leaks(saved(tap))
    assert "fix.checksum" not in alarms("capture.pcap") | alarms("out.pcapng")
    assert_hidden(run("show", written(log_lines(tap, separator="|")), "--format", "jsonl").out.encode(), SECRETS)


def test_in_a_reason(tap):
    for text in (KEY.decode(), SIGNATURE.hex()[:36], SIGNATURE.hex().upper()[30:], KEY.decode()[7:14]):
        session = Session(tap, client=f"192.0.2.{len(tap.segments)}")
        session.send("Negotiate", HMACSignature=SIGNATURE.hex(), AccessKeyID=KEY.decode())
        session.answer("NegotiationReject", ErrorCodes=0, Reason=f"Unknown: {text}")
    assert_no_output_leaks(saved(tap))
    assert [each["reject"]["text"][:12] for each in show(tap, "--rejects")] == ["Unknown: ***"] * 4


def test_the_rest_of_a_text_stays_and_secrets_can_be_asked_for(tap):
    fix = FixSession(tap)
    fix.send("A", SECURE)
    fix.answer("5", {58: f"Invalid logon 108=30|355={KEY.decode()}|1400=CME-1-SHA-256"})
    masked, unmasked = (show(tap, *options)[1]["fields"]["Text"] for options in ([], ["--show-secrets"]))
    assert masked == f"Invalid logon 108=30|355={'*' * 20}|1400=CME-1-SHA-256" and KEY.decode() in unmasked


@pytest.mark.parametrize("word", [KEY.decode(), SIGNATURE.hex(), "SESSION-ABC-IS-NOT-ENTITLED-TO-SEGMENT-64"])
def test_a_word_that_looks_like_a_key_is_masked_where_the_logon_is_missing(tap, word):
    FixSession(tap).answer("5", {58: f"Refused: {word}"})
    assert show(tap)[0]["fields"]["Text"] == f"Refused: {word if 'SESSION' in word else '*' * len(word)}"
