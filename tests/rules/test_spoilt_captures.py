"""However badly it is captured, a healthy session blames nobody, and an incident never gets another cause."""

import random
from functools import cache, partial

import dpkt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ilinkcap.rules.catalogue import FINDING_TYPES
from samples import build
from samples.tap import SECOND, Segment, Tap
from tests.commands import SHARED, content, run
from tests.effort import ROUNDS, STRIDE
from tests.packets import ethernet, pcap, saved, timed
from tests.rules.test_each_finding import SCRIPTS
from tests.scenarios import SCENARIOS, played
from tests.spoiling import KEEP_EVERY_MESSAGE, SPOILERS

OF_THE_CAPTURE = {"tcp.gap", "capture.snaplen"}
_RESET_OF_AN_OLD_CONNECTION = [
    "the_backup_is_promoted_before_the_primary_closes",
    "recorded/old-connection-speaks-late.pcap",
]
# Spoilt like this, a conversation can give the very packets of another, in which the finding would be true.
INDISTINGUISHABLE = {
    # All that shows the session to have moved on can be lost, which leaves a bare reset.
    "cut_out_a_stretch": _RESET_OF_AN_OLD_CONNECTION,
    "drop_one_in_ten": _RESET_OF_AN_OLD_CONNECTION,
    # Without its iLink, a capture's other traffic is all there is to diagnose.
    "start_late": [*_RESET_OF_AN_OLD_CONNECTION, "tcp.connect_failed, False"],
    # These end just short of a time limit, and no timestamp of CME's comes after the step.
    "step_the_clock": [
        f"{code}, False" for code in ("request.unanswered", "session.logon_unanswered", "session.stale_timestamp")
    ]
    + ["tcp.zero_window, True"],
}
AFTERMATH = {"order.left_working", "request.unanswered"}


def sample(script):
    tap = Tap()
    script(tap)
    return tap.segments


def recorded(path):
    segments = []
    with path.open("rb") as file:
        for time, frame in dpkt.pcap.Reader(file):
            ip = dpkt.ethernet.Ethernet(frame).data
            tcp = ip.data
            ends = [(".".join(map(str, ip.src)), tcp.sport), (".".join(map(str, ip.dst)), tcp.dport)]
            flags = "".join(letter for bit, letter in enumerate("FSRPA") if tcp.flags >> bit & 1)
            segments.append(Segment(int(time * SECOND), *ends, tcp.seq, tcp.ack, flags, tcp.data, ip.id, tcp.win))
    return segments


def is_sound(path):
    """Whether a shared capture is one whole file of plain packets on one clock, and so has yet to be spoilt."""
    faults = ("arista", "any-interface", "cut-", "clock", "tai", "-a.", "-b.", "drops", "one-direction", "joined-late")
    return not any(word in path.name for word in faults)


CONVERSATIONS = {
    **{name: partial(played, script) for name, (script, _) in SCENARIOS.items()},
    **{script.__name__: partial(sample, script) for script in build.SAMPLES},
    **{
        f"{code}, {fault}": partial(played, partial(script, fault=fault))
        for code, script in SCRIPTS.items()
        for fault in (True, False)
        if not code.startswith("capture.") and code not in ("tcp.gap", "tcp.late", "frame.incomplete")
    },
    **{
        f"{topic}/{path.name}": partial(recorded, path)
        for topic in ("trust", "recorded")
        for path in sorted((SHARED / "cases" / topic).glob("*.pcap"))
        if is_sound(path)
    },
}


def answer(command, files):
    paths = [saved(each, f"part{number}.pcap") for number, each in enumerate(files)]
    return run(command, *paths, "--format", "jsonl").records


@cache
def truth(name):
    segments = CONVERSATIONS[name]()
    return segments, answer("diagnose", [segments]), content(answer("show", [segments]))


def false_accusations(name, spoiler, seed):
    if name in INDISTINGUISHABLE.get(spoiler, ()):
        return []
    segments, true, _ = truth(name)
    alarms = {each["code"] for each in true if each["severity"] != "note"}
    causes = {(each["code"], each["cause"]) for each in true if each["severity"] != "note"}
    # With part of the evidence gone, a finding may fall back on a plainer one that states the same fact.
    if any(FINDING_TYPES[each["code"]].reports_reject for each in true):
        alarms.add("reject.other")
    if "session.logon_rejected" in alarms:
        alarms.add("session.terminated")
    # Real loss makes answers late, and how late they seem depends on the round trips that are left to compare with.
    alarms |= {"delay.response"} if "loss" in name else set()
    # Without the like orders that came before, a client's habit looks like a repeat.
    causes |= {("order.sent_again", "delay.response")} if "seven-seconds" in name and spoiler == "start_late" else set()
    # An incident's aftermath may look worse than it was, but must be put down to the same incident.
    alarms |= AFTERMATH if alarms else set()
    causes |= {(code, cause) for code in (*AFTERMATH, "session.silent") for cause in alarms}
    return [
        (each["code"], each["cause"], each["summary"])
        for each in answer("diagnose", SPOILERS[spoiler](segments, random.Random(seed)))
        if each["severity"] != "note"
        and each["code"] not in OF_THE_CAPTURE
        and ((each["code"], each["cause"]) not in causes if each["cause"] else each["code"] not in alarms)
    ]


def changed_messages(name, spoiler, seed):
    segments, _, said = truth(name)
    heard = content(answer("show", SPOILERS[spoiler](segments, random.Random(seed))))
    return sorted(str(each[1:]) for each in heard) != sorted(str(each[1:]) for each in said)


SEEDS = st.integers(0, 2**32)
SEED_COUNT = max(ROUNDS // 20, 2)


@pytest.mark.parametrize("spoiler", SPOILERS)
@pytest.mark.parametrize("seed", range(SEED_COUNT))
def test_nobody_is_blamed_for_the_capture(spoiler, seed):
    names = list(CONVERSATIONS)[seed % STRIDE :: STRIDE]
    found = {name: false_accusations(name, spoiler, f"{seed}{name}") for name in names}
    assert {name: each for name, each in found.items() if each} == {}


@pytest.mark.parametrize("spoiler", KEEP_EVERY_MESSAGE)
@given(name=st.sampled_from(list(CONVERSATIONS)), seed=SEEDS)
def test_clocks_and_copies_lose_no_message_and_add_none(spoiler, name, seed):
    assert not changed_messages(name, spoiler, seed)


def verdicts(found):
    return sorted((each["code"], each["severity"], str(each["cause"]), each["count"]) for each in found)


@settings(max_examples=ROUNDS // 2)
@given(name=st.sampled_from(list(CONVERSATIONS)))
def test_other_traffic_changes_no_verdict(name):
    """TCP is read a batch of packets ahead of the rules. In a busy capture, that is not even to the next segment."""
    segments, true, _ = truth(name)
    other = ethernet(bytes(28), 0x0806)
    crowded = [(time, each) for time, frame in timed(segments) for each in (frame, *[other] * 255)]
    assert verdicts(answer("diagnose", [pcap(crowded)])) == verdicts(true)
