"""Whether requests like the failed ones are accepted again, or still fail when the capture ends."""

from collections.abc import Callable, Iterator
from heapq import merge
from typing import Final

from dissectors import codes, tags
from dissectors.meaning.complaints import cancel_reason_for
from dissectors.values import SECOND
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.rules.rejects.throttled import THROTTLED
from ilinkcap.summaries.analysis import ONGOING, RECOVERED, UNKNOWN
from ilinkcap.track.requests.outcomes import Samples
from ilinkcap.track.state.rates import RATE_WINDOW
from ilinkcap.track.state.sessions import Session
from ilinkcap.verdict.patterns import Pattern

PATIENCE: Final = 60 * SECOND
"""A client that has had only failures may stop trying for this long, and they still count as going on."""
_STREAK: Final = 3
_MANY: Final = 10
_GAPS: Final = 5
"""Failures at a steady rate leave a gap of this many times their mean once in 150 times."""
_SUBJECTS: Final = (tags.PARTY_DETAILS_LIST_REQ_ID, tags.ACCOUNT, tags.SECURITY_ID, tags.SECURITY_DESC)


def is_recent(first: int, last: int, count: int, end: int, patience: int) -> bool:
    return end - last <= max(patience, _GAPS * (last - first) // max(count - 1, 1))


class Acceptances:
    def __init__(self, samples: Samples | None, end: int) -> None:
        self._samples = samples
        self._end = end
        self._sampled: dict[str, dict[SessionIdentity, list[Message]]] = {}

    def status(
        self, findings: list[Finding], failed: list[Message], sessions: list[Session], pattern: Pattern | None
    ) -> str:
        """`failed` has the findings' latest requests, in order."""
        last = failed[-1]
        failed = [each for each in failed if each.pdu.kind is last.pdu.kind]
        is_alike = _likeness(failed, pattern) if findings[0].type is not THROTTLED else lambda _: True
        latest = list(filter(None, [each.last_accepted[last.pdu.kind.slot] for each in sessions]))
        newest_of_type = max(latest, key=_index, default=None)
        sampled, weight = self._sample(last.pdu.name, sessions)
        alike = filter(is_alike, merge(sorted(latest, key=_index, reverse=True), *sampled, key=_index, reverse=True))
        newest = next(alike, None)
        is_accepted_since = newest is not None and newest.index > last.index
        is_busy = newest_of_type is not None and newest_of_type.index > last.index
        recent = failed[-_MANY:]
        # Throttling ends by itself when the client stops.
        patience = SECOND if is_busy else RATE_WINDOW if findings[0].type is THROTTLED else PATIENCE
        if is_recent(recent[0].time, last.time, len(recent), self._end, patience):
            # In a thinned sample, a short streak may only seem unbroken.
            needed = _STREAK * (1 if newest is newest_of_type else weight)
            if (reject := findings[0].reject) and cancel_reason_for(reject) == codes.CANCELLED_BY_RISK_MANAGEMENT:
                needed = needed if is_busy else 1  # One reject shows that a block is in force.
            if not is_accepted_since and _streak(findings, failed, newest) >= needed:
                return ONGOING
            if newest is not None and _is_failing_often(findings, last, newest, alike, weight):
                return ONGOING
        return RECOVERED if is_accepted_since else UNKNOWN

    def _sample(self, name: str, sessions: list[Session]) -> tuple[list[list[Message]], float]:
        """Gives each session's sampled requests, the newest first, and how many requests each stands for."""
        sample = None if self._samples is None else self._samples.accepted.get(name)
        if sample is None or not sample.kept:
            return [], float("inf")
        if name not in self._sampled:
            by_owner = self._sampled[name] = {}
            for request in sorted(sample.kept, key=_index, reverse=True):
                if request.owner is not None:
                    by_owner.setdefault(request.owner.resolved(), []).append(request)
        return [self._sampled[name].get(each.identity, []) for each in sessions], sample.total / len(sample.kept)


def _index(request: Message) -> int:
    return request.index


def _likeness(failed: list[Message], pattern: Pattern | None) -> Callable[[Message], bool]:
    """A block on one account or instrument is not lifted because another one trades."""
    values = {tag: {each.pdu.value(tag) for each in failed} for tag in _SUBJECTS if len(failed) >= _STREAK}
    common = [(tag, each.pop()) for tag, each in values.items() if len(each) == 1 and None not in each]
    return lambda request: (
        all(request.pdu.value(tag) == value for tag, value in common) and (pattern is None or pattern.fits(request))
    )


def _streak(findings: list[Finding], failed: list[Message], accepted: Message | None) -> int:
    """Counts the failures since the latest such request was accepted."""
    if accepted is None:
        return sum(each.count for each in findings)
    runs = [run for each in findings if each.runs is not None for run in each.runs.all]
    counted = sum(run.count for run in runs if run.first.time > accepted.time + SECOND)
    return max(counted, sum(each.index > accepted.index for each in failed))


def _is_failing_often(
    findings: list[Finding], last: Message, newest: Message, older: Iterator[Message], weight: float
) -> bool:
    """Whether a third of such requests fail, and no more have passed since the last failure than usually do."""
    count, start = sum(each.count for each in findings), min(each.at.time for each in findings)
    if count < _MANY:
        return False
    between = since = 0.0
    for request in dict.fromkeys([newest, *_until(older, start, 3 * count / weight + _MANY)]):
        if request.index > last.index:
            since += 1 if request is newest else weight
        elif request.time > start:
            between += weight
    return 0 < between <= 2 * count and since * count <= _GAPS * between


def _until(requests: Iterator[Message], start: int, most: float) -> Iterator[Message]:
    for number, request in enumerate(requests):
        if request.time <= start or number > 2 * most:
            return
        yield request
