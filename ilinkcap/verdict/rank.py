"""Ranks problems: what is still broken comes first, and then what has done the most harm."""

from typing import Final

from ilinkcap.model.finding import ERROR, SEVERITIES
from ilinkcap.summaries.analysis import ONGOING, STATUSES
from ilinkcap.track.state.sessions import Session
from ilinkcap.verdict.outcome import Standing
from ilinkcap.verdict.problems import Problem

_FEW_INCIDENTS: Final = 10
"""Up to this many, nothing is folded into a table."""
_LARGE: Final = 10
_PLACE_OF_LARGEST: Final = 2


class Ranking:
    def __init__(self, standings: dict[Problem, Standing]) -> None:
        self._standings = standings
        self.rejects = sum(each.finding.count for problem in standings for each in problem.links if each.finding.reject)
        self._last_cut: dict[Session, int] = {}
        for standing in standings.values():
            for session in standing.sessions:
                self._last_cut[session] = max(self._last_cut.get(session, 0), standing.last)
        self.is_busy = sum(len(each.incidents) for each in standings) > _FEW_INCIDENTS
        self.scattered = {each for each in standings if self.is_busy and self._is_scattered(each)}
        tiers: dict[tuple[bool, bool, int], list[Problem]] = {}
        for each in sorted(standings, key=self._impact):
            tier = (each in self.scattered, each.is_about_capture(), STATUSES.index(standings[each].status))
            tiers.setdefault(tier, []).append(each)
        self.problems = [each for tier in sorted(tiers) for each in _with_largest_near_top(tiers[tier])]

    def _is_scattered(self, problem: Problem) -> bool:
        """Scattered rejects are a small part of all, and nothing is known of them but their reason."""
        step = problem.root
        is_plain = (
            step.pattern is None and not step.example.words.caution and self._standings[problem].status != ONGOING
        )
        is_minor = problem.severity != ERROR and step.count * (4 if step.burst is None else 10) < self.rejects
        return len(problem.steps) == 1 and step.example.finding.reject is not None and is_plain and is_minor

    def _impact(self, problem: Problem) -> tuple[int, ...]:
        """The smallest is the gravest. Of what keeps the same sessions down, the latest obstacle matters most."""
        standing = self._standings[problem]
        down = [each for each, status in standing.sessions.items() if status == ONGOING]
        weight = max(problem.failed, 1) * _LARGE if problem.severity == ERROR else problem.failed
        severity, sessions = SEVERITIES.index(problem.severity), len(problem.root.parties)
        is_outdated = bool(down) and all(standing.last < self._last_cut[each] for each in down)
        cut_off = len(down) or problem.cut_off
        return -cut_off, is_outdated, -weight, -severity, -sessions, problem.lead.start().time


def _with_largest_near_top(ranked: list[Problem]) -> list[Problem]:
    """Many single drops must not bury what has failed the most requests."""
    largest = max(ranked, key=lambda each: each.failed)
    if largest.failed < _LARGE or largest in ranked[: _PLACE_OF_LARGEST + 1]:
        return ranked
    others = [each for each in ranked if each is not largest]
    return [*others[:_PLACE_OF_LARGEST], largest, *others[_PLACE_OF_LARGEST:]]
