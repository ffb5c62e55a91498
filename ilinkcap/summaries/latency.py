"""Round trips from request to first response, by the capture's clock, where that can be trusted."""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from ilinkcap.model.message import Message
from ilinkcap.track.clocks import SMALLEST_STEP, Clocks

EXACT_SAMPLES: Final = 20_000
"""Past this many, samples are rounded to 11 significant bits: within 0.05%."""
_SIGNIFICANT: Final = 2048
SLOWEST: Final = 5
_MOST_WAITING: Final = 10_000
_STEPS: Final[list[int]] = [step * 10**power for power in range(19) for step in (1, 2, 5)]


def _rounded(value: i64) -> i64:
    if value < 0:
        return -_rounded(-value)
    shift: i64 = 0
    while value >> shift >= _SIGNIFICANT:
        shift += 1
    return value if shift == 0 else (value >> (shift - 1) | 1) << (shift - 1)


@final
class Distribution:
    def __init__(self) -> None:
        self.count: i64 = 0
        self.largest: i64 = 0
        self._samples = vec[i64]()
        self._rounded: dict[int, int] = {}

    def add(self, value: i64) -> None:
        if self.count == 0 or value > self.largest:
            self.largest = value
        self.count += 1
        if self.count <= EXACT_SAMPLES:
            self._samples = append(self._samples, value)
        else:
            key = int(_rounded(value))
            self._rounded[key] = self._rounded.get(key, 0) + 1

    def _counts(self) -> list[tuple[int, int]]:
        return sorted([(int(sample), 1) for sample in self._samples] + list(self._rounded.items()))

    def percentiles(self, per_mille: list[int]) -> list[int]:
        """By nearest rank: the smallest sample with at least that share of all at or below it."""
        found: list[int] = []
        seen = 0
        for value, count in self._counts():
            seen += count
            while len(found) < len(per_mille) and seen * 1000 >= per_mille[len(found)] * self.count:
                found.append(min(value, int(self.largest)))
        return found

    def histogram(self) -> list[tuple[int, int]]:
        """The count below each bound of a 1, 2, 5 series, from the first bucket in use to the last."""
        buckets = [0] * len(_STEPS)
        step = 0
        for value, count in self._counts():
            while step < len(_STEPS) - 1 and value >= _STEPS[step]:
                step += 1
            buckets[step] += count
        used = [index for index, count in enumerate(buckets) if count]
        return [(_STEPS[index], buckets[index]) for index in range(used[0], used[-1] + 1)] if used else []

    def record(self) -> dict[str, object]:
        values: list[int | None] = [*self.percentiles([500, 990, 999]), int(self.largest)] if self.count else [None] * 4
        return {
            "count": self.count,
            "p50_ns": values[0],
            "p99_ns": values[1],
            "p999_ns": values[2],
            "max_ns": values[3],
        }


def _longest_first(trip: tuple[Message, int]) -> int:
    return -trip[1]


@final
class RoundTrips:
    def __init__(self) -> None:
        self.all = Distribution()
        self.delayed = Distribution()
        self.undelayed = Distribution()
        self.sending = Distribution()
        """From first packet to last, of the requests that spanned several. A round trip starts at the last."""
        self.slowest: list[tuple[Message, int]] = []
        self._threshold: i64 = -(1 << 62)

    def add(self, response: Message, latency: i64) -> None:
        self.all.add(latency)
        (self.undelayed if response.delay is None else self.delayed).add(latency)
        if response.request is not None and response.request.is_split():
            self.sending.add(response.request.sending_time())
        if latency > self._threshold:
            self.slowest = sorted([*self.slowest, (response, int(latency))], key=_longest_first)[:SLOWEST]
            if len(self.slowest) == SLOWEST:
                self._threshold = self.slowest[-1][1]

    def record(self, request_type: str) -> dict[str, object]:
        slowest = [
            {"frame": each.frame, "request_frame": each.request.frame, "latency_ns": latency}
            for each, latency in self.slowest
            if each.request is not None
        ]
        return {
            "type": request_type,
            **self.all.record(),
            "delayed": self.delayed.record(),
            "undelayed": self.undelayed.record(),
            "slowest": slowest,
            "histogram": [{"below_ns": bound, "count": count} for bound, count in self.all.histogram()],
            "sending": self.sending.record(),
        }


@final
class Latencies:
    def __init__(self, clocks: Clocks) -> None:
        self.by_type: dict[str, RoundTrips] = {}
        self.corrected: i64 = 0
        self.left_out: i64 = 0
        """This and `corrected` count the round trips that were not timed by one steady clock."""
        self._clocks = clocks
        self._long: list[Message] = []
        """Those that may yet prove to span a step of the clock."""

    def add(self, messages: list[Message]) -> None:
        for message in messages:
            if message.request is not None and message.first_response:
                trip = message.round_trip()
                if trip is not None and trip >= SMALLEST_STEP:
                    self._long.append(message)
                else:
                    self._count(message, message.request, trip)
        if len(self._long) > _MOST_WAITING:
            self.finish()

    def finish(self) -> None:
        for message in self._long:
            if message.request is not None:
                has_stepped = self._clocks.stepped(message.request.index, message.index) != 0
                self._count(message, message.request, None if has_stepped else message.round_trip())
        self._long = []

    def _count(self, response: Message, request: Message, trip: int | None) -> None:
        if trip is None:
            self.left_out += 1
            return
        if response.route.skew != request.route.skew:
            self.corrected += 1
        trips = self.by_type.get(request.pdu.name)
        if trips is None:
            trips = self.by_type[request.pdu.name] = RoundTrips()
        trips.add(response, trip)

    def busiest_first(self) -> list[tuple[str, RoundTrips]]:
        return sorted(self.by_type.items(), key=lambda entry: -entry[1].all.count)
