"""Each finding's full text is kept in snapshots/, so that a change of wording shows in the diff.

`make snapshots` writes them anew.
"""

import os
from pathlib import Path

import pytest

from ilinkcap.rules.catalogue import FINDING_TYPES
from samples.ilink2 import FixSession
from samples.tap import SECOND, Tap
from tests.commands import SAMPLES, run
from tests.logs import log_lines, quickfix_prefix, written
from tests.packets import block, ethernet, interface, ipv4, packet_block, pcap, saved, section, timed
from tests.rules.test_each_finding import SCRIPTS
from tests.scenarios import SCENARIOS, fix_trade, played

SNAPSHOTS = Path(__file__).with_name("snapshots")
NEED_LIVE_INPUT_OR_A_FLOOD = {"capture.lagging", "capture.link_down", "limit.reached"}


def quiet():
    return played(lambda session: None)


def engine_log(prefix=quickfix_prefix):
    tap = Tap()
    fix = FixSession(tap).log_on()
    for _ in range(3):
        fix_trade(fix)
    return log_lines(tap, prefix)


def in_pcapng(last):
    return [saved(section() + interface() + b"".join(packet_block(*each) for each in timed(quiet())) + last)]


def stray_file():
    Path("files").mkdir()
    saved(quiet(), "files/day.pcap")
    Path("files/README").write_text("Captured while the rack was being moved.")
    return ["files"]


def tokyo(time):
    return quickfix_prefix(time + 9 * 3600 * SECOND)


CRC_ERROR = bytes(12) + bytes.fromhex("04000000 04000000 00000000 0200 0400 00000001")
INPUTS = {
    "capture.altered": lambda: [written([each.replace("ACCT200", "X") for each in engine_log()])],
    "capture.corrupt": lambda: [saved(pcap(timed(quiet())) + b"\xff" * 64)],
    "capture.damaged": lambda: in_pcapng(block(6, CRC_ERROR)),
    "capture.dropped": lambda: in_pcapng(block(5, bytes(12) + bytes.fromhex("0500 0800 07000000 00000000"))),
    "capture.left_out": lambda: [written(engine_log()[2:4] + engine_log()[6:])],
    "capture.link_type": lambda: [saved(pcap(timed(quiet()), link=147))],
    "capture.overlap": lambda: [written(engine_log()), written(engine_log(), "copy.log")],
    "capture.reordered": lambda: [written(engine_log()[::-1])],
    "capture.skipped": stray_file,
    "capture.snaplen": lambda: [saved(pcap(timed(quiet()), snap=120))],
    "capture.time_zone": lambda: [written(engine_log(tokyo))],
    "capture.timestamps": lambda: [saved(quiet()), "--timestamps", "metamako"],
    "capture.truncated": lambda: [saved(pcap(timed(quiet()))[:-5])],
    "capture.undecodable": lambda: [saved(pcap([(SECOND, ethernet(ipv4(bytes(4)))), *timed(quiet())]))],
    "session.bad_signature": lambda: [SAMPLES / "bad-signature.pcap", "--hmac-key", SAMPLES / "synthetic-key.txt"],
}


def compare(name, texts):
    path, text = SNAPSHOTS / f"{name}.txt", "\n".join(f"# {title}\n{told}" for title, told in texts.items())
    if os.environ.get("WRITE_SNAPSHOTS"):
        path.write_text(text, encoding="utf-8")
    assert text == path.read_text(encoding="utf-8"), "if the change is meant, run `make snapshots`"


def told(code):
    arguments = INPUTS[code]() if code in INPUTS else [saved(played(lambda session: SCRIPTS[code](session, True)))]
    text = run("diagnose", *arguments).out
    assert code in text
    return text


@pytest.mark.parametrize("family", sorted({code.partition(".")[0] for code in FINDING_TYPES} - {"limit"}))
def test_the_text_of_each_finding(family):
    codes = [code for code in FINDING_TYPES if code.startswith(f"{family}.") and code not in NEED_LIVE_INPUT_OR_A_FLOOD]
    compare(family, {code: told(code) for code in codes})


def test_the_verdict_on_each_scenario():
    def verdict(script):
        found = run("overview", saved(played(script)), "--format", "jsonl").records
        form = "{problem}. {headline} ({code}, {status}, {certainty})\n   {summary}\n   Do: {advice}\n"
        return "".join(form.format(**each) for each in found)

    compare("verdicts", {name: verdict(script) for name, (script, alarms) in SCENARIOS.items() if alarms})
