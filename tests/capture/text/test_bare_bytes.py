"""iLink 3 with no packets around it: as bytes, and as pasted hex."""

import json
import shutil
import subprocess
from dataclasses import replace

import pytest

from samples import build
from samples.ilink3 import Session
from tests.commands import SAMPLES, alarms, findings, records, run, show
from tests.logs import log_lines, payloads, written
from tests.packets import pcap, saved, timed
from tests.scenarios import SCENARIOS

SEQUENCE = "1a00feca0e00fa0108000900 0100000000000000 07000000 01 00"


@pytest.fixture
def rejected(session):
    session.business_reject(session.order(), 104, "")
    return session.tap


def said(messages):
    return [(each["type"], each["fields"]) for each in messages]


def test_literal_hex():
    (message,) = show(written([SEQUENCE], "pasted"))
    assert (message["type"], message["fields"]["NextSeqNo"], message["frame"]) == ("Sequence", 7, 1)
    assert [message[key] for key in ("time", "src", "dst", "direction")] == [None] * 4


def test_a_stream_is_analysed_like_its_packets(rejected):
    messages = show(written(b"".join(payloads(rejected)), "dump"))
    assert said(messages) == said(show(rejected)) and [each["frame"] for each in messages] == list(range(1, 9))
    assert [messages[-1][key] for key in ("request_frame", "session", "time", "latency_ns")] == [7, "ABC", None, None]


@pytest.mark.parametrize("cut", [1, 3, 13, 60, 89])
def test_it_may_start_and_end_inside_a_message(rejected, cut):
    result = run("show", written(b"".join(payloads(rejected))[cut:-9], "dump"), "--format", "jsonl")
    assert said(result.records) == said(show(rejected))[1:-1]
    assert "starts inside a message" in result.err and "ends inside a message" in result.err


def test_bytes_between_messages_are_reported_and_blame_nobody(rejected):
    parts = payloads(rejected)
    found = findings(written(b"".join(parts[:4]) + b"\x07" * 30 + b"".join(parts[4:]), "dump"))
    assert found["capture.corrupt"]["lost_bytes"] == 30 and "frame.malformed" not in found


def test_a_terminate_is_put_down_to_nobody_without_evidence(session):
    session.answer("Terminate", ErrorCodes=20)
    assert findings(written(b"".join(payloads(session.tap)), "dump"))["session.terminated"]["summary"].startswith(
        "One side"
    )


def test_a_capture_of_an_unknown_format_is_not_taken_for_a_stream():
    assert run("show", saved(b"what" + (SAMPLES / "morning.pcap").read_bytes()[4:])).status == 1


DUMPS = """xxd|xxd -p|xxd -g1 -u|xxd -g4 -c 32|xxd -e|xxd -a|xxd -i|xxd -d|od|od -x|od -A x -t x1z|od -A d -t x1
    od -A n -t x1 -v|od -An|od -An -tx1|od -An -tx1z|od -An -x|od -An -v|od -t x4|hexdump|hexdump -C|hexdump -x"""


@pytest.mark.parametrize("command", [each.strip() for each in DUMPS.replace("\n", "|").split("|")])
def test_dumps(rejected, command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"needs {command}")
    data = b"\xff" + b"".join(payloads(rejected))[2:]  # it starts inside a message, and has an odd length
    text = subprocess.run(command.split(), input=data, capture_output=True, check=True).stdout
    result = run("show", written(b"$ " + command.encode() + b" dump\n" + text, "pasted"), "--format", "jsonl")
    assert said(result.records) == said(show(rejected))[1:] and "ends inside" not in result.err


@pytest.mark.parametrize(
    "form",
    [
        lambda data: data.hex().upper(),
        lambda data: data.hex(":"),
        lambda data: "\x1b[31m" + data.hex(" ").replace(" ", "\xa0") + "\x1b[0m",
        lambda data: data.hex(" ", -2),
        lambda data: ", ".join(f"0x{each:02x}" for each in data),
        lambda data: '"' + "".join(f"\\x{each:02x}" for each in data) + '"',
        lambda data: f"13:30:00.123 IN len={len(data)} {data.hex()}",
        lambda data: "2026-06-09 13:30:00.001 gateway.cpp:42] " + "".join(f"\\x{each:02x}" for each in data),
        lambda data: json.dumps({"sent": "".join(f"\\x{each:02X}" for each in data)}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_plain_hex(rejected, form, encoding):
    lines = ["Can you read this?", "```", *map(form, payloads(rejected)), "```"]
    assert said(show(written(lines, "pasted", encoding, "\r\n"))) == said(show(rejected))


@pytest.mark.skipif(not shutil.which("tshark") or not shutil.which("tcpdump"), reason="needs tshark and tcpdump")
@pytest.mark.parametrize(
    "command",
    [
        "tshark -x -r",
        "tshark -q -z follow,tcp,hex,0 -r",
        "tshark -T fields -e tcp.payload -r",
        "tcpdump -nX -r",
        "tcpdump -nxx -r",
    ],
)
def test_whole_packets_as_wireshark_copies_them(rejected, session, command):
    _, order = session.prepare("NewOrderSingle", **session.terms())
    session.client.send(order[:40])
    session.cme.send(flags="A")
    session.client.send(order[40:])
    text = subprocess.run([*command.split(), saved(rejected)], capture_output=True, check=True).stdout
    assert said(show(written(text, "pasted"))) == said(show(rejected))


def test_hex_of_a_whole_file_says_what_to_do(rejected):
    result = run("show", written([pcap(timed(rejected)).hex()], "pasted"))
    assert result.status == 1 and "xxd -r" in result.err


@pytest.mark.parametrize("name", [*SCENARIOS, *(script.__name__ for script in build.SAMPLES)])
@pytest.mark.thinned
def test_without_packets_nobody_is_blamed_anew(name, tap):
    SCENARIOS[name][0](Session(tap).log_on()) if name in SCENARIOS else getattr(build, name)(tap)
    # An engine logs each message once, whatever TCP did.
    whole, unsent, streams = alarms(tap), {}, {}
    for each in sorted(tap.segments, key=lambda each: each.seq):
        if each.payload:
            unsent.setdefault((each.src, each.dst), {}).setdefault(each.seq, each.payload)
    for each in tap.segments:
        if each.payload and (waiting := unsent[each.src, each.dst]):
            path = (
                "engine.log"
                if each.payload.startswith(b"8=FIX")
                else f"dump{each.src[1] + each.dst[1]}{max(each.src[0], each.dst[0])}"
            )
            streams.setdefault(path, []).append(replace(each, payload=waiting.pop(min(waiting))))
    for path, segments in streams.items():
        tap.segments = segments
        written(log_lines(tap) if path == "engine.log" else b"".join(payloads(tap)), path)
        assert alarms(path) - {"capture.corrupt"} <= whole
        assert "1970" not in run(path).out + run("diagnose", path).out + run("sessions", path).out


def test_hex_past_its_limit_is_refused():
    result = run("show", written([SEQUENCE] * 80_000, "pasted"))
    assert result.status == 1 and "hex may have 4 MiB" in result.err


def dumped(command, data):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"needs {command}")
    return written(subprocess.run(command.split(), input=data, capture_output=True, check=True).stdout, "pasted")


@pytest.mark.parametrize("command", ["xxd", "xxd -g1 -c 200", "xxd -e", "hexdump -C", "od -Ax -tx1z", "od -An -tx1z"])
def test_the_column_of_characters_does_not_make_a_dump_a_log(tap, command):
    build.ilink2(tap)
    result = run("show", dumped(command, b"".join(payloads(tap))), "--format", "jsonl")
    assert said(result.records) == said(show(tap)) and result.err.startswith("15 messages, 4 rejects")


@pytest.mark.parametrize("shift", range(16))
def test_a_dump_without_offsets_that_leaves_out_lines_in_several_places(session, shift):
    session.answer("ExecutionReportReject", session.order(), OrdRejReason=2179, Text="Outside the bands")
    session.accept(session.order())
    messages = show(dumped("od -An -tx1", b"\7" * shift + b"".join(payloads(session.tap))))
    assert said(messages) == said(show(session.tap))


@pytest.mark.skipif(not shutil.which("tcpdump"), reason="needs tcpdump")
@pytest.mark.parametrize("names", [("ABC", "DEF"), ("ABC", "ABC")], ids=["two sessions", "two segments"])
def test_the_connections_of_a_dump_of_packets_stay_apart(tap, names):
    sessions = [Session(tap, name, f"198.51.100.{number}").log_on() for number, name in enumerate(names, 1)]
    for session in sessions * 3:
        session.accept(session.order())
    sessions[1].cme.resend(tap.segments[-1], 1000)
    text = subprocess.run(["tcpdump", "-nX", "-r", saved(tap)], capture_output=True, check=True).stdout
    assert findings(written(text, "pasted")) == {}
    assert [(each["session"], each["messages"]) for each in records("sessions", "pasted")] == [(n, 12) for n in names]


@pytest.mark.parametrize("form", [bytes, lambda data: data.hex().encode()])
@pytest.mark.parametrize(("position", "size"), [(0, 12), (0, 50), (6, 100), (7, 200)])
def test_bytes_that_end_inside_their_only_message(rejected, form, position, size):
    found = findings(written(form(payloads(rejected)[position][:size]), "dump"))
    assert list(found) == ["frame.incomplete"] and found["frame.incomplete"]["lost_bytes"] == size


@pytest.mark.parametrize("kept", range(12, 140, 9))
def test_a_message_that_is_cut_short_does_not_swallow_the_next(rejected, kept):
    parts = payloads(rejected)
    result = run("show", written(b"".join([*parts[:6], parts[6][:kept], *parts[:4]]), "dump"), "--format", "jsonl")
    assert said(result.records) == (said(show(rejected))[:6] * 2)[:10] and f"{kept} bytes not decoded" in result.err
