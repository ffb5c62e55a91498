"""The order of a log's lines is not taken for the order of events."""

import random
import subprocess

import pytest
from hypothesis import given

from ilinkcap.capture.io.spilling_sort import SpillingSort
from samples.ilink2 import FixSession, timestamp
from samples.tap import MS, SECOND, Tap
from tests.commands import PROGRAM, RANDOM, alarms, findings, records, run, show
from tests.effort import STRIDE
from tests.logs import log_lines, quickfix_prefix, written

PREFIXES = {
    "microseconds": quickfix_prefix,
    "milliseconds": lambda at: f"{timestamp(at)} ",
    "seconds": lambda at: f"{timestamp(at)[:-4]} ",
    "none": lambda at: "",
}


def trading(tap):
    """Of seven orders, only the last stays live."""
    fix = FixSession(tap).log_on()
    for number in range(7):
        tap.wait(300 * MS)
        order = fix.order()
        fix.report(order, "0", {151: 5})
        if number < 6:
            fix.report(order, "2", {14: 5, 151: 0, 31: 532125, 32: 5})
    return fix


def from_cme(lines, wanted=True):
    return [line for line in lines if ("\x0149=CME" in line) == wanted]


DISORDERS = {
    "newest first": lambda lines: lines[::-1],
    "rotated files": lambda lines: lines[15:] + lines[7:15] + lines[:7],
    "the client's and then CME's": lambda lines: from_cme(lines, False) + from_cme(lines),
    "CME's and then the client's": lambda lines: from_cme(lines) + from_cme(lines, False),
}


def assert_in_order(path, tap):
    assert [each["fields"] for each in show(path)] == [each["fields"] for each in show(tap)]
    assert [(each["cl_ord_id"], each["state"]) for each in records("orders", path)] == [("XYZ-0007", "working")]


@pytest.mark.parametrize("prefix", PREFIXES)
@pytest.mark.parametrize("disorder", DISORDERS)
def test_lines_out_of_order(tap, prefix, disorder):
    trading(tap)
    path = written(DISORDERS[disorder](log_lines(tap, PREFIXES[prefix])))
    assert_in_order(path, tap)
    assert list(findings(path)) == ["capture.reordered"] and "Not judged: what could not" not in run(path).out


@pytest.mark.parametrize("keeps_times", [True, False], ids=["with their times", "timed as they are written"])
@pytest.mark.parametrize("prefix", PREFIXES)
def test_any_two_neighbours_swapped_by_threads(tap, prefix, keeps_times):
    trading(tap)
    parts = [line.partition("8=FIX") for line in log_lines(tap, PREFIXES[prefix])]
    for at in range(0, len(parts) - 1, STRIDE - 1 or 1):
        order = [*range(at), at + 1, at, *range(at + 2, len(parts))]
        lines = [parts[old if keeps_times else new][0] + "".join(parts[old][1:]) for new, old in enumerate(order)]
        assert not alarms(written(lines))
        assert [each["cl_ord_id"] for each in records("orders", "engine.log")] == ["XYZ-0007"]


@given(shuffler=RANDOM)
def test_any_order_of_timed_lines(shuffler):
    lines = log_lines(tap := trading(Tap()).tap)
    shuffler.shuffle(lines)
    messages = show(written(lines))
    assert [lines[each["frame"] - 1] for each in messages] == log_lines(tap)


def test_a_clock_that_steps_back_reorders_nothing(tap):
    trading(tap)
    step_at = tap.segments[14].time
    path = written(log_lines(tap, lambda at: quickfix_prefix(at - 3 * SECOND * (at >= step_at))))
    assert_in_order(path, tap)
    assert list(findings(path)) == ["capture.clock"]


@pytest.mark.parametrize("lead", [-40 * SECOND, -5 * MS, 5 * MS, 40 * SECOND])
def test_senders_whose_clocks_differ_reorder_nothing(fix, lead):
    for _ in range(3):
        orders = [fix.order(), fix.order()]
        for order in orders:
            fix.report(order, "0", {52: timestamp(fix.tap.now + lead)})
    assert [each["frame"] for each in show(written(log_lines(fix.tap, PREFIXES["none"])))] == list(range(1, 15))


def test_a_number_that_was_really_used_again_is_still_found(fix):
    fix.order(), fix.order()
    fix.next_seq -= 2
    fix.order()
    assert "seq.too_low" in alarms(written(log_lines(fix.tap))) & alarms(written(log_lines(fix.tap)[::-1]))


def test_rows_that_do_not_fit_in_memory():
    rows = [(number, bytes(number % 50)) for number in range(5000)]
    sort = SpillingSort(most_held=700)
    for row in random.Random(1).sample(rows, len(rows)):
        sort.add(row, 1)
    assert list(sort.in_order()) == rows


def test_a_watched_pipe_says_when_lines_came_too_late(fix):
    fix.tap.wait(10 * SECOND)
    fix.order()
    *earlier, last = log_lines(fix.tap)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*PROGRAM, "show", "-", "--format", "jsonl"], text=True, **pipes) as child:
        print(last, file=child.stdin, flush=True)
        assert "NewOrderSingle" in child.stdout.readline()
        assert "came after later ones had been analysed" in child.communicate("\n".join(earlier))[1]


def test_the_report_finds_its_rows_in_a_log_that_runs_backwards(tap):
    fix = trading(tap)
    fix.report(fix.order(), "8", {103: 2179, 58: "Outside the bands"})
    for _ in range(30):
        fix.answer("0", {})
    pages = [run("report", written(lines), "-o", "-").out for lines in (log_lines(tap), log_lines(tap)[::-1])]
    assert pages[0].count("XYZ-000") == pages[1].count("XYZ-000") > 3
