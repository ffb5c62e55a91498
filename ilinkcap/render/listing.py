"""A table of many rows. rich's own takes a millisecond for each, and folds identifiers that people want to copy."""

import textwrap
from dataclasses import dataclass

from rich.segment import Segment, Segments
from rich.style import Style

from ilinkcap.render.screen import Screen
from ilinkcap.render.text.plain import printable

_GAP = "  "


@dataclass
class Column:
    title: str
    right: bool = False
    rank: int = 0
    """Where the screen is too narrow, the highest goes first. 0 always stays."""


def print_listing(
    screen: Screen,
    columns: list[Column],
    rows: list[list[str]],
    styles: list[str],
    remarks: list[str],
    remark_title: str = "",
) -> None:
    """A row's remark stands at its end, or under it if there is no room. Those with a title are given room first."""
    table = [[column.title for column in columns], *([printable(cell) for cell in row] for row in rows)]
    widths = {position: max(len(row[position]) for row in table) for position in range(len(columns))}
    room = screen.console.width
    kept = min(max(map(len, remarks), default=0), room // 2) + len(_GAP) if remark_title else 0
    for position in sorted(widths, key=lambda each: -columns[each].rank):
        if columns[position].rank and sum(widths.values()) + len(_GAP) * (len(widths) - 1) > room - kept:
            del widths[position]
    layout = _GAP.join(f"{{{each}:{'>' if columns[each].right else '<'}{width}}}" for each, width in widths.items())
    lines: list[tuple[str, str]] = []
    for row, style, remark in zip(table, ["bold", *styles], [remark_title, *map(printable, remarks)], strict=True):
        line = layout.format(*row)
        if remark and remark_title:
            first, *rest = textwrap.wrap(remark, max(room - len(line) - len(_GAP), 20)) or [""]
            lines += [(f"{line}{_GAP}{first}", style), *((" " * len(line + _GAP) + each, style) for each in rest)]
        elif remark and len(line) + len(_GAP) + len(remark) > room:
            lines += [(line.rstrip(), style), (f"  ↳ {remark}", style)]
        else:
            lines.append((f"{line}{_GAP}{remark}".rstrip(), style))
    if not screen.is_terminal:
        screen.console.file.write("".join(f"{text}\n" for text, _ in lines))
        return
    segments = (each for text, style in lines for each in (Segment(text, Style.parse(style or "none")), Segment.line()))
    screen.console.print(Segments(segments), crop=False)
