"""Counts rejects by reason."""

from dissectors.meaning.rejects import Reject
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.summaries.timeline import Timeline, joined

MAX_ROWS = 20_000


class ReasonCount:
    def __init__(self, example: Message, reject: Reject, value: str | None) -> None:
        self.example = example
        self.reject = reject
        self.value = value
        """This is the value of what `--by` names."""
        self.remarked: Message | None = None
        """The first of them about which the rules have more to say."""
        self.last = example.place()
        self.last_index = example.index
        self.timeline = Timeline()

    def add(self, message: Message) -> None:
        if self.remarked is None and message.remarks is not None:
            self.remarked = message
        self.last.move_to(message)
        self.last_index = message.index
        self.timeline.add(message.time)


class RejectCounts:
    def __init__(self) -> None:
        self.rows: dict[object, ReasonCount] = {}
        self.full_since: Place | None = None
        """This is the first reject that there was no row for."""
        self._latest: ReasonCount | None = None

    def add(self, message: Message, rejects: list[Reject], value: str | None) -> None:
        """A message counts once for each reason in it, and its replay not at all."""
        if message.seen_before or not rejects:
            return
        row = self._latest
        if row is not None and len(rejects) == 1 and rejects[0].has_reason_of(row.reject) and value == row.value:
            row.add(message)
            return
        distinct = {(value, each.key()): each for each in rejects}
        for key, reject in distinct.items():
            if key not in self.rows:
                if len(self.rows) >= MAX_ROWS:
                    self.full_since = self.full_since or message.place()
                    continue
                self.rows[key] = ReasonCount(message, reject, value)
            self._latest = self.rows[key]
            self._latest.add(message)


def most_frequent_first(parts: list[RejectCounts]) -> list[ReasonCount]:
    alike: dict[object, list[ReasonCount]] = {}
    for part in parts:
        for key, row in part.rows.items():
            alike.setdefault(key, []).append(row)
    return sorted([_sum_of(rows) for rows in alike.values()], key=_rank)


def _rank(row: ReasonCount) -> tuple[int, int, int]:
    return -int(row.timeline.total), row.example.index, (row.example.rejects or []).index(row.reject)


def _sum_of(rows: list[ReasonCount]) -> ReasonCount:
    first, last = min(rows, key=lambda row: row.example.index), max(rows, key=lambda row: row.last_index)
    whole = ReasonCount(first.example, first.reject, first.value)
    remarked = [row.remarked for row in rows if row.remarked is not None]
    whole.remarked = min(remarked, key=lambda each: each.index) if remarked else None
    whole.last, whole.timeline = last.last, joined([row.timeline for row in rows])
    return whole
