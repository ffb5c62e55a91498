"""The message table for a terminal. Column widths follow from the screen alone, so that rows can stream."""

import re
import textwrap
from functools import cache

from rich.segment import Segment
from rich.style import Style

from dissectors import kinds
from dissectors.values import duration_text
from ilinkcap.filter.message_types import short_name, tcp_name
from ilinkcap.model.message import Message
from ilinkcap.model.route import split_endpoint
from ilinkcap.model.tcp_row import is_tcp_row
from ilinkcap.render.text.info import client_id, details, info, is_alarming, sequence_text
from ilinkcap.render.text.plain import printable
from ilinkcap.render.text.rows import Rows, arrow

PLAIN, DIM, BOLD = Style(), Style(dim=True), Style(bold=True)
REJECT, ALARM = Style(color="red", bold=True), Style(color="yellow")
_WAY_STYLES = [PLAIN, Style(color="cyan"), Style(color="green")]
_DURATION = re.compile(r"(round trip )?[0-9.]+ [nµm]?s\b")
_NAME_WIDTH, _PORT_WIDTH = 4, 6


def crop(text: str, width: int) -> str:
    return text if len(text) <= width else text[: max(width - 1, 0)] + "…"


@cache
def type_name(name: str, width: int) -> str:
    return crop(printable(short_name(name, width)), width)


def message_style(message: Message) -> Style | None:
    """The style of a message that stands out."""
    return REJECT if message.rejects else ALARM if is_alarming(message) else None


def session_width(names: list[str | None]) -> int:
    """What the column needs for the sessions that have been read so far."""
    return (
        0
        if len(names) < 2
        else _NAME_WIDTH
        if all(0 < len(each or "") <= _NAME_WIDTH for each in names)
        else _PORT_WIDTH
    )


class MessageTable:
    def __init__(self, rows: Rows, width: int, frame_width: int, session_width: int) -> None:
        """`session_width` is 0 while there is only one session."""
        self._rows = rows
        self._width = width
        self._widths = {"Frame": frame_width, "Time": 18 if width >= 150 else 15 if width >= 72 else 8}
        if width >= 100 or session_width:
            self._widths["Sess"] = max(session_width, _NAME_WIDTH)
        self._widths |= {"": 1, "Type": 26 if width >= 140 else 15}
        if width >= 120:
            self._widths |= {"Seq": 7, "ClOrdID": 14 if width >= 140 else 10}
        if width >= 150:
            self._widths["Latency"] = 8
        self._info_width = max(width - sum(self._widths.values()) - len(self._widths), 10)

    def _aligned(self, title: str, text: str) -> str:
        width = self._widths[title]
        return f"{text:>{width}} " if title in ("Frame", "Seq", "Latency") else f"{crop(text, width):{width}} "

    def header(self) -> list[Segment]:
        return [Segment("".join(self._aligned(title, title) for title in self._widths) + "Info", BOLD)]

    def _cells(self, message: Message) -> dict[str, str]:
        latency, name = message.round_trip(), message.pdu.name
        return {
            "Frame": message.short(),
            "Time": self._rows.clock.text(message.time)[11 : 11 + self._widths["Time"]],
            "Sess": printable(message.session or self._client_port(message)),
            "": arrow(message),
            "Type": tcp_name(name) if is_tcp_row(message) else type_name(name, self._widths["Type"]),
            "Seq": sequence_text(message),
            "ClOrdID": printable(client_id(message)),
            "Latency": "" if latency is None else duration_text(latency),
        }

    def _client_port(self, message: Message) -> str:
        """It tells apart the sessions whose logons the capture lacks."""
        client = message.client_and_gateway()[0]
        return (
            f":{split_endpoint(client)[1]}"
            if message.route.has_addresses and self._widths.get("Sess", 0) >= _PORT_WIDTH
            else ""
        )

    def row(self, message: Message, words: str | None = None) -> list[Segment]:
        """One line. Without `words`, the Info is cropped to fit."""
        alarm = message_style(message)
        quiet = DIM if message.pdu.kind is kinds.HEARTBEAT else PLAIN
        way = _WAY_STYLES[message.direction]
        styles = {"Frame": alarm or PLAIN, "": way, "Type": alarm or way + quiet, "ClOrdID": PLAIN, "Sess": PLAIN}
        cells = self._cells(message)
        if words is None:
            words = crop(printable(info(message, self._rows.instruments)), self._info_width)
        segments = [Segment(self._aligned(title, cells[title]), styles.get(title, DIM)) for title in self._widths]
        return [*segments, Segment(words, alarm or quiet)]

    def lines(self, message: Message) -> list[list[Segment]]:
        """The row. What stands out, and whatever CME put in words, is never cropped but goes on below."""
        rows, alarm = self._rows, message_style(message)
        words = printable(info(message, rows.instruments))
        if len(words) > self._info_width and '"' in words:
            words, _, quoted = words.partition('"')
            notes = [f'Text: "{quoted}']
        else:
            notes = []
            if message.rejects is None and message.pdu.kind.is_business:
                words = crop(words, self._info_width)
        if alarm is None and not notes:
            return [self.row(message, crop(words, self._info_width))]
        first = (textwrap.wrap(words, self._info_width) or [""])[0]
        indent = " " * (self._width - self._info_width if self._info_width >= 60 else self._widths["Frame"] + 1)
        lines = [self.row(message, first), *self._wrapped(words[len(first) :].strip(), indent, "", alarm)]
        for note in [*notes, *details(message, rows.instruments, rows.clock, rows.show_secrets)]:
            lines += self._wrapped(printable(note), indent, "↳ ", alarm if note in notes else None)
        return lines

    def _wrapped(self, text: str, indent: str, lead: str, style: Style | None) -> list[list[Segment]]:
        hanging = indent + " " * len(lead)
        text = _DURATION.sub(lambda match: match[0].replace(" ", "\0"), text)  # keeps it on one line
        lines = textwrap.wrap(text, max(self._width, 30), initial_indent=indent + lead, subsequent_indent=hanging)
        return [[Segment(line.replace("\0", " "), style)] for line in lines]
