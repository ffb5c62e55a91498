"""The browser's pop-ups: a question, the findings, and help."""

from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static

from ilinkcap.clock import Clock
from ilinkcap.model.finding import Finding
from ilinkcap.render.screen import SEVERITY_STYLES, styled
from ilinkcap.summaries.problems import Diagnosis, session_label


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


class FindingsPanel(ModalScreen[Finding]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,d,q", "dismiss", show=False)]

    def __init__(self, diagnosis: Diagnosis, clock: Clock) -> None:
        super().__init__()
        problems = [*diagnosis.serious, *diagnosis.notes]
        incidents = [incident for problem in problems for incident in problem.incidents]
        self._findings = [(finding, finding is incident[0]) for incident in incidents for finding in incident]
        self._clock = clock

    def compose(self) -> ComposeResult:
        options = OptionList(classes="dialog")
        for position, (finding, is_root) in enumerate(self._findings):
            rule = [None] if is_root and position else []
            options.add_options([*rule, _describe(finding, is_root, self._clock)])
        options.border_title = "Findings: Enter goes to the evidence, Esc closes"
        options.highlighted = 0
        yield options

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self._findings[event.option_index][0])


def _describe(finding: Finding, is_root: bool, clock: Clock) -> Text:
    lead = "" if is_root else "↳ so " if finding.cause else "↳ then "
    pattern = f" {finding.pattern['summary']}" if finding.pattern else ""
    advice = (f" {finding.advice}" if finding.advice else "", "green")
    place = " ".join(
        filter(None, (clock.brief(finding.at.time)[:12] if finding.at.frame else "", session_label(finding)))
    )
    code = (finding.code, SEVERITY_STYLES[finding.severity])
    return styled((f"{place} ".lstrip(), "bold"), lead, code, f" {finding.account()}{pattern}", advice)


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q", "dismiss", show=False)]

    def __init__(self, keys: list[tuple[str, str]]) -> None:
        super().__init__()
        self._keys = keys

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog") as box:
            box.border_title = "Keys (Esc closes)"
            yield Static(Text("\n").join(styled((f"{key:>7}  ", "bold cyan"), words) for key, words in self._keys))
