"""Reads several captures as one, in time order."""

import heapq
from collections.abc import Callable
from typing import final

from mypy_extensions import i64

from ilinkcap.capture.io.feed import END, IDLE, MORE, Feed
from ilinkcap.model.packet import Packet


@final
class Merge(Feed):
    """An input is opened only when the others reach the time of its first packet."""

    def __init__(self, unopened: list[tuple[int, Callable[[], Feed | None]]]) -> None:
        """`unopened` has each input's first time and what opens it. At equal times, the earlier in it goes first."""
        self._openers = [opener for _, opener in unopened]
        self._heap = sorted([(time, rank) for rank, (time, _) in enumerate(unopened)])
        """The inputs other than the current one, by the time of their next packet."""
        self._waiting: dict[int, tuple[Feed, Packet]] = {}
        self._current: Feed | None = None
        self._rank = 0
        self._finished_bytes = 0

    def advance(self) -> Packet | None:
        while True:
            feed = self._current
            if feed is not None:
                packet = feed.advance()
                if packet is None or not self._heap:
                    return packet
                time, rank = self._heap[0]
                if packet.time < time or (packet.time == time and self._rank < rank):
                    return packet
                self._waiting[self._rank] = (feed, packet)
                heapq.heappush(self._heap, (int(packet.time), self._rank))
            if not self._heap:
                return None
            _, self._rank = heapq.heappop(self._heap)
            if self._rank in self._waiting:
                self._current, packet = self._waiting.pop(self._rank)
                return packet
            self._current = self._openers[self._rank]()

    def fill(self) -> i64:
        if self._current is not None:
            status = self._current.fill()
            if status != END:
                return IDLE if status == IDLE else MORE
            self._finished_bytes += self._current.position()
            self._current = None
        return MORE if self._heap else END

    def _open_feeds(self) -> list[Feed]:
        return [feed for feed, _ in self._waiting.values()] + ([self._current] if self._current is not None else [])

    def position(self) -> int:
        return self._finished_bytes + sum([feed.position() for feed in self._open_feeds()])

    def close(self) -> None:
        for feed in self._open_feeds():
            feed.close()
