"""A connection event in the shape of a message, so that filters, tables and `extract` take it like any other."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors import directions, kinds
from dissectors.field import Field, Item, Value
from dissectors.layout import Schema
from dissectors.pdu import ABSENT, Decoded, Pdu
from dissectors.values import counted
from ilinkcap.model.events import ConnectionEvent, Event
from ilinkcap.model.message import Message

TCP: Final = "tcp"
CONNECT: Final = "Connect"
ACCEPT: Final = "Accept"
CLOSE: Final = "Close"
RESET: Final = "Reset"
RETRANSMISSION: Final = "Retransmission"
ZERO_WINDOW: Final = "ZeroWindow"
GAP: Final = "Gap"
TCP_TYPES: Final = (CONNECT, ACCEPT, CLOSE, RESET, RETRANSMISSION, ZERO_WINDOW, GAP)

_WORDS: Final[dict[str, str]] = {
    CONNECT: "SYN to {dst}",
    ACCEPT: "SYN, ACK from {src}",
    CLOSE: "FIN from {src}",
    RESET: "RST from {src}",
    RETRANSMISSION: "A segment of {size} was sent again",
    ZERO_WINDOW: "{src} can take no more bytes",
    GAP: "The capture lacks {size}",
}


@final
@mypyc_attr(acyclic=True)
class TcpPdu(Pdu):
    """It has no bytes and no fields."""

    def __init__(self, schema: Schema, name: str, size: int, seq: int | None, flags: int) -> None:
        self.data = b""
        self.schema = schema
        self.protocol = TCP
        self.name = name
        self.msg_type = ""
        self.is_tag_value = False
        self.kind = kinds.OTHER
        self.direction = directions.UNKNOWN
        self.template = ABSENT
        self.version = ABSENT
        self.fault = ""
        self.size = size
        """This is the size of the packet's payload, or of the gap."""
        self.seq = seq
        """TCP's sequence number, as on the wire. A gap has none."""
        self.flags = flags

    def describe(self, src: str, dst: str) -> str:
        return _WORDS[self.name].format(src=src, dst=dst, size=counted(self.size, "byte"))

    def number(self, tag: i64) -> int:
        return ABSENT

    def value(self, tag: i64) -> Value:
        return None

    def field(self, tag: i64) -> Field | None:
        return None

    def items(self) -> list[Item]:
        return []

    def occurrences(self, tag: i64) -> list[Item]:
        return []

    def entries(self, tag: i64) -> list[Pdu]:
        return []

    def decode(self, show_secrets: bool) -> tuple[Decoded, Decoded]:
        return {}, {}

    def secret_spans(self) -> list[tuple[int, int]]:
        return []

    def is_set(self, tag: i64) -> bool:
        return False

    def sequence_number(self) -> int:
        return ABSENT

    def is_replay(self) -> bool:
        return False


@final
@mypyc_attr(acyclic=True)
class TcpRow(Event):
    """Carries such a message past the trackers, which never see it."""

    def __init__(self, message: Message, event: ConnectionEvent | None) -> None:
        super().__init__(message.source, message.frame, message.time)
        self.route = message.route
        self.offset = 0
        self.findings = None
        self.message = message
        self.event = event
        """What the trackers were told of the same thing."""


def is_tcp_row(message: Message) -> bool:
    return isinstance(message.pdu, TcpPdu)
