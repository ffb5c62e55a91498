import pytest

from ilinkcap.cli import completion
from tests.commands import SAMPLES, findings, records, run, show

MORNING = SAMPLES / "morning.pcap"


def frames(*options):
    return [each["frame"] for each in show(MORNING, *options)]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--rejects", [26, 32, 34, 40]),
        ("-b 104", [32, 40]),
        ("-b 104,115", [32, 34, 40]),
        ("-b credit -b 115", [32, 34, 40]),
        ("-b 2179", []),
        ("--reason 2179", [26]),
        ("--reason bands,enum", [26, 34]),
        ("--rejects --session abc", [26, 34]),
        ("--type Negotiate,503", [4, 6, 13, 15]),
        ("--type j -c 2", [32, 34]),
        ("--rejects --host 198.51.100.84", [32, 40]),
        ("--rejects --port 40199", [26, 34]),
        ("--rejects --until 13:30:05.137086638", [26, 32]),
    ],
)
def test_options(options, expected):
    assert frames(*options.split()) == expected


@pytest.mark.parametrize(
    "since",
    [
        ["2026-06-09T13:30:06Z"],
        ["2026-06-09 08:30:06-05:00"],
        ["20260609-13:30:06.000"],
        ["13:30:06"],
        ["1781011806"],
        ["1781011805.9"],
        ["1781011806000"],
        ["1781011806000000000"],
        ["08:30:06", "--tz", "America/Chicago"],
        ["2026-06-09 08:30:06", "--tz", "America/Chicago"],
    ],
)
def test_times_as_people_paste_them(since):
    assert frames("--rejects", "--since", *since) == [34, 40]


def test_a_zone_applies_to_display_and_not_to_records():
    assert "2026-06-09T08:30:00.000185000-05:00" in run("show", MORNING, "--tz", "America/Chicago").out
    assert show(MORNING, "--tz", "America/Chicago") == show(MORNING)


def test_context_comes_from_the_same_connection():
    assert frames("-b", "115", "-B", "2", "-A", "3") == [26, 33, 34, 35, 36, 41]
    assert run("show", MORNING, "-b", "104", "-B", "1").out.count("\n--\n") == 1


def test_selection_does_not_change_the_analysis():
    assert show(MORNING, "--since", "13:30:06.0372", "-c", "1") == [
        each for each in show(MORNING) if each["frame"] == 34
    ]
    assert {each["session"] for each in records("diagnose", MORNING, "--session", "DEF")} == {"DEF"}
    assert "seq.advanced_after_null_ref" in findings(SAMPLES / "not-applied.pcap", "--type", "NotApplied")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-b throtle", "Did you mean throttle"),
        ("-b bands", "use --reason"),
        ("--type Heartbet", "Heartbeat"),
        ("--host gateway", "IP addresses"),
        ("--port 70000", "65535"),
        ("--since 25:00", "not a valid time"),
        ("--tz Chicago", "America/Chicago"),
        ("-e Prise", "Price"),
        ("-V --format csv", "do not combine"),
        ("--display-prices", "needs --secdef"),
    ],
)
def test_bad_usage(options, words):
    result = run("show", MORNING, *options.split())
    assert (result.status, result.out) == (2, "") and words in result.err


def test_when_nothing_matches_it_says_what_there_is():
    result = run("show", MORNING, "-b", "8")
    assert (result.status, result.out) == (0, "")
    assert "Nothing matches" in result.err and "2 Stopped by Globex Credit Controls [104]" in result.err


def test_completion():
    assert completion.fields("reject && OrdRej") == ["reject && OrdRejReason"]
    assert completion.types("NewOrderS") == ["NewOrderSingle"]
    assert completion.business_reasons("8,thro") == ["8,throttle"]
