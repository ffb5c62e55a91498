"""Round trips from request to first response, by the capture's clock, where that can be trusted."""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from dissectors import tags
from dissectors.pdu import ABSENT
from dissectors.values import MILLISECOND
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.summaries.distribution import Distribution
from ilinkcap.summaries.records import Latency
from ilinkcap.summaries.timeline import LatencyTimeline
from ilinkcap.track.network.clocks import SMALLEST_STEP, Clocks
from ilinkcap.track.state.books import NO_ORDER

SLOWEST: Final = 5
MOST_VALUES: Final = 5_000
OTHER_VALUES: Final = "(other)"
_MOST_WAITING: Final = 10_000
_MOST_SESSIONS: Final = 1_000


def _longest_first(trip: tuple[Message, int]) -> int:
    return -trip[1]


def time_inside_cme(response: Message, trip: i64) -> i64:
    """Gives the time between CME's stamps on the request and the response, if it fits into the round trip."""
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
        self._inside = 0
        self._whole = 0

    def add(self, inside: i64, trip: i64) -> None:
        if inside != ABSENT:
            self.count += 1
            self._inside += int(inside)
            self._whole += int(trip)

    def share(self) -> float | None:
        return self._inside / self._whole if self.count else None

    def record(self) -> dict[str, object]:
        share = self.share()
        mean = self._inside // int(self.count) if self.count else None
        return {"count": self.count, "mean_ns": mean, "share": None if share is None else round(share, 4)}


@final
class RoundTrips:
    def __init__(self) -> None:
        self.all = Distribution()
        self.delayed = Distribution()
        self.undelayed = Distribution()
        self.sending = Distribution()
        """These are the times from first to last packet of split requests. A round trip starts at the last."""
        self.inside = Inside()
        self.slowest: list[tuple[Message, int]] = []
        self._threshold: i64 = -(1 << 62)

    def add(self, response: Message, latency: i64, inside: i64) -> None:
        self.all.add(latency)
        (self.undelayed if response.delay is None else self.delayed).add(latency)
        self.inside.add(inside, latency)
        if response.request is not None and response.request.is_split():
            self.sending.add(response.request.sending_time())
        if latency > self._threshold:
            self.slowest = sorted([*self.slowest, (response, int(latency))], key=_longest_first)[:SLOWEST]
            if len(self.slowest) == SLOWEST:
                self._threshold = self.slowest[-1][1]

    def record(self, request_type: str) -> Latency:
        p50, p99, p999 = self.all.percentiles([500, 990, 999])
        return Latency(
            type=request_type,
            count=self.all.count,
            p50_ns=p50,
            p99_ns=p99,
            p999_ns=p999,
            max_ns=self.all.largest,
            delayed=self.delayed.record(),
            undelayed=self.undelayed.record(),
            slowest=[_trip_record(response, latency) for response, latency in self.slowest],
            histogram=[{"below_ns": bound, "count": count} for bound, count in self.all.histogram()],
            sending=self.sending.record(),
            inside_cme=self.inside.record(),
        )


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
class SessionTrips:
    """One session's round trips for one type of request."""

    def __init__(self, example: Message) -> None:
        self.example = example
        self.all = Distribution()
        self.inside = Inside()


@final
class Latencies:
    def __init__(self, clocks: Clocks, value_of: Callable[[Message], str | None] | None = None) -> None:
        """`value_of` gives, for a response, the value by which round trips are also counted."""
        self.by_type: dict[str, RoundTrips] = {}
        self.by_value: dict[tuple[str, str | None], RoundTrips] = {}
        self.by_session: dict[str, dict[SessionIdentity, SessionTrips]] = {}
        """This is keyed by type first. Like `timeline`, it leaves out session messages, such as logons."""
        self.timeline = LatencyTimeline()
        self.corrected: i64 = 0
        self.left_out: i64 = 0
        """This and `corrected` count the round trips that were not timed by one steady clock."""
        self.has_too_many_values = False
        self._clocks = clocks
        self._value_of = value_of
        self._long: list[Message] = []
        """These round trips may yet prove to span a step of the clock."""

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
        name, inside = request.pdu.name, time_inside_cme(response, trip)
        trips = self.by_type.get(name)
        if trips is None:
            trips = self.by_type[name] = RoundTrips()
        trips.add(response, trip, inside)
        if self._value_of is not None:
            self._trips_of(name, self._value_of(response)).add(response, trip, inside)
        if request.pdu.kind.is_business and response.owner is not None:
            self.timeline.add(request.time, trip)
            self._count_for_session(name, response.owner, request, trip, inside)

    def _trips_of(self, name: str, value: str | None) -> RoundTrips:
        if (name, value) not in self.by_value and len(self.by_value) >= MOST_VALUES:
            value, self.has_too_many_values = OTHER_VALUES, True
        trips = self.by_value.get((name, value))
        if trips is None:
            trips = self.by_value[name, value] = RoundTrips()
        return trips

    def _count_for_session(self, name: str, owner: SessionIdentity, request: Message, trip: i64, inside: i64) -> None:
        sessions = self.by_session.get(name)
        if sessions is None:
            sessions = self.by_session[name] = {}
        own = sessions.get(owner)
        if own is None:
            if len(sessions) >= _MOST_SESSIONS:
                return
            own = sessions[owner] = SessionTrips(request)
        own.all.add(trip)
        own.inside.add(inside, trip)

    def busiest_first(self) -> list[tuple[str, RoundTrips]]:
        return sorted(self.by_type.items(), key=lambda entry: -entry[1].all.count)

    def values_by_type(self) -> list[tuple[str, str | None, RoundTrips]]:
        """The busiest type first, and within each the slowest value."""
        order = [name for name, _ in self.busiest_first()]
        entries = [(name, value, trips) for (name, value), trips in self.by_value.items()]
        return sorted(entries, key=lambda entry: (order.index(entry[0]), -entry[2].all.median()))

    def slowest(self) -> list[tuple[Message, int]]:
        return sorted([each for trips in self.by_type.values() for each in trips.slowest], key=_longest_first)[:SLOWEST]
