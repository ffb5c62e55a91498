"""The three panes: messages, fields and bytes."""

from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region, Size
from textual.message import Message as Notice
from textual.scroll_view import ScrollView
from textual.strip import Strip
from textual.widgets import Tree
from textual.widgets.tree import TreeNode

from dissectors.pdu import Pdu
from ilinkcap.render.hexdump import hex_lines
from ilinkcap.render.table import MessageTable, session_width
from ilinkcap.render.tree import Node
from ilinkcap.tui.model import Model

_CURSOR = Style(color="bright_white", bgcolor="blue", bold=True, dim=False)
_TREE_MARGIN = 3
"""For the mark that folds a node, and the scroll bar."""


class MessageList(ScrollView, can_focus=True):
    """Draws only the rows on the screen. Its first line is the header, which does not scroll."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)", show=False),
        Binding("down,j", "move(1)", show=False),
        Binding("pageup", "page(-1)", show=False),
        Binding("pagedown,space", "page(1)", show=False),
        Binding("home", "end(0)", show=False),
        Binding("end", "end(1)", show=False),
    ]

    class Moved(Notice):
        """The cursor is on another message."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model
        self.position = 0
        self.follows_tail = model.reading.source.live
        self._session_width = 0
        self._table = MessageTable(model.rows, 80, model.opened.frame_width(), 0)

    def on_resize(self) -> None:
        model = self._model
        self._table = MessageTable(model.rows, self.size.width - 1, model.opened.frame_width(), self._session_width)
        self.refresh()

    def current(self) -> int | None:
        shown = self._model.shown()
        return shown[self.position] if self.position < len(shown) else None

    def sync(self) -> None:
        """Catches up with the model."""
        if (needed := session_width(self._model.reading.trackers.sessions.first_names())) > self._session_width:
            self._session_width = needed
            self.on_resize()
        count = len(self._model.shown())
        if self.virtual_size.height != count + 1:
            self.virtual_size = Size(0, count + 1)
            self.go(count - 1 if self.follows_tail else self.position)

    def go(self, position: int) -> None:
        count = len(self._model.shown())
        self.virtual_size = Size(0, count + 1)
        self.position = max(min(position, count - 1), 0)
        self.follows_tail = self._model.reading.source.live and self.position >= count - 1
        self.scroll_to_region(Region(0, self.position, 1, 2), animate=False, force=True, immediate=True)
        self.refresh()
        self.post_message(self.Moved())

    def action_move(self, step: int) -> None:
        self.go(self.position + step)

    def action_page(self, step: int) -> None:
        self.go(self.position + step * max(self.size.height - 1, 1))

    def action_end(self, last: int) -> None:
        self.go(len(self._model.shown()) * last)

    def on_click(self, event: events.Click) -> None:
        if (offset := event.get_content_offset(self)) and offset.y:
            self.go(self.scroll_offset.y + offset.y - 1)

    def render_line(self, y: int) -> Strip:
        shown, position = self._model.shown(), self.scroll_offset.y + y - 1
        segments = self._table.header() if y == 0 else []
        if y and position < len(shown):
            segments = self._table.row(self._model.message(shown[position]))
        segments = Segment.adjust_line_length(segments, self.size.width)
        cursor = None
        if y and position == self.position < len(shown):
            cursor = Style(reverse=True, dim=False) if self.app.no_color else _CURSOR
        return Strip(Segment.apply_style(segments, self.rich_style, cursor))


class FieldTree(Tree[Node]):
    def __init__(self) -> None:
        super().__init__("")
        self.show_root = False
        self.guide_depth = 2
        self._shown: Node | None = None
        self._wrapped_for = 0

    def show(self, tree: Node | None) -> None:
        self._shown, self._wrapped_for = tree, self.size.width
        self.clear()
        for child in tree.children if tree else []:
            self._add(self.root, child, 0)

    def on_resize(self) -> None:
        if self.size.width != self._wrapped_for:
            self.show(self._shown)

    def _add(self, parent: TreeNode[Node], node: Node, depth: int) -> None:
        """A label has one line, so the further lines of a long one become nodes of their own."""
        room = max((self.size.width or 40) - self.guide_depth * depth - _TREE_MARGIN, 16)
        first, *rest = node.label.wrap(self.app.console, room) if node.label.cell_len > room else [node.label]
        branch = parent.add(first, node, expand=not node.brief, allow_expand=bool(node.children))
        for line in rest:
            (branch if node.children else parent).add_leaf(line if node.children else Text(" ") + line, node)
        for child in node.children:
            self._add(branch, child, depth + 1)


class BytesPane(ScrollView, can_focus=True):
    def __init__(self, show_secrets: bool) -> None:
        super().__init__()
        self._show_secrets = show_secrets
        self._pdu: Pdu | None = None
        self.span = (0, 0)
        self._lines: list[Text] = []

    def show(self, pdu: Pdu | None, span: tuple[int, int] = (0, 0)) -> None:
        self._pdu, self.span = pdu, span
        per_line = 16 if self.size.width >= 72 else 8
        self._lines = hex_lines(pdu, self._show_secrets, per_line, span) if pdu else []
        self.virtual_size = Size(0, len(self._lines))
        self.scroll_to_region(Region(0, span[0] // per_line, 1, 2), animate=False, force=True, immediate=True)
        self.refresh()

    def on_resize(self) -> None:
        self.show(self._pdu, self.span)

    def render_line(self, y: int) -> Strip:
        lines = self._lines[self.scroll_offset.y + y :][:1]
        segments = [segment for line in lines for segment in line.render(self.app.console)]
        return Strip(Segment.apply_style(Segment.adjust_line_length(segments, self.size.width), self.rich_style))
