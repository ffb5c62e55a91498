"""ERF, Arista's GRE TAP, what a recorder says of its own faults, and formats that are only named."""

import shutil
import struct
import subprocess
from dataclasses import replace

import pytest

from samples.tap import SECOND
from tests.commands import SAMPLES, content, findings, run, show
from tests.packets import block, datagram, ethernet, frame, interface, ipv4, packet_block, pcap, saved, section, timed


def erf_record(time, data, kind=2, flags=4, lost=0, extensions=0, length=0):
    body = b"".join(bytes([0x85 if left else 5]) + bytes(7) for left in reversed(range(extensions)))
    body += (bytes(2) if kind in (2, 16) else b"") + data
    body = (body + bytes(-len(body) % 8)).ljust(length - 16, b"\0")
    stamp = (time // SECOND << 32) + -(-(time % SECOND << 32) // SECOND)
    return (
        struct.pack("<Q", stamp)
        + struct.pack(">BBHHH", kind | bool(extensions) << 7, flags, 16 + len(body), lost, len(data))
        + body
    )


def erf(tap, build=frame, **options):
    return [erf_record(time, data, **options) for time, data in timed(tap, build)]


def seen(messages):
    return [(each["frame"], each["time"], each["src"], each["fields"]) for each in messages]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"extensions": 2},
        {"kind": 16, "lost": 9},
        {"kind": 22, "build": datagram},
        {"flags": 0, "length": 1600},
        {"flags": 0, "length": 9600},
    ],
)
def test_erf_as_a_file_and_as_a_link_type(session, options):
    records, expected = erf(session.tap, **options), seen(show(session.tap))
    for data in (b"".join(records), pcap([(SECOND, each) for each in records], 197)):
        result = run("show", saved(data), "--format", "jsonl")
        assert seen(result.records) == expected and result.err.count("\n") == 1


@pytest.mark.skipif(not shutil.which("editcap"), reason="needs editcap")
def test_wireshark_reads_the_same_erf_alike(session):
    path = saved(b"".join(erf(session.tap, extensions=1)), "day.erf")
    subprocess.run(["editcap", "-F", "pcapng", path, "day.pcapng"], check=True)
    assert seen(show(path)) == seen(show("day.pcapng")) == seen(show(session.tap))


def test_erf_with_padding_damage_and_loss(session):
    records = erf(session.tap)
    records[0] += erf_record(0, bytes(8), 48)
    records[2] = erf_record(*timed(session.tap)[2], lost=7)
    records[4] = records[4][:10] + b"\0\3" + records[4][12:]
    found = findings(saved(b"".join(records)))
    assert "dropped 7 packets" in found["capture.dropped"]["summary"] and "capture.corrupt" in found
    assert [each["frame"] for each in show("capture.pcap")] == [4, 6, 7, 8, 9]


def test_extract_from_erf(session):
    assert run("extract", saved(b"".join(erf(session.tap))), "-o", "out.pcap", "--show-secrets").status == 0
    assert content(show("out.pcap")) == content(show(session.tap))


def test_arista_gre_tap_and_its_time(session):
    def tapped(segment):
        stamp = struct.pack(">HI", segment.time // SECOND & 0xFFFF, segment.time % SECOND)
        return ethernet(ipv4(bytes.fromhex("0000 d28b 0003 0120") + stamp + b"\x08\0" + datagram(segment), 47))

    late = [(time + 5 * SECOND, data) for time, data in timed(session.tap, tapped)]
    expected = seen(show(session.tap))
    assert seen(show(pcap(late), "--timestamps", "arista")) == expected


def option(code, number, form, order="<"):
    return struct.pack(order + "HH" + form, code, struct.calcsize(order + form), number)


def with_options(time, data, options, order="<"):
    header = struct.pack(order + "5I", 0, time >> 32, time & 0xFFFFFFFF, len(data), len(data))
    return block(6, header + data + bytes(-len(data) % 4) + options + bytes(4), order)


@pytest.mark.parametrize("order", "<>")
def test_pcapng_drops_count_once(session, order):
    def statistics(*counts):
        return block(5, bytes(12) + b"".join(option(code, count, "Q", order) for code, count in counts), order)

    packets = [with_options(*each, option(4, 1, "Q", order), order) for each in timed(session.tap)]
    start = section(order) + interface(order=order) + b"".join(packets)
    assert "dropped 9 packets" in findings(start)["capture.dropped"]["summary"]
    whole = start + statistics((5, 20)) + statistics((4, 999), (5, 30), (7, 2))
    assert "dropped 32 packets" in findings(whole)["capture.dropped"]["summary"]
    assert findings(section(order) + interface(order=order) + statistics((5, 0), (7, 2**64 - 1))) == {}


@pytest.mark.parametrize("clean_comes_first", [False, True])
def test_a_frame_with_a_crc_error_never_beats_its_clean_copy(session, clean_comes_first):
    session.order(quantity=5)
    *before, last = session.tap.segments
    spoilt = frame(replace(last, payload=last.payload[:20] + b"\x45" + last.payload[21:]))
    pair = [
        with_options(last.time, spoilt, option(2, 1 << 24, "I")),
        with_options(last.time, frame(last), option(2, 1, "I")),
    ]
    data = (
        section()
        + interface()
        + b"".join([packet_block(*each) for each in timed(before)] + pair[:: -1 if clean_comes_first else 1])
    )
    result = run("show", saved(data), "--format", "jsonl")
    assert result.records[-1]["fields"]["OrderQty"] == 5 and "capture.damaged" in result.err


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        (
            "a b.cap",
            b"GMBU\0\2",
            "(NetMon) capture, which ilinkcap does not read. Convert it with: editcap -F pcapng 'a b.cap'",
        ),
        ("a", b"snoop\0\0\0\0\0\0\2", "snoop capture"),
        ("a", b"\0\0\1\0" + bytes(68) + b"\2\0\2\xc0", "etl2pcapng a out.pcapng"),
        ("a.etl", b"\0\0\1\0", "etl2pcapng"),
        ("a", b"7z\xbc\xaf\x27\x1c", "7z x a"),
    ],
)
def test_other_formats_are_named(name, start, words):
    result = run("show", saved(start + bytes(200) + (SAMPLES / "split.pcap").read_bytes(), name))
    assert result.status == 1 and words in result.err
