"""What goes to standard error: progress, warnings and errors."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ilinkcap.cli.streams import discard
from ilinkcap.render.text.plain import printable

_PROGRESS_SECONDS = 0.4


def say(text: str, lead: str = "", style: str = "") -> None:
    """`style` colours the lead, or without one the text."""
    with _losing_what_fails():
        _say(text, lead, style)


@contextmanager
def _losing_what_fails() -> Iterator[None]:
    """A standard error that is full or gone must not cost the user the data on standard output."""
    try:
        yield
    except OSError:
        discard(sys.stderr)


def _say(text: str, lead: str, style: str) -> None:
    first, *rest = text.split("\n")
    if sys.stderr.isatty():
        from ilinkcap.render.screen import Screen

        if lead.startswith(" "):  # an item of a list, whose lines hang
            Screen(sys.stderr).line(first, lead=(lead, style))
        else:
            Screen(sys.stderr).line((lead, style), (first, "" if lead else style))
    else:
        print(lead + printable(first), file=sys.stderr)
    for line in rest:  # a filter and the mark under it, which must not wrap
        print(printable(line), file=sys.stderr)


class Progress:
    """One line on a terminal, for reads that take more than a moment."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _PROGRESS_SECONDS if sys.stderr.isatty() else None
        self._drawn = 0

    def update(self, position: int, size: int | None) -> None:
        if self._due is None or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _PROGRESS_SECONDS / 2
        line = f"Reading: {position // 10**6:,} MB"
        if size:
            filled = min(position * 30 // size, 30)
            line += f" of {size // 10**6:,} {'━' * filled}{'·' * (30 - filled)} {min(position * 100 // size, 100)}%"
        with _losing_what_fails():
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
        self._drawn = len(line)

    def clear(self) -> None:
        if self._drawn:
            with _losing_what_fails():
                print(f"\r{' ' * self._drawn}\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0
