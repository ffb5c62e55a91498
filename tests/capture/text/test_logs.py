"""FIX engine logs go through the same analysis as packets."""

import gzip
import json
import re
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

import ilinkcap
from dissectors.encode import encode_fix
from samples import build
from samples.ilink2 import FixSession, timestamp
from samples.tap import SECOND, Tap
from tests.commands import PROGRAM, alarms, findings, records, run, show, spawn
from tests.drop_copy import DropCopy
from tests.logs import log_lines, payloads, written
from tests.packets import saved

CANCEL = "8=FIX.4.2|9=65|35=F|34=7|52=20260609-13:30:00.001|49=ABC123N|56=CME|57=64|11=C2|10=138|"


@pytest.fixture
def day(tap):
    build.ilink2(tap)
    return tap


def said(messages):
    return [
        (each["type"], each["direction"], each["session"], each["fields"], each["reject"] is None) for each in messages
    ]


def test_a_literal_line():
    result = run("show", written(["engine started", "", CANCEL]), "--format", "jsonl")
    (message,) = result.records
    assert (message["frame"], message["time"], message["src"], message["dst"]) == (
        3,
        "2026-06-09T13:30:00.001000000Z",
        None,
        None,
    )
    assert (message["fields"]["ClOrdID"], message["findings"]) == ("C2", [])
    assert result.err == "1 message, 0 rejects; times are the senders' own.\n"


@pytest.mark.parametrize(
    "separator", ["\x01", "|", "^A", "<SOH>", "\\x01", "\\001", "\\u0001", "\u2401", ";", " | ", " "]
)
def test_separators(day, separator):
    result = run("show", written(log_lines(day, separator=separator)), "--format", "jsonl")
    assert said(result.records) == said(show(day)) and result.err == "15 messages, 4 rejects.\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(day, encoding, newline):
    lines = ["d\xe9but", *log_lines(day, separator="|")]
    messages = show(written(lines, encoding=encoding, newline=newline))
    assert said(messages) == said(show(day)) and [each["frame"] for each in messages] == list(range(2, 17))


@pytest.mark.parametrize(
    ("prefix", "options", "expected"),
    [
        ("20260609-13:30:00.002345678 : ", [], "13:30:00.002345678"),
        ("2026-06-09 13:30:00,250 INFO [main] OUT: ", [], "13:30:00.250000000"),
        ('{"ts":"2026-06-09T08:30:00.25-05:00","msg":"', [], "13:30:00.250000000"),
        ("[2026/06/09 08:30:00.250 CDT] ", [], "13:30:00.250000000"),
        ("2026-06-09 08:30:00.250 ", ["--tz", "America/Chicago"], "13:30:00.250000000"),
        ("2026-06-09 13:30:00.250 ", ["--tz", "America/Chicago"], "13:30:00.250000000"),
        ("Jun  9 13:30:01 host engine[77]: ", [], "13:30:01.000000000"),
        ("6/9/2026 1:30:02.5 PM ", [], "13:30:02.500000000"),
        ("1781011803.000007 ", [], "13:30:03.000007000"),
        ("order 1234567890 > ", [], "13:30:00.001000000"),
    ],
)
def test_the_time_is_the_prefixs_or_else_sending_time(prefix, options, expected):
    assert [each["time"] for each in show(written([prefix + CANCEL]), *options)] == [f"2026-06-09T{expected}Z"]


def local_prefix(zone, form="%Y-%m-%d %H:%M:%S.%f "):
    return lambda at: (datetime.fromtimestamp(at // SECOND, zone) + timedelta(0, 0, at % SECOND // 1000)).strftime(form)


def times(source, *options):
    return [each["time"][:26] for each in show(source, *options)]


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S.%f ", "%H:%M:%S.%f "])
@pytest.mark.parametrize(("place", "zone"), [("America/Chicago", "UTC-05:00"), ("Asia/Kathmandu", "UTC+05:45")])
def test_the_zone_of_local_times_is_inferred_and_named(day, form, place, zone):
    path = written(log_lines(day, local_prefix(ZoneInfo(place), form)))
    assert times(path) == times(path, "--tz", "Asia/Tokyo") == times(day)
    assert (
        f"capture.time_zone: engine.log names no time zone. From line 1 on it is read as {zone}"
        in run("show", path).err
    )
    assert set(findings(path, "--tz", place)) == set(findings(day))


@pytest.mark.parametrize("options", [[], ["--tz", "America/Chicago"]])
@pytest.mark.parametrize("start", ["2026-11-01T06:59:00Z", "2026-03-08T07:59:00Z", "2026-06-10T04:59:00Z"])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S.%f ", "%H:%M:%S.%f "])
def test_local_times_over_midnight_and_a_change_of_the_clocks(start, form, options):
    fix = FixSession(Tap(int(datetime.fromisoformat(start).timestamp()) * SECOND)).log_on()
    for _ in range(5):
        fix.tap.wait(25 * SECOND)
        fix.report(fix.order(), "0")
    path = written(log_lines(fix.tap, local_prefix(ZoneInfo("America/Chicago"), form)))
    assert times(path, *options) == times(fix.tap)


@pytest.mark.parametrize("place", ["UTC", "America/Chicago"])
def test_a_client_that_stamps_local_time_does_not_move_the_log(tap, place):
    fix = FixSession(tap)
    fix.send("A", {52: timestamp(tap.now - 5 * 3600 * SECOND), 108: 30})
    fix.answer("5", {58: "SendingTime accuracy problem"})
    assert times(written(log_lines(tap, local_prefix(ZoneInfo(place))))) == times(tap)


@pytest.mark.parametrize("numbering", ["{}:", "engine.log:{}:"])
def test_a_line_number_from_grep_is_not_the_hour(day, numbering):
    lines = log_lines(day, local_prefix(UTC, "%H:%M:%S.%f "))
    assert times(written([numbering.format(number) + line for number, line in enumerate(lines, 8)])) == times(day)


def test_whole_seconds_give_no_latency(day):
    path = written(log_lines(day, local_prefix(UTC, "%Y-%m-%d %H:%M:%S ")))
    answers = [each for each in show(path) if each["request_frame"]]
    assert len(answers) == 6 and {each["latency_ns"] for each in answers} == {None}
    assert "whole seconds" in run("latency", path).err and "whole seconds" in run(path).out
    assert "0 ns" not in "".join(run(command, path).out for command in ("show", "latency", "overview", "rejects"))


def test_a_message_that_is_logged_twice_keeps_its_request(day):
    rejects = show(written([each for line in log_lines(day) for each in (line, line)]), "--rejects")
    assert [each["request_frame"] for each in rejects] == [11, 11, 15, 15, 19, 19, 23, 23]


@pytest.mark.parametrize("separator", ["|", "^A"])
@pytest.mark.parametrize("indent", ["", "> ", ">>", "    "])
def test_a_line_may_be_wrapped_anywhere(separator, indent):
    line = CANCEL.replace("|", separator)
    result = run(
        "show",
        written([indent + part for at in range(1, len(line)) for part in (line[:at], line[at:])]),
        *("--format", "jsonl"),
    )
    assert said(result.records) == said(show(written([CANCEL]))) * (len(line) - 1) and result.err.count("\n") == 1


def as_csv(text):
    return '7,"' + text.replace('"', '""') + '"'


def as_gson(text):
    return json.dumps({"message": text}).replace("=", "\\u003d").replace("<", "\\u003c")


@pytest.mark.parametrize("separator", ["\x01", "|"])
@pytest.mark.parametrize(
    "escape",
    [json.dumps, as_csv, as_gson, repr, lambda text: json.dumps(as_gson(text)), lambda text: as_csv(json.dumps(text))],
)
def test_escapes(fix, escape, separator):
    fix.report(fix.order(), "8", {103: 2179, 58: 'Price "5" isn\'t < C:\\new, caf\xe9'})
    lines = [escape(line) for line in log_lines(fix.tap, separator=separator)]
    result = run("show", written(lines), "--format", "jsonl")
    assert said(result.records) == said(show(fix.tap)) and result.err == "4 messages, 1 reject.\n"


def test_several_messages_on_a_line_and_one_over_several(fix):
    fix.answer("B", {58: "two\nlines"})
    fix.order()
    first, second, third, fourth = log_lines(fix.tap, lambda at: "")
    messages = show(written([f"13:30:07 {first}{second}", third, fourth]))
    assert [(each["frame"], each["time"][11:19]) for each in messages] == [(1, "13:30:07")] * 2 + [
        (2, "13:30:00"),
        (4, "13:30:00"),
    ]
    assert said(messages) == said(show(fix.tap))


def test_values_that_hold_the_separator_or_other_letters(fix):
    fix.answer("B", {58: "a|b caf\xe9"})
    fix.answer("B", {354: 6, 355: "x\x0155=y"})
    DropCopy(fix.tap).copy({11: "A", 39: 8, 103: 2179})
    result = run("show", written(log_lines(fix.tap, separator="|")), "--format", "jsonl")
    assert said(result.records) == said(show(fix.tap)) and result.err == "7 messages, 1 reject.\n"


def test_what_grep_has_coloured_and_mail_has_wrapped():
    coloured, wrapped = CANCEL.replace("C2", "\x1b[01;31m\x1b[KC2\x1b[m"), [CANCEL[:50], CANCEL[50:]]
    assert (
        show(written([coloured]))[0]["fields"]
        == show(written(wrapped))[0]["fields"]
        == show(written([CANCEL]))[0]["fields"]
    )


def test_a_long_log_keeps_its_line_numbers(fix):
    for _ in range(1500):
        fix.order()
    lines = [each for line in log_lines(fix.tap) for each in ("chatter " * 9, line)]
    path = written(gzip.compress("\r\n".join(["x" * 300_000, *lines]).encode()), "engine.log.gz")
    assert [each["frame"] for each in show(path)] == list(range(3, 3006, 2))


def test_what_the_log_has_altered_is_not_held_against_the_sender(day):
    lines = [line.replace("SYNTHETIC-PASSWORD", "***").replace("ACCT200", "X") for line in log_lines(day)]
    assert set(findings(written(lines))) == set(findings(day)) | {"capture.altered"}
    assert len(show("engine.log")) == 15


def test_a_wrong_checksum_is_found():
    assert "fix.checksum" in findings(written([CANCEL.replace("10=138", "10=139")]))


def test_a_line_that_is_cut_short_is_reported_and_blames_nobody(day):
    lines = log_lines(day)
    lines[2] = lines[2][:90]
    result = run("show", written(lines), "--format", "jsonl")
    assert len(result.records) == 14 and "only the start of a message in line 3" in result.err
    assert alarms("engine.log") <= alarms(day)


def test_secrets_are_masked(day):
    path = written(log_lines(day, separator="|"))
    masked, unmasked = (run("show", path, "-Vx", *options).out for options in ([], ["--show-secrets"]))
    assert "RawData" in masked and "SYNTHETIC" not in masked and "SYNTHETIC" in unmasked


def test_every_command_agrees_with_the_packets(day):
    path = written(log_lines(day))
    assert set(findings(path)) == set(findings(day))
    for command, keys in [
        ("rejects", "code count"),
        ("positions", "net account"),
        ("latency", "type count"),
        ("sessions", "session messages"),
    ]:
        ours, theirs = (
            [[each[key] for key in keys.split()] for each in records(command, source)] for source in (path, day)
        )
        assert ours == theirs != []
    assert "TCP" not in run("positions", path).out
    assert run("audit", path).out == run("audit", saved(day)).out
    assert [each.frame for each in ilinkcap.read(path, "reject")] == [7, 9, 11, 13]


def test_extract_says_that_there_are_no_packets(day):
    result = run("extract", written(log_lines(day)), "-o", "out.pcap")
    assert result.status == 1 and "no packets" in result.err and not Path("out.pcap").exists()


def test_a_filtered_log_blames_nobody(fix):
    for _ in range(3):
        fix.report(fix.order(), "0")
        for _ in range(3):
            fix.send("0", {}, after=30 * SECOND)
            fix.answer("0", {})
    fix.log_off()
    lines = log_lines(fix.tap)
    for dropped in ("35=0", "35=8", "49=CME", "56=CME", "35=A"):
        assert (
            alarms(
                written(
                    [
                        each
                        for each in lines
                        if f"\x01{dropped}\x01" not in each and ("35=A" not in each or dropped != "35=8")
                    ]
                )
            )
            == set()
        )
    assert (
        "with SeqNum 3 to 5"
        in findings(written([each for each in lines if "\x0135=0" not in each]))["capture.left_out"]["summary"]
    )


def test_a_skip_counts_in_a_whole_log_or_if_cme_confirms_it(fix):
    fix.report(fix.order(), "0")
    fix.next_seq += 2
    fix.order()
    assert "seq.gap" in alarms(written(log_lines(fix.tap))) and not alarms(written(log_lines(fix.tap)[2:]))
    fix.answer("2", {7: 3, 16: 0})
    assert "seq.gap" in alarms(written(log_lines(fix.tap)[2:]))


def test_a_message_that_is_logged_twice_reused_no_number(day):
    lines = log_lines(day)
    path = written([each for line in lines for each in (line, f"processing {line}")])
    assert alarms(path) == alarms(day) and [each["count"] for each in records("rejects", path)] == [1] * 4
    assert len(run("show", written(lines[:9], "a.log"), written(lines[5:], "b.log"), "--format", "jsonl").records) == 15


def test_a_log_for_each_direction(fix):
    fix.report(fix.order(), "0")
    lines = log_lines(fix.tap, lambda at: "20260609-13:30:00.002 ")
    result = run("show", written(lines[1::2], "in.log"), written(lines[::2], "out.log"), "--format", "jsonl")
    assert [each["request_frame"] for each in result.records if each["direction"] == "from_cme"] == [1, 2]


def test_a_log_beside_its_packets(day):
    Path("both").mkdir()
    paths = [saved(day, "both/day.pcap"), written(log_lines(day), "both/day.log")]
    found = run("diagnose", *paths, "--format", "jsonl").records
    assert {each["code"] for each in found} == set(findings(day)) | {"capture.overlap"}
    result = run("show", "both", "--format", "jsonl")
    assert len(result.records) == 15 and "name it to read it" in result.err


def test_options_that_need_packets_say_so(day):
    path = written(log_lines(day))
    for options in (["--host", "192.0.2.20"], ["--port", "9300"], ["-Y", "tcp.stream == 0"]):
        assert "no packets" in run("show", path, *options).err


def test_a_pipe_is_answered_before_it_ends():
    with subprocess.Popen(
        [*PROGRAM, "show", "-", "-e", "ClOrdID", "-T", "fields"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdin.write(CANCEL.encode() + b"\n")
        child.stdin.flush()
        assert child.stdout.readline() == b"C2\n"
        child.stdin.close()


def test_follow_reads_a_growing_log(day):
    first, *rest = log_lines(day)
    with subprocess.Popen(
        [*PROGRAM, "show", "--follow", written([first]), "-c", "15"], stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        with open("engine.log", "a") as log:
            log.write("\n".join(rest) + "\n")
        assert len(child.stdout.readlines()) == 15


def test_other_fix_and_a_stream_with_no_lines():
    tap = Tap()
    ends = tap.connect(("192.0.2.1", 1), ("192.0.2.2", 2))
    for number, names in enumerate(["AB", "BA", "AB"]):
        ends[number % 2].send(encode_fix({35: "0", 34: number + 1, 49: names[0], 56: names[1]}.items()))
    messages = show(written(b"".join(payloads(tap))))
    assert [(each["protocol"], each["session"], each["time"]) for each in messages] == [("fix", "A/B", None)] * 3
    assert b"1970" not in spawn("engine.log").stdout + spawn("show", "engine.log").stdout


def test_text_without_messages_is_refused():
    result = run("show", written(["8=FIX is mentioned", "cafe 1234"], "notes.txt"))
    assert (
        result.status == 1 and result.err.startswith("ilinkcap: notes.txt: not a pcap") and result.err.count("\n") == 1
    )


def test_another_venues_fix_is_shown_and_said_not_to_be_analysed(tap):
    ends = tap.connect(("192.0.2.1", 1), ("192.0.2.2", 2))
    for number, body in enumerate([{35: "D", 11: "A"}, {35: 8, 11: "A", 39: 8, 58: "No"}, {35: "D", 11: "B"}]):
        names = {49: "US", 56: "BROKER"} if number != 1 else {49: "BROKER", 56: "US"}
        ends[number % 2].send(encode_fix((body | names).items()))
    log = written(log_lines(tap))
    ends[1].send(b"8=O\x019=0004\x0135=X" * 3)
    for path in (log, saved(tap)):
        assert len(show(path)) == 3 and not alarms(path)
        for command in ("overview", "diagnose", "show", "rejects", "sessions", "orders", "positions", "order"):
            result = run(command, path, *["B"] * (command == "order"))
            said = " ".join((result.out + result.err).split())
            assert "not analysed" in said
            assert not re.search("No fault|o live|No request|iLink fill|iLink stream|CME said|from CME|open when", said)


def test_a_password_masked_at_its_own_length_is_no_wrong_checksum(day):
    lines = [line.replace("SYNTHETIC-PASSWORD", "*" * 18) for line in log_lines(day)]
    assert "******" in lines[0] and set(findings(written(lines))) == set(findings(day))


@pytest.mark.parametrize(
    ("prefix", "sent", "expected"),
    [
        ("00:00:00.100 ", "20260609-23:59:59.900", "2026-06-10T00:00:00.100"),
        ("23:59:59.900 ", "20260610-00:00:00.100", "2026-06-09T23:59:59.900"),
        ("2026-11-01 01:30:00.100 CT ", "20261101-06:30:00.000", "2026-11-01T06:30:00.100"),
        ("2026-11-01 01:30:00.100 CT ", "20261101-07:30:00.000", "2026-11-01T07:30:00.100"),
    ],
    ids=["after midnight", "before midnight", "the repeated hour", "its second time"],
)
def test_sending_time_settles_the_day_and_the_repeated_hour(fix, prefix, sent, expected):
    fix.answer("0", {52: sent})
    assert show(written(log_lines(fix.tap, lambda at: prefix)[-1:]))[0]["time"][:23] == expected


def relogged(tap, skipped=0):
    fix = FixSession(tap).log_on()
    fix.report(fix.order(), "C")
    tap.wait(5 * SECOND)
    fix.connect()
    fix.next_seq += skipped
    return fix


@pytest.mark.parametrize(("skipped", "alarm"), [(0, {"session.disconnected"}), (1, set())])
def test_a_new_logon_is_a_drop_unless_a_logout_may_be_missing(tap, skipped, alarm):
    relogged(tap, skipped).log_on()
    assert alarms(written(log_lines(tap))) == alarm


@pytest.mark.parametrize("answered_first", [True, False])
def test_logons_with_no_reply(tap, answered_first):
    fix = FixSession(tap)
    if answered_first:
        fix.log_on().log_off()
    for _ in range(5):
        fix.send("A", {108: 30}, 30 * SECOND)
    fix.log_on()
    path = written(log_lines(tap))
    assert findings(path)["session.logon_unanswered"]["count"] == 5 and "was not captured" not in run(path).out
    assert alarms(written([each for each in log_lines(tap) if "\x0149=CME" not in each])) == set()
