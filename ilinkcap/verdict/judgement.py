"""Runs the verdict's steps in order: refutation, causes, outcomes, comparison and rank."""

from dissectors.meaning.complaints import is_session_wide
from ilinkcap.clock import Clock
from ilinkcap.model.finding import NOTE, Finding
from ilinkcap.rules.rule import Context
from ilinkcap.summaries.analysis import ONGOING
from ilinkcap.verdict.acceptance import Acceptances
from ilinkcap.verdict.causes import incidents, linked
from ilinkcap.verdict.comparison import Comparison
from ilinkcap.verdict.links import Linked
from ilinkcap.verdict.outcome import Outcomes, Standing
from ilinkcap.verdict.patterns import Pattern, Patterns
from ilinkcap.verdict.problems import Problem, episodes_of, problems_of
from ilinkcap.verdict.rank import Ranking
from ilinkcap.verdict.states import session_states
from ilinkcap.verdict.words.patterns import pattern_record


class Hindsight:
    """The steps that are the same whatever is selected."""

    def __init__(self, context: Context, span: tuple[int, int], is_final: bool, clock: Clock) -> None:
        trackers, (start, end) = context.trackers, span
        self.length = end - start
        samples = trackers.outcomes.samples
        self.refuted = {each for each in context.log.findings if each.type.is_guess and each.words().is_refuted}
        findings = [each for each in context.log.findings if each not in self.refuted]
        self.links = linked(findings, list(trackers.sessions.all), is_final)
        self.link_of = {each.finding: each for each in self.links}
        self.states = session_states(self.links, trackers, end)
        self.pattern_records: dict[object, dict[str, object]] = {}
        patterns = {} if samples is None or not is_final else self._find_patterns(Patterns(samples), context, clock)
        self.outcomes = Outcomes(self.states, context.repeats, Acceptances(samples, end), patterns, end)
        self.comparison = Comparison(list(self.states), context.repeats, trackers.counts)

    def _find_patterns(self, patterns: Patterns, context: Context, clock: Clock) -> dict[object, Pattern]:
        """A reason's pattern is told with the finding that has most of its rejects."""
        by_reason: dict[object, list[Linked]] = {}
        for link in self.links:
            if link.finding.reject is not None and not is_session_wide(link.finding.reject):
                by_reason.setdefault(link.finding.reject.key(), []).append(link)
        found = {reason: pattern for reason in by_reason if (pattern := patterns.of(reason)) is not None}
        for reason, pattern in found.items():
            record = self.pattern_records[reason] = pattern_record(pattern, context.trackers, clock)
            max(by_reason[reason], key=lambda each: each.finding.count).pattern = record
        return found


class Verdict:
    def __init__(self, hindsight: Hindsight, selected: set[Finding] | None) -> None:
        self.links, self.states = hindsight.links, hindsight.states
        outcomes, comparison = hindsight.outcomes, hindsight.comparison
        self.incidents = incidents(self.links, selected)
        problems = problems_of(self.incidents, hindsight.length)
        self.notes = [each for each in problems if each.severity == NOTE]
        self.standings: dict[Problem, Standing] = {}
        for problem in [each for each in problems if each.severity != NOTE]:
            standing = outcomes.of(problem)
            is_divisible = standing.status == ONGOING and not comparison.of(problem).is_more_than_addresses()
            parts = _live_and_past(problem, outcomes, hindsight.length) if is_divisible else []
            self.standings |= {each: outcomes.of(each) for each in parts} or {problem: standing}
        self.shared = {each: comparison.of(each) for each in self.standings}
        self.ranking = Ranking(self.standings)


def _live_and_past(problem: Problem, outcomes: Outcomes, span: int) -> list[Problem]:
    """Sets what is still going on apart from the same fault on other sessions long before, if there is such."""
    episodes = episodes_of(problem, span)
    parts: dict[bool, list[list[Linked]]] = {}
    for episode in episodes if len(episodes) > 1 else []:
        parts.setdefault(outcomes.of(episode).status == ONGOING, []).extend(episode.incidents)
    return [Problem(each, span) for each in parts.values()] if len(parts) > 1 else []
