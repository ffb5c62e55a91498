"""Holds events back while a heartbeat's direction is unknown, since the next message usually tells."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import directions
from dissectors.pdu import ILINK3
from ilinkcap.model.events import Event
from ilinkcap.model.message import Message
from ilinkcap.model.route import Route

_MAX_EVENTS: Final = 10_000


@final
class DirectionHold:
    def __init__(self) -> None:
        self._held: list[Event] = []
        self._hopeless: set[Route] = set()

    def release(self, events: list[Event], now: i64, patience: i64) -> list[Event]:
        """The events that are ready, or have waited for `patience`. With 0, all of them."""
        if self._held:
            events = self._held + events
            self._held = []
        for index, event in enumerate(events):
            if isinstance(event, Message) and event.direction == directions.UNKNOWN and event.pdu.protocol == ILINK3:
                if event.is_unattributed():
                    continue
                event.direction = event.route.direction
                if event.direction == directions.UNKNOWN and event.route not in self._hopeless:
                    if len(events) - index < _MAX_EVENTS and max(now - event.time, 0) < patience:
                        self._held = events[index:]
                        return events[:index]
                    if len(self._hopeless) > _MAX_EVENTS:
                        self._hopeless.clear()
                    self._hopeless.update([event.route, event.route.back])
        return events
