import random
from dataclasses import replace

import pytest

from samples.ilink3 import Session
from samples.tap import MS, SECOND, US
from tests.commands import alarms, findings, run, show
from tests.packets import ethernet, ipv4, pcap, saved, timed


def orders(session, count):
    return b"".join(session.prepare("NewOrderSingle", **session.terms())[1] for _ in range(count))


def numbers(source):
    return [each["fields"]["SeqNum"] for each in show(source, "--type", "NewOrderSingle")]


def pieces(session, spans, step=US):
    """Replaces the capture's end by these byte ranges of four orders, each of 144 bytes."""
    whole = session.client.send(orders(session, 4))
    session.tap.segments[-1:] = [
        replace(whole, time=whole.time + n * step, seq=whole.seq + a, payload=whole.payload[a:b], ip_id=whole.ip_id + n)
        for n, (a, b) in enumerate(spans)
    ]
    return session.tap


@pytest.mark.parametrize(
    ("spans", "frames"),
    [
        ([(0, 576)], [[10]] * 4),
        ([(0, 5), (5, 200), (200, 576)], [[10, 11], [11, 12], [12], [12]]),
        ([(200, 576), (0, 200)], [[11], [10, 11], [10], [10]]),
        ([(0, 200), (100, 300), (0, 576)], [[10], [10, 11], [11, 12], [12]]),
        ([(0, 288), (0, 288), (288, 576)], [[10], [10], [12], [12]]),
    ],
    ids=["together", "split", "reordered", "overlapping", "twice"],
)
def test_each_message_knows_its_packets(session, spans, frames):
    messages = show(pieces(session, spans), "--type", "NewOrderSingle")
    assert [each["frames"] for each in messages] == frames
    assert [each["frame"] for each in messages] == [max(each) for each in frames]


def test_reading_resumes_inside_the_segment_after_a_hole(session):
    tap = pieces(session, [(0, 150), (200, 576)])
    gap = findings(tap)["tcp.gap"]
    assert (numbers(tap), gap["lost_bytes"], gap["frame"]) == ([2, 4, 5], 144, 11)


def test_a_hole_is_given_up_when_the_peer_acknowledges_it(session):
    tap = pieces(session, [(0, 144), (288, 576)])
    session.answer("Sequence", NextSeqNo=2)
    session.heartbeats(SECOND)
    assert [each["frame"] for each in show(tap)[6:]] == [10, 11, 11, 12, 13, 14]
    assert "acknowledged" in findings(tap)["tcp.gap"]["summary"]


def test_a_hole_waits_as_long_as_its_receiver_does_or_else_for_five_seconds(session):
    tap = pieces(session, [(144, 576), (0, 144)], step=SECOND)
    one_way = [each for each in tap.segments if each.dst[1] == 26_000]
    assert numbers(one_way) == [2, 3, 4, 5] and "tcp.gap" not in findings(one_way)
    tap.segments[-1].time += 100 * SECOND
    assert numbers(tap) == [2, 3, 4, 5] and "tcp.gap" not in findings(tap)
    assert numbers(one_way) == [3, 4, 5] and {"tcp.gap", "tcp.late"} <= findings(one_way).keys()


def test_a_hole_that_the_receiver_has_too_is_not_put_down_to_the_tap(session):
    session.cme.deaf_at = session.client.seq
    tap = pieces(session, [(144, 576)])
    session.cme.send(flags="A", after=MS)
    gap = findings(tap)["tcp.gap"]
    assert "CME was still asking" in gap["summary"] and "tap" not in gap["advice"] and numbers(tap) == [3, 4, 5]


def test_an_answer_that_is_merged_in_before_its_request(session):
    session.accept(session.order())
    request, answer = session.tap.segments[-2:]
    session.tap.segments[-2:] = [replace(answer, time=request.time), replace(request, time=request.time + 5 * US)]
    assert show(session.tap)[-1]["request_frame"] == 11 and findings(session.tap) == {}


@pytest.mark.parametrize("start", [0, 3, 9])
def test_two_taps_whose_clocks_differ(session, start):
    session.cancel(session.accept(session.order()))
    session.heartbeats(2 * SECOND)
    segments = session.tap.segments[start:]
    skewed = [replace(each, time=each.time + 400 * US * (each.dst[1] == 26_000)) for each in segments]
    skewed.sort(key=lambda each: each.time)
    linked = [sum(each["request_frame"] is not None for each in show(source)) for source in (segments, skewed)]
    assert linked[0] == linked[1] and findings(skewed).keys() == {"capture.clock"}


def test_loss_at_the_very_end_is_reported(session):
    session.accept(session.order())
    del session.tap.segments[-2]
    assert findings(session.tap)["tcp.gap"]["lost_bytes"] == 144


def test_span_port_copies_are_no_retransmissions(session):
    session.accept(session.order())
    doubled = [copy for each in session.tap.segments for copy in (each, replace(each, time=each.time + 300))]
    assert len(show(doubled)) == 8 and findings(doubled).keys() == {"capture.copies"}


def test_a_retransmission_is_noted_and_read_once(session):
    tap = pieces(session, [(0, 576), (0, 576)], step=200 * MS)
    assert numbers(tap) == [2, 3, 4, 5] and findings(tap)["tcp.retransmission"]["frame"] == 11


def test_sequence_numbers_wrap(tap):
    session = Session(tap)
    tap.segments.clear()
    session.client, session.cme = tap.connect(("192.0.2.10", 1), ("198.51.100.64", 2), first_seq=2**32 - 200)
    assert numbers(pieces(session, [(300, 576), (0, 100), (100, 300)])) == [1, 2, 3, 4]


def test_a_keep_alive_byte_stays_out_of_the_stream(session):
    probe = session.client.send(after=SECOND)
    probe.seq, probe.payload = probe.seq - 1, b"\xff"
    session.accept(session.order())
    assert numbers(session.tap) == [2] and findings(session.tap) == {}


def test_a_fin_before_a_late_segment(session):
    session.order()
    session.client.send(flags="FA")
    segments = session.tap.segments
    segments[-2:] = [segments[-1], replace(segments[-2], time=session.tap.now + 200 * MS)]
    assert numbers(segments) == [2] and "tcp.gap" not in findings(segments)


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("handshake", [True, False])
def test_reused_ports(session, closed, handshake):
    tap = session.tap
    session.order()
    if closed:
        session.client.close()
    tap.wait(SECOND)
    session.client, session.cme = tap.connect(session.client.endpoint, session.cme.endpoint, first_seq=2_000_000_000)
    if not handshake:
        del tap.segments[-3:]
    session.order()
    assert numbers(tap) == [2, 3]


def test_direction_without_a_handshake_comes_from_later_messages(session):
    del session.tap.segments[:]
    session.heartbeats(MS)
    session.order()
    assert [each["direction"] for each in show(session.tap)] == ["to_cme", "from_cme", "to_cme"]
    assert [each["direction"] for each in show(session.tap.segments[:2])] == [None, None]


def test_a_stream_that_starts_and_ends_inside_a_message(session):
    segments = pieces(session, [(30, 500)]).segments[-1:]
    result = run("show", saved(segments))
    assert numbers(segments) == [3, 4] and result.err.count("frame.incomplete") == 2


def test_damaged_framing_is_reported_and_passed(session):
    session.client.send(orders(session, 1) + b"\xde\xad" * 20 + orders(session, 2))
    assert numbers(session.tap) == [2, 3, 4] and findings(session.tap)["frame.malformed"]["lost_bytes"] == 40


def test_zero_window_and_reset(session):
    session.cme.send(flags="A", after=MS).window = 0
    session.cme.send(flags="R", after=MS)
    assert alarms(session.tap) == {"tcp.zero_window", "tcp.reset"}


def test_other_traffic_is_never_taken_for_ilink_and_raises_nothing(tap):
    rng = random.Random(3)
    market_data = b"\xfe\xca\x20\x00" + bytes(28)
    for number in range(600):
        near, far = tap.connect(("192.0.2.99", 2000 + number), ("203.0.113.5", 22))
        near.send(rng.choice([b"SSH-2.0-x\r\n", market_data, b"GET /8=FIX.4.2 HTTP/1.1\r\n"]), after=MS)
        far.send(rng.randbytes(600) + b"\xfe\xca" + rng.randbytes(600))
        near.send(flags="R")
    result = run("show", saved(pcap([*timed(tap), (tap.now, ethernet(ipv4(bytes(40), 17)))])))
    assert (result.out, result.err.count("\n")) == ("", 1)
    assert "3,600 TCP in 600 connections, 1 UDP" in result.err
