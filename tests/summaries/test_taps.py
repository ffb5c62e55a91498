"""Two taps on one connection: the time between them, whatever their clocks and addresses."""

import random
from dataclasses import replace
from pathlib import Path

import pytest

from ilinkcap.track.network import taps
from samples.ilink3 import Session
from samples.tap import MS, SECOND, US, Tap
from tests.commands import SAMPLES, needs_interpreter, run
from tests.packets import frame, interface, packet_block, saved, section
from tests.spoiling import behind_nat, by_time, later, to_cme

COUNT = 30


def trading(count=COUNT, pause=5 * SECOND // 10, name="ABC", tap=None):
    session = Session(tap or Tap(), name).log_on()
    for _ in range(count):
        session.accept(session.order(after=pause), after=200 * US)
    session.tap.wait(pause)
    session.log_off()
    return session.tap.segments


def nearer_the_client(segments, out, back):
    """`out` and `back` give the time between the taps for a packet, by its position."""
    is_client = to_cme(segments)
    moved = [
        replace(each, time=each.time + (-out(at) if is_client(each) else back(at))) for at, each in enumerate(segments)
    ]
    for at in range(1, len(moved)):  # The client answers only what it has received.
        moved[at] = replace(moved[at], time=max(moved[at].time, moved[at - 1].time))
    return moved


def two_files(near, far):
    return [saved(near, "near.pcap"), saved(far, "far.pcap")]


def two_interfaces(near, far):
    packets = sorted(
        [(each.time, index, frame(each)) for index, tap in enumerate((near, far)) for each in tap],
        key=lambda each: each[0],
    )
    blocks = [packet_block(time, data, index) for time, index, data in packets]
    return [saved(section() + interface() * 2 + b"".join(blocks), "both.pcapng")]


def one_file(near, far):
    return [saved(by_time(near + far))]


def orders_in(files, *options):
    found = run("latency", *files, *options, "--format", "jsonl").records
    return next(each for each in found if each["type"] == "NewOrderSingle")


@pytest.mark.parametrize("offset", [0, 400 * US, -2 * MS, 3 * SECOND, -37 * SECOND, 5 * 3600 * SECOND])
@pytest.mark.parametrize(
    ("layout", "has_nat"),
    [(two_files, False), (two_files, True), (two_interfaces, False), (two_interfaces, True), (one_file, True)],
)
def test_the_time_between_the_taps(layout, has_nat, offset):
    far = trading()
    near = later(nearer_the_client(far, lambda _: 1200 * US, lambda _: 600 * US), offset)
    files = layout(near, behind_nat(far, 123_456_789) if has_nat else far)
    found = orders_in(files)
    between = found["between_taps"]
    assert (between["count"], between["p50_ns"], between["p99_ns"], between["max_ns"]) == (COUNT, *[1800 * US] * 3)
    assert (found["count"], found["p50_ns"]) == (COUNT, {"client": 2 * MS, "cme": 200 * US}[found["tap"]])
    assert {each["severity"] for each in run("diagnose", *files, "--format", "jsonl").records} == {"note"}


def test_a_copy_through_nat_that_starts_with_an_order():
    far = trading()[9:]
    near = nearer_the_client(far, lambda _: MS, lambda _: MS)
    assert orders_in(two_files(near, behind_nat(far)))["between_taps"]["count"] == COUNT


def test_one_tap_has_nothing_between():
    segments = trading()
    for files in ([saved(segments)], two_files(segments[:40], segments[40:]), one_file(segments, later(segments, US))):
        assert orders_in(files)["between_taps"] is orders_in(files)["tap"] is None
    assert "unknown  Before this tap" in run("latency", *files).out


def test_what_one_tap_has_missed_is_not_paired():
    far, rng = trading(100), random.Random(3)
    near = nearer_the_client(far, lambda _: MS, lambda _: MS)
    lossy = [[each for each in tap if rng.random() > 0.05] for tap in (near, far)]
    between = orders_in(two_files(*lossy))["between_taps"]
    assert 65 < between["count"] < 100 and between["p50_ns"] == between["max_ns"] == 2 * MS


def test_it_is_given_by_session_and_the_columns_come_last():
    far = trading()
    files = two_files(nearer_the_client(far, lambda _: MS, lambda _: 0), far)
    assert orders_in(files, "--by", "session")["between_taps"]["p50_ns"] == MS
    assert list(run("latency", *files, "--by", "session", "--format", "csv").rows[0])[-4:] == [
        "by",
        "value",
        "between_taps",
        "tap",
    ]


@needs_interpreter
def test_past_the_limit_a_sample_from_the_whole_time_is_paired(monkeypatch):
    monkeypatch.setattr(taps, "MOST_WAITING", 64)
    far = trading(400, 10 * MS)
    near = nearer_the_client(far, lambda at: at * US, lambda _: 0)
    between = orders_in(two_files(later(near, 3600 * SECOND), far))["between_taps"]
    assert 8 <= between["count"] <= 16 and 300 * US < between["p50_ns"] < 520 * US


@pytest.mark.parametrize("offset", [0, 37 * SECOND, -37 * SECOND])
@pytest.mark.parametrize("way", ["out", "back"])
@pytest.mark.parametrize(("delay", "count"), [(300 * MS, 6), (2 * SECOND, 1)])
def test_late_answers_that_were_held_up_between_the_taps(offset, way, delay, count):
    far = trading(pause=3 * SECOND)
    hops = {
        "out": lambda _: 20 * US,
        "back": lambda _: 20 * US,
        way: lambda at: delay if 29 <= at < 29 + 2 * count else 20 * US,
    }
    files = two_files(later(nearer_the_client(far, **hops), offset), far)
    (found,) = [each for each in run("diagnose", *files, "--format", "jsonl").records if each["severity"] != "note"]
    assert (found["code"], found["where"], found["count"]) == ("delay.response", "path", count)
    assert "between the two taps" in found["summary"]


@pytest.mark.parametrize(
    ("slow", "words"),
    [
        (range(29, 99), "The time between the taps rose from 40 µs to 1.8 ms at about 13:30:05."),
        (range(29, 49), "rose from 40 µs to 1.8 ms at about 13:30:05, until about 13:30:10."),
        (range(29), "fell from 1.8 ms to 40 µs at about 13:30:05."),
    ],
)
def test_a_step_is_told_in_the_overview(slow, words):
    far = trading()
    hop = lambda at: 900 * US if at in slow else 20 * US  # noqa: E731
    screen = " ".join(run("overview", *two_files(nearer_the_client(far, hop, hop), far)).out.split())
    assert words in screen.replace("39 µs", "40 µs") and "Nothing went wrong" not in screen


def test_scattered_slow_packets_are_no_step():
    far = trading(60)
    for seed in range(20):
        hop = lambda _, rng=random.Random(seed): rng.choice([20 * US, 20 * US, 900 * US])  # noqa: B008, E731
        assert (
            "time between the taps" not in run("latency", *two_files(nearer_the_client(far, hop, lambda _: 0), far)).out
        )


def test_the_bar_of_the_sample_adds_up_and_names_its_taps():
    files = [SAMPLES / "tap-near-client.pcap", SAMPLES / "tap-near-cme.pcap"]
    screen = " ".join(run("latency", *files).out.split())
    assert "Round trips are from the tap nearer CME (tap-near-cme.pcap)" in screen and "17 µs Inside CME" in screen
    run("report", *files, "-o", "page.html")
    page = Path("page.html").read_text()
    assert [page.count(f'<i class="{each}"') for each in ("taps", "path", "cme", "unknown")] == [2, 2, 2, 0]
