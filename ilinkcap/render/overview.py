"""`overview` on one screen. Each part has a share of the lines, and says less to stay within it."""

from collections.abc import Callable

from rich.text import Text

from dissectors.values import SECOND, counted
from ilinkcap.clock import Clock
from ilinkcap.model.finding import NOTE
from ilinkcap.render import overview_words as words
from ilinkcap.render.charts import digit_line, sparkline, time_axis
from ilinkcap.render.command_lines import Invocation
from ilinkcap.render.overview_words import Paragraph
from ilinkcap.render.screen import SEVERITY_STYLES, Screen, styled
from ilinkcap.summaries.analysis import ONGOING, RECOVERED, UNKNOWN, Analysis, ProblemView, Sentence
from ilinkcap.summaries.timeline import spread

MOST_LINES = 43
"""Two more are kept for standard error."""
_USUAL_WIDTH, _WIDEST = 80, 120
_TITLE_WIDTH = 10
_CHART_TITLE_WIDTH = 13
_CHART_NOTE_WIDTH = 19
_STANDING_LINES = 3
_INDENT = 3
_STANDING_STYLES = {ONGOING: "bold red", UNKNOWN: "yellow", RECOVERED: "green"}
# Lines for a problem's account and for its advice, from the fullest telling to the shortest.
_TELLINGS = [(9, 4), (7, 4), (5, 4), (3, 3), (2, 2), (1, 1)]
_SURELY_TOLD = 3


class OverviewPage:
    def __init__(self, screen: Screen, analysis: Analysis, clock: Clock, invocation: Invocation) -> None:
        self._screen = screen
        self._analysis = analysis
        self._clock = clock
        self._invocation = invocation
        self._width = min(max(screen.console.width, 50), _WIDEST) if screen.is_terminal else _USUAL_WIDTH

    def print(self, name: str) -> None:
        analysis = self._analysis
        size = words.size_words(analysis)
        room = max(self._width - len(size) - 2, 8)
        head = [
            *self._wrapped(styled((name if len(name) <= room else f"…{name[1 - room :]}", "bold"), f": {size}"), 0, 2),
            *self._wrapped(styled((words.period_words(analysis, self._clock), "dim")), 0, 1),
            Text(),
        ]
        foot = [Text(), *self._timeline(), Text()] if analysis.message_count else [Text()]
        for paragraph in words.state_paragraphs(analysis, self._clock):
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
        sentences = [each[:2000] for each in sentences]
        count = min(len(sentences), 12)
        while count > 1 and len(self._wrapped(styled(" ".join(sentences[:count])), indent, most + 1)) > most:
            count -= 1
        return self._wrapped(styled(" ".join(sentences[:count])), indent, most, lead) if count else []

    def _story(self, sentences: list[Sentence], most: int) -> list[Text]:
        """Leaves out the details, the last one first, until the rest fits."""
        kept = list(sentences)
        for detail in [each for each in reversed(sentences) if each.is_detail]:
            if len(self._wrapped(styled(" ".join(each.text[:2000] for each in kept)), _INDENT, most + 1)) > most:
                kept.remove(detail)
        return self._fitted([each.text for each in kept], _INDENT, most)

    def _command(self, command: list[str], indent: int, most: int = 2) -> list[Text]:
        lines = self._invocation.lines(command, self._width - indent - 2, most) if command else []
        return [
            styled(" " * indent, ("  " if number else "$ ", "dim"), (line, "cyan")) for number, line in enumerate(lines)
        ]

    def _verdict(self, room: int) -> list[Text]:
        if clear := " ".join(words.clear_sentences(self._analysis)):
            lines = self._wrapped(styled((clear, "bold")), 0, 2)
            if notes := words.notes_words(self._analysis):
                lines += self._fitted([notes], 0, 2) + self._command(["diagnose"], 0)
            return lines
        # As many problems as can be told well; failing that, the first few however briefly.
        most = min(len(self._analysis.main_problems), room)
        least = min(most, _SURELY_TOLD)
        tries = [(count, telling) for count in range(most, least - 1, -1) for telling in _TELLINGS[:4]]
        tries += [(count, telling) for count in range(least, -1, -1) for telling in _TELLINGS]
        for count, telling in tries:
            if count * 3 <= room and len(lines := self._problems(count, telling)) <= room:
                break
        return lines[:room]

    def _problems(self, count: int, telling: tuple[int, int]) -> list[Text]:
        problems, scattered = self._analysis.main_problems, words.scattered_paragraph(self._analysis)
        lines = [line for each in problems[:count] for line in self._problem(each, *telling)]
        if further := problems[count:]:
            ongoing = sum(each.record.status == ONGOING for each in further)
            title = counted(len(further), "further problem") + (f" ({ongoing:,} still going on)" if ongoing else "")
            title += f", and {scattered.title}" if scattered else ""
            lines += self._wrapped(styled((title, "bold")), _INDENT, 1, styled("+  "))
            lines += self._command(["diagnose"], _INDENT)
        elif scattered:
            lines += self._wrapped(styled((scattered.title, "bold")), _INDENT, 1, styled("+  "))
            lines += self._fitted(scattered.sentences, _INDENT, 1) if telling[0] > 2 else []
            lines += self._command(scattered.command, _INDENT)
        return lines

    def _problem(self, problem: ProblemView, account: int, advice: int) -> list[Text]:
        record, start, span = problem.record, problem.lead.start, self._analysis.span
        when = f"{self._clock.on_axis(start.time, max(span[1] - span[0], 10 * SECOND))}  " * bool(
            start.frame and start.time
        )
        title = styled((when, "dim"), (record.headline, f"bold {SEVERITY_STYLES[record.severity]}"))
        lead = styled(" " * _INDENT, ("Do: ", "bold green"))
        return [
            *self._wrapped(title, _INDENT, 2, styled((f"{record.problem}.".ljust(_INDENT), "bold"))),
            *self._wrapped(styled((problem.standing, _STANDING_STYLES[record.status])), _INDENT, 2),
            *self._story(problem.sentences, account),
            *self._fitted([record.advice] if record.advice else [], len(lead), advice, lead),
            *self._command(problem.command, _INDENT),
        ]

    def _timeline(self) -> list[Text]:
        analysis, slots = self._analysis, self._width - _CHART_TITLE_WIDTH - _CHART_NOTE_WIDTH
        start, end = analysis.span
        over_time = (analysis.messages_over_time, analysis.rejects_over_time, analysis.disconnects_over_time)
        messages, rejects, drops = (spread(each, start, end, slots) for each in over_time)
        charts: list[tuple[str, list[int], Callable[[list[int]], str], str, str]] = [
            ("Messages", messages, sparkline, "cyan", words.peak_words(analysis)),
            ("Rejects", rejects, sparkline, "yellow", f"{sum(rejects):,} in all" if any(rejects) else "none"),
            ("Disconnects", drops, digit_line, "red", f"{sum(drops):,} in all" if any(drops) else "none"),
        ]
        lines = [
            styled(
                (title.ljust(_CHART_TITLE_WIDTH), "bold"), (draw(counts), style if any(counts) else "dim"), f"  {note}"
            )
            for title, counts, draw, style, note in charts
        ]
        lines.append(styled(" " * _CHART_TITLE_WIDTH, (time_axis(start, end, slots, self._clock), "dim")))
        for line in lines:
            line.truncate(self._width)
        return lines

    def _standing(self, paragraph: Paragraph) -> list[Text]:
        style = "bold" if paragraph.severity == NOTE else f"bold {SEVERITY_STYLES[paragraph.severity]}"
        lead = styled((paragraph.title.ljust(_TITLE_WIDTH), style))
        command = self._command(paragraph.command, _TITLE_WIDTH, 2 if self._invocation.options else 1)
        return self._fitted(paragraph.sentences, _TITLE_WIDTH, _STANDING_LINES, lead) + command
