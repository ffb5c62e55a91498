"""Writing for people, through rich: wrapped and coloured on a terminal, plain and whole in a pipe."""

import sys
from typing import TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ilinkcap.render.text.plain import printable

SEVERITY_STYLES = {"note": "blue", "warning": "yellow", "error": "bold red"}
_UNLIMITED = 100_000
_READABLE = 120
"""Prose is hard to follow in longer lines."""


def styled(*parts: str | tuple[str, str]) -> Text:
    """Text from strings and (string, style) pairs. The strings are never markup or escapes."""
    return Text.assemble(
        *(printable(part) if isinstance(part, str) else (printable(part[0]), part[1]) for part in parts)
    )


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with status 1, although a reader such as head is no fault


class Screen:
    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream or sys.stdout
        self.is_terminal = self._stream.isatty()
        self.console = _Console(
            file=self._stream,
            width=None if self.is_terminal else _UNLIMITED,
            force_terminal=self.is_terminal,
            highlight=False,
            markup=False,
            emoji=False,
        )

    def line(
        self,
        *parts: str | tuple[str, str],
        indent: int = 0,
        lead: str | tuple[str, str] = "",
        hang: int = 0,
        wrap: bool = True,
    ) -> None:
        """A paragraph. Its further lines hang under the text, after the `lead`, and `hang` further in.

        What is to be copied does not `wrap`, so that no line break gets into it.
        """
        opening, text = styled(" " * indent, lead), styled(*parts)
        width = min(self.console.width, _READABLE) if self.is_terminal and wrap else _UNLIMITED
        for number, line in enumerate(text.wrap(self.console, max(width - len(opening) - hang, 20))):
            line.rstrip()
            self.console.print((opening if number == 0 else Text(" " * (len(opening) + hang))) + line, soft_wrap=True)

    def table(self, columns: list[str], rows: list[list[str | Text]], right: tuple[str, ...] = ()) -> None:
        table = Table(box=None, pad_edge=False, header_style="bold")
        for column in columns:
            table.add_column(
                column, justify="right" if column in right else "left", overflow="fold", no_wrap=column in right
            )
        for row in rows:
            table.add_row(*(styled(cell) if isinstance(cell, str) else cell for cell in row))
        if self.is_terminal:
            self.console.print(table)
            return
        with self.console.capture() as captured:
            self.console.print(table)
        self._stream.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()))
