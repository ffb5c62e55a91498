"""`--slice` reads a part of the capture as if that were all of it."""

import pytest

from samples import build
from samples.tap import OPENING_BELL, SECOND
from tests.commands import SAMPLES, findings, records, run, show, spawn
from tests.logs import log_lines, written
from tests.packets import saved

MORNING = SAMPLES / "morning.pcap"


def without(keys, found):
    return [{key: value for key, value in each.items() if key not in keys} for each in found]


def test_it_keeps_frame_numbers_and_knows_nothing_of_what_came_before(tap):
    build.morning(tap)
    sliced = show(MORNING, "--slice", "13:30:05..13:30:07")
    assert [each["frame"] for each in sliced] == [
        each["frame"] for each in show(MORNING, "--since", "13:30:05", "--until", "13:30:07")
    ]
    cut = [each for each in tap.segments if 5 * SECOND <= each.time - OPENING_BELL <= 7 * SECOND]
    numbered = ("file", "frame", "frames", "request_frame")
    assert without(numbered, sliced) == without(numbered, show(cut)) and sliced[0]["session"] is None
    assert set(findings(MORNING, "--slice", "13:30:05..13:30:07")) == set(findings(cut))


@pytest.mark.parametrize(
    ("period", "rejects"), [("13:30:06..", 2), ("..8:30:06am CT", 2), ("2026-06-09..2026-06-09", 4)]
)
def test_either_end_may_be_open(period, rejects):
    assert sum(each["count"] for each in records("rejects", MORNING, "--slice", period)) == rejects


def test_reading_stops_at_the_end():
    damaged = saved(MORNING.read_bytes()[:-9])
    assert "capture.truncated" not in run("show", damaged, "--slice", "..13:30:01").err
    assert "capture.truncated" in run("show", damaged).err


def test_a_clock_that_steps_back_inside_it_costs_nothing(session):
    session.tap.wait(5 * SECOND)
    session.order()
    session.tap.now -= 2 * SECOND
    session.order()
    assert len(show(session.tap, "--slice", "13:30:04..")) == 2


@pytest.mark.parametrize(
    ("period", "words"), [("14:00..14:01", "runs from 2026-06-09 13:30:00 to 13:30:10"), ("12:00..12:01", "starts at")]
)
def test_an_empty_slice_says_where_the_capture_is(period, words):
    assert words in run("show", MORNING, "--slice", f"2026-06-09 {period}").err


@pytest.mark.parametrize("period", ["13:30", "..", "2026-06-10..2026-06-09", "soon..late"])
def test_bad_slices(period):
    assert run("show", MORNING, "--slice", period).status == 2


def test_other_commands_and_inputs(tap):
    part = ["--slice", "13:30:06..13:30:07"]
    assert (
        "Only the slice was read" in run(MORNING, *part).out
        and "--slice 13:30:06..13:30:07" in run(saved(MORNING.read_bytes(), "m.pcap"), *part).out
    )
    assert "the slice's end" in run("orders", MORNING, *part).out
    assert f"Wrote {len(show(MORNING, *part))} messages" in run("export", MORNING, "-o", "out", *part).err
    assert b"BusinessReject" in spawn("order", "-", "ABC-0005", *part, input=MORNING.read_bytes()).stdout
    build.ilink2(tap)
    assert [each["frame"] for each in show(written(log_lines(tap)), "--slice", "13:30:00.5..13:30:01")] == [5, 6, 7]
