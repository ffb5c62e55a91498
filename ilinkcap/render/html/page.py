"""Fills the template. It words and draws what the summaries hold, and judges nothing."""

import re

import jinja2
from markupsafe import Markup, escape

from dissectors.values import counted, duration_text
from ilinkcap import __version__
from ilinkcap.render import overview_words
from ilinkcap.render.command_lines import Invocation
from ilinkcap.render.html import charts, headline
from ilinkcap.render.html.ladder import ladder_lines
from ilinkcap.render.text.plain import printable
from ilinkcap.render.text.rows import Rows
from ilinkcap.summaries.analysis import Analysis, share_of
from ilinkcap.summaries.ladders import Ladders
from ilinkcap.summaries.timeline import spread

MAIN_PROBLEMS = 6
# With these, and the ladders' own limits, no capture can make the page 2 MB.
_MOST = {
    "problems": 20,
    "steps": 8,
    "reasons": 25,
    "sessions": 60,
    "plain_sessions": 12,
    "types": 10,
    "findings": 20,
    "sentences": 8,
    "in_cell": 4,
}
_LONGEST_TEXT = 700
_COMMAND = re.compile(r"`([a-z-][\w =.-]*)`")


def _as_text(value: object) -> object:
    """Applied to whatever the template prints, before it is escaped."""
    if not isinstance(value, str) or isinstance(value, Markup):
        return "" if value is None else value
    text = printable(value[: _LONGEST_TEXT + 1])
    size = len(escape(text).encode())
    return text if size <= _LONGEST_TEXT else text[: len(text) * _LONGEST_TEXT // size] + "…"


def _prose(text: str | None) -> Markup:
    """Sets the commands that our sentences put between backticks as code."""
    return Markup(_COMMAND.sub(r"<code>\1</code>", str(escape(_as_text(text)))))


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ilinkcap.render.html", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": "{:,}".format, "duration": duration_text, "counted": counted, "prose": _prose}
    return environment


def report_page(name: str, analysis: Analysis, ladders: Ladders, rows: Rows, invocation: Invocation) -> str:
    return (
        _environment()
        .get_template("report.html")
        .render(
            name=name,
            version=__version__,
            analysis=analysis,
            clock=rows.clock,
            span=analysis.span,
            most=_MOST,
            main=analysis.main_problems[:MAIN_PROBLEMS],
            further=analysis.main_problems[MAIN_PROBLEMS : _MOST["problems"]],
            ladders={each.number: (each.label, ladder_lines(each, rows)) for each in ladders.all},
            command=invocation.text,
            words=overview_words,
            headline=headline,
            charts=charts,
            share_of=share_of,
            spread=spread,
        )
    )
