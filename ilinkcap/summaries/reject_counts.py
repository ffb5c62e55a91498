"""Counts rejects by reason."""

from dissectors.meaning.rejects import Reject
from dissectors.values import time_text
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
        self.pattern: dict[str, object] | None = None
        """The pattern is that of its reason in the whole capture, whatever is selected."""
        self.last = example.place()
        self.timeline = Timeline()

    def add(self, message: Message) -> None:
        self.count += 1
        if self.remarked is None and message.remarks is not None:
            self.remarked = message
        self.last.move_to(message)
        self.timeline.add(message.time)

    def record(self, by: str | None) -> dict[str, object]:
        reason = self.reject.reason
        return ({"by": by, "value": self.group} if by else {}) | {
            "field": self.reject.field,
            "code": self.reject.code,
            "meaning": reason.worded if reason else None,
            "count": self.count,
            "first_frame": self.example.frame,
            "first_time": time_text(self.example.time),
            "last_frame": self.last.frame,
            "last_time": time_text(self.last.time),
            "text": self.reject.text() or None,
            "cause": reason.cause if reason else None,
            "advice": self.reject.advice(),
            "pattern": self.pattern,
            "remarks": [] if self.remarked is None else self.remarked.remarks,
            "remarks_frame": None if self.remarked is None else self.remarked.frame,
        }


class RejectCounts:
    def __init__(self, log: FindingLog) -> None:
        self._log = log
        self._rows: dict[object, ReasonCount] = {}
        self._latest: ReasonCount | None = None

    def add(self, message: Message, rejects: list[Reject], group: str | None) -> None:
        """A message counts once for each reason in it, and its replay not at all."""
        if message.seen_before:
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
        patterns = {each.reject.key(): each.pattern for each in self._log.findings if each.reject and each.pattern}
        for row in self._rows.values():
            row.pattern = patterns.get(row.reject.key())
        return sorted(self._rows.values(), key=lambda row: -row.count)
