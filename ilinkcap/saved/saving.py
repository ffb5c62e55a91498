"""Decides what a reading adds to the cache: the whole Analysis, and that of each selection that is likely to follow."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Final

from ilinkcap.conclusions import Conclusions
from ilinkcap.errors import UsageError
from ilinkcap.filter.criteria import Criteria
from ilinkcap.filter.selection import Selection
from ilinkcap.saved.answers import SYMBOLS, Contents, Entry, sections_of
from ilinkcap.saved.cache import Cache
from ilinkcap.saved.sections import UnusableError, packed
from ilinkcap.summaries.analysis import Analysis, Part
from ilinkcap.summaries.recap import Recap

MOST_SELECTIONS: Final = 500
_MOST_WORK: Final = 200_000
"""Each selection passes over all findings, sessions and groups. This bounds their number times the selections'."""
_NO_SESSION: Final = "\x01"
_NO_CODE: Final = "9" * 19


def save(cache: Cache, conclusions: Conclusions, recap: Recap, rejects: dict[str, bytes] | None) -> None:
    reading, own = conclusions.reading, conclusions.gathering.selection.criteria
    with suppress(UnusableError):
        contents = cache.contents
        if contents is None:
            contents = _contents(conclusions, recap, None if rejects is None else list(rejects))
            sections = {SYMBOLS: packed(list(reading.instruments.learned.items())), **(rejects or {})}
            whole = _add(Criteria(), Part.ALL, conclusions, contents, sections)
            size = (
                len(reading.log.findings) + len(reading.trackers.sessions.all) + len(conclusions.gathering.groups.all)
            )
            most = min(MOST_SELECTIONS, _MOST_WORK // (size + 1))
            _add(own, Part.ALL, conclusions, contents, sections)
            for criteria, parts in islice(_likely(whole, conclusions) if whole else [], most):
                _add(criteria, parts, conclusions, contents, sections)
            cache.save(contents, sections)
        elif (known := cache.sections()) is not None:
            _add(own, Part.ALL, conclusions, contents, known)
            cache.save(contents, known)


def _contents(conclusions: Conclusions, recap: Recap, reject_sections: list[str] | None) -> Contents:
    groups = conclusions.gathering.groups
    names = [name for each in groups.all for name in (each.traits.session, each.traits.copied)]
    names += [each.session for each in conclusions.reading.log.findings]
    reasons = dict.fromkeys(code for each in groups.all for code in each.traits.reasons)
    return Contents(recap, sorted({*filter(None, names)}), list(reasons), not groups.has_rest(), {}, reject_sections)


def _add(
    criteria: Criteria, parts: Part, conclusions: Conclusions, contents: Contents, sections: dict[str, bytes]
) -> Analysis | None:
    reading = conclusions.reading
    if not criteria.is_by_traits():
        return None
    try:
        selection = Selection(criteria, reading.schema, reading.instruments, conclusions.clock)
    except UsageError:  # A capture may have a name or a code that could not be typed.
        return None
    scope = contents.scope_of(selection)
    if scope is None or contents.has(scope, parts):
        return None
    analysis = conclusions.analysis_of(selection, parts)
    sections.update(sections_of(scope, analysis))
    contents.entries[scope] = Entry(parts.value, selection.selected, selection.doubts())
    return analysis


def _likely(whole: Analysis, conclusions: Conclusions) -> Iterator[tuple[Criteria, Part]]:
    """Gives the likeliest first. `rejects` always adds --rejects to its selection."""
    yield Criteria(rejects=True), Part.ALL
    for problem in whole.main_problems:
        if problem.command[1:2] == ["--session"]:
            yield Criteria(sessions=problem.command[2:]), Part.ALL
        elif problem.command[1:2] == ["--reason"]:
            yield Criteria(reasons=problem.command[2:]), Part.ALL
    codes = [str(each.code) for each in whole.rejects if each.code is not None]
    for code in (*codes, _NO_CODE):
        yield Criteria(reasons=[code]), Part.ALL
        yield Criteria(business_reject_reasons=[code]), Part.ALL
    groups = conclusions.gathering.groups.all
    names = [*(each.record.session for each in whole.sessions_by_concern), *(each.traits.copied for each in groups)]
    for name in dict.fromkeys(filter(None, (*names, _NO_SESSION))):
        yield Criteria(sessions=[name]), Part.ALL
        yield Criteria(sessions=[name], rejects=True), Part.REJECTS | Part.PATTERNS
    for name in dict.fromkeys(filter(None, names)):
        for code in codes:
            yield Criteria(sessions=[name], reasons=[code]), Part.REJECTS | Part.PATTERNS
