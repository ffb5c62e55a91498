"""`overview` on one screen. Each part has a share of the lines, and says less to stay within it."""

import re
from collections.abc import Callable

from rich.text import Text

from dissectors.values import SECOND, counted
from ilinkcap.clock import Clock
from ilinkcap.model.finding import NOTE
from ilinkcap.render import overview_words as words
from ilinkcap.render.charts import axis_time, digit_line, sparkline, time_axis
from ilinkcap.render.command_lines import Invocation
from ilinkcap.render.overview_words import Paragraph
from ilinkcap.render.screen import SEVERITY_STYLES, Screen, styled
from ilinkcap.summaries.overview import Overview

MOST_LINES = 43
"""Two more are kept for standard error."""
_USUAL_WIDTH, _WIDEST = 80, 120
_TITLE_WIDTH = 10
_CHART_NOTE_WIDTH = 20
_STANDING_LINES = 3
_INDENT = 3
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z`])")
# Lines for a problem's account and for its advice, from the fullest telling to the shortest.
_TELLINGS = [(5, 3), (4, 2), (3, 2), (2, 2), (1, 1)]
_SURELY_TOLD = 3


class OverviewPage:
    def __init__(self, screen: Screen, overview: Overview, clock: Clock, invocation: Invocation) -> None:
        self._screen = screen
        self._overview = overview
        self._clock = clock
        self._invocation = invocation
        self._width = min(max(screen.console.width, 50), _WIDEST) if screen.is_terminal else _USUAL_WIDTH

    def print(self, name: str) -> None:
        overview = self._overview
        size = words.size_words(overview)
        room = max(self._width - len(size) - 2, 8)
        head = [
            *self._wrapped(styled((name if len(name) <= room else f"…{name[1 - room :]}", "bold"), f": {size}"), 0, 2),
            *self._wrapped(styled((words.period_words(overview, self._clock), "dim")), 0, 1),
            Text(),
        ]
        foot = [Text(), *self._timeline(), Text()] if overview.messages else [Text()]
        for paragraph in words.state_paragraphs(overview, self._clock):
            foot += self._standing(paragraph)
        for line in (*head, *self._verdict(MOST_LINES - len(head) - len(foot)), *foot):
            line.rstrip()
            self._screen.console.print(line, soft_wrap=True)

    def _wrapped(self, text: Text, indent: int, most: int, lead: Text | None = None) -> list[Text]:
        lines = list(text.wrap(self._screen.console, self._width - indent))
        if len(lines) > most:
            lines = lines[:most]
            lines[-1].rstrip()
            lines[-1].truncate(self._width - indent - 1)
            lines[-1].append("…")
        return [(lead if lead and not number else Text(" " * indent)) + line for number, line in enumerate(lines)]

    def _fitted(self, sentences: list[str], indent: int, most: int, lead: Text | None = None) -> list[Text]:
        """Whole sentences, as far as they fit. Only the first is ever cut."""
        sentences = [part for each in sentences for part in _SENTENCE_END.split(each[:2000])]
        count = min(len(sentences), 12)
        while count > 1 and len(self._wrapped(styled(" ".join(sentences[:count])), indent, most + 1)) > most:
            count -= 1
        return self._wrapped(styled(" ".join(sentences[:count])), indent, most, lead) if count else []

    def _command(self, command: list[str], indent: int, may_continue: bool = True) -> list[Text]:
        lines = self._invocation.lines(command, self._width - indent - 2, may_continue) if command else []
        return [
            styled(" " * indent, ("  " if number else "$ ", "dim"), (line, "cyan")) for number, line in enumerate(lines)
        ]

    def _verdict(self, room: int) -> list[Text]:
        overview = self._overview
        if clear := words.clear_words(overview, self._clock):
            lines = self._wrapped(styled((clear, "bold")), 0, 2)
            if notes := words.notes_words(overview):
                lines += self._fitted([notes], 0, 2) + self._command(["diagnose"], 0)
            return lines
        told = [words.problem_paragraph(each, overview, self._clock) for each in overview.problems[:room]]
        # As many problems as can be told well; failing that, the first few however briefly.
        least = min(len(told), _SURELY_TOLD)
        tries = [(count, telling) for telling in _TELLINGS[:3] for count in range(len(told), least - 1, -1)]
        tries.sort(key=lambda each: -each[0])
        tries += [(count, telling) for count in range(least, -1, -1) for telling in _TELLINGS]
        for count, telling in tries:
            if count * 3 <= room and len(lines := self._problems(told[:count], telling)) <= room:
                break
        return lines[:room]

    def _problems(self, told: list[Paragraph], telling: tuple[int, int]) -> list[Text]:
        overview = self._overview
        lines = [line for number, each in enumerate(told, 1) for line in self._problem(number, each, *telling)]
        further, scattered = overview.problems[len(told) :], words.scattered_paragraph(overview)
        if further:
            errors = sum(each.severity == "error" for each in further)
            title = counted(len(further), "further problem") + (f" ({counted(errors, 'error')})" if errors else "")
            title += f", and {scattered.title}" if scattered else ""
            lines += self._wrapped(styled((title, "bold")), _INDENT, 1, styled("+  "))
            lines += self._command(["diagnose"], _INDENT)
        elif scattered:
            lines += self._wrapped(styled((scattered.title, "bold")), _INDENT, 1, styled("+  "))
            lines += self._fitted(scattered.sentences, _INDENT, 1) if telling[0] > 2 else []
            lines += self._command(scattered.command, _INDENT)
        return lines

    def _problem(self, number: int, told: Paragraph, account: int, advice: int) -> list[Text]:
        span = self._overview.span[1] - self._overview.span[0]
        when = f"{axis_time(told.time, max(span, 10 * SECOND), self._clock)}  " if told.time else ""
        title = styled((when, "dim"), (told.title, f"bold {SEVERITY_STYLES[told.severity]}"))
        lead = styled(" " * _INDENT, ("Do: ", "bold green"))
        return [
            *self._wrapped(title, _INDENT, 2, styled((f"{number}.".ljust(_INDENT), "bold"))),
            *self._fitted(told.sentences, _INDENT, account),
            *self._fitted([told.advice] if told.advice else [], len(lead), advice, lead),
            *self._command(told.command, _INDENT),
        ]

    def _timeline(self) -> list[Text]:
        overview, slots = self._overview, self._width - _TITLE_WIDTH - _CHART_NOTE_WIDTH
        start, end = overview.span
        messages, rejects = (
            each.spread(start, end, slots) for each in (overview.traffic.messages, overview.traffic.rejects)
        )
        drops = overview.drops(slots)
        charts: list[tuple[str, list[int], Callable[[list[int]], str], str, str]] = [
            ("Messages", messages, sparkline, "cyan", words.peak_words(messages, end - start)),
            ("Rejects", rejects, sparkline, "yellow", f"{sum(rejects):,} in all" if any(rejects) else "none"),
            ("Drops", drops, digit_line, "red", f"{sum(drops):,} in all" if any(drops) else "none"),
        ]
        lines = [
            styled((title.ljust(_TITLE_WIDTH), "bold"), (draw(counts), style if any(counts) else "dim"), f"  {note}")
            for title, counts, draw, style, note in charts
        ]
        lines.append(styled(" " * _TITLE_WIDTH, (time_axis(start, end, slots, self._clock), "dim")))
        for line in lines:
            line.truncate(self._width)
        return lines

    def _standing(self, paragraph: Paragraph) -> list[Text]:
        style = "bold" if paragraph.severity == NOTE else f"bold {SEVERITY_STYLES[paragraph.severity]}"
        lead = styled((paragraph.title.ljust(_TITLE_WIDTH), style))
        command = self._command(paragraph.command, _TITLE_WIDTH, may_continue=False)
        return self._fitted(paragraph.sentences, _TITLE_WIDTH, _STANDING_LINES, lead) + command
