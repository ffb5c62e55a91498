"""Ways to spoil the capturing of a conversation, and nothing of the conversation itself.

Each takes the segments and a random generator, and gives the files of a capture.
"""

from dataclasses import replace

from samples.tap import MS, SECOND, US

OFFSETS = [37 * SECOND, -37 * SECOND, 5 * 3600 * SECOND, -6 * 3600 * SECOND, 3 * SECOND, -7300 * MS, 2 * MS, -400 * US]
SPOILERS = {}


def spoiler(function):
    return SPOILERS.setdefault(function.__name__, function)


def to_cme(segments):
    """Tells the client's segments. The client is whoever opens the first connection, or else speaks first."""
    clients = {each.src[0] for each in segments if each.flags == "S"} or {segments[0].src[0]}
    return lambda segment: segment.src[0] in clients


def later(segments, offset, chosen=lambda _: True):
    return [replace(each, time=each.time + offset) if chosen(each) else each for each in segments]


def by_time(segments):
    return sorted(segments, key=lambda each: each.time)


def behind_nat(segments, shift=0):
    """The same packets under other client addresses, with the client's sequence numbers shifted."""
    is_client = to_cme(segments)

    def outer(endpoint):
        return f"203.0.113.{endpoint[0].rpartition('.')[2]}", endpoint[1] ^ 0x1000

    return [
        replace(each, src=outer(each.src), seq=(each.seq + shift) % 2**32)
        if is_client(each)
        else replace(each, dst=outer(each.dst), ack=(each.ack + shift) % 2**32)
        for each in segments
    ]


@spoiler
def shift_the_clock(segments, rng):
    return [later(segments, rng.choice(OFFSETS))]


@spoiler
def step_the_clock(segments, rng):
    at = rng.randrange(len(segments))
    return [segments[:at] + later(segments[at:], rng.choice(OFFSETS))]


@spoiler
def shift_one_direction(segments, rng):
    is_client, side = to_cme(segments), rng.random() < 0.5
    return [later(segments, rng.choice(OFFSETS), lambda each: is_client(each) == side)]


@spoiler
def shift_one_direction_and_sort(segments, rng):
    return [by_time(shift_one_direction(segments, rng)[0])]


@spoiler
def start_late(segments, rng):
    return [segments[rng.randrange(len(segments)) :]]


@spoiler
def end_early(segments, rng):
    return [segments[: rng.randrange(len(segments)) + 1]]


@spoiler
def cut_out_a_stretch(segments, rng):
    start, end = sorted(rng.sample(range(1, len(segments) + 1), 2))
    parts = [segments[:start], segments[end:]]
    return parts if parts[1] and rng.random() < 0.5 else [parts[0] + parts[1]]


@spoiler
def drop_one_in_ten(segments, rng):
    return [[each for each in segments if rng.random() >= 0.1]]


@spoiler
def add_a_second_tap(segments, rng):
    copy = later(segments, rng.choice([300, 30 * US, 50 * MS, *OFFSETS]))
    return [segments, copy] if rng.random() < 0.5 else [by_time(segments + copy)]


@spoiler
def tap_both_sides_of_nat(segments, rng):
    return [segments, later(behind_nat(segments, rng.choice([0, 123_456_789])), rng.choice([300, 30 * US, *OFFSETS]))]


@spoiler
def keep_one_direction(segments, rng):
    is_client, side = to_cme(segments), rng.random() < 0.5
    return [[each for each in segments if is_client(each) == side]]


KEEP_EVERY_MESSAGE = [name for name in SPOILERS if name.startswith(("shift", "step", "add", "tap"))]
