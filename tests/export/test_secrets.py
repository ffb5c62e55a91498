"""However a logon is damaged or carried, no view and no file has its signature or key."""

import hashlib
import struct
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dissectors.encode import encode_fix
from dissectors.ilink3.schema_table import builtin_schema
from samples.ilink3 import Session
from samples.tap import Tap
from tests.commands import run, show, spawn
from tests.packets import ethernet, frame, ipv4, pcap, saved, tcp, timed

KEY = b"q7ZxW3vYk9TmB5nRc2Lp"
SIGNATURE = hashlib.sha256(b"synthetic").digest()
STAMPS = struct.pack("<QQ", 1781011800000000, 1781011800000000000)
NEGOTIATE = SIGNATURE + KEY + STAMPS + b"ABCF01\0\0"
ESTABLISH = SIGNATURE + KEY + b"Sample".ljust(50, b"\0") + STAMPS + b"\1\0\0\0ABCF01\0\0\x10\x27"
VIEWS = ["show", "show -Vx", "show --format jsonl", "diagnose", "rejects", "audit"]


def framed(template, block, tail=b"\0\0", schema=8, version=9, block_length=None):
    length = len(block) if block_length is None else block_length
    return struct.pack("<6H", 12 + len(block + tail), 0xCAFE, length, template, schema, version) + block + tail


def pieces(secret):
    for at in range(len(secret) - 4):
        piece = secret[at : at + 5]
        yield from (piece, piece.hex().encode(), piece.hex(" ").encode(), piece.decode("latin-1").encode())


def assert_hidden(output, secrets=(KEY, SIGNATURE)):
    assert [piece for secret in secrets for piece in pieces(secret) if piece in output] == []


def everything_said(source):
    path = saved(source)
    results = [run(*view.split(), path) for view in VIEWS] + [run("extract", path, "-o", "out.pcapng")]
    assert {each.status for each in results} == {0}
    return "".join(each.out + each.err for each in results).encode() + Path("out.pcapng").read_bytes()


def sent(data):
    session = Session(Tap())
    session.client.send(data)
    session.answer("Terminate", ErrorCodes=18)
    return session.tap


@given(
    block=st.sampled_from([NEGOTIATE, ESTABLISH]),
    template=st.sampled_from([0, 599, 0xF401, *(int(each.id) for each in builtin_schema().templates)]),
    tail=st.sampled_from([b"\0\0", b""]),
    version=st.sampled_from([2, 9, 10]),
    block_length=st.sampled_from([None, None, 0, 14, 60]),
)
def test_a_logon_under_any_header(block, template, tail, version, block_length):
    assert_hidden(everything_said(sent(framed(template, block, tail, 8, version, block_length))))


@pytest.mark.parametrize(
    "data",
    [
        framed(599, NEGOTIATE[:30], b""),
        framed(599, bytes(7) + NEGOTIATE),
        framed(500, NEGOTIATE, b"\xff\0" + KEY),
        framed(500, SIGNATURE.hex().encode() + NEGOTIATE[32:]),
        framed(503, SIGNATURE.hex().encode() + ESTABLISH[32:]),
        framed(506, bytes(14), bytes(4) + NEGOTIATE),
    ],
    ids=["cut short", "shifted", "credentials overrun", "signature as text", "the same in Establish", "swallowed"],
)
def test_other_damage(data):
    tap = sent(data)
    assert_hidden(everything_said(tap))
    assert show(tap)[0]["direction"] == "to_cme"


@pytest.mark.parametrize("template", [599, 514])
def test_parquet_and_the_request_for_secrets(template):
    path = saved(sent(framed(template, ESTABLISH)))
    run("export", path, "-o", "out")
    assert_hidden(str(pq.read_table("out/Unknown.parquet").to_pylist()).encode())
    assert KEY.hex() in show(path, "--show-secrets")[0]["bytes"]
    assert KEY in spawn("extract", path, "-o", "-", "--show-secrets").stdout


def test_a_logon_in_disguise_is_called_that():
    assert "template ID 514, but the shape of a Negotiate" in run("show", saved(sent(framed(514, ESTABLISH, b"")))).err


def test_what_cannot_be_a_logon_is_shown(session):
    order = session.prepare("NewOrderSingle", **session.terms())[1]
    unknown = order[:6] + struct.pack("<H", 599) + order[8:]
    session.client.send(unknown)
    session.order(SenderID="OPERATOR-WITH-20-CHS", ClOrdID="AND-A-LONG-CLORDID-1")
    *_, first, second = show(session.tap)
    assert (first["bytes"], second["fields"]["ClOrdID"]) == (unknown.hex(), "AND-A-LONG-CLORDID-1")


@pytest.mark.parametrize(
    "fields",
    [
        [(35, "a"), (108, 30), (354, 20), (355, KEY.decode())],
        [(35, "0"), (1402, "x"), (355, KEY.decode())],
        [(35, "A"), (108, f"3095=2096={KEY.decode()}")],
        [(35, "A"), (95, 2), (96, f"ab\x01{KEY.decode()}")],
    ],
    ids=["unknown type", "another type", "separators missing", "length too small"],
)
def test_a_damaged_tag_value_logon(fields):
    tap = Tap()
    tap.connect(("192.0.2.1", 1), ("198.51.100.1", 2))[0].send(encode_fix([*fields, (49, "ABC123N"), (56, "CME")]))
    assert_hidden(everything_said(tap), [KEY])
    assert show(tap)[0]["session"] == "ABC"


@given(
    cuts=st.lists(st.tuples(st.integers(1, 13), st.integers(0, 6)), min_size=1, max_size=5),
    shuffler=st.randoms(use_true_random=False),
    tunnelled=st.booleans(),
)
def test_fragments_that_overlap_in_any_way(cuts, shuffler, tunnelled):
    tap = sent(framed(500, NEGOTIATE))
    logon = tap.segments[3]
    data = bytes.fromhex("00006558") + frame(logon) if tunnelled else tcp(logon)
    starts = sorted({0, *(8 * start for start, _ in cuts)})
    overlaps = {8 * start: 8 * overlap for start, overlap in cuts}
    packets = []
    for start, end in zip(starts, [*starts[1:], len(data)], strict=True):
        end = min(end + overlaps.get(end, 0), len(data))
        flags = (end < len(data)) << 13 | start // 8
        packets.append(ethernet(ipv4(data[start:end], 47 if tunnelled else 6, logon.src[0], logon.dst[0], 7, flags)))
    shuffler.shuffle(packets)
    assert_hidden(everything_said(pcap([*timed(tap)[:3], *((logon.time, each) for each in packets), *timed(tap)[4:]])))
    assert show("out.pcapng")[0]["fields"]["Session"] == "ABC"


def test_a_trailer_is_blanked_unless_it_is_a_timestamp(session):
    stamp = bytes.fromhex("deadbeef 6a281559 1dcd6500 01 0001 07")
    assert_hidden(everything_said(pcap(timed(session.tap, lambda each: frame(each) + SIGNATURE + KEY))))
    assert_hidden(everything_said(pcap(timed(session.tap, lambda each: frame(each) + KEY + bytes(4) + stamp))))
    assert show("out.pcapng", "--timestamps", "metamako")[0]["time"] == "2026-06-09T13:30:01.500000000Z"
