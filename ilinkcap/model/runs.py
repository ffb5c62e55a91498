"""When something has happened, in bounded memory: as runs, of which neighbours with a like rate are joined."""

import math
from typing import Final, final

from mypy_extensions import i64

from dissectors.values import MILLISECOND
from ilinkcap.model.place import Place

_MOST: Final = 32
_JOINED: Final = 8
_FINEST_SHARE: Final = 8
"""No run need hold less than one 2**8th of all so far."""


@final
class Run:
    def __init__(self, first: Place) -> None:
        self.first = first
        self.last = first
        self.count: i64 = 1


def _likelihood(count: i64, start: Run, after: Run) -> float:
    """Gives the log-likelihood of one steady rate from a run's start to that of a later one."""
    length = max(float(after.first.time - start.first.time), 0.0) + MILLISECOND
    return float(count) * math.log(float(count) / length)


@final
class Runs:
    def __init__(self, first: Place) -> None:
        self.all = [Run(first)]
        self._count: i64 = 1

    def add(self, at: Place) -> None:
        self._count += 1
        latest = self.all[-1]
        if latest.count < self._count >> _FINEST_SHARE:  # in a storm, joining runs would cost more than all else
            latest.last = at
            latest.count += 1
            return
        self.all.append(Run(at))
        if len(self.all) >= _MOST:
            self._join_likest()

    def _join_likest(self) -> None:
        runs = self.all
        absorbed: set[int] = set()
        own = [_likelihood(runs[each].count, runs[each], runs[each + 1]) for each in range(len(runs) - 1)]
        losses = [
            own[each] + own[each + 1] - _likelihood(runs[each].count + runs[each + 1].count, runs[each], runs[each + 2])
            for each in range(len(runs) - 2)
        ]
        for position in sorted(range(len(losses)), key=losses.__getitem__):
            if position not in absorbed and position + 1 not in absorbed and position + 2 not in absorbed:
                runs[position].last = runs[position + 1].last
                runs[position].count += runs[position + 1].count
                absorbed.add(position + 1)
                if len(absorbed) == _JOINED:
                    break
        self.all = [run for position, run in enumerate(runs) if position not in absorbed]
