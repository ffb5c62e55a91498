"""Pairs each round trip at one tap with the same round trip at another.

Each round trip is timed by one tap's clock alone, so the offset between the clocks cancels out. It only decides how
long a response must wait here for its copy, which is always the last of the four packets to be read.
"""

from bisect import bisect_right
from collections import deque
from typing import Final, final

from mypy_extensions import i64

from dissectors import directions
from ilinkcap.model.events import Copy
from ilinkcap.model.message import Message
from ilinkcap.model.place import Source
from ilinkcap.model.route import Route
from ilinkcap.track.state.sessions import Flow

MOST_WAITING: Final = 20_000
_ALWAYS_KEPT: Final = 1_000
"""A second tap inside one plain file may show only later, so this many first responses wait for it in any case."""
_MOST_COPIES: Final = 4_096
_OVERTAKEN: Final = 32
"""A response may overtake those to this many earlier packets."""
_MOST_CONNECTIONS: Final = 8_192

Tap = tuple[Source, int]


@final
class Pair:
    def __init__(self, response: Message, request: Message, copy: Copy, own_trip: i64, other_trip: i64) -> None:
        self.response = response
        self.request = request
        self.is_own_near = own_trip > other_trip
        """Whether the tap that has shown the response first is the one nearer the client."""
        own: Tap = (response.source, int(response.tap))
        other: Tap = (copy.source, int(copy.tap))
        self.near, self.far = (own, other) if self.is_own_near else (other, own)
        self.far_trip = other_trip if self.is_own_near else own_trip
        self.between = own_trip + other_trip - 2 * self.far_trip
        is_own_first = (own[0].index, own[1]) < (other[0].index, other[1])
        self.lag = response.time - copy.time if is_own_first else copy.time - response.time
        """This is the response's time at one tap less that at the other, always in the same order."""


@final
class _Connection:
    def __init__(self) -> None:
        self.cme: Flow | None = None
        self.copies: deque[Copy] = deque(maxlen=_MOST_COPIES)
        """These are the client's packets."""
        self.waiting: list[Message] = []
        self.responses: i64 = 0
        self.stride: i64 = 1
        """Only every so many responses wait, if the other tap is far behind or has no copy of this connection."""


@final
class Taps:
    def __init__(self) -> None:
        self.pairs: list[Pair] | None = None
        """If a command has put a list here, it gains each pair, and the command empties it."""
        self._connections: dict[Route, _Connection] = {}
        self._waiting: i64 = 0
        self._taken: i64 = 0
        self._has_paired = False

    def _connection(self, to_cme: Route) -> _Connection:
        found = self._connections.get(to_cme)
        if found is None:
            if len(self._connections) >= _MOST_CONNECTIONS:
                for route in list(self._connections)[: _MOST_CONNECTIONS // 4]:
                    self._waiting -= len(self._connections.pop(route).waiting)
            found = self._connections[to_cme] = _Connection()
        return found

    def take_response(self, response: Message, request: Message, cme: Flow) -> None:
        route, source = response.route, response.source
        if not route.is_copied and source.alone and source.interfaces == 1 and self._taken >= _ALWAYS_KEPT:
            return
        self._taken += 1
        if not route.has_addresses or request.route is not route.back:
            return
        own = self._connection(request.route)
        if route.is_copied and (request.source is not source or request.tap != response.tap):
            asked_at = _time_at(request, own, source, response.tap, request.source is source)
            response.asked_at = asked_at if asked_at <= response.time else i64(0)
        own.cme = cme
        own.responses += 1
        if own.responses % own.stride == 0:
            own.waiting.append(response)
            self._waiting += 1
            if self._waiting > (MOST_WAITING if self._has_paired else MOST_WAITING // 4):
                self._thin()

    def _thin(self) -> None:
        busy = [each for each in self._connections.values() if len(each.waiting) > 0]
        for own in busy:
            if len(own.waiting) * len(busy) >= self._waiting // 2:
                own.waiting, own.stride = own.waiting[1::2], 2 * own.stride
        self._waiting = sum([len(each.waiting) for each in busy])

    def take_copy(self, copy: Copy) -> list[tuple[Pair, Flow]]:
        """Gives the round trips that it completes, each with CME's flow."""
        found: list[tuple[Pair, Flow]] = []
        if copy.route.direction == directions.TO_CME:
            self._connection(copy.route).copies.append(copy)
            return found
        own = self._connections.get(copy.route.back)
        if own is None or own.cme is None:
            return found
        start, end = (
            bisect_right(own.waiting, copy.offset, key=_end_of),
            bisect_right(own.waiting, copy.end, key=_end_of),
        )
        for response in own.waiting[start:end]:
            is_same_tap = response.source is copy.source and response.tap == copy.tap
            if not is_same_tap and (pair := _paired(response, copy, own)) is not None:
                found.append((pair, own.cme))
                if self.pairs is not None:
                    self.pairs.append(pair)
        if found:  # One of the taps has missed the earlier ones.
            del own.waiting[:end]
            self._waiting -= end
            self._has_paired = True
            if self._waiting < MOST_WAITING // 4:
                own.stride = 1
        return found


def _end_of(response: Message) -> int:
    return response.end()


def _time_at(request: Message, own: _Connection, source: Source, tap: i64, is_one_file: bool) -> i64:
    """Gives 0 if that tap has not shown the request. A tap in a file of its own may use two interfaces."""
    if request.source is source and (request.tap == tap or not is_one_file):
        return request.time
    end = request.end()
    if own.copies and own.copies[-1].end >= end - (1 << 16):
        for copy in own.copies:
            if copy.offset < end <= copy.end and copy.source is source and (copy.tap == tap or not is_one_file):
                return copy.time
    return 0


def _paired(response: Message, copy: Copy, own: _Connection) -> Pair | None:
    request, is_one_file = response.request, response.source is copy.source
    if request is None:
        return None
    here = _time_at(request, own, response.source, response.tap, is_one_file)
    there = _time_at(request, own, copy.source, copy.tap, is_one_file)
    while len(own.copies) > _OVERTAKEN and own.copies[_OVERTAKEN].end <= request.offset:
        own.copies.popleft()
    if not 0 < here <= response.time or not 0 < there <= copy.time:
        return None
    return Pair(response, request, copy, response.time - here, copy.time - there)
