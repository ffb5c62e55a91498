"""However TCP carries the bytes, the messages are the same."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import pytest
from hypothesis import given

from samples import build
from samples.tap import Tap
from tests.commands import RANDOM, content, findings, run, show
from tests.packets import saved

each_protocol = pytest.mark.parametrize("script", [build.morning, build.ilink2], ids=["ilink3", "ilink2"])


@cache
def played(script):
    tap = Tap()
    script(tap)
    return tap.segments


def resegmented(segments, rng):
    pieces = []
    for each in segments:
        size = len(each.payload)
        bounds = sorted({0, size, *(rng.randrange(size + 1) for _ in range(rng.choice([0, 1, 2, 9])))})
        for start, end in pairwise(bounds) if size else [(0, 0)]:
            start = rng.choice([start, start, rng.randrange(start + 1)])  # an overlap
            pieces.append(replace(each, seq=each.seq + start, payload=each.payload[start:end]))
    return pieces


def disturbed(segments, rng):
    """Duplicated, moved by a few places, and a microsecond apart."""
    copies = [each for each in segments for _ in range(rng.choice([1, 1, 1, 2]))]
    spread = rng.choice([0, 3, 12])
    moved = [each for _, each in sorted(enumerate(copies), key=lambda entry: entry[0] + rng.uniform(0, spread))]
    return [replace(each, time=segments[0].time + 1000 * position) for position, each in enumerate(moved)]


@each_protocol
@pytest.mark.parametrize("handshake", [True, False])
@given(rng=RANDOM)
def test_segmentation_reordering_and_duplication_change_nothing(script, handshake, rng):
    segments = [each for each in played(script) if handshake or each.payload]
    expected = content(show(segments))
    result = run("show", saved(disturbed(resegmented(segments, rng), rng)), "--format", "jsonl")
    assert (content(result.records), result.err.count("\n")) == (expected, 1), result.err


@each_protocol
@pytest.mark.parametrize("one_way", [False, True])
@given(rng=RANDOM)
def test_loss_gives_the_untouched_messages_and_a_warning_and_blames_no_sender(script, one_way, rng):
    segments = [each for each in played(script) if not one_way or each.src[0].startswith("198.")]
    everything = show(segments)
    usual = findings(segments).keys()
    pieces = resegmented(segments, rng)
    lost = rng.sample([each for each in pieces if each.payload], rng.randrange(1, 5))
    kept = [each for each in pieces if not any(each is other for other in lost)]
    held = {(each.src, each.seq + at) for each in kept for at in range(len(each.payload))}
    untouched = [
        message
        for message, sent in ((each, segments[each["frame"] - 1]) for each in everything)
        if all((sent.src, sent.seq + at) in held for at in range(len(sent.payload)))
    ]
    result = run("show", saved(kept), "--format", "jsonl")
    assert content(result.records) == content(untouched)
    assert ("tcp.gap" in result.err) == (len(untouched) < len(everything))
    harmless = {"tcp.gap", "tcp.retransmission", "tcp.out_of_order", "reject.other", "session.disconnected"}
    assert findings(kept).keys() <= usual | harmless
