"""Round trips from request to first response, by the capture's clock, where that can be trusted."""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from dissectors import tags
from dissectors.pdu import ABSENT
from dissectors.values import MILLISECOND
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.summaries.distribution import Distribution, together
from ilinkcap.summaries.groups import MOST_GROUPS, Group, Groups
from ilinkcap.summaries.records import Latency
from ilinkcap.summaries.timeline import LatencyTimeline
from ilinkcap.track.network.clocks import SMALLEST_STEP, Clocks
from ilinkcap.track.network.taps import Pair, Taps
from ilinkcap.track.requests.lateness import LATE
from ilinkcap.track.state.books import NO_ORDER

SLOWEST: Final = 5
MOST_VALUES: Final = 5_000
OTHER_VALUES: Final = "(other)"
_MOST_WAITING: Final = 10_000


def _longest_first(trip: tuple[Message, int]) -> tuple[int, int]:
    return -trip[1], trip[0].index


def time_inside_cme(response: Message, trip: i64) -> i64:
    """Gives the time between CME's stamps on the request and the response, if it fits into the round trip."""
    if response.time_in_cme != 0:
        return min(int(response.time_in_cme), int(trip)) if response.time_in_cme > 0 else ABSENT
    pdu = response.pdu
    sent, received = pdu.sent_at(), pdu.released_at()
    # Tag=value's SendingTime may have only milliseconds.
    if sent <= 0 or received <= 0 or (pdu.is_tag_value and sent % MILLISECOND == 0):
        return ABSENT
    inside = sent - received
    return inside if 0 < inside <= int(trip) else ABSENT


@final
class Inside:
    """The part of round trips that lies between CME's own timestamps."""

    def __init__(self) -> None:
        self.count: i64 = 0
        self.inside = 0
        self.whole = 0

    def add(self, inside: i64, trip: i64) -> None:
        if inside != ABSENT:
            self.count += 1
            self.inside += int(inside)
            self.whole += int(trip)

    def absorb(self, other: "Inside") -> None:
        self.count += other.count
        self.inside += other.inside
        self.whole += other.whole

    def share(self) -> float | None:
        return self.inside / self.whole if self.count else None

    def record(self) -> dict[str, object]:
        share = self.share()
        mean = self.inside // int(self.count) if self.count else None
        return {"count": self.count, "mean_ns": mean, "share": None if share is None else round(share, 4)}


@final
class BetweenTaps:
    """What two taps show of the same round trips."""

    def __init__(self, example: Pair) -> None:
        self.example = example
        self.times = Distribution()
        self.timeline = LatencyTimeline()
        self.total = 0
        self.far_total = 0
        self.inside = Inside()
        self.own_near = 0
        """For this many, the tap nearer the client has given the round trip."""

    def add(self, pair: Pair) -> None:
        self.times.add(pair.between)
        self.timeline.add(pair.request.time, pair.between)
        self.total += int(pair.between)
        self.far_total += int(pair.far_trip)
        self.inside.add(time_inside_cme(pair.response, pair.far_trip), pair.far_trip)
        self.own_near += pair.is_own_near

    def absorb(self, other: "BetweenTaps") -> None:
        self.times.absorb(other.times)
        self.timeline.absorb(other.timeline)
        self.total += other.total
        self.far_total += other.far_total
        self.inside.absorb(other.inside)
        self.own_near += other.own_near

    def side(self) -> str:
        """Names the tap that nine in ten round trips are from."""
        share = self.own_near / int(self.times.count)
        return "client" if share >= 0.9 else "cme" if share <= 0.1 else "both"


def joined_taps(parts: list[BetweenTaps]) -> BetweenTaps | None:
    if not parts:
        return None
    whole = BetweenTaps(min([each.example for each in parts], key=lambda each: each.response.index))
    for each in parts:
        whole.absorb(each)
    return whole


@final
class RoundTrips:
    def __init__(self, example: Message) -> None:
        self.example = example
        """This is the first of the requests."""
        self.all = Distribution()
        """This is filled in only for a sum."""
        self.delayed = Distribution()
        self.undelayed = Distribution()
        self.sending = Distribution()
        """These are the times from first to last packet of split requests. A round trip starts at the last."""
        self.inside = Inside()
        self.total = 0
        self.taps: BetweenTaps | None = None
        self.slowest: list[tuple[Message, int]] = []
        self._threshold: i64 = -(1 << 62)

    def add(self, response: Message, request: Message, latency: i64, inside: i64) -> None:
        if request.index < self.example.index:
            self.example = request
        (self.undelayed if response.delay is None else self.delayed).add(latency)
        self.inside.add(inside, latency)
        self.total += int(latency)
        if request.is_split():
            self.sending.add(request.sending_time())
        if latency >= self._threshold:
            self.slowest = sorted([*self.slowest, (response, int(latency))], key=_longest_first)[:SLOWEST]
            if len(self.slowest) == SLOWEST:
                self._threshold = self.slowest[-1][1]

    def add_pair(self, pair: Pair) -> None:
        if self.taps is None:
            self.taps = BetweenTaps(pair)
        self.taps.add(pair)

    def record(self, request_type: str) -> Latency:
        return Latency(
            type=request_type,
            count=self.all.count,
            p50_ns=self.all.percentile(500),
            p99_ns=self.all.percentile(990),
            p999_ns=self.all.percentile(999),
            max_ns=self.all.largest,
            delayed=self.delayed.record(),
            undelayed=self.undelayed.record(),
            slowest=[_trip_record(response, latency) for response, latency in self.slowest],
            histogram=[{"below_ns": bound, "count": count} for bound, count in self.all.histogram()],
            sending=self.sending.record(),
            inside_cme=self.inside.record(),
            between_taps=None if self.taps is None else self.taps.times.record(),
            tap=None if self.taps is None else self.taps.side(),
        )


def _summed(parts: list[RoundTrips]) -> RoundTrips:
    whole = RoundTrips(min([each.example for each in parts], key=lambda each: each.index))
    whole.delayed = together([each.delayed for each in parts])
    whole.undelayed = together([each.undelayed for each in parts])
    whole.all = together([whole.delayed, whole.undelayed])
    whole.sending = together([each.sending for each in parts])
    whole.slowest = sorted([trip for each in parts for trip in each.slowest], key=_longest_first)[:SLOWEST]
    for each in parts:
        whole.inside.absorb(each.inside)
        whole.total += each.total
    whole.taps = joined_taps([each.taps for each in parts if each.taps is not None])
    return whole


def order_of(response: Message) -> str:
    """The ClOrdID, or else the OrderID."""
    pdu = response.pdu
    order_id = pdu.text(tags.ORDER_ID)
    return (response.request or response).pdu.text(tags.CL_ORD_ID) or ("" if order_id in NO_ORDER else order_id)


def _trip_record(response: Message, latency: int) -> dict[str, object]:
    return {
        "frame": response.frame,
        "request_frame": (response.request or response).frame,
        "latency_ns": latency,
        "session": response.session,
        "order": order_of(response) or None,
    }


@final
class _Exchanges:
    """The round trips from one group's requests to one group's responses."""

    def __init__(self, asking: Group, answering: Group) -> None:
        self.asking = asking
        self.answering = answering
        self.by_type: dict[str, RoundTrips] = {}
        self.timeline = LatencyTimeline()
        """The timeline leaves out session messages, such as logons."""
        self.corrected: i64 = 0
        self.left_out: i64 = 0

    def trips_of(self, request: Message) -> RoundTrips:
        trips = self.by_type.get(request.pdu.name)
        if trips is None:
            trips = self.by_type[request.pdu.name] = RoundTrips(request)
        return trips


@final
class Latencies:
    """The round trips of one selection."""

    def __init__(self) -> None:
        self.by_type: dict[str, RoundTrips] = {}
        """The busiest type comes first."""
        self.by_session: dict[str, dict[SessionIdentity, RoundTrips]] = {}
        """This is keyed by type first. Like `timeline`, it leaves out session messages."""
        self.by_value: list[tuple[str, str | None, RoundTrips]] = []
        """The busiest type comes first, and within each the slowest value."""
        self.timeline = LatencyTimeline()
        self.corrected: i64 = 0
        self.left_out: i64 = 0
        """This and `corrected` count the round trips that were not timed by one steady clock."""
        self.has_too_many_values = False

    def slowest(self) -> list[tuple[Message, int]]:
        return sorted([each for trips in self.by_type.values() for each in trips.slowest], key=_longest_first)[:SLOWEST]


@final
class Stopwatch:
    """Times every round trip. One counts for a selection if its request or its response is selected."""

    def __init__(
        self, clocks: Clocks, taps: Taps, groups: Groups, value_of: Callable[[Message], str | None] | None
    ) -> None:
        """`value_of` gives, for a response, the value by which the selected round trips are also counted."""
        self._clocks = clocks
        self._pairs: list[Pair] = []
        taps.pairs = self._pairs
        self._groups = groups.all
        self._value_of = value_of
        self._exchanges: dict[int, _Exchanges] = {}
        self._by_value: dict[tuple[str, str | None], RoundTrips] = {}
        self._has_too_many_values = False
        self._sums: dict[frozenset[RoundTrips], RoundTrips] = {}
        self._long: list[Message] = []
        self._long_pairs: list[Pair] = []
        """These round trips may yet prove to span a step of the clock, or to have been held up in CME."""

    def add(self, messages: list[Message]) -> None:
        for message in messages:
            if message.request is not None and message.first_response:
                trip = message.round_trip()
                if trip is not None and trip > LATE:
                    self._long.append(message)
                else:
                    self._count(message, message.request, trip)
        for pair in self._pairs:
            if pair.far_trip > LATE:
                self._long_pairs.append(pair)
            else:
                self._count_pair(pair)
        self._pairs.clear()
        if len(self._long) + len(self._long_pairs) > _MOST_WAITING:
            self.finish()

    def finish(self) -> None:
        for message in self._long:
            if message.request is not None:
                trip = message.round_trip()
                has_stepped = (trip or 0) >= SMALLEST_STEP and self._clocks.stepped(
                    message.request.index, message.index
                ) != 0
                self._count(message, message.request, None if has_stepped else trip)
        for pair in self._long_pairs:
            self._count_pair(pair)
        self._long, self._long_pairs = [], []

    def _count_pair(self, pair: Pair) -> None:
        own = self._exchanges_of(pair.response, pair.request)
        for trips in (own.trips_of(pair.request), self._trips_by_value(own, pair.response, pair.request)):
            if trips is not None:
                trips.add_pair(pair)

    def _exchanges_of(self, response: Message, request: Message) -> _Exchanges:
        key = int(request.group * 4 * MOST_GROUPS + response.group)
        own = self._exchanges.get(key)
        if own is None:
            own = self._exchanges[key] = _Exchanges(self._groups[request.group], self._groups[response.group])
        return own

    def _count(self, response: Message, request: Message, trip: int | None) -> None:
        own = self._exchanges_of(response, request)
        if trip is None:
            own.left_out += 1
            return
        if response.route.skew != request.route.skew and response.asked_at == 0:
            own.corrected += 1
        inside, by_value = time_inside_cme(response, trip), self._trips_by_value(own, response, request)
        own.trips_of(request).add(response, request, trip, inside)
        if request.pdu.kind.is_business:
            own.timeline.add(request.time, trip)
        if by_value is not None:
            by_value.add(response, request, trip, inside)

    def _trips_by_value(self, own: _Exchanges, response: Message, request: Message) -> RoundTrips | None:
        if self._value_of is None or not (own.asking.is_selected or own.answering.is_selected):
            return None
        name, value = request.pdu.name, self._value_of(response)
        if (name, value) not in self._by_value and len(self._by_value) >= MOST_VALUES:
            value, self._has_too_many_values = OTHER_VALUES, True
        trips = self._by_value.get((name, value))
        if trips is None:
            trips = self._by_value[name, value] = RoundTrips(request)
        return trips

    def _sum(self, parts: list[RoundTrips]) -> RoundTrips:
        """Sums are kept, since sorting their samples is most of the work for a further selection."""
        key = frozenset(parts)
        if key not in self._sums:
            self._sums[key] = _summed(parts)
        return self._sums[key]

    def latencies(self, groups: set[int], with_values: bool) -> Latencies:
        found = Latencies()
        by_type: dict[str, dict[SessionIdentity | None, list[RoundTrips]]] = {}
        for own in self._exchanges.values():
            if own.asking.number in groups or own.answering.number in groups:
                found.corrected += own.corrected
                found.left_out += own.left_out
                found.timeline.absorb(own.timeline)
                for name, trips in own.by_type.items():
                    by_type.setdefault(name, {}).setdefault(own.answering.owner, []).append(trips)
        wholes = [self._sum([each for parts in owners.values() for each in parts]) for owners in by_type.values()]
        for whole in sorted([each for each in wholes if each.all.count > 0], key=_busiest_first):
            name = whole.example.pdu.name
            found.by_type[name] = whole
            if whole.example.pdu.kind.is_business:
                owners = by_type[name]
                found.by_session[name] = {each: self._sum(owners[each]) for each in owners if each is not None}
        if with_values:
            order = list(found.by_type)
            entries = [(name, value, _summed([trips])) for (name, value), trips in self._by_value.items()]
            entries = [each for each in entries if each[2].all.count > 0]
            found.by_value = sorted(entries, key=lambda entry: (order.index(entry[0]), -entry[2].all.median()))
            found.has_too_many_values = self._has_too_many_values
        return found


def _busiest_first(trips: RoundTrips) -> tuple[int, int]:
    return -int(trips.all.count), trips.example.index
