"""When a session sent its latest messages, by the groups that CME counts separately."""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from dissectors import kinds
from dissectors.values import SECOND

RATE_GROUPS: Final[list[str]] = ["general", "cancel", "quote"]
"""The groups are indexed by `Kind.rate_group`."""
PUBLISHED_LIMITS: Final[dict[str, int]] = {"general": 500, "cancel": 1000, "quote": 400}
"""CME rejects from this many messages a second on, by its pages and notices."""
RATE_WINDOW: Final = 3 * SECOND
_REMEMBERED: Final = 60 * SECOND
"""A rate is asked for when the reject comes, which may be long after its request."""
_KEPT: Final = 8192
_LEAST_ROOM: Final = 1024


@final
class _Times:
    def __init__(self) -> None:
        self.times = vec[i64]()
        self.room: i64 = _LEAST_ROOM

    def add(self, time: i64) -> None:
        if len(self.times) >= self.room:
            first: i64 = max(len(self.times) - _KEPT, 0)
            while first < len(self.times) and self.times[first] < time - _REMEMBERED:
                first += 1
            self.times = self.times[first:]
            self.room = max(2 * len(self.times), _LEAST_ROOM)
        self.times = append(self.times, time)


@final
class Rates:
    def __init__(self) -> None:
        self._groups = vec[_Times]([_Times() for _ in RATE_GROUPS])

    def count(self, kind: kinds.Kind, time: i64) -> None:
        self._groups[kind.rate_group].add(time)

    def before(self, group: i64, time: i64) -> tuple[int, int]:
        """How many messages were sent in the window that ends at `time`, and the time from the first to the last."""
        inside = [int(sent) for sent in self._groups[group].times if time - RATE_WINDOW < sent <= time]
        return len(inside), max(inside, default=0) - min(inside, default=0)
