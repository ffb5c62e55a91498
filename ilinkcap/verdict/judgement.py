"""Runs the verdict's steps in order: causes, patterns, outcomes and rank. Live input may ask for it again."""

from ilinkcap.model.finding import NOTE, Finding
from ilinkcap.rules.rule import Context
from ilinkcap.verdict.acceptance import Acceptances
from ilinkcap.verdict.causes import Linked, incidents, linked
from ilinkcap.verdict.outcome import Outcomes
from ilinkcap.verdict.patterns import Pattern, Patterns
from ilinkcap.verdict.problems import problems_of
from ilinkcap.verdict.rank import Ranking
from ilinkcap.verdict.states import session_states
from ilinkcap.verdict.words.patterns import pattern_record


class Verdict:
    def __init__(self, context: Context, selected: set[Finding] | None, span: tuple[int, int], is_final: bool) -> None:
        trackers, (start, end) = context.trackers, span
        samples = trackers.outcomes.samples
        self.links = linked(list(context.log.findings), is_final)
        self.states = session_states(self.links, trackers, end)
        self.pattern_records: dict[object, dict[str, object]] = {}
        patterns = {} if samples is None or not is_final else self._find_patterns(Patterns(samples), context)
        self.incidents = incidents(self.links, selected)
        problems = problems_of(self.incidents, end - start)
        self.notes = [each for each in problems if each.severity == NOTE]
        outcomes = Outcomes(self.states, context.repeats, Acceptances(samples, end), patterns, end)
        self.standings = {each: outcomes.of(each) for each in problems if each.severity != NOTE}
        self.ranking = Ranking(self.standings)

    def _find_patterns(self, patterns: Patterns, context: Context) -> dict[object, Pattern]:
        """A reason's pattern is told with the finding that has most of its rejects."""
        by_reason: dict[object, list[Linked]] = {}
        for link in self.links:
            if link.finding.reject is not None:
                by_reason.setdefault(link.finding.reject.key(), []).append(link)
        found = {reason: pattern for reason in by_reason if (pattern := patterns.of(reason)) is not None}
        for reason, pattern in found.items():
            record = self.pattern_records[reason] = pattern_record(pattern, context.trackers.instruments)
            max(by_reason[reason], key=lambda each: each.finding.count).pattern = record
        return found
