import json
import re
import subprocess

import pytest

from tests.commands import PROGRAM, SAMPLES, on_terminal, run, show, spawn, uncoloured
from tests.packets import saved

MORNING = SAMPLES / "morning.pcap"
HOSTILE = "=cmd|[bold red]x[/] \x1b[2J\x9b\x07\n:smile:"
VIEWS = ["show", "show -V", "show -x", "show -e Text,ClOrdID", "show --format csv", "rejects", "diagnose", "audit"]


def test_a_pipe_gets_one_whole_line_for_each_message():
    lines = run("show", MORNING).out.splitlines()
    assert len(lines) == 1 + 42 and lines[13].endswith("Buy 5 × #42140878 @ 532125 Limit Day")
    assert "Low Band 530925'\" | Request in frame 25: NewOrderSingle ABC-0004" in lines[20]


@pytest.mark.parametrize("columns", [80, 160])
@pytest.mark.parametrize("command", ["show", "show -Vx --rejects", "rejects", "diagnose", "sessions", "latency"])
@pytest.mark.thinned
def test_terminal_output_fits_and_has_colour(columns, command):
    shown = on_terminal(*command.split(), MORNING, columns=columns)
    assert "\x1b[" in shown and max(map(len, uncoloured(shown).splitlines())) <= columns


def test_a_narrow_terminal_loses_nothing_of_a_reject():
    shown = on_terminal("show", MORNING, "--reason", "2179")
    assert "\x1b[1;31m" in shown
    assert "Order price is outside bands 'Ask of 5322 violates Low Band 530925'" in " ".join(uncoloured(shown).split())


def colours(shown):
    """The parameters of its escapes that set a colour, and not just bold or dim."""
    used = {int(each) for escape in re.findall(r"\x1b\[([0-9;]+)m", shown) for each in escape.split(";")}
    return {each for each in used if each >= 30}


def test_no_color():
    shown = on_terminal("show", MORNING, NO_COLOR="1")
    assert "Credit Controls" in shown and colours(shown) == set() and colours(on_terminal("show", MORNING))


def test_the_tree_goes_from_packets_to_fields():
    tree = run("show", SAMPLES / "split.pcap", "-Vx", "-Y", "frame == 23").out
    for words in ["frame 22 at", "bytes 12 to 143", "TemplateID: 514", "Side (54): 1 (Buy)", "0000  90 00 fe ca"]:
        assert words in tree


@pytest.mark.parametrize("view", [*VIEWS, "show --format jsonl", "order"])
def test_captured_text_stays_text(session, view):
    session.answer("ExecutionReportReject", session.order(ClOrdID="@SUM(1)\x1b[m"), Text=HOSTILE, OrdRejReason=1)
    command, *options = view.split()
    result = run(command, saved(session.tap), *options, *(["@SUM(1)\x1b[m"] if view == "order" else []))
    assert "SUM(1)" in result.out or "[bold red]x[/]" in result.out
    assert not set(result.out + result.err) & set("\x1b\x9b\x07")


def test_captured_text_cannot_drive_a_terminal(session):
    session.business_reject(session.order(), 0, HOSTILE)
    for options in (["show"], ["show", "-V"], ["diagnose"]):
        shown = on_terminal(*options, saved(session.tap), columns=200)
        assert r"[bold red]x[/] \x1b[2J\x9b\x07\n:smile:" in " ".join(uncoloured(shown).split())


def test_csv_guards_formulas_and_keeps_negative_numbers(session):
    session.answer("ExecutionReportReject", session.order(price="-1.5", ClOrdID="-2+3"), Text='=A1,"x"')
    rows = run("show", saved(session.tap), "--rejects", "--format", "csv", "-e", "Price,ClOrdID", "-e", "58").rows
    assert rows == [{"Price": "-1.5", "ClOrdID": "'-2+3", "58": '\'=A1,"x"'}]


def test_a_group_is_one_cell():
    rows = run("show", MORNING, "--type", "518", "--format", "csv", "-e", "frame,PartyDetailID").rows
    assert rows == [{"frame": frame, "PartyDetailID": "F01,ACCT100"} for frame in ("8", "17")]


@pytest.mark.parametrize("capture", [MORNING, SAMPLES / "ilink2.pcap"])
@pytest.mark.parametrize("options", ["-V", "-x", "--format jsonl", "-e AccessKeyID,RawData"])
def test_secrets_are_masked_unless_asked_for(capture, options):
    def leaks(*more):
        text = run("show", capture, "-c", "1", *options.split(), *more).out
        return any(part in text for part in ("SYNTH", "HETIC", "53 59 4e", "45 54 49 43"))

    assert not leaks() and leaks("--show-secrets")


def test_a_record_has_the_fixed_keys():
    keys = """file frames frame time src dst direction protocol type template version session symbol fields labels
        reject request_frame latency_ns delay findings"""
    assert all(each.keys() >= set(keys.split()) for each in show(MORNING) + show(SAMPLES / "ilink2.pcap"))


def test_head_ends_it_quietly(session):
    data = session.prepare("NewOrderSingle")[1]
    for _ in range(20):
        session.client.send(data * 400)
    arguments = [*PROGRAM, "show", saved(session.tap)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"Frame" in process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_full_disk_is_one_line():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*PROGRAM, "show", MORNING], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"ilinkcap: cannot write the output: no space left on device\n")


def test_a_file_name_that_is_not_unicode(session):
    done = spawn("show", saved(session.tap, "caf\udce9.pcap"), "--format", "jsonl", "-c", "1")
    assert json.loads(done.stdout)["file"] == "caf\udce9.pcap"
