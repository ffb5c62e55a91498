"""Adds the messages around each selected one, from the same connection, as grep does."""

from collections import deque

from ilinkcap.model.message import Message

_MAX_CONNECTIONS = 4096


class _Window:
    def __init__(self, before: int) -> None:
        self.earlier: deque[Message] = deque(maxlen=before)
        self.still_to_show = 0
        self.passed_over = False


class Surroundings:
    def __init__(self, before: int, after: int) -> None:
        self._before = before
        self._after = after
        self._windows: dict[frozenset[object], _Window] = {}
        self._latest: _Window | None = None
        self.context: set[Message] = set()
        """These messages of the latest result are there only as context."""
        self.breaks: set[Message] = set()
        """These messages of the latest result do not follow on from the one shown before."""

    def is_owed(self) -> bool:
        return any(window.still_to_show for window in self._windows.values())

    def widen(self, batch: list[Message], selected: list[Message]) -> list[Message]:
        chosen = set(selected)
        shown: list[Message] = []
        self.breaks = set()
        for message in batch:
            window = self._window(message)
            if message in chosen or window.still_to_show:
                run = [*window.earlier, message]
                if self._latest is not None and (window.passed_over or window is not self._latest):
                    self.breaks.add(run[0])
                shown += run
                window.earlier.clear()
                window.still_to_show = self._after if message in chosen else window.still_to_show - 1
                window.passed_over, self._latest = False, window
            else:
                window.passed_over |= len(window.earlier) == self._before
                window.earlier.append(message)
        self.context = set(shown) - chosen
        return shown

    def _window(self, message: Message) -> _Window:
        key = frozenset((message.route, message.route.back))
        if key not in self._windows:
            if len(self._windows) >= _MAX_CONNECTIONS:
                del self._windows[next(iter(self._windows))]
            self._windows[key] = _Window(self._before)
        return self._windows[key]
