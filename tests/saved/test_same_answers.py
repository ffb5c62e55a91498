"""With or without a saved analysis, and whichever command has saved it, the answer is the same."""

import random
from pathlib import Path

import pytest

import ilinkcap
from ilinkcap.filter.keys import KEYS
from ilinkcap.saved import rejects
from ilinkcap.summaries import groups
from samples.ilink2 import FixSession
from samples.ilink3 import ES, Session
from samples.tap import MS, Tap
from tests.commands import SAMPLES, SHARED, needs_interpreter, on_terminal, records, run, uncoloured
from tests.effort import ROUNDS
from tests.packets import saved
from tests.scenarios import SCENARIOS, played
from tests.troubled_day import troubled_day

USED = "A saved analysis was used"
SUMMARIES = ["overview", "diagnose", "rejects", "sessions", "orders", "positions", "latency"]
FILES = [*SAMPLES.glob("*.pcap*"), *SHARED.glob("cases/*/*.pcap"), *SHARED.glob("cases/*/*.log")]
CAPTURES = {name: script for name, (script, _) in SCENARIOS.items()}
CAPTURES |= {f"{each.parent.name}/{each.name}": each for each in sorted(FILES) if each.stat().st_size < 400_000}
COLUMNS = ",".join(each.name for each in KEYS if not each.extras)


def check(*arguments):
    """Tells whether the saved analysis gave the answer."""
    found, wanted = run(*arguments), run(*arguments, "--no-cache")
    assert (found.status, found.out) == (wanted.status, wanted.out), arguments
    if "-c" not in arguments:
        assert [each for each in found.err.splitlines() if USED not in each] == wanted.err.splitlines(), arguments
    return USED in found.err


def question(rng, path, names, codes):
    selection = [
        *rng.choice([[], [], ["--session", rng.choice(names)], ["--session", ",".join(rng.choices(names, k=2))]]),
        *rng.choice([[], [], [], ["--rejects"], ["--reason", rng.choice(codes)], ["-b", rng.choice(codes)]]),
        *rng.choice([[]] * 8 + [["-Y", "Side == Buy"], ["--type", "8"], ["--since", "13:30:01"], ["-c", "2"]]),
    ]
    command = rng.choice([*SUMMARIES, "show", "show"])
    forms = [[], ["--format", "jsonl"], ["--format", "csv"]]
    forms += {
        "show": [["-V", "-x"], ["-e", f"{COLUMNS},request.HMACSignature,request.CheckSum"], ["-B", "1"]],
        "diagnose": [["--all"], ["--severity", "error", "--fail-on", "warning"]],
        "rejects": [["--by", "session"]],
        "latency": [["--by", "instrument"]],
        "orders": [["--all"]],
    }.get(command, [])
    return [command, path, *selection, *["--rejects"] * (command == "show"), *rng.choice(forms)]


def ask_at_random(path, seed, count):
    rng = random.Random(seed)
    names = [each["session"] for each in records("sessions", path, "--no-cache") if each["session"]] + ["abc", "NOP"]
    codes = [str(each["code"] or 0) for each in records("rejects", path, "--no-cache")] + ["throttle", "77"]
    for _ in range(count):
        check(*question(rng, path, names, codes))
    check("sessions", path)
    assert check("overview", path)


@pytest.mark.thinned
@pytest.mark.parametrize("name", list(CAPTURES)[:: 1 if ROUNDS > 20 else 3])
def test_any_question_on_any_capture(name):
    source = CAPTURES[name]
    path = str(source) if isinstance(source, Path) else saved(played(source))
    if run("sessions", path, "--no-cache").status == 0:
        ask_at_random(path, name, 4)


@pytest.mark.parametrize("seed", range(max(ROUNDS // 20, 1)))
def test_any_question_on_a_troubled_day(seed):
    ask_at_random(saved(troubled_day(random.Random(seed), sessions=5, steps=60)), seed, 20)


@pytest.fixture
def desk():
    tap = Tap()
    first, second, fix = Session(tap).log_on(), Session(tap, "DEF").log_on(), FixSession(tap).log_on()
    for session in (first, second, first):
        session.business_reject(session.order(), 8, "Throttled")
        session.fill(session.accept(session.order()), 2, 3)
    second.business_reject(second.order(), 1, "Unknown")
    fix.report(fix.order(), "0")
    return saved(tap)


@pytest.mark.parametrize("first", [["sessions", "--session", "DEF"], ["show", "-b", "8"], ["latency", "-Y", "reject"]])
def test_one_reading_answers_every_command_by_session_or_reason(desk, first):
    assert not check(first[0], desk, *first[1:])
    selections = [[], ["--session", "abc"], ["--session", "XYZF01N"], ["--reason", "8"], ["-b", "throttle"]]
    for selection in selections:
        for command in SUMMARIES:
            assert check(command, desk, *selection), (command, selection)
        assert check("show", desk, "--rejects", *selection)
    assert check("rejects", desk, "--session", "DEF", "--reason", "1")
    assert check("diagnose", desk, "--severity", "error")


def test_a_further_selection_is_read_once_and_takes_nothing_away(desk):
    check("overview", desk)
    assert [check(command, desk, "--session", "ABC,DEF") for command in ("orders", "latency")] == [False, True]
    assert check("show", desk, "--rejects") and check("rejects", desk, "--session", "DEF")


@pytest.mark.parametrize(
    "asked",
    [
        ["orders", "--at", "13:30:01"],
        ["orders", "--all"],
        ["rejects", "-Y", "Side == Buy"],
        ["rejects", "--by", "session"],
        ["sessions", "--slice", "13:30..13:31"],
        ["show", "--rejects", "--tcp"],
        ["show", "--rejects", "--show-secrets"],
        ["show", "--rejects", "-e", "tcp.stream"],
        ["show"],
    ],
)
def test_what_it_cannot_answer_is_read(desk, asked):
    check("overview", desk)
    assert not check(asked[0], desk, *asked[1:]) and not check(asked[0], desk, *asked[1:])
    assert check("overview", desk)


def test_the_commands_that_the_overview_names_need_no_reading():
    path = str(SAMPLES / "busy-day.pcap.gz")
    named = [
        line.split()[2:] for line in run("overview", path).out.replace("\\\n", "").splitlines() if "$ ilinkcap" in line
    ]
    assert len(named) >= 3
    assert all(USED in run(*each).err for each in named)


def test_the_api_shares_the_saved_analysis_and_repeats_its_warnings(desk, cache, monkeypatch):
    Path(desk).write_bytes(Path(desk).read_bytes()[:-9])
    with pytest.warns(ilinkcap.CaptureWarning, match="capture.truncated"):
        read = ilinkcap.analyze(desk)
    assert check("positions", desk)
    monkeypatch.setattr("ilinkcap.api.open_reading", None)
    with pytest.warns(ilinkcap.CaptureWarning, match="capture.truncated"):
        assert ilinkcap.analyze(desk) == read
    assert read.orders and read.positions and read.rejects


@pytest.mark.parametrize("sample", ["ilink2.pcap", "kill-switch.pcap", "dead-path.pcap"])
def test_the_report_is_the_same(sample):
    outcomes = [run("report", SAMPLES / sample, "-o", f"{number}.html") for number in range(2)]
    assert [USED in each.err for each in outcomes] == [False, True]
    assert Path("0.html").read_text() == Path("1.html").read_text()


def test_rejects_keep_the_names_that_were_known_when_they_came(tap):
    session, fix = Session(tap).log_on(), FixSession(tap).log_on()
    for step in range(2):
        session.business_reject(session.order(), 8, "Throttled")
        for _ in range(150):
            session.heartbeats(MS)
        if not step:
            fix.report(fix.order(), "0", {48: ES, 107: "LEARNT"})
    check("overview", path := saved(tap))
    assert check("show", path, "-b", "8")
    assert ["LEARNT" in line for line in run("show", path, "-b", "8").out.splitlines()[1:]] == [False, True]


def test_instrument_definitions_are_not_read_again(desk, monkeypatch):
    options = ["--secdef", SAMPLES / "secdef.dat", "--display-prices"]
    wanted = run("show", desk, "--rejects", *options).out
    monkeypatch.setattr("ilinkcap.cli.job.load_definitions", None)
    assert run("show", desk, "--rejects", *options).out == wanted and "ESM6 @ 5321.25*" in wanted


def test_past_the_limit_the_rejects_are_read_and_the_rest_is_not(desk, monkeypatch):
    monkeypatch.setattr(rejects, "MOST_REJECTS", 3)
    check("overview", desk)
    assert not check("show", desk, "--rejects") and check("rejects", desk, "--reason", "8")


@needs_interpreter
def test_with_too_many_groups_only_the_whole_is_saved(desk, monkeypatch):
    wanted = [run(command, desk, "--session", "XYZ", "--no-cache").out for command in SUMMARIES]
    monkeypatch.setattr(groups, "MOST_GROUPS", 2)
    check("overview", desk)
    assert check("rejects", desk, "--no-cache") is False and check("sessions", desk)
    assert [run(command, desk, "--session", "XYZ").out for command in SUMMARIES] == wanted


def test_on_a_terminal_with_a_capture_that_is_really_large(tap, cache):
    first = Session(tap).log_on()
    first.business_reject(first.order(), 8, "Throttled")
    for _ in range(150):
        first.heartbeats(MS)
    second = Session(tap, "DEF").log_on()
    second.business_reject(second.order(), 8, "Throttled")
    client, _ = tap.connect(("192.0.2.9", 5000), ("198.51.100.9", 80))
    for _ in range(140):
        client.send(b"x" * 60_000)
    path = saved(tap)
    read, again = (uncoloured(on_terminal("show", path, "--rejects")).rpartition("\r")[2] for _ in range(2))
    assert again == f"{read}{USED}; --no-cache reads the capture again.\n"
