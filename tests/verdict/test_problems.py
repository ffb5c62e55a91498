import random
import shutil

import pytest

from ilinkcap.model.finding import Finding
from ilinkcap.model.place import Place, Source
from ilinkcap.rules.rejects.other_rejects import OTHER_REJECT
from ilinkcap.verdict.bursts import burst_of
from samples.ilink3 import Session
from samples.tap import MS, SECOND
from tests.commands import SAMPLES, records, run
from tests.packets import saved

BUSY = SAMPLES / "busy-day.pcap.gz"
HOUR = 3600 * SECOND


def desk(tap, count):
    return [Session(tap, f"S{number:02}", client=f"192.0.2.{number + 1}").log_on() for number in range(count)]


def told(source, *options):
    return run("diagnose", saved(source), *options).out


def headlines(source, *options):
    return [line.partition(": ")[2] for line in told(source, *options).splitlines() if line.startswith("Problem")]


def test_the_busy_day_is_two_problems_and_a_table():
    text = told(BUSY)
    assert headlines(BUSY) == [
        "8 sessions were reset within 1.4 ms",
        "120 rejects: Stopped by Globex Credit Controls [104]",
    ]
    assert "73 scattered rejects, for 4 reasons" in text and len(text.splitlines()) < 55


def test_records_and_all_stay_complete():
    found = records("diagnose", BUSY)
    assert sum(each["count"] for each in found if each["code"] == "reject.other") == 193
    assert {each["problem"] for each in found if each["code"] == "tcp.reset"} == {1}
    everything = told(BUSY, "--all")
    assert all(each["summary"] in everything for each in found)
    assert everything.count("Incident ") == len({each["incident"] for each in found})


def test_severity_keeps_whole_incidents_and_never_gives_an_all_clear():
    codes = {each["code"] for each in records("diagnose", BUSY, "--severity", "error")}
    assert "order.left_working" in codes and "reject.other" not in codes
    result = run("diagnose", SAMPLES / "morning.pcap", "--severity", "error", "--fail-on", "warning")
    assert result.status == 3 and result.out.startswith("No incident reaches error.")


def test_a_mass_disconnect_comes_only_with_its_own_sessions():
    assert "mass_disconnect" in told(BUSY, "--session", "S25") and "mass_disconnect" not in told(
        BUSY, "--session", "S03"
    )


def test_different_endings_are_not_told_as_one(tap):
    for session, code in zip(desk(tap, 4), (9, 20, 9, 13), strict=True):
        for _ in range(2):
            session.heartbeats(600 * MS)
        session.answer("Terminate", ErrorCodes=code)
    assert [each[-4:].strip() for each in headlines(tap)] == ["[9]", "[20]", "[13]"]
    assert "2 sessions: S00 and S02" in told(tap)


def test_single_drops_do_not_bury_the_largest_reject(tap):
    sessions = desk(tap, 7)
    for _ in range(30):
        sessions[6].business_reject(sessions[6].order(), 104, "")
    for session, code in zip(sessions, (5, 9, 11, 13, 14, 15), strict=False):
        session.answer("Terminate", after=1100 * MS, ErrorCodes=code)
    assert headlines(tap)[2].startswith("30 rejects")


def test_a_refused_cancel_is_never_folded_into_the_table(tap):
    sessions = desk(tap, 12)
    for session in sessions * 2:
        session.business_reject(session.order(), 104, "")
    cancel = sessions[0].amend("OrderCancelRequest", sessions[0].accept(sessions[0].order()))
    sessions[0].answer("OrderCancelReject", cancel, CxlRejReason=1003)
    sessions[1].business_reject(sessions[1].order(), 6, "")
    assert "is still live" in told(tap) and "1 scattered reject, for 1 reason" in told(tap)


def test_a_burst_is_dated_from_its_own_start(tap):
    first, second = desk(tap, 2)
    for step in range(60):
        for session in (first, second):
            request = session.order(TimeInForce="FillAndKill", after=500 * MS)
            if step in (1, 17):
                session.business_reject(request, 104, "")
            else:
                session.answer("ExecutionReportElimination", request, OrderID=step)
    for _ in range(50):
        second.business_reject(second.order(after=5 * MS), 104, "")
    assert "warning, 2026-06-09 13:31:00 UTC" in told(tap) and "50 of the 54 came in the" in told(tap)
    assert "mostly on S01" in told(tap) and "1. 13:31:00  54 rejects" in run(saved(tap)).out


def repeated(times):
    first, *rest = [Place(Source("x"), frame, time) for frame, time in enumerate(sorted(times), 1)]
    finding = Finding(OTHER_REJECT, first, "")
    for place in rest:
        finding.repeat(place)
    return finding


def test_steady_repeats_make_no_burst():
    for seed in range(200):
        rng = random.Random(seed)
        findings = [repeated(rng.sample(range(HOUR), rng.choice([3, 12, 300]))) for _ in range(rng.choice([1, 5]))]
        assert burst_of(findings, HOUR) is None, seed


def test_a_burst_among_steady_repeats_is_found_to_the_second():
    for seed in range(100):
        rng = random.Random(seed)
        start, length = rng.randrange(HOUR - 60 * SECOND), rng.choice([MS, SECOND, 5 * SECOND])
        burst = [start + each for each in rng.sample(range(length), 400)]
        found = burst_of([repeated(burst + rng.sample(range(HOUR), rng.choice([0, 5, 100])))], HOUR)
        assert abs(found.first.time - start) < SECOND and 396 <= found.count <= 402, seed


@pytest.mark.parametrize(
    ("name", "first_line"), [("README", "Nothing went wrong"), ("ring.pcap2", "Problem 1: A file")]
)
def test_a_stray_file_is_a_footnote_and_a_broken_capture_is_not(session, tmp_path, name, first_line):
    saved(session.tap)
    (tmp_path / name).write_text("Captured on the second floor, while the rack was being moved.")
    assert told(tmp_path).startswith(first_line) and name in told(tmp_path)
    shutil.copy(SAMPLES / "dropped.pcap", tmp_path / "capture.pcap")
    assert headlines(tmp_path)[0].startswith("CME ended the session")


def test_warnings_of_one_kind_are_folded(tap):
    for session in desk(tap, 9):
        session.heartbeats(MS)
        del tap.segments[-2]
        session.heartbeats(MS)
    said = run("rejects", saved(tap)).err
    assert said.count("tcp.gap: ") == 6 and "tcp.gap: 4 more" in said


def test_a_few_findings_of_one_session_are_each_told(session):
    for party in (7001, 7002, 7003):
        session.business_reject(session.order(PartyDetailsListReqID=party), 1, "")
    assert len(headlines(session.tap)) == 1 and all(f"ID {each}" in told(session.tap) for each in (7001, 7002, 7003))
