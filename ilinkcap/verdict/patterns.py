"""What sets a reason's requests apart from the accepted ones of their type.

A pattern is one or two conditions that nearly all the rejected requests meet, and at most half of the accepted ones.
It must also be too unlikely to be chance: Fisher's exact test, multiplied by the number of patterns of its kind that
could have been tried. A second condition must pass that test among the requests that meet the first. The test
counts each run of similar requests once, however many of them were rejected.

Sets of requests are integers, with a bit for each one in a sample.
"""

import math
from collections import Counter
from itertools import accumulate, combinations
from typing import Final, final

from dissectors import tags
from dissectors.field import Value
from dissectors.pdu import Pdu
from ilinkcap.model.message import Message
from ilinkcap.summaries.chance import log_chance
from ilinkcap.track.requests.outcomes import Sample, Samples
from ilinkcap.verdict.runs import RequestOrder

ONE_OF: Final = "in"
AT_LEAST: Final = ">="
AT_MOST: Final = "<="
TIME: Final = "time"
SIZE: Final = "OrderQty"

# By their names in filters. Where several tell the same, the first is named.
FIELDS: Final[dict[str, int]] = {
    "session": 0,
    "SenderID": tags.SENDER_ID,
    "SenderSubID": tags.SENDER_SUB_ID,
    "PartyDetailsListReqID": tags.PARTY_DETAILS_LIST_REQ_ID,
    "Account": tags.ACCOUNT,
    "SecurityID": tags.SECURITY_ID,
    "SecurityDesc": tags.SECURITY_DESC,
    "Side": tags.SIDE,
    "OrdType": tags.ORD_TYPE,
    "TimeInForce": tags.TIME_IN_FORCE,
    "Location": tags.LOCATION,
    "dst": 0,
    SIZE: tags.ORDER_QTY,
    TIME: 0,
}
_FEWEST: Final = 3
_COVERAGE: Final = 0.9
_MOST_VALUES: Final = 3
_MOST_IN_WHOLE_SET: Final = 10
_CHANCE_OF_ONE: Final = math.log(0.004)
_CHANCE_OF_TWO: Final = math.log(0.002)


@final
class Condition:
    def __init__(self, field: str, operator: str, values: list[Value], choices: int) -> None:
        self.field = field
        self.operator = operator
        self.values = values
        self.choices = choices
        """How many conditions like it the field allows."""

    def holds(self, value: Value) -> bool:
        if self.operator == ONE_OF:
            return value in self.values
        bound = self.values[0]
        if not isinstance(value, int) or not isinstance(bound, int):
            return False
        return value >= bound if self.operator == AT_LEAST else value <= bound


@final
class Table:
    """A sample's values, a field at a time."""

    def __init__(self, sample: Sample | None) -> None:
        self.sample = sample
        self.requests = [] if sample is None else sample.kept
        self._columns: dict[str, list[Value]] = {}

    def column(self, field: str) -> list[Value]:
        if not self._columns:
            self._columns = {name: [] for name in FIELDS}
            wanted = [(name, tag, self._columns[name]) for name, tag in FIELDS.items()]
            for request in self.requests:  # they lie all over memory, so each is visited once
                for name, tag, column in wanted:
                    column.append(_value_of(request, name, tag))
        return self._columns[field]

    def meeting(self, condition: Condition) -> int:
        return int("0" + "".join(["1" if condition.holds(value) else "0" for value in self.column(condition.field)]), 2)

    def count(self, conditions: list[Condition]) -> int:
        matching = (1 << len(self.requests)) - 1
        for condition in conditions:
            matching &= self.meeting(condition)
        return matching.bit_count()

    def total(self) -> int:
        return 0 if self.sample is None else self.sample.total


def _value_of(request: Message, field: str, tag: int) -> Value:
    if tag:
        return None if _is_in_entries(request.pdu, tag) else request.pdu.value(tag)
    return request.session if field == "session" else request.route.dst if field == "dst" else int(request.time)


def _is_in_entries(pdu: Pdu, tag: int) -> bool:
    """Tag=value would give the first entry's value for the message's own."""
    return pdu.is_tag_value and pdu.msg_type in ("i", "s", "R") and tag != tags.SENDER_SUB_ID


@final
class Pattern:
    def __init__(self, conditions: list[Condition], alike: list[str], pairs: dict[str, tuple[Table, Table]]) -> None:
        """`pairs` has the rejected and the accepted requests of each type."""
        self.conditions = conditions
        self.alike = alike
        """Other fields that would set them apart just as well."""
        self.types = sorted(pairs)
        self.example = max(pairs.values(), key=_rejected_count)[0].requests[0]
        self.tables = list(pairs.values())
        self.rejected, self.accepted = [sum([pair[side].count(conditions) for pair in self.tables]) for side in (0, 1)]
        self.rejected_examined, self.accepted_examined = [
            sum([len(pair[side].requests) for pair in self.tables]) for side in (0, 1)
        ]
        self.rejected_total, self.accepted_total = [
            sum([pair[side].total() for pair in self.tables]) for side in (0, 1)
        ]

    def fits(self, request: Message) -> bool:
        """Whether a request meets the conditions, apart from any on its time."""
        conditions = [each for each in self.conditions if each.field != TIME]
        return all(each.holds(_value_of(request, each.field, FIELDS[each.field])) for each in conditions)


def _rejected_count(pair: tuple[Table, Table]) -> int:
    return len(pair[0].requests)


@final
class _Candidate:
    def __init__(self, conditions: list[Condition], rejected: int, accepted: int, sizes: tuple[int, int]) -> None:
        self.conditions = conditions
        self.rejected = rejected
        self.accepted = accepted
        self.counts = (rejected.bit_count(), accepted.bit_count())
        self.chance = log_chance(self.counts, sizes)


@final
class Patterns:
    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._accepted: dict[str, Table] = {}

    def of(self, reason: object) -> Pattern | None:
        """`reason` is a `Reject.key`."""
        pairs: dict[str, tuple[Table, Table]] = {}
        for name, sample in self._samples.rejected.get(reason, {}).items():
            accepted = self._accepted.setdefault(name, Table(self._samples.accepted.get(name)))
            pairs[name] = (Table(sample), accepted)
        if not pairs:
            return None
        # Judging within one type keeps a difference between the types from passing for a pattern.
        rejected, accepted = max(pairs.values(), key=_rejected_count)
        if len(rejected.requests) < _FEWEST or not accepted.requests:
            return None
        start = min([sample.first_time for sample in self._samples.rejected[reason].values()])
        ranked = _Search(rejected, accepted, start).ranked()
        if not ranked:
            return None
        best = ranked[0]
        own = [condition.field for condition in best.conditions]
        tied = [each for each in ranked if each.counts == best.counts and len(each.conditions) == len(own)]
        alike = [condition.field for each in tied for condition in each.conditions if condition.field not in own]
        pattern = Pattern(best.conditions, list(dict.fromkeys(alike)), pairs)
        if pattern.rejected < _COVERAGE * pattern.rejected_examined:
            return None
        return pattern if TIME not in own or _is_everything(best.conditions, pattern.tables) else None


@final
class _Search:
    def __init__(self, rejected: Table, accepted: Table, start: int) -> None:
        self._rejected = rejected
        self._accepted = accepted
        self._start = start
        self._sizes = (len(rejected.requests), len(accepted.requests))
        self._needed = math.ceil(_COVERAGE * self._sizes[0])
        self._varying = 0
        self._everything = _Candidate([], (1 << self._sizes[0]) - 1, (1 << self._sizes[1]) - 1, self._sizes)
        self._order: RequestOrder | None = None

    def ranked(self) -> list[_Candidate]:
        """Gives the candidates that are not chance, the most telling first."""
        singles = [
            _Candidate([condition], self._rejected.meeting(condition), self._accepted.meeting(condition), self._sizes)
            for field in FIELDS
            for condition in self._conditions(field)
        ]
        singles = [each for each in singles if each.counts[0] >= self._needed and each.counts[1] < self._sizes[1]]
        found = [
            each for each in singles if self._is_unlikely(each, self._everything, _CHANCE_OF_ONE - self._cost(each))
        ]
        for first, second in combinations(singles, 2):
            if first.conditions[0].field != second.conditions[0].field:
                rejected, accepted = first.rejected & second.rejected, first.accepted & second.accepted
                pair = _Candidate(first.conditions + second.conditions, rejected, accepted, self._sizes)
                if self._is_more_than_its_parts(pair, first, second):
                    found.append(pair)
        return sorted([each for each in found if self._sets_apart(each)], key=_rank)

    def _cost(self, single: _Candidate) -> float:
        return math.log(self._varying * single.conditions[0].choices)

    def _is_more_than_its_parts(self, pair: _Candidate, first: _Candidate, second: _Candidate) -> bool:
        limit = _CHANCE_OF_TWO - self._cost(first) - self._cost(second)
        return (
            pair.counts[0] >= self._needed
            and self._is_unlikely(pair, first, _CHANCE_OF_ONE - self._cost(second))
            and self._is_unlikely(pair, second, _CHANCE_OF_ONE - self._cost(first))
            and self._is_unlikely(pair, self._everything, limit)
        )

    def _is_unlikely(self, candidate: _Candidate, among: _Candidate, limit: float) -> bool:
        """Whether the log chance of so many matches among those requests is under the limit."""
        if log_chance(candidate.counts, among.counts) >= limit:
            return False
        if any(each.field == TIME and each not in among.conditions for each in candidate.conditions):
            return True  # "Everything from then on" is one run by its nature.
        order = self._order = self._order or RequestOrder(self._rejected.requests, self._accepted.requests)
        runs = order.rejected_runs((candidate.rejected, candidate.accepted), (among.rejected, among.accepted))
        misses = math.ceil((among.counts[0] - candidate.counts[0]) * runs / candidate.counts[0])
        return log_chance((runs, candidate.counts[1]), (runs + misses, among.counts[1])) < limit

    def _sets_apart(self, candidate: _Candidate) -> bool:
        if any(condition.field == TIME for condition in candidate.conditions):
            return _is_everything(candidate.conditions, [(self._rejected, self._accepted)])
        return candidate.counts[1] * 2 <= self._sizes[1] or candidate.counts[1] * 2 <= candidate.counts[0]

    def _conditions(self, field: str) -> list[Condition]:
        rejected, accepted = self._rejected.column(field), self._accepted.column(field)
        distinct = len({*rejected, *accepted})
        if distinct < 2:
            return []
        self._varying += 1
        if field == TIME or field == SIZE:
            return self._thresholds(field, _numbers(rejected), _numbers(accepted))
        counts = Counter(rejected)
        common: list[Value] = [value for value, _ in counts.most_common(_MOST_IN_WHOLE_SET) if value is not None]
        # More than a few values are tried only as the fewest that take in nearly all, and as all of them.
        covered = list(accumulate([counts[value] for value in common]))
        enough = [count for count, total in enumerate(covered, 1) if total >= self._needed][:1]
        whole = [len(common)] if covered and covered[-1] == len(rejected) else []
        return [
            Condition(field, ONE_OF, common[:count], math.comb(distinct, count) * count * count)
            for count in sorted({*range(1, min(len(common), _MOST_VALUES) + 1), *enough, *whole})
        ]

    def _thresholds(self, field: str, rejected: list[int], accepted: list[int]) -> list[Condition]:
        """One threshold takes in all the rejected requests, and another leaves out all the accepted ones."""
        if not rejected or not accepted:
            return []
        sample = self._accepted.sample
        highest = sample.last_time if field == TIME and sample is not None else accepted[-1]
        lower = [self._start if field == TIME else rejected[0], *[each for each in rejected if each > highest][:1]]
        upper = [] if field == TIME else [rejected[-1], *[each for each in rejected if each < accepted[0]][-1:]]
        choices = 2 if field == TIME else 4
        return [
            Condition(field, operator, [bound], choices)
            for operator, bounds in ((AT_LEAST, lower), (AT_MOST, upper))
            for bound in dict.fromkeys(bounds)
        ]


def _is_everything(conditions: list[Condition], tables: list[tuple[Table, Table]]) -> bool:
    """A time is named only if next to nothing was accepted after it."""
    rejected, accepted = [
        sum([pair[side].count(conditions) * pair[side].total() / max(len(pair[side].requests), 1) for pair in tables])
        for side in (0, 1)
    ]
    return accepted * 20 <= rejected


def _rank(candidate: _Candidate) -> tuple[float, int]:
    return candidate.chance, max([len(condition.values) for condition in candidate.conditions])


def _numbers(values: list[Value]) -> list[int]:
    return sorted([value for value in values if isinstance(value, int)])
