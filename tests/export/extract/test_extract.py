import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.commands import SAMPLES, run, show, spawn
from tests.packets import saved

MORNING = SAMPLES / "morning.pcap"
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")


def said(messages):
    return [(each["time"], each["type"], each["fields"]) for each in messages]


def tshark(*options):
    return subprocess.run(["tshark", "-T", "fields", *options], capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("name", ["out.pcap", "out.pcapng"])
def test_rejects_come_with_their_requests_and_exact_times(name):
    assert run("extract", MORNING, "-b", "104", "-o", name).status == 0
    assert said(show(name)) == said(show(MORNING, "-Y", "frame in {31, 32, 39, 40}"))
    assert [each["request_frame"] for each in show(name)] == [None, 1, None, 3]


def test_every_packet_of_a_split_or_reordered_message():
    run("extract", SAMPLES / "split.pcap", "--type", "NewOrderSingle", "-o", "out.pcap")
    assert said(show("out.pcap")) == said(show(SAMPLES / "split.pcap", "--type", "NewOrderSingle"))


def test_any_one_message_can_be_extracted_and_read_again(session):
    data = b"".join(session.prepare("NewOrderSingle")[1] for _ in range(6))
    for at in range(0, len(data), 200):
        session.client.send(data[at : at + 200], after=1000)
    for number in range(2, 8):
        run("extract", saved(session.tap), "-Y", f"SeqNum == {number} && template == 514", "-o", "out.pcap")
        assert number in [each["fields"]["SeqNum"] for each in show("out.pcap")]


@pytest.mark.parametrize("protocol", ["session", "fix"])
def test_secrets_are_blanked_also_when_split_and_resent(request, protocol):
    logged_on = request.getfixturevalue(protocol)
    logon = logged_on.tap.segments[3].payload
    logged_on.tap.segments.clear()
    logged_on.connect()
    cut = logon.index(b"SYNTHETIC") + 5
    logged_on.client.send(logon[:cut])
    logged_on.client.seq -= 5
    logged_on.client.send(logon[cut - 5 :], after=1000)
    run("extract", saved(logged_on.tap), "-o", "out.pcapng")
    assert not any(part in Path("out.pcapng").read_bytes() for part in (b"SYNTH", b"ETIC-"))
    assert [each["findings"] for each in show("out.pcapng")] == [[]]
    run("extract", "capture.pcap", "-o", "out.pcapng", "--show-secrets")
    assert said(show("out.pcapng", "--show-secrets")) == said(show("capture.pcap", "--show-secrets"))


def test_the_secret_of_an_unselected_or_unfinished_neighbour_is_blanked(session):
    logon = session.tap.segments[3].payload
    session.client.send(logon + session.prepare("NewOrderSingle")[1] + logon[:70])
    run("extract", saved(session.tap), "--type", "NewOrderSingle", "-o", "out.pcap")
    assert b"SYNTH" not in Path("out.pcap").read_bytes() and show("out.pcap")[-1]["type"] == "NewOrderSingle"


@needs_tshark
def test_tshark_shows_the_comments_and_finds_the_checksums_good():
    run("extract", MORNING, "-o", "out.pcapng")
    lines = tshark(
        "-r", "out.pcapng", "-o", "tcp.check_checksum:TRUE", "-e", "tcp.checksum.status", "-e", "frame.comment"
    )
    assert [line[0] for line in lines.splitlines()] == ["1"] * 42
    assert "Stopped by Globex Credit Controls [104]" in lines and "What to do:" in lines
    assert tshark("-r", "out.pcapng", "-c", "1", "-e", "frame.time_epoch") == "1781011800.000185000\n"


def test_an_input_is_never_overwritten():
    shutil.copy(MORNING, "in.pcap")
    os.symlink("in.pcap", "link.pcap")
    assert [run("extract", "in.pcap", "-o", name).status for name in ("./in.pcap", "link.pcap")] == [1, 1]
    assert Path("in.pcap").read_bytes() == MORNING.read_bytes()


def test_a_failed_write_leaves_the_old_file():
    import resource

    Path("out.pcap").write_text("old")
    done = spawn(
        "extract", MORNING, "-o", "out.pcap", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))
    )
    assert (done.returncode, done.stderr) == (1, b"ilinkcap: out.pcap: file too large\n")
    assert (os.listdir(), Path("out.pcap").read_text()) == (["out.pcap"], "old")
