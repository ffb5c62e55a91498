"""The browser's pop-ups: a question, the findings, and help."""

from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static

from ilinkcap.model.finding import Finding
from ilinkcap.render.screen import SEVERITY_STYLES, styled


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

    def __init__(self, incidents: list[list[Finding]]) -> None:
        super().__init__()
        self._findings = [(finding, finding is incident[0]) for incident in incidents for finding in incident]

    def compose(self) -> ComposeResult:
        options = OptionList(*(_describe(finding, is_root) for finding, is_root in self._findings), classes="dialog")
        options.border_title = "Findings: Enter goes to the evidence, Esc closes"
        options.highlighted = 0
        yield options

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self._findings[event.option_index][0])


def _describe(finding: Finding, is_root: bool) -> Text:
    lead = "" if is_root else "↳ so " if finding.cause else "↳ then "
    pattern = f" {finding.pattern['summary']}" if finding.pattern else ""
    advice = (f" {finding.advice}" if finding.advice else "", "green")
    return styled(lead, (finding.code, SEVERITY_STYLES[finding.severity]), f" {finding.account()}{pattern}", advice)


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q", "dismiss", show=False)]

    def __init__(self, keys: list[tuple[str, str]]) -> None:
        super().__init__()
        self._keys = keys

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog") as box:
            box.border_title = "Keys (Esc closes)"
            yield Static(Text("\n").join(styled((f"{key:>7}  ", "bold cyan"), words) for key, words in self._keys))
