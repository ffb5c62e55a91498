"""What the page opens with: the verdict as a title, and a row of figures."""

from typing import NamedTuple

from dissectors.values import counted, duration_text
from ilinkcap.model.finding import ERROR, NOTE, WARNING
from ilinkcap.render import overview_words
from ilinkcap.summaries.analysis import ONGOING, Analysis


class Figure(NamedTuple):
    value: str
    title: str
    detail: str
    severity: str = NOTE


def title_of(analysis: Analysis) -> str:
    if analysis.main_problems:
        return analysis.main_problems[0].record.headline
    if analysis.scattered:
        return overview_words.scattered_words(analysis.scattered)
    return overview_words.clear_sentences(analysis)[0].removesuffix(".")


def lead_of(analysis: Analysis) -> str:
    """Says whether the first problem is over, and what else there is."""
    if not analysis.main_problems:
        return " ".join(overview_words.clear_sentences(analysis)[1:])
    first, *others = analysis.main_problems
    more = f"There {'is' if len(others) == 1 else 'are'} {counted(len(others), 'other problem')}." * bool(others)
    return f"{first.standing} {more}".strip()


def figures_of(analysis: Analysis) -> list[Figure]:
    if not analysis.message_count or not analysis.has_ilink:
        return []
    problems, live, trips = analysis.main_problems, analysis.live_orders, analysis.latency_view.main
    ongoing = sum(each.record.status == ONGOING for each in problems)
    down = sum(each.is_down for each in analysis.session_views)
    is_unsure = bool(live.unanswered or live.unconfirmed)
    figures = [
        _count(len(problems), "Problem", f"{ongoing:,} still going on" * bool(ongoing), ERROR if ongoing else WARNING),
        _count(down, "Session", f"of {len(analysis.session_views):,}, down at the end", ERROR),
        _count(analysis.reject_count, "Reject", f"in {counted(analysis.message_count, 'message')}", WARNING),
        _count(live.in_question, "Order", "to check", ERROR if is_unsure else WARNING),
    ]
    if trips is not None:
        figures.append(Figure(duration_text(trips.p50_ns), "Median round trip", trips.type))
    return figures


def _count(count: int, noun: str, detail: str, severity: str) -> Figure:
    return Figure(f"{count:,}", noun + "s" * (count != 1), detail, severity if count else NOTE)
