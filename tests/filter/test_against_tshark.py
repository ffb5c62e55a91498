"""The same filter, on the same tag=value capture, picks the same packets in tshark and here."""

import shutil
import subprocess
from pathlib import Path

import pytest

from samples.ilink2 import FixSession
from samples.tap import SECOND, Tap
from tests.commands import SHARED, needs_shared, run
from tests.packets import pcap, timed

pytestmark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")

FILTERS = r"""
fix.MsgType == "D"
fix.MsgType != "D"
fix.MsgType in {"8", "9"}
fix.ClOrdID == "XYZ-0001"
!(fix.ClOrdID == "XYZ-0001")
fix.ClOrdID == fix.OrigClOrdID
fix.ClOrdID != fix.OrigClOrdID
fix.ClOrdID contains "-000" and not fix.Text
fix.ClOrdID matches "^qrs.*1$"
fix.Symbol == "ES" && fix.Side == "2"
fix.Text contains "a\tb"
fix.Text contains "\141\x09"
frame contains "ESM6"
tcp contains "35=A"
tcp.payload contains 33:35:3d:46
frame matches "esm[0-9]"
frame.number in {12..14, 19}
frame.number & 1
frame.number & 3 == 2
frame.time >= "Jun  9, 2026 13:30:01.000000000 UTC"
frame.time_epoch < 1781011801.5
frame.time_relative > 1
frame.time_delta > 0.5
tcp.stream == 1
tcp.stream > 1 || tcp.srcport == 41002
ip.src == 198.51.100.0/24
ip.addr != 192.0.2.21 and tcp.port === 9300 or tcp.dstport != 9300
""".strip().splitlines()


def tshark(path, *arguments):
    command = ["tshark", "-r", path, "-d", "tcp.port==9300,fix", "-T", "fields", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    tap = Tap()
    tap.connect(("192.0.2.9", 5000), ("203.0.113.9", 80))  # other traffic has a stream number too
    one, other = FixSession(tap).log_on(), FixSession(tap, "QRSF01N", 42_000).log_on()
    one.report(one.order(), "0")
    tap.wait(SECOND)
    other.report(other.order(side=2), "0")
    one.send("F", {11: "XYZ-0001", 41: "XYZ-0001"})
    one.answer("3", {45: 3, 58: "a\tb"})
    one.send("F", {11: "XYZ-0002", 41: "XYZ-0001"}, after=SECOND)
    one.answer("9", {11: "XYZ-0002", 41: "XYZ-0001", 102: 2045})
    one.log_off()
    one.connect()
    one.log_on()
    path = tmp_path_factory.mktemp("tshark") / "fix.pcap"
    path.write_bytes(pcap(timed(tap)))
    return path


@pytest.mark.parametrize("text", FILTERS)
@pytest.mark.thinned
def test_filters(capture, text):
    theirs = tshark(capture, "-Y", f"fix && ({text})", "-e", "frame.number")
    assert run("-r", capture, "-T", "fields", "-Y", text, "-e", "frame.number").out == theirs != ""


def test_columns(capture):
    names = "frame.number frame.time_epoch frame.time_relative frame.time_delta tcp.stream ip.addr fix.ClOrdID"
    columns = [word for name in names.split() for word in ("-e", name)]
    assert run("-r", capture, "-T", "fields", *columns).out == tshark(capture, "-Y", "fix", *columns)


@needs_shared
def test_streams_are_numbered_alike_where_ports_are_used_again():
    paths = [
        path for path in sorted(SHARED.glob("cases/*/*.pcap")) if any(word in path.name for word in ("reus", "refus"))
    ]
    for path in paths:
        columns = ["-e", "frame.number", "-e", "tcp.stream"]
        ours = run("-r", path, "--tcp", "-Y", "type != Gap", "-T", "fields", *columns).out
        assert set(ours.splitlines()) <= set(tshark(path, *columns).splitlines()), Path(path).name
    assert paths
