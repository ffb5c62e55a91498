"""Messages as lines for a pipe: one each, never cropped, with no colour."""

from typing import Final, final

from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i64

from dissectors import directions
from dissectors.field import TIME, Value
from dissectors.values import time_text
from ilinkcap.clock import Clock
from ilinkcap.filter.subjects import Subject
from ilinkcap.model.message import Message
from ilinkcap.render.text.cells import LARGEST_NATIVE, CellWriter, put_integer
from ilinkcap.render.text.info import client_id, details, info, sequence_text
from ilinkcap.render.text.json_messages import JsonMessages
from ilinkcap.render.text.plain import encoded_cell, printable
from ilinkcap.track.instruments import Instruments

_AS_IT_IS: Final = 0
_CAPTURE_TIME: Final = 1
_LOCAL_TIME: Final = 2
_WAYS: Final[list[str]] = ["?       ", "to_cme  ", "from_cme"]
_SPACES: Final[list[str]] = [" " * count for count in range(64)]


def _padding(text: str, width: int) -> str:
    return _SPACES[width - len(text)] if len(text) < width else ""


def _put_value(out: BytesWriter, value: Value) -> None:
    if isinstance(value, str):
        out.write(encoded_cell(value))
    elif value is not None and 0 <= value < LARGEST_NATIVE:
        put_integer(out, value)
    elif value is not None:
        out.write(encoded_cell(str(value)))


@final
class Rows:
    def __init__(self, instruments: Instruments, clock: Clock, show_secrets: bool) -> None:
        self.instruments = instruments
        self.clock = clock
        self.show_secrets = show_secrets
        self._is_utc: bool = clock.is_utc
        self._json = JsonMessages(instruments, show_secrets)
        self._csv = BytesWriter()
        self._cells = CellWriter(self._csv, False)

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
        texts = self.texts(message, column)
        return texts[0] if len(texts) == 1 else ",".join(texts)

    def csv(self, messages: list[Message], columns: list[Subject | None]) -> str:
        out = self._csv
        out.truncate(0)
        forms = vec[i64]([self._form_of(column) for column in columns])
        for message in messages:
            start: i64 = len(out)
            for position, column in enumerate(columns):
                if position > 0:
                    out.append(ord(","))
                if column is None:
                    out.write(encoded_cell(info(message, self.instruments)))
                elif forms[position] == _CAPTURE_TIME and message.time > 0:
                    self._cells.put_time(message.time)
                elif forms[position] == _LOCAL_TIME:
                    out.write(encoded_cell(self.cell(message, column)))
                else:
                    _put_value(out, column.joined(message, self.instruments, self.show_secrets))
            out.write(b'""\n' if len(out) == start else b"\n")  # a reader would skip an empty line
        return out.getvalue().decode()

    def _form_of(self, column: Subject | None) -> i64:
        if column is None or TIME not in column.forms:
            return _AS_IT_IS
        return _LOCAL_TIME if not self._is_utc else _CAPTURE_TIME if column.name == "time" else _AS_IT_IS

    def texts(self, message: Message, column: Subject | None) -> list[str]:
        """The values of a column. None stands for Info."""
        if column is None:
            return [info(message, self.instruments)]
        values = [str(value) for value in column.shown(message, self.instruments, self.show_secrets)]
        return [self.clock.localise(value) for value in values] if not self._is_utc and TIME in column.forms else values


def arrow(message: Message) -> str:
    return "→" if message.direction == directions.TO_CME else "←" if message.direction == directions.FROM_CME else "?"
