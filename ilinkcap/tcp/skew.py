"""Finds out whether the two directions of a connection were timed by different clocks.

Nothing is acknowledged before it is sent. An acknowledgement that seems to come first shows that the other direction's
clock is ahead by at least that much, and each acknowledgement in the opposite direction shows by how much at most.
"""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors.values import MILLISECOND, SECOND
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.place import Place
from ilinkcap.model.route import Route
from ilinkcap.tcp.extractor import Recognition

TOLERANCE: Final = 100_000
"""Nanoseconds by which a span port may swap two packets."""
_LONGEST_ROUND_TRIP: Final = 50 * MILLISECOND
_UNBOUNDED: Final = 1 << 61


@final
@mypyc_attr(acyclic=True)
class Skew:
    def __init__(self, recognition: Recognition) -> None:
        self.ahead: Route | None = None
        self._recognition = recognition
        self._least: i64 = 0
        self._most: i64 = _UNBOUNDED
        self._sightings: i64 = 0
        self._reported: i64 = 0

    def observe(self, route: Route, ack: Place, delay: i64) -> None:
        """Takes an acknowledgement on `route`, which was timed `delay` after the bytes that it acknowledges."""
        if delay < -TOLERANCE:
            if self.ahead is not route.back or -delay > self._most + TOLERANCE:
                self.forget()
            self.ahead = route.back
            self._least = max(self._least, -delay)
            self._sightings += 1
        elif route is self.ahead:
            self._most = min(self._most, delay)
            if self._most < self._least - TOLERANCE:
                self.forget()
        if self.ahead is not None:
            self._publish(self.ahead, ack)

    def forget(self) -> None:
        """The evidence contradicts itself: a clock has stepped, or a packet was only held up."""
        if self.ahead is not None:
            self.ahead.skew, self.ahead.is_skew_exact = 0, False
        self.ahead, self._least, self._most, self._sightings, self._reported = None, 0, _UNBOUNDED, 0, 0

    def _publish(self, ahead: Route, at: Place) -> None:
        # Two good clocks on different time scales, such as TAI and UTC, are whole seconds apart.
        whole = (self._least + _LONGEST_ROUND_TRIP) // SECOND * SECOND
        ahead.is_skew_exact = whole > 0 and self._least <= whole <= self._most
        ahead.skew = whole if ahead.is_skew_exact else self._least
        if self._sightings >= 2 and self._recognition.is_ilink and ahead.skew != self._reported:
            self._reported = ahead.skew
            self._recognition.emit(ConnectionEvent(EventKind.SKEW, ahead, at, 0, ahead.skew))
