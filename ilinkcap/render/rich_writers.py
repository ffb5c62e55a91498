"""The forms of `show` that rich draws: the terminal's table, trees and bytes."""

from collections.abc import Callable

from rich.segment import Segment, Segments
from rich.text import Text

from dissectors import faults
from ilinkcap.model.message import Message
from ilinkcap.reference.instruments import DISPLAY_MARK
from ilinkcap.render.hexdump import hex_lines
from ilinkcap.render.screen import Screen
from ilinkcap.render.table import DIM, MessageTable, session_width
from ilinkcap.render.text.rows import Rows
from ilinkcap.render.tree import as_plain_lines, as_rich_tree, message_tree
from ilinkcap.render.writers import Writer, write_text

DISPLAY_NOTE = f"{DISPLAY_MARK} marks a display price"


class _ScreenWriter(Writer):
    def __init__(self, rows: Rows, with_bytes: bool) -> None:
        super().__init__(rows)
        self.screen = Screen()
        self._with_bytes = with_bytes

    def put_bytes(self, message: Message) -> None:
        if not message.pdu.data or (not self._with_bytes and message.pdu.fault != faults.UNKNOWN_TEMPLATE):
            return
        lines = hex_lines(message.pdu, self.rows.show_secrets, 16 if self.screen.console.width >= 72 else 8)
        if self.screen.is_terminal:
            self.screen.console.print(Text("\n").join(lines))
        else:
            write_text("".join(line.plain + "\n" for line in lines))

    def separate(self) -> None:
        self.screen.line(("--", "dim"))


class TerminalTable(_ScreenWriter):
    def __init__(
        self, rows: Rows, with_bytes: bool, frame_width: int, sessions: Callable[[], list[str | None]]
    ) -> None:
        super().__init__(rows, with_bytes)
        self._frame_width = frame_width
        self._sessions = sessions
        self._session_width = -1
        self._date = ""

    def begin(self, messages: list[Message]) -> None:
        self._date = self.rows.clock.text(messages[0].time)[:10]
        prices = f"; {DISPLAY_NOTE}" if self.rows.instruments.display_prices else ""
        self.screen.line((f"{self._date}, times in {self.rows.clock.name}; → to CME, ← from CME{prices}", "dim"))

    def put(self, messages: list[Message]) -> None:
        lines: list[list[Segment]] = []
        if (needed := session_width(self._sessions())) > self._session_width:  # a further session may come at any time
            table = MessageTable(self.rows, self.screen.console.width, self._frame_width, needed)
            if self._session_width < 0 or table.header() != self._table.header():
                lines.append(table.header())
            self._table: MessageTable = table
            self._session_width = needed
        for message in messages:
            if (date := self.rows.clock.text(message.time)[:10]) != self._date:
                self._date = date
                lines.append([Segment(date, DIM)])
            own = self._table.lines(message)
            lines += (
                [list(Segment.apply_style(line, post_style=DIM)) for line in own] if message in self.context else own
            )
            if self._with_bytes:
                self._print(lines)
                self.put_bytes(message)
                lines = []
        self._print(lines)

    def _print(self, lines: list[list[Segment]]) -> None:
        self.screen.console.print(Segments(each for line in lines for each in (*line, Segment.line())), crop=False)


class PipedBytes(_ScreenWriter):
    def put(self, messages: list[Message]) -> None:
        for message in messages:
            write_text(self.rows.lines([message]))
            self.put_bytes(message)


class TreeWriter(_ScreenWriter):
    def put(self, messages: list[Message]) -> None:
        for message in messages:
            tree = message_tree(message, self.rows)
            if self.screen.is_terminal:
                self.screen.console.print(as_rich_tree(tree))
            else:
                write_text("\n".join(as_plain_lines(tree)) + "\n")
            self.put_bytes(message)
            write_text("\n")
