import bz2
import csv
import gzip
import lzma
import os
import resource
import struct
import sys
from pathlib import Path

import lz4.frame
import pytest

from dissectors.ilink3.schema_table import builtin_schema
from ilinkcap.opening import open_reading
from ilinkcap.origin import Origin
from ilinkcap.reference.instruments import Instruments
from samples.tap import SECOND
from tests.commands import SHARED, content, findings, needs_shared, run, show, spawn
from tests.packets import block, datagram, interface, packet_block, pcap, pcapng, saved, section, timed

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

compressors = pytest.mark.parametrize("module", [gzip, bz2, lzma, lz4.frame, zstd], ids=lambda each: each.__name__)


@pytest.mark.parametrize("order", "<>")
def test_pcap_variants(segments, clean, order):
    packets = timed(segments)
    assert show(pcap(packets, order=order)) == clean
    for magic, extra in [(0xA1B2C3D4, b""), (0xA1B2CD34, bytes(8))]:
        messages = show(pcap(packets, order=order, magic=magic, extra=extra))
        assert [each["time"] for each in messages] == [each["time"][:26] + "000Z" for each in clean]
        assert content(messages) == content(clean)


def test_fcs_bits_in_the_link_type_keep_the_fcs_out_of_an_offloaded_segment(segments, clean):
    packets = [(time, data[:16] + b"\0\0" + data[18:] + b"FCS!") for time, data in timed(segments)]
    assert show(pcap(packets, link=0x24000001)) == clean


def test_pcapng_interfaces_sections_and_other_blocks(segments, clean):
    ethernet, raw = timed(segments), timed(segments, datagram)
    data = section() + interface(101, offset=1000) + block(0x777, b"odd") + interface()
    for number in range(30):
        time, packet = raw[number]
        data += packet_block(time - 1000 * SECOND, packet) if number % 2 else packet_block(*ethernet[number], 1)
    data += section(">") + interface(order=">") + b"".join(packet_block(*each, order=">") for each in ethernet[30:])
    assert show(data) == clean


@pytest.mark.parametrize(("resolution", "ticks", "fraction"), [(0, 9, "000"), (3, 9250, "250"), (0x8A, 9728, "500")])
def test_pcapng_resolutions(segments, resolution, ticks, fraction):
    (message,) = show(section() + interface(resolution=resolution) + packet_block(ticks, timed(segments)[3][1]))
    assert message["time"] == f"1970-01-01T00:00:09.{fraction}000000Z"


def test_simple_packet_blocks(segments, clean):
    blocks = [block(3, struct.pack("<I", len(data)) + data) for _, data in timed(segments)]
    assert content(show(section() + interface() + b"".join(blocks))) == content(clean)


@compressors
@pytest.mark.parametrize("container", [pcap, pcapng])
def test_compression_is_told_by_content_and_may_have_several_members(segments, clean, module, container):
    data = container(timed(segments))
    assert show(module.compress(data)) == clean
    assert show(module.compress(data[:5001]) + module.compress(data[5001:])) == clean


@compressors
def test_a_compressed_file_that_is_cut_short(segments, clean, module):
    data = pcap(timed(segments))
    result = run("show", saved(module.compress(data[:6000]) + module.compress(data[6000:])[:40]), "--format", "jsonl")
    assert result.records[:20] == clean[:20] and "capture.truncated" in result.err


@pytest.mark.parametrize("container", [pcap, pcapng, lambda packets: gzip.compress(pcapng(packets))])
def test_standard_input(segments, container):
    done = spawn("show", "-", "--format", "jsonl", input=container(timed(segments)))
    assert (done.returncode, done.stdout.count(b"\n")) == (0, 42)


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_file_cut_anywhere_gives_all_that_is_whole(segments, clean, container):
    packets = timed(segments)
    start, data = len(container(packets[:20])), container(packets[:21])
    for end in (start + 1, start + 15, start + 40, len(data) - 1):
        result = run("show", saved(data[:end]), "--format", "jsonl")
        assert result.records == [each for each in clean if each["frame"] <= 20]
        assert "capture.truncated" in result.err and f"offset {start}" in result.err


@pytest.mark.parametrize(("container", "length_at"), [(pcap, 8), (pcapng, 4)])
def test_reading_goes_on_after_a_corrupt_record(segments, clean, container, length_at):
    packets = timed(segments)
    start, data = len(container(packets[:18])), bytearray(container(packets))
    data[start + length_at : start + length_at + 4] = b"\xff\xff\xff\x7f"
    result = run("show", saved(bytes(data)), "--format", "jsonl")
    assert [each["frame"] for each in result.records] == [each["frame"] for each in clean if each["frame"] != 19]
    assert "capture.corrupt" in result.err and f"offset {start}" in result.err


def test_a_snap_length_costs_only_the_messages_that_it_cuts(segments, clean):
    data = pcap(timed(segments), snap=400)
    assert [each["frame"] for each in show(data)] == [
        each["frame"] for each in clean if len(segments[each["frame"] - 1].payload) <= 400 - 54
    ]
    assert "capture.snaplen" in findings(data) and "seq.gap" not in findings(data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"Dear CME, this is not a capture at all.", "not a pcap"),
        (gzip.compress(b"Dear CME, this is not a capture at all.", mtime=0), "not a pcap"),
        (pcap([])[:10], "ends inside its header"),
        (b"\x1f\x8b" + b"\xff" * 40, "damaged"),
    ],
)
def test_an_unusable_file_gets_one_line(data, cause):
    result = run("show", saved("gone.pcap" if data is None else data, "gone.pcap"))
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert "gone.pcap" in result.err and cause in result.err


def test_one_unusable_file_does_not_stop_the_others(segments):
    result = run("show", saved(segments), saved(b"junk", "junk.pcap"), "--format", "jsonl")
    assert (result.status, result.out.count("\n")) == (1, 42) and "junk.pcap" in result.err


def test_files_merge_by_time_whatever_their_names(segments, clean):
    saved([each for each in segments if each.src[1] == 26_000], "a.pcap")
    saved([each for each in segments if each.src[1] != 26_000], "b.pcap")
    merged = show("a.pcap", "b.pcap")
    assert [(each["time"], each["latency_ns"]) for each in merged] == [
        (each["time"], each["latency_ns"]) for each in clean
    ]


def test_a_message_over_a_thousand_files_with_few_handles(session):
    os.mkdir("ring")
    data = b"".join(session.prepare("NewOrderSingle")[1] for _ in range(8))
    for number, byte in enumerate(data):
        saved([session.client.send(bytes([byte]), after=1000)], f"ring/{number * 7919 % 10007}")
    Path("ring/notes.txt").write_text("These are the captures of Tuesday.")
    done = spawn(
        "show", "ring", "-e", "SeqNum", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (48, 48))
    )
    assert (done.returncode, done.stdout.split()[1:]) == (0, [b"%d" % number for number in range(2, 10)])
    assert b"notes.txt" in done.stderr


def public_captures():
    if not SHARED.is_dir():
        return []
    with open(SHARED / "captures/index.tsv") as file:
        return [row for row in csv.DictReader(file, delimiter="\t") if row["packets"].isdigit()]


@needs_shared
@pytest.mark.parametrize("row", public_captures(), ids=lambda row: row["file"])
def test_public_captures(row):
    reading = open_reading(Origin([str(SHARED / "captures" / row["file"])]), builtin_schema(), Instruments()).reading
    messages = [message for batch in reading.batches() for message in batch]
    assert reading.source.decoder.packets == int(row["packets"])
    assert bool(messages) == row["file"].startswith(("ilink", "fix/"))
    # The index has tshark's counts, and tshark does not see the TCP in an IPv6 packet of length 0.
    assert reading.source.decoder.tcp_packets == (
        1 if row["file"] == "tcp/td_bigtcp-ipv6.pcap" else int(row["tcp_packets"])
    )


@pytest.mark.parametrize("bits", [27, 31])
def test_zstd_with_a_long_window(segments, clean, bits):
    data = pcap(timed(segments))
    # This is a frame of one uncompressed block, whose header asks for the window that `zstd --long` does in a pipe.
    packed = bytes.fromhex("28b52ffd 00") + bytes([bits - 10 << 3]) + (len(data) << 3 | 1).to_bytes(3, "little") + data
    assert show(packed) == clean
