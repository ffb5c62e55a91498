"""Counts rejects by reason."""

from dissectors.meaning.rejects import Reject
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.summaries.timeline import Timeline

MAX_ROWS = 20_000


class ReasonCount:
    def __init__(self, example: Message, reject: Reject, group: str | None) -> None:
        self.example = example
        self.reject = reject
        self.group = group
        """The value of what `--by` names."""
        self.count = 0
        self.remarked: Message | None = None
        """The first of them about which the rules have more to say."""
        self.last = example.place()
        self.timeline = Timeline()

    def add(self, message: Message) -> None:
        self.count += 1
        if self.remarked is None and message.remarks is not None:
            self.remarked = message
        self.last.move_to(message)
        self.timeline.add(message.time)


class RejectCounts:
    def __init__(self, log: FindingLog) -> None:
        self._log = log
        self._rows: dict[object, ReasonCount] = {}
        self._latest: ReasonCount | None = None

    def add(self, message: Message, rejects: list[Reject], group: str | None) -> None:
        """A message counts once for each reason in it, and its replay not at all."""
        if message.seen_before or not rejects:
            return
        row = self._latest
        if row is not None and len(rejects) == 1 and rejects[0].has_reason_of(row.reject) and group == row.group:
            row.add(message)
            return
        distinct = {(group, each.key()): each for each in rejects}
        for key, reject in distinct.items():
            if key not in self._rows:
                if len(self._rows) >= MAX_ROWS:
                    self._log.limit(message, f"More than {MAX_ROWS:,} rows of rejects; further ones are not counted")
                    continue
                self._rows[key] = ReasonCount(message, reject, group)
            self._latest = self._rows[key]
            self._latest.add(message)

    def rows(self) -> list[ReasonCount]:
        return sorted(self._rows.values(), key=lambda row: -row.count)
