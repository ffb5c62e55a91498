"""The Analysis of each saved selection, as sections."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ilinkcap.filter.selection import Selection
from ilinkcap.model.traits import ReasonCode
from ilinkcap.saved.sections import Sections, packed, unpacked
from ilinkcap.summaries.analysis import Analysis, Part
from ilinkcap.summaries.recap import Recap

CONTENTS = "contents"
SYMBOLS = "symbols"
_LONG_LISTS = {
    "problem_views": Part.FINDINGS,
    "finding_views": Part.FINDINGS,
    "notes": Part.FINDINGS,
    "session_views": Part.SESSIONS,
    "reject_views": Part.REJECTS,
    "messages_over_time": Part.TRAFFIC,
    "affected": Part.TRAFFIC,
    "order_views": Part.ORDERS,
    "position_views": Part.POSITIONS,
}
"""Each of these has a section of its own, which only a command that wants that part reads."""


class Entry(NamedTuple):
    parts: int
    selected: int
    doubts: list[str]


@dataclass
class Contents:
    recap: Recap
    sessions: list[str]
    reasons: list[ReasonCode]
    """These two are all the sessions' names and all the reasons that a selection could admit."""
    is_divisible: bool
    """It is not if the capture had too many sessions and reasons to count them apart."""
    entries: dict[str, Entry]
    reject_sections: list[str] | None
    """This is None if the rejects have been left out."""

    def scope_of(self, selection: Selection) -> str | None:
        """Names a selection by what it admits, so that it does not matter how it was typed."""
        if selection.is_everything:
            return "all"
        if not selection.criteria.is_by_traits() or not self.is_divisible:
            return None
        sessions = [number for number, each in enumerate(self.sessions) if selection.admits_session(each)]
        reasons = [number for number, each in enumerate(self.reasons) if selection.admits_reason(each)]
        return f"{'any' if selection.admits_session(None) else sessions} {reasons if selection.only_rejects else 'any'}"

    def has(self, scope: str | None, parts: Part) -> bool:
        return scope in self.entries and parts in Part(self.entries[scope].parts)


def sections_of(scope: str, analysis: Analysis) -> Iterator[tuple[str, bytes]]:
    emptied: dict[str, Any] = {name: [] for name in _LONG_LISTS}
    yield scope, packed(replace(analysis, **emptied))
    for name in _LONG_LISTS:
        if values := getattr(analysis, name):
            yield f"{scope} {name}", packed(values)


def analysis_in(sections: Sections, scope: str, parts: Part) -> Analysis:
    lists: dict[str, Any] = {
        name: unpacked(sections[f"{scope} {name}"], Analysis.__annotations__[name])
        for name, part in _LONG_LISTS.items()
        if part in parts and f"{scope} {name}" in sections.index
    }
    return replace(unpacked(sections[scope], Analysis), **lists)
