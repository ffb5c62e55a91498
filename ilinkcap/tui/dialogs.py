"""The browser's pop-ups: a question, the problems, and help."""

from typing import ClassVar

from rich.console import RenderableType
from rich.padding import Padding
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static

from ilinkcap.clock import Clock
from ilinkcap.render.screen import SEVERITY_STYLES, styled
from ilinkcap.summaries.analysis import Analysis, FindingView, ProblemView, StepView

_Row = tuple[RenderableType, FindingView]


class Question(ModalScreen[str]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss", show=False)]

    def __init__(self, question: str, answer: str = "") -> None:
        super().__init__()
        self._question = question
        self._answer = answer

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog"):
            yield Static(Text(self._question))
            yield Input(self._answer, compact=True)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        self.dismiss(event.value.strip())


class FindingsPanel(ModalScreen[FindingView]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,d,q", "dismiss", show=False)]

    def __init__(self, analysis: Analysis, clock: Clock) -> None:
        super().__init__()
        groups: list[list[_Row]] = [
            [(_problem(each), each.lead.example), *_steps(each.steps, clock)] for each in analysis.problem_views
        ]
        if analysis.notes:
            groups.append([(styled(("Notes", "bold")), analysis.notes[0].example), *_steps(analysis.notes, clock)])
        self._groups = groups
        self._findings = [finding for group in groups for _, finding in group]

    def compose(self) -> ComposeResult:
        options = OptionList(classes="dialog")
        for group in self._groups:
            options.add_options([*(text for text, _ in group), None])
        options.border_title = "Problems: Enter goes to the evidence, Esc closes"
        options.highlighted = 0
        yield options

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self._findings[event.option_index])


def _problem(problem: ProblemView) -> Text:
    record = problem.record
    title = styled((f"{record.problem}. {record.headline}", f"bold {SEVERITY_STYLES[record.severity]}"))
    standing = [styled(problem.standing)] * bool(problem.standing)
    advice = [styled(("Do: ", "bold green"), record.advice)] if record.advice else []
    return Text("\n").join([title, *standing, *advice])


def _steps(steps: list[StepView], clock: Clock) -> list[_Row]:
    rows: list[_Row] = []
    for step in steps:
        finding, others = step.example, len(step.findings) - 1
        time = clock.brief(finding.first.time)[:12] if finding.first.frame else ""
        place = " ".join(filter(None, ("↳", time, finding.label)))
        pattern = f" {step.pattern['summary']}" if step.pattern else ""
        more = f" There {'is' if others == 1 else 'are'} {others:,} more like it." * bool(others)
        text = styled((place, "bold"), f" {finding.account}{pattern}{more} ", (finding.record.code, "dim"))
        rows.append((Padding(text, (0, 0, 0, 2)), finding))
    return rows


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q", "dismiss", show=False)]

    def __init__(self, keys: list[tuple[str, str]]) -> None:
        super().__init__()
        self._keys = keys

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog") as box:
            box.border_title = "Keys (Esc closes)"
            yield Static(Text("\n").join(styled((f"{key:>7}  ", "bold cyan"), words) for key, words in self._keys))
