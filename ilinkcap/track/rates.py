"""When a session sent its latest messages, by the groups that CME counts separately."""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from dissectors import kinds
from dissectors.values import SECOND

RATE_GROUPS: Final[list[str]] = ["general", "cancel", "quote"]
"""By `Kind.rate_group`."""
PUBLISHED_LIMITS: Final[dict[str, int]] = {"general": 500, "cancel": 1000, "quote": 350}
"""Messages a second at which CME rejects, from its pages of the iLink 2 era."""
RATE_WINDOW: Final = 3 * SECOND
_KEPT: Final = 8192


@final
class _Times:
    def __init__(self) -> None:
        self.times = vec[i64]()


@final
class Rates:
    def __init__(self) -> None:
        self._groups = vec[_Times]([_Times() for _ in RATE_GROUPS])

    def count(self, kind: kinds.Kind, time: i64) -> None:
        group = self._groups[kind.rate_group]
        if len(group.times) >= 2 * _KEPT:
            group.times = group.times[_KEPT:]
        group.times = append(group.times, time)

    def before(self, group: i64, time: i64) -> tuple[int, int]:
        """How many messages were sent in the window that ends at `time`, and the time from the first to the last."""
        inside = [int(sent) for sent in self._groups[group].times if time - RATE_WINDOW < sent <= time]
        return len(inside), max(inside, default=0) - min(inside, default=0)
