"""Messages as lines for a pipe: one each, never cropped, with no colour."""

from typing import Final, final

from dissectors import directions
from dissectors.field import TIME
from dissectors.values import time_text
from ilinkcap.clock import Clock
from ilinkcap.filter.subjects import Subject
from ilinkcap.model.message import Message
from ilinkcap.reference.instruments import Instruments
from ilinkcap.render.text.info import client_id, details, info, sequence_text
from ilinkcap.render.text.json_messages import JsonMessages
from ilinkcap.render.text.plain import printable

_WAYS: Final[list[str]] = ["?       ", "to_cme  ", "from_cme"]
_SPACES: Final[list[str]] = [" " * count for count in range(64)]


def _padding(text: str, width: int) -> str:
    return _SPACES[width - len(text)] if len(text) < width else ""


@final
class Rows:
    def __init__(self, instruments: Instruments, clock: Clock, show_secrets: bool) -> None:
        self.instruments = instruments
        self.clock = clock
        self.show_secrets = show_secrets
        self.patterns: dict[tuple[str, int | None], dict[str, object]] = {}
        """The browser puts each reason's pattern here once it has read the capture, by the reason's field and code."""
        self._is_utc: bool = clock.is_utc
        self._json = JsonMessages(instruments, show_secrets)

    def header(self) -> str:
        time = "Time".ljust(len(self.clock.text(0)))
        return f"   Frame  {time}  Session  Way       {'Type':28}  {'Seq':>7}  {'ClOrdID':14}  Info\n"

    def lines(self, messages: list[Message]) -> str:
        return "".join([self._line(message) for message in messages])

    def _line(self, message: Message) -> str:
        words = info(message, self.instruments)
        if message.rejects is not None or message.remarks is not None or message.delay is not None or message.pdu.fault:
            words = " | ".join([words, *details(message, self.instruments, self.clock, self.show_secrets)])
        frame, seq, order = message.short(), sequence_text(message) or "-", client_id(message) or "-"
        session, name = message.session or "-", message.pdu.name
        time = time_text(message.time) if self._is_utc and message.time else self.clock.text(message.time)
        line = (
            f"{_padding(frame, 8)}{frame}  {time}  {session}{_padding(session, 7)}  {_WAYS[message.direction]}  "
            f"{name}{_padding(name, 28)}  {_padding(seq, 7)}{seq}  {order}{_padding(order, 14)}  {words}"
        )
        return printable(line if words else line.rstrip()) + "\n"

    def json(self, messages: list[Message]) -> bytes:
        return self._json.lines(messages)

    def cell(self, message: Message, column: Subject | None) -> str:
        return ",".join(self.texts(message, column))

    def texts(self, message: Message, column: Subject | None) -> list[str]:
        """The values of a column. None stands for Info."""
        if column is None:
            return [info(message, self.instruments)]
        values = [str(value) for value in column.shown(message, self.instruments, self.show_secrets)]
        return [self.clock.localise(value) for value in values] if not self._is_utc and TIME in column.forms else values


def arrow(message: Message) -> str:
    return "→" if message.direction == directions.TO_CME else "←" if message.direction == directions.FROM_CME else "?"
