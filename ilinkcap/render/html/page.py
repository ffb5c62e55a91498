"""Fills the template. It words and draws what the summaries hold, and judges nothing."""

import jinja2
from markupsafe import Markup, escape

from dissectors.values import duration_text
from ilinkcap import __version__
from ilinkcap.render import latency_words, overview_words, problem_words
from ilinkcap.render.command_lines import Invocation
from ilinkcap.render.html import charts
from ilinkcap.render.html.ladder import ladder_lines
from ilinkcap.render.text.info import request_words
from ilinkcap.render.text.plain import printable
from ilinkcap.render.text.rows import Rows
from ilinkcap.rules.wording import named_order
from ilinkcap.summaries.ladders import Ladders
from ilinkcap.summaries.latency import order_of
from ilinkcap.summaries.overview import Overview
from ilinkcap.summaries.slow_spots import sender_label

MAIN_PROBLEMS = 6
# With these, and the ladders' own limits, no capture can make the page 2 MB.
_MOST = {
    "problems": 20,
    "steps": 8,
    "reasons": 25,
    "orders": 100,
    "sessions": 60,
    "plain_sessions": 12,
    "types": 10,
    "findings": 20,
}
_LONGEST_TEXT = 700


def _as_text(value: object) -> object:
    """Applied to whatever the template prints, before it is escaped."""
    if not isinstance(value, str) or isinstance(value, Markup):
        return "" if value is None else value
    text = printable(value[: _LONGEST_TEXT + 1])
    size = len(escape(text).encode())
    return text if size <= _LONGEST_TEXT else text[: len(text) * _LONGEST_TEXT // size] + "…"


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ilinkcap.render.html", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": "{:,}".format, "duration": duration_text}
    return environment


def report_page(name: str, overview: Overview, ladders: Ladders, rows: Rows, invocation: Invocation) -> str:
    clock, span = rows.clock, overview.span
    told = [
        (each, overview_words.problem_paragraph(each, overview, clock))
        for each in overview.problems[: _MOST["problems"]]
    ]
    return (
        _environment()
        .get_template("report.html")
        .render(
            name=name,
            version=__version__,
            overview=overview,
            clock=clock,
            span=span,
            most=_MOST,
            main=told[:MAIN_PROBLEMS],
            further=told[MAIN_PROBLEMS:],
            ladders={each.problem: (each.label, ladder_lines(each, rows)) for each in ladders.all},
            command=lambda words: " ".join(invocation.words(words)),
            words=overview_words,
            problem_words=problem_words,
            latency_words=latency_words,
            charts=charts,
            order_of=order_of,
            sender_label=sender_label,
            named_order=lambda terms: named_order(terms, rows.instruments),
            request_words=lambda reject: request_words(reject, reject.request, rows.instruments),
        )
    )
