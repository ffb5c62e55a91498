"""The filter bar, with completion and history."""

import re
from contextlib import suppress
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.suggester import Suggester
from textual.widgets import Input

from ilinkcap.clock import Clock
from ilinkcap.errors import UsageError
from ilinkcap.filter.literals import Literals
from ilinkcap.filter.registry import Registry
from ilinkcap.filter.strings import literal_of
from ilinkcap.quoting import filter_literal, unpasted

_BARE_WORD = re.compile(r"[^\s\"'()!=<>&|~{}]{1,64}")
_TEXT_IDS = "ClOrdID OrigClOrdID OrderID ExecID Account session symbol"
_NUMBER_IDS = "OrderRequestID SecurityID PartyDetailsListReqID UUID"


def search_for_id(text: str, registry: Registry) -> str | None:
    """Gives the filter that finds a bare ID. A word that names a field is a filter already."""
    word = unpasted(text).strip()
    if not _BARE_WORD.fullmatch(word) or registry.knows(word):
        return None
    names = _TEXT_IDS.split() + _NUMBER_IDS.split() * (word.isascii() and word.isdigit())
    return " || ".join(f"{name} == {filter_literal(word)}" for name in names if _can_hold(name, word, registry))


def _can_hold(name: str, word: str, registry: Registry) -> bool:
    try:
        Literals(registry, Clock()).equal(registry.find(name), literal_of(word, True))
    except UsageError:
        return False
    return True


class _Completer(Suggester):
    """Completes a field's name, or after == the name of one of its values."""

    def __init__(self, registry: Registry) -> None:
        super().__init__(case_sensitive=True)
        self._registry = registry
        self._literals = Literals(registry, Clock())

    async def get_suggestion(self, value: str) -> str | None:
        match = re.search(r"(?:([\w.]+)\s*[=!]=\s*)?([A-Za-z][\w.]*)$", value)
        if match is None:
            return None
        names = [] if match[1] else self._registry.names()
        with suppress(UsageError):
            names = names or list(self._literals.names_for(self._registry.find(match[1])))
        fitting = sorted((name for name in names if name.lower().startswith(match[2].lower())), key=len)
        return value + fitting[0][len(match[2]) :] if fitting else None


class FilterBar(Input):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "recall(-1)", show=False),
        Binding("down", "recall(1)", show=False),
        Binding("tab", "complete", show=False),
    ]

    def __init__(self, registry: Registry, text: str) -> None:
        placeholder = "Press / for a filter, such as reject && Side == Buy, or paste an ID"
        super().__init__(text, placeholder, suggester=_Completer(registry), select_on_focus=False, compact=True)
        self._history = [text] if text else []
        self._recalled = len(self._history)

    def remember(self, text: str) -> None:
        self.value = text
        self.cursor_position = len(text)
        self._history = [each for each in self._history if each != text] + ([text] if text else [])
        self._recalled = len(self._history) - bool(text)

    def action_recall(self, step: int) -> None:
        self._recalled = min(max(self._recalled + step, 0), len(self._history))
        self.value = [*self._history, ""][self._recalled]
        self.cursor_position = len(self.value)

    def action_complete(self) -> None:
        self.action_end()
        self.action_cursor_right()
