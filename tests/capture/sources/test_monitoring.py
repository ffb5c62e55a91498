"""Following several files, a recorder that lags, and `diagnose` as a monitor."""

import json
import os
import time
from dataclasses import replace
from pathlib import Path

import pytest

import ilinkcap
from dissectors.ilink3.schema_table import builtin_schema
from ilinkcap.cli.monitor import MOST_REPEATS_A_SECOND, Monitor
from ilinkcap.clock import Clock
from ilinkcap.opening import open_reading
from ilinkcap.origin import Origin
from ilinkcap.reference.instruments import Instruments
from ilinkcap.summaries.analysis import At
from samples.ilink3 import Session
from samples.tap import MS, SECOND, Tap
from tests.capture.sources.test_live import Watcher
from tests.commands import SAMPLES, run
from tests.logs import log_lines, written
from tests.packets import pcap, timed


class Recorder:
    """Writes what a tap has seen so far, less what it holds back."""

    def __init__(self, tap, name):
        self.tap, self.name = tap, name

    def write(self, held_back=0):
        data = pcap(timed(self.tap))
        with open(self.name, "ab") as file:
            file.write(data[file.tell() : len(data) - held_back])
        return self


class Follower:
    """Follows in this process, on a clock that moves only when the reading sleeps."""

    def __init__(self, monkeypatch, path):
        self._now = SECOND
        monkeypatch.setattr(time, "monotonic_ns", lambda: self._now)
        monkeypatch.setattr(time, "monotonic", lambda: self._now / SECOND)
        monkeypatch.setattr(time, "sleep", self._sleep)
        self.reading = open_reading(Origin([path], follow=True), builtin_schema(), Instruments()).reading
        self._batches = self.reading.batches()

    def _sleep(self, seconds):
        self._now += int(seconds * SECOND) + 1

    def wait(self, seconds):
        """Gives the messages that came meanwhile."""
        end, messages = self._now + seconds * SECOND, []
        while self._now < end:
            messages += next(self._batches)
        return messages

    def codes(self):
        return [each.code for each in self.reading.log.findings]


@pytest.fixture
def follow(monkeypatch):
    os.mkdir("dir")
    return lambda path="dir": Follower(monkeypatch, path)


def trade(session, orders=1):
    for _ in range(orders):
        session.accept(session.order())


@pytest.mark.parametrize("path", ["dir", "dir/eth1.pcap"])
def test_every_file_that_grows_is_read(follow, session, path):
    first = Recorder(session.tap, "dir/eth1.pcap").write()
    follower = follow(path)
    seen = follower.wait(1)
    other = Session(Tap(session.tap.now), "DEF").log_on()
    second = Recorder(other.tap, "dir/eth2.pcap")
    for _ in range(5):
        trade(session, 3), trade(other, 2)
        second.write(), first.write()
        seen += follower.wait(1)
    assert [sum(each.session == name for each in seen) for name in ("ABC", "DEF")] == [36, 26]
    assert follower.codes() == []


def test_an_extract_in_the_directory_ends_nothing_and_counts_nothing_twice(follow, session):
    trade(session, 300)
    session.business_reject(session.order(), 104, "")
    trade(session, 3000)
    recorder, follower = Recorder(session.tap, "dir/day.pcap").write(), follow()
    follower.wait(1)
    assert run("extract", "dir/day.pcap", "--rejects", "-o", "dir/rejects.pcap").status == 0
    assert follower.wait(1) == []
    trade(session)
    recorder.write()
    assert len(follower.wait(1)) == 2 and set(follower.codes()) <= {"reject.other", "capture.copies"}


def test_an_old_file_is_still_watched_after_many_others(follow, session):
    recorder, descriptors = Recorder(session.tap, "dir/a.pcap").write(), len(os.listdir("/dev/fd"))
    other = Session(Tap(session.tap.now), "DEF").log_on()
    trade(other, 50)
    for number, packet in enumerate(timed(other.tap)):
        Path(f"dir/b{number}.pcap").write_bytes(pcap([packet]))
    follower = follow()
    assert len(follower.wait(1)) == 112 and len(os.listdir("/dev/fd")) < descriptors + 40
    trade(session)
    recorder.write()
    assert len(follower.wait(1)) == 2


def test_a_log_is_read_on_after_its_rotation(follow, fix):
    fix.order(), fix.order()
    lines = log_lines(fix.tap)
    follower = follow(written(lines[:2]))
    seen = follower.wait(1)
    os.rename("engine.log", "engine.old")
    written(lines[3:])
    with open("engine.old", "a") as old:
        print(lines[2], file=old)
    assert [each.pdu.sequence_number() for each in seen + follower.wait(1)] == [1, 1, 2, 3]


@pytest.mark.parametrize("beside_another", [False, True])
@pytest.mark.parametrize("last", ["logon", "order"])
def test_a_recorder_that_lags_blames_nobody(follow, tap, last, beside_another):
    session = Session(tap)
    session.negotiate() if last == "logon" else trade(session.log_on())
    recorder, follower = Recorder(tap, "dir/a.pcap").write(held_back=20), follow()
    other = Session(Tap(tap.now), "DEF").log_on()
    for _ in range(4):
        follower.wait(7)
        if beside_another:
            other.heartbeats(8 * SECOND)
            Recorder(other.tap, "dir/b.pcap").write()
        follower.wait(1)
    assert follower.codes() == ["capture.lagging"]
    recorder.write()
    assert len(follower.wait(1)) == 1


def test_a_recorder_that_lags_just_after_a_rotation(follow, session):
    session.order()
    Recorder(session.tap, "dir/day1.pcap").write()
    Path("dir/day2.pcap").touch()
    follower = follow()
    follower.wait(30)
    assert follower.codes() == ["capture.lagging"]


def test_a_lag_is_learnt_from_packets_that_come_late(follow, session):
    recorder, follower = Recorder(session.tap, "dir/a.pcap").write(), follow()
    follower.wait(4)
    order = session.order()
    recorder.write()
    follower.wait(8)
    session.accept(order)
    recorder.write()
    assert len(follower.wait(1)) == 1 and follower.codes() == []


def test_a_recorder_that_keeps_up_shows_what_is_unanswered(follow, session):
    session.order()
    Recorder(session.tap, "dir/a.pcap").write()
    follower = follow()
    follower.wait(8)
    assert follower.codes() == ["request.unanswered"]


@pytest.mark.parametrize(("joined_late", "limit"), [(False, 12), (True, 78)])
def test_a_session_that_goes_wholly_silent(follow, session, joined_late, limit):
    trade(session)
    del session.tap.segments[: 9 * joined_late]
    recorder, follower = Recorder(session.tap, "dir/a.pcap").write(), follow()
    for spell in (0, 1):
        follower.wait(limit - 1)
        assert [each.count for each in follower.reading.log.findings if "either" in each.account()] == [1] * spell
        follower.wait(30)
        session.tap.wait((limit + 29) * SECOND)
        trade(session)
        recorder.write()
    first = follower.reading.log.findings[0]
    assert (first.code, first.session, first.count) == ("session.silent", None if joined_late else "ABC", 2)


def test_a_session_that_has_logged_out_is_not_silent(follow, session):
    session.log_off()
    Recorder(session.tap, "dir/a.pcap").write()
    follower = follow()
    follower.wait(100)
    assert follower.codes() == ["session.terminated"]


def test_a_second_reset_and_more_rejects_are_told_before_the_end(session):
    def reject_and_reset(rejects):
        for _ in range(rejects):
            session.business_reject(session.order(), 104, "")
        session.cme.send(flags="R", after=MS)
        session.connect()
        session.establish()
        recorder.write()

    recorder = Recorder(session.tap, "day.pcap")
    reject_and_reset(1)
    with Watcher("diagnose", "day.pcap", "--follow") as watcher:
        counts = {each["code"]: each["count"] for each in watcher.take(2)}
        assert counts == {"reject.other": 1, "tcp.reset": 1}
        reject_and_reset(200)
        while (counts["reject.other"], counts["tcp.reset"]) != (201, 2):
            counts |= {each["code"]: each["count"] for each in watcher.take(1)}


def storm(sessions, seconds, format):
    now = 0.0
    monitor, at = Monitor(format, Clock(None), lambda: now), At(0, 7, SECOND, "frame 7", "7")
    reset = next(each for each in ilinkcap.analyze(SAMPLES / "busy-day.pcap.gz").finding_views if each.label)
    reset = replace(reset, first=at, last=at, headline="The connection was reset")
    for tick in range(seconds * 10):
        now = tick / 10
        records = [replace(reset.record, summary=str(number), count=tick + 1) for number in range(sessions)]
        monitor.look([replace(reset, record=each, number=number) for number, each in enumerate(records)].copy)


def test_repeats_come_at_a_bounded_rate(capsys):
    storm(1, 200, "jsonl")
    counts = [json.loads(line)["count"] for line in capsys.readouterr().out.splitlines()]
    assert counts == [1, 11, 31, 71, 151, 311, 631, 1231, 1831]
    storm(100, 6, "jsonl")
    repeats = [json.loads(line)["summary"] for line in capsys.readouterr().out.splitlines()[100:]]
    assert len(repeats) == len(set(repeats)) == 5 * MOST_REPEATS_A_SECOND


def test_a_repeat_in_words(capsys):
    storm(1, 2, "table")
    assert capsys.readouterr().out.endswith(
        "Again: The connection was reset (10 more times, last in frame 7; 11 in all).\n"
    )
