import random
import shlex
import shutil
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings

from samples.ilink3 import Session
from samples.tap import MS, SECOND, Tap
from tests.commands import RANDOM, SAMPLES, on_terminal, run, show, spawn, uncoloured
from tests.effort import ROUNDS
from tests.packets import saved
from tests.troubled_day import troubled_day

BUSY = SAMPLES / "busy-day.pcap.gz"


def flowing(source, *options):
    return " ".join(run(saved(source), *options).out.split())


def test_the_first_screen_tells_the_busy_day():
    shown = flowing(BUSY)
    facts = [
        "1. 13:31:11 8 sessions were reset within 1.4 ms",
        "S24, S25 and S26 are still down.",
        "All 8 sessions came from 192.0.2.13, while other hosts worked.",
        "CME cancelled 4 orders: Cancelled on disconnect",
        "2. 13:30:48 120 rejects: Stopped by Globex Credit Controls [104]",
        "party ID 2002",
        "73 scattered rejects",
        "3 of 40 down at the end: S24, S25 and S26",
        "2 in doubt",
        "4 left working",
        "S11 is 41 times slower",
        "no gap or clock fault was found",
    ]
    places = [shown.index(each) for each in facts]
    assert places == sorted(places)


@pytest.mark.parametrize(
    "capture", [BUSY, SAMPLES / "dead-path.pcap", SAMPLES / "ilink2.pcap"], ids=lambda path: path.name
)
@pytest.mark.thinned
def test_its_commands_can_be_pasted(capture):
    name = shutil.copy(capture, "it's a day.cap")
    lines = run(name, "--tz", "Asia/Tokyo").out.replace("\\\n", "").splitlines()
    commands = [shlex.split(line)[2:] for line in lines if line.lstrip().startswith("$ ")]
    assert commands
    for command in commands:
        result = run(*command)
        assert result.status == 0 and result.out and "Nothing matches" not in result.err and "Asia/Tokyo" in command


@settings(max_examples=ROUNDS // 6)
@given(RANDOM)
def test_it_never_outgrows_the_screen(rng):
    result = run(saved(troubled_day(rng), "x" * rng.choice([5, 60, 200]) + ".pcap"))
    assert len((result.out + result.err).splitlines()) <= 45 and max(map(len, result.out.splitlines())) <= 80
    assert "\n1. " in result.out and "\nCapture " in result.out and "\x1b" not in result.out


@pytest.mark.parametrize("columns", [60, 80, 160])
def test_on_a_terminal(columns):
    lines = uncoloured(on_terminal(saved(troubled_day(random.Random(1))), columns=columns))
    lines = lines.rpartition("\r")[2].splitlines()  # A slow machine shows its progress first.
    assert len(lines) <= 45 and max(map(len, lines)) <= columns and any("further problem" in line for line in lines)


def test_a_capture_in_the_place_of_a_command(session):
    path = saved(session.tap, "capture")
    assert run(path) == run("overview", path) and run("--tz", "UTC", path).out == run(path).out
    with open(path, "rb") as file:
        assert spawn("-", stdin=file).stdout.startswith(b"standard input: 6 messages")
    assert run("diagnos", path).status == 2 and "diagnos" in run("diagnos", path).err
    assert run("missing.pcap").status == 1


def test_all_clear_needs_a_whole_capture(session):
    session.heartbeats(MS)
    assert "Nothing went wrong" in flowing(session.tap) and "Both directions" in flowing(session.tap)
    del session.tap.segments[-1]
    session.heartbeats(MS)
    result = run(saved(session.tap))
    assert "No fault was found" in result.out and "Both directions" not in result.out and "tcp.gap" in result.err


def test_an_order_that_is_just_on_its_way_is_not_in_doubt(session):
    session.order()
    assert "1 just sent as the capture ends" in flowing(session.tap) and "in doubt" not in flowing(session.tap)
    session.heartbeats(2 * SECOND)
    assert "1 in doubt" in flowing(session.tap)


def test_a_logon_with_no_answer_is_a_session_that_is_down(tap):
    session = Session(tap)
    session.send("Negotiate")
    session.cme.send(flags="A", after=6 * SECOND)
    assert "ABC is down at the end" in flowing(tap)


def test_selection_narrows_every_part():
    shown = flowing(BUSY, "--session", "S03", "--since", "13:31:00")
    assert "(selection)" in shown and "1 session" in shown and "13:31:00 to" in shown
    assert "reset" not in shown and "S11" not in shown and "Credit Controls" in shown


def test_with_no_ilink_it_says_what_there_is():
    tap = Tap()
    tap.connect(("192.0.2.1", 1), ("192.0.2.2", 2))
    assert run(saved(tap)).out == "" and "No iLink messages were found" in run(saved(tap)).err


def test_a_slow_session_is_no_all_clear(session):
    slow = Session(session.tap, "DEF", client="192.0.2.11").log_on()
    for _ in range(6):
        session.accept(session.order())
        slow.accept(slow.order(), after=5 * MS)
    assert "but some round trips were slow" in flowing(session.tap) and "DEF is " in flowing(session.tap)


def test_its_commands_keep_the_selection_and_the_key():
    shown = flowing(BUSY, "--host", "192.0.2.13", "--tz", "America/Chicago").replace("\\ ", "")
    assert shown.count("$ ilinkcap") == shown.count("--host 192.0.2.13") == shown.count("--tz America/Chicago") > 2
    assert "08:31:11" in shown and "13:31" not in shown
    assert "--hmac-key" in flowing(SAMPLES / "bad-signature.pcap", "--hmac-key", SAMPLES / "synthetic-key.txt")


def test_the_peak_is_that_of_one_second_in_every_view():
    peak = max(Counter(each["time"][:19] for each in show(BUSY)).values())
    run("report", BUSY, "-o", "report.html")
    views = [flowing(BUSY), uncoloured(on_terminal(BUSY, columns=160)), Path("report.html").read_text()]
    assert all(f"peak {peak}/s" in each for each in views)
