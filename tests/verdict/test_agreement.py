"""Whatever the capture, the commands say the same of it, and quote only what it holds."""

import gzip
import re
import warnings
from pathlib import Path

import pytest

import ilinkcap
from tests.commands import SAMPLES, SHARED, records, run
from tests.packets import saved
from tests.scenarios import SCENARIOS, played

_LARGEST = 400_000
FILES = [*SAMPLES.glob("*.pcap*"), *SHARED.glob("cases/**/*.pcap"), *SHARED.glob("captures/ilink*/*.pcap")]
CAPTURES = {name: script for name, (script, _) in SCENARIOS.items()}
CAPTURES |= {f"{each.parent.name}/{each.name}": each for each in sorted(FILES)}
LISTS = {"problems": "overview", "findings": "diagnose"}
LISTS |= {each: each for each in ("sessions", "rejects", "orders", "positions", "latency")}


@pytest.mark.thinned
@pytest.mark.parametrize("name", CAPTURES)
def test_the_commands_agree(name):
    source = CAPTURES[name]
    path = str(source) if isinstance(source, Path) else saved(played(source))
    with warnings.catch_warnings(action="ignore"):
        try:
            analysis = ilinkcap.analyze(path)
        except ilinkcap.IlinkcapError:
            assert run("overview", path).status == 1
            return
    for attribute, command in LISTS.items():
        assert [each.to_dict() for each in getattr(analysis, attribute)] == records(command, path), command
    screen = " ".join(run("overview", path).out.split())
    check_sessions(analysis, screen)
    check_orders(analysis, screen, path)
    check_rejects(analysis, screen, path)
    check_quotations(analysis, path)


def check_sessions(analysis, screen):
    down = [each for each in analysis.sessions if each.state in ("down", "never_up")]
    said = re.search(r"(?:(\d+) of \d+|is) down at the end", screen)
    assert (int(said[1] or 1) if said else 0) == len(down)
    labels = {each.label for each in analysis.session_views if each.is_down}
    for problem in analysis.problems:
        for label in re.findall(r"(?:^|\. )(\S+) (?:is still down|has not been up)", problem.summary):
            assert problem.status == "ongoing" and (label in labels or not analysis.sessions)
    by_state = {state: {each.session for each in analysis.sessions if each.state == state} for state in ("up", "down")}
    for order in analysis.orders:
        if order.session in by_state["down"] - by_state["up"] and order.state == "working":
            assert order.unconfirmed_since


def check_orders(analysis, screen, path):
    counts = re.findall(
        r"([\d,]+) (?:in doubt|left working|more working|working|just sent)", screen.rpartition("Orders ")[2]
    )
    assert sum(int(each.replace(",", "")) for each in counts) == len(analysis.orders)
    if not analysis.orders:
        assert "left working as live" not in screen
    if Path(path).stat().st_size < _LARGEST:
        for order in [each for each in analysis.orders if each.cl_ord_id][-2:]:
            endings = re.findall(r"^Final state: (.*)", run("order", path, "--", order.cl_ord_id).out, re.M)
            same = [each for each in endings if each.startswith(order.state.replace("_", " "))]
            assert any(("unconfirmed since" in each) == bool(order.unconfirmed_since) for each in same), endings


def check_rejects(analysis, screen, path):
    shown = records("show", path, "--rejects")
    assert sum(each.rejects for each in analysis.sessions) == len(shown)
    if screen:
        said = int(re.search(r"sessions?, ([\d,]+) rejects?", screen)[1].replace(",", ""))
        counted = sum(each.count for each in analysis.rejects)
        # A replay is shown but not counted, and a reject of several quotes counts once for each reason.
        assert said <= len(shown) and (said == counted or any(each["reject"]["entries"] for each in shown))


def check_quotations(analysis, path):
    data = Path(path).read_bytes()
    held = (gzip.decompress(data) if path.endswith(".gz") else data).decode("latin-1")
    # A message may be split over packets, so its whole texts are looked for too.
    texts = [str(each["fields"].get(key)) for each in records("show", path) for key in ("Text", "Reason")]
    if any('"' in each for each in texts):
        return
    said = [text for each in analysis.problems for text in (each.headline, each.summary, each.advice or "")]
    said += [each.summary for each in analysis.findings] + [each.ending for each in analysis.sessions]
    for quotation in {each for text in said for each in re.findall(r'"([^"]*)"', text)}:
        quotation = re.sub(r"\\x(..)", lambda escape: chr(int(escape[1], 16)), quotation)
        assert quotation in held or any(quotation in each for each in texts)
