"""Mutated samples must never give a traceback. FUZZ_ROUNDS makes a run longer."""

import gzip
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given, settings

from dissectors.encode import encode_fix, encode_sbe
from dissectors.ilink3.schema_table import builtin_schema
from samples import build
from samples.ilink3 import Session
from samples.tap import SECOND, Tap
from tests.capture.formats.test_recorders import erf, option, with_options
from tests.capture.packets.test_links import FORMS
from tests.capture.sources.test_bundles import PACKINGS
from tests.commands import RANDOM, SAMPLES, run
from tests.dissectors.ilink3.test_schema_xml import SCHEMA
from tests.logs import log_lines, quickfix_prefix
from tests.packets import block, interface, packet_block, pcap, pcapng, saved, section, timed

COMMANDS = [
    ["show"],
    ["show", "--format", "jsonl"],
    ["show", "-Vx", "-c", "25"],
    ["show", "--format", "csv", "--tz", "Asia/Tokyo", "-e", "TransactTime,time,info"],
    ["show", "-Y", "Price > 5 || TransactTime < 13:31 || Text matches x || OrderQty in {1..3}"],
    ["diagnose"],
    ["orders", "--all"],
    ["orders", "--format", "csv"],
    ["positions"],
    ["overview"],
    ["report", "-o", "report.html"],
    ["show", "--tcp", "-V"],
    ["extract", "--tcp", "-o", "rows.pcapng"],
    ["latency", "--by", "session"],
    ["diagnose", "--hmac-key", SAMPLES / "synthetic-key.txt", "--secdef", SAMPLES / "secdef.dat"],
    ["diagnose", "--format", "jsonl", "--timestamps", "arista"],
    ["rejects", "--timestamps", "metamako"],
    ["rejects", "--by", "instrument", "--timestamps", "exablaze"],
    ["sessions"],
    ["latency"],
    ["order", "ABC-0002"],
    ["audit", "--layout", "ilink3"],
    ["audit", "--layout", "ilink2"],
    ["extract", "-o", "out.pcapng"],
    ["export", "-o", "out"],
]
_AWKWARD = [b"\0", b"\xff", b"\x01", b"\xff" * 4, b"\xff" * 8, b"\0" * 8, b"\xfe\xca", b"=", b"-", b"9" * 20, b"\x7f"]


def mutated(data, rng, most=8, resize=True):
    data = bytearray(data)
    for _ in range(rng.randint(1, most) if data else 0):
        at, new = rng.randrange(len(data) or 1), rng.choice([rng.randbytes(1), rng.choice(_AWKWARD)])
        if resize and rng.random() < 0.15:
            data[at : at + rng.randrange(40)] = new
        else:
            data[at : at + len(new)] = new[: len(data) - at]
    return bytes(data)


def every_template(tap):
    session = Session(tap).log_on()
    for template in builtin_schema().templates:
        entries = {group.head.name: [{}, {}] for group in template.block.groups}
        (session.client if template.direction == 1 else session.cme).send(encode_sbe(template.id, entries), after=1000)


class Conversations(list):
    def _repr_pretty_(self, printer, cycle):
        printer.text("conversations")  # hypothesis would print every packet with each failure


@pytest.fixture(scope="module")
def conversations():
    taps = []
    for script in [*build.SAMPLES, build.ilink2, build.ilink2, every_template, every_template]:
        taps.append(Tap())
        script(taps[-1])
    return Conversations(tap.segments for tap in taps)


def survives(path, command, may_be_refused=False):
    """A file that opens as a capture must be read to its end."""
    name, *options = command
    result = run(name, path, *options)
    assert "\x1b" not in result.out + result.err
    if may_be_refused and result.status == 1:
        assert result.err.startswith(f"ilinkcap: {path}: ") and result.err.count("\n") == 1
    elif name == "overview" and result.out:
        assert result.status == 0 and len((result.out + result.err).splitlines()) <= 45
    else:
        assert result.status == 0 and ("Wrote" if name == "export" else " packet") in result.err, result.err


@given(rng=RANDOM)
def test_mutated_files(conversations, rng):
    link, form = FORMS[rng.choice(list(FORMS))]
    segments = rng.choice(conversations)
    data = rng.choice([pcap(timed(segments, form), link), pcapng(timed(segments))])
    if rng.random() < 0.2:
        data = pcap(timed(segments, form), link, snap=rng.randrange(1, 200))
    whole = rng.choice([data, data, data[:200], gzip.compress(data)])
    changed = mutated(whole, rng, 60)
    survives(saved(changed), rng.choice(COMMANDS), may_be_refused=changed[:24] != data[:24])


def as_log(segments, rng):
    separator = rng.choice(["\x01", "|", "^A"])
    lines = log_lines(SimpleNamespace(segments=segments), rng.choice([quickfix_prefix, lambda time: ""]), separator)
    return "\n".join(lines).encode(rng.choice(["utf-8", "utf-16"]))


def as_stream(segments, rng):
    return b"".join(each.payload for each in segments)


def as_hex(segments, rng):
    data = rng.choice([as_stream(segments, rng), *(packet for _, packet in timed(segments))])[:4000]
    rows = [f"{at:06x}  {data[at : at + 16].hex(' ', rng.choice([1, 1, 1, -2]))}" for at in range(0, len(data), 16)]
    return rng.choice([data.hex(), "\n".join(rows), "\n*\n".join(rows)]).encode()


def as_erf(segments, rng):
    records = erf(segments, extensions=rng.randrange(2))
    return rng.choice([b"".join(records), pcap([(SECOND, each) for each in records], 197)])


def as_bundle(segments, rng):
    return rng.choice(list(PACKINGS.values()))({"a.pcap": pcap(timed(segments[:9])), "b": as_log(segments[:9], rng)})


def as_flagged_pcapng(segments, rng):
    blocks = [
        with_options(*each, option(2, rng.choice([1, 1, 1 << 24]), "I") + option(4, 1, "Q")) for each in timed(segments)
    ]
    return section() + interface() + b"".join(blocks) + block(5, bytes(12) + option(5, 3, "Q"))


@pytest.mark.parametrize("form", [as_log, as_stream, as_hex, as_erf, as_bundle, as_flagged_pcapng])
@given(rng=RANDOM)
def test_mutated_files_of_other_forms(conversations, form, rng):
    is_tag_value = rng.random() < (0.9 if form is as_log else 0.2)
    fitting = [
        each for each in conversations if any(part.payload.startswith(b"8=FIX") for part in each) == is_tag_value
    ]
    name, *options = rng.choice(COMMANDS)
    result = run(name, saved(mutated(form(rng.choice(fitting), rng), rng, rng.choice([2, 40]))), *options)
    assert "\x1b" not in result.out + result.err
    assert result.status == 0 or (result.status == 1 and result.err.startswith("ilinkcap: capture.pcap")), result.err


@given(rng=RANDOM)
def test_mutated_messages(conversations, rng):
    segments = rng.choice(conversations)
    changed = [rng.choice([each, replace(each, payload=mutated(each.payload, rng, 4, False))]) for each in segments]
    survives(saved(changed), rng.choice(COMMANDS))


def with_extreme_fields(payload, rng):
    """Still well framed."""
    if payload.startswith(b"8=FIX"):
        pairs = [part.split("=", 1) for part in payload.decode().split("\x01")[2:-2]]
        extremes = ["", "0", "-1", "9" * 18, str(2**64 - 1), "9" * 5000, "1e9", "\xb2", "99991231-23:59:60", "."]
        return encode_fix((int(tag), rng.choice(extremes) if rng.random() < 0.1 else value) for tag, value in pairs)
    data, template = bytearray(payload), builtin_schema().template(int.from_bytes(payload[6:8], "little"))
    for field in template.block.fields if template else []:
        if field.size and 12 + field.end <= len(data) and rng.random() < 0.15:
            number = rng.choice([0, -2, 1 << 8 * field.size - 1, (1 << 8 * field.size - 1) - 2]) % 256**field.size
            data[12 + field.offset : 12 + field.offset + field.size] = number.to_bytes(field.size, "little")
    return bytes(data)


@given(rng=RANDOM)
def test_extreme_values(conversations, rng):
    tap = Tap()
    ends = tap.connect(("192.0.2.1", 1), ("198.51.100.1", 9))
    for each in rng.choice(conversations):
        tap.now = each.time
        ends[each.src[0].startswith("198.")].send(with_extreme_fields(each.payload, rng))
    survives(saved(tap), rng.choice(COMMANDS))


@pytest.mark.parametrize(("resolution", "offset"), [(0, 0), (9, 2**63 - 1), (9, -(2**63)), (0xFF, 0), (0x7F, 0)])
@pytest.mark.thinned
def test_extreme_times(conversations, resolution, offset):
    blocks = [packet_block(time * 10, data) for time, data in timed(conversations[0])]
    for command in COMMANDS:
        survives(saved(section() + interface(1, resolution, offset) + b"".join(blocks)), command)


@pytest.mark.parametrize("option", ["-c", "-b", "--type", "--since", "--until"])
def test_extreme_options(option):
    assert run("show", SAMPLES / "split.pcap", option, "9" * 19).status == 0


@given(rng=RANDOM)
def test_messages_in_any_order(conversations, rng):
    tap = Tap()
    said = [each for segments in rng.sample(conversations, 2) for each in segments if each.payload]
    connections = [tap.connect(("192.0.2.1", port), ("198.51.100.1", 9)) for port in range(1, 4)]
    for each in rng.choices(said, k=80):
        sender = rng.choice(connections)[each.src[0].startswith("198.") ^ (rng.random() < 0.03)]
        sender.send(each.payload, rng.choices(["PA", "FA", "R", "S"], [60, 1, 1, 1])[0], rng.choice([9, 9, 9 * SECOND]))
    survives(saved([each for each in tap.segments if rng.random() > 0.03]), rng.choice(COMMANDS))


@pytest.mark.parametrize("option", ["--schema", "--secdef"])
@given(rng=RANDOM)
def test_mutated_text_files(option, rng):
    original = SCHEMA.encode() if option == "--schema" else (SAMPLES / "secdef.dat").read_bytes()
    prices = ["--display-prices"] if option == "--secdef" else []
    Path("given").write_bytes(original)
    assert run("show", SAMPLES / "split.pcap", option, "given", "-c", "1", *prices).status == 0
    Path("given").write_bytes(mutated(original, rng, 2))
    result = run("show", SAMPLES / "split.pcap", option, "given", *prices)
    assert result.status == 0 or (result.status == 1 and result.err.startswith("ilinkcap: given: "))


_FILTER_WORDS = r"""Price Side time ip.addr reject findings 380 type ExecInst ExpireDate latency_ns request.Side
    frame src ilink3 tcp.stream frame.time_delta Account Symbol fix.35 session file request.time;
    == != < >= ~ contains & in;
    5 -1.5 1e99 0xff Buy "x" "(" 13:30 2026-06-09 99999999999999999999 192.0.2.0/24 3ms \ ' "\777" r"1" {1..2}
    {13:30..14:00} fe:ca 8am "\ud800" “x” [::1]:80 OrderQty; { } ( ) ! && || .. ,"""


@settings(max_examples=5 * settings.default.max_examples)
@given(rng=RANDOM)
def test_mutated_filters(rng):
    names, operators, values, others = (line.split() for line in _FILTER_WORDS.split(";"))
    parts = names + operators + values + others
    typed = (
        [rng.choice(names), rng.choice(operators), rng.choice(values + names)]
        if rng.random() < 0.7
        else rng.sample(parts, 5)
    )
    assert run("show", SAMPLES / "split.pcap", "-Y", " ".join(typed)).status in (0, 2), typed
