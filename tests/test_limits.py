"""Each limit is passed by a wide margin, in a process whose memory is capped.

Interpreted, the limits on what is counted are made small, and so are the captures that pass them.
"""

import cProfile
import gzip
import pstats
import resource
import struct
import subprocess
import sys
from dataclasses import replace

import pytest

from dissectors.encode import template_named
from dissectors.ilink3.schema_table import builtin_schema
from ilinkcap.tcp.table import MAX_CLOSED
from samples.ilink3 import Session
from samples.tap import MS, SECOND, Tap
from tests.commands import PROGRAM, findings, show
from tests.effort import IS_COMPILED
from tests.packets import block, ethernet, frame, interface, ipv4, pcap, saved, section, timed
from tests.spoiling import later

MEMORY_CAP = 400 << 20
pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to enforce the cap")

SHRINK = 1 if IS_COMPILED else 20
WITH_SMALL_LIMITS = f"""
from ilinkcap.track.state.notices import Limit
for each in Limit:
    each._value_ //= {SHRINK}
from ilinkcap.tcp import table
table.MAX_CONNECTIONS //= {SHRINK}
from ilinkcap.track.orders import trades
trades.MOST_TRADES //= {SHRINK}
from ilinkcap.cli.main import main
main()
"""


def capped(data, command="diagnose"):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    program = PROGRAM if IS_COMPILED else [sys.executable, "-P", "-c", WITH_SMALL_LIMITS]
    done = subprocess.run([*program, command, saved(data)], capture_output=True, timeout=120, preexec_fn=cap)
    assert done.returncode == 0, done.stderr[-500:]
    return (done.stdout + done.stderr).decode()


def flood(packets, count, make):
    """The packets and `count` more, as gzip members, so that no test holds the whole capture."""
    members = [gzip.compress(pcap(packets))]
    for first in range(0, count, 500):
        members.append(gzip.compress(pcap(timed(map(make, range(first, min(first + 500, count)))))[24:], 1))
    return b"".join(members)


def test_record_and_block_size():
    assert "over the limit of 1048576" in capped(pcap([]) + struct.pack("<4I", 0, 0, 2**32 - 1, 2**32 - 1))
    assert "impossible length" in capped(
        section() + interface() + block(6, bytes(40))[:4] + b"\xf0\xff\xff\xff" + bytes(40)
    )


def test_bytes_behind_a_hole_in_one_stream(session):
    last = session.client.send(bytes(60_000))
    data = flood(timed(session.tap)[:-1], 9000, lambda n: replace(last, seq=last.seq + (n + 1) * 60_000))
    assert "8 MiB followed without them" in capped(data)


def test_bytes_behind_holes_in_all_streams(tap):
    ends = [Session(tap, "ABC", client=f"192.0.2.{number}").log_on().client for number in range(100)]
    holes = [end.send(bytes(60_000)) for end in ends]

    def behind(number):
        return replace(holes[number % 100], seq=holes[number % 100].seq + (number // 100 + 1) * 60_000)

    assert "limit of 64 MiB" in capped(flood(timed(tap)[:-100], 9000, behind))


def test_other_connections_do_not_push_out_a_session(session):
    request = session.order()
    before, syn = timed(session.tap), session.tap.segments[0]
    session.business_reject(request, 8, "")

    def other(number):
        return replace(syn, time=session.tap.now, src=(f"203.0.113.{number >> 16}", number & 0xFFFF))

    data = flood(before, 120_000 // SHRINK, other) + gzip.compress(pcap(timed(session.tap)[-1:])[24:])
    said = capped(data)
    assert "rejected NewOrderSingle in frame 10" in said and "limit.reached" not in said


def test_ilink_connections(session):
    logon = session.tap.segments[3]
    said = capped(
        flood([], 40_000 // SHRINK, lambda n: replace(logon, time=logon.time + n * MS, dst=("198.51.100.1", n)))
    )
    assert (
        f"More than {16_384 // SHRINK:,} iLink connections" in said and f"More than {4096 // SHRINK:,} sessions" in said
    )


def test_open_requests(session):
    template = session.prepare("NewOrderSingle")[1]
    first = session.client.send(template * 400)

    def orders(number):
        numbered = [template[:29] + struct.pack("<I", 2 + 400 * number + n) + template[33:] for n in range(400)]
        return replace(first, seq=first.seq + number * len(first.payload), payload=b"".join(numbered))

    assert f"More than {50_000 // SHRINK:,} requests were open" in capped(
        flood(timed(session.tap)[:-1], 400 // SHRINK, orders)
    )


def test_fragments_that_never_complete():
    fragments = [(0, ethernet(ipv4(bytes(1400), ip_id=number, fragment=8192))) for number in range(20_000)]
    assert "20,000 times" in capped(pcap(fragments))


def test_fix_body_length(fix):
    fix.client.send(b"8=FIX.4.2\x019=999999999\x0135=D\x01")
    fix.order()
    said = capped(fix.tap, "show")
    assert "frame.malformed" in said and "NewOrderSingle" in said


def test_tunnel_depth(session):
    data = frame(session.tap.segments[3])[14:]
    for _ in range(3000):
        data = ipv4(data, 4)
    assert "more than 8 tunnels" in capped(pcap([(0, ethernet(data))]))


def test_a_decompression_bomb():
    assert "capture.corrupt" in capped(gzip.compress(pcap([])) + gzip.compress(bytes(16 << 20)) * 40)


def numbered_reports(session, name, count, again=(), **values):
    """`count` reports, each about an order of its own; and then replays of some."""
    template = session.encode(name, values)
    at = {field.name: 12 + field.offset for field in template_named(name, builtin_schema()).block.fields}

    def report(number, is_replay=False):
        data = bytearray(template)
        struct.pack_into("<I", data, at["SeqNum"], 2 + number)
        struct.pack_into("<Q", data, at["OrderID"], 1 + number)
        data[at["PossRetransFlag"]] = is_replay
        return bytes(data)

    for first in range(0, count, 200):
        session.cme.send(b"".join(map(report, range(first, min(first + 200, count)))))
    session.cme.send(b"".join(report(number, True) for number in again))
    return pcap(timed(session.tap))


def test_working_orders(session):
    said = capped(numbered_reports(session, "ExecutionReportNew", 101_000 // SHRINK, OrderQty=1), "orders")
    assert f"{100_000 // SHRINK:,} working." in said and "Session ABC: The list is incomplete" in said


def test_trades_are_still_added_up_past_their_limit(session):
    trade = {"LastQty": 1, "LastPx": "2", "Side": 1, "OrdStatus": 2}
    said = capped(
        numbered_reports(session, "ExecutionReportTradeOutright", 121_000 // SHRINK, [0], **trade), "positions"
    )
    assert f"+{121_000 // SHRINK:,}" in said and "incomplete" not in said


def test_orders_in_doubt(session):
    template = session.prepare("NewOrderSingle", **session.terms())[1]
    at = {field.name: 12 + field.offset for field in template_named("NewOrderSingle", builtin_schema()).block.fields}

    def order(number):
        data = bytearray(template)
        struct.pack_into("<I", data, at["SeqNum"], 2 + number)
        struct.pack_into("<Q", data, at["OrderRequestID"], 2 + number)
        struct.pack_into("20s", data, at["ClOrdID"], b"%d" % number)
        return bytes(data)

    for first in range(0, 41_000 // SHRINK, 200):
        session.client.send(b"".join(map(order, range(first, first + 200))))
    assert "Session ABC: The list is incomplete" in capped(session.tap, "orders")


def test_a_reconnect_loop_keeps_only_the_latest_closed_connections(session):
    for _ in range(2 * MAX_CLOSED):
        session.cme.send(flags="R")
        session.connect()
        session.establish()
    found = findings(session.tap)
    assert found["tcp.reset"]["count"] == 2 * MAX_CLOSED and "limit.reached" not in found


def test_a_copy_of_a_forgotten_connection_counts_as_a_new_one(session):
    for _ in range(2 * MAX_CLOSED):
        session.cme.send(flags="R")
        session.connect()
        session.establish()
    segments = session.tap.segments
    once, late_copies = show(segments), later(segments[20:40] + segments[-20:], SECOND)
    again = [each["fields"] for each in show(segments + late_copies)[len(once) :]]
    assert again and all(each in [early["fields"] for early in once[:20]] for each in again)


def test_the_work_for_a_mass_disconnect_grows_with_its_sessions():
    def calls(count):
        tap = Tap()
        sessions = [Session(tap, f"{each:03}", client=f"192.0.2.{each}").log_on() for each in range(count)]
        for session in sessions:
            session.cme.send(flags="R")
        with cProfile.Profile() as profile:
            assert f"{count} sessions ended" in findings(tap)["session.mass_disconnect"]["summary"]
        return pstats.Stats(profile).total_calls

    calls(3)  # The first run also imports.
    assert calls(240) < 4.2 * calls(60)
