"""The browser's pop-ups: a question, the findings, and help."""

import math
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static

from ilinkcap.clock import Clock
from ilinkcap.render.screen import SEVERITY_STYLES, styled
from ilinkcap.summaries.analysis import Analysis, FindingView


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
        self._findings = sorted(analysis.finding_views, key=lambda each: each.record.problem or math.inf)
        self._clock = clock

    def compose(self) -> ComposeResult:
        options = OptionList(classes="dialog")
        for position, finding in enumerate(self._findings):
            rule = (
                [None] if position and finding.record.incident != self._findings[position - 1].record.incident else []
            )
            options.add_options([*rule, _describe(finding, self._clock)])
        options.border_title = "Findings: Enter goes to the evidence, Esc closes"
        options.highlighted = 0
        yield options

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self._findings[event.option_index])


def _describe(finding: FindingView, clock: Clock) -> Text:
    record = finding.record
    lead = f"↳ {finding.link} " if finding.link in ("so", "then") else ""
    pattern = f" {record.pattern['summary']}" if record.pattern else ""
    advice = (f" {record.advice}" if record.advice else "", "green")
    place = " ".join(filter(None, (clock.brief(finding.first.time)[:12] if finding.first.frame else "", finding.label)))
    code = (record.code, SEVERITY_STYLES[record.severity])
    return styled((f"{place} ".lstrip(), "bold"), lead, code, f" {finding.account}{pattern}", advice)


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q", "dismiss", show=False)]

    def __init__(self, keys: list[tuple[str, str]]) -> None:
        super().__init__()
        self._keys = keys

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog") as box:
            box.border_title = "Keys (Esc closes)"
            yield Static(Text("\n").join(styled((f"{key:>7}  ", "bold cyan"), words) for key, words in self._keys))
