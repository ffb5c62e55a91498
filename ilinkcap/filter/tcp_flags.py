"""Wireshark's names for TCP's flags and for what its analysis finds. They pick out the connection events."""

from collections.abc import Callable
from typing import Final

from dissectors.field import TEXT, Value
from ilinkcap.filter.subjects import NOTHING, KeySubject, Subject
from ilinkcap.model.message import Message
from ilinkcap.model.packet import ACK, FIN, RST, SYN
from ilinkcap.model.tcp_row import GAP, RETRANSMISSION, ZERO_WINDOW, TcpPdu
from ilinkcap.reference.instruments import Instruments

ON_MESSAGES: Final[dict[str, str]] = {}
"""Gives each flag's value on an iLink message. Only a connection event can have the other value."""


def _flag(name: str, description: str, is_set: Callable[[TcpPdu], object], on_messages: str = "false") -> Subject:
    def read(message: Message, _: Instruments) -> list[Value]:
        if isinstance(message.pdu, TcpPdu):
            return ["true" if is_set(message.pdu) else "false"]
        return [on_messages] if message.route.has_addresses else NOTHING

    ON_MESSAGES[name] = on_messages
    unknown = (lambda message: not message.route.has_addresses, "the input has no packets")
    return KeySubject(name, TEXT, description, read, ["true", "false"], unknown=unknown)


TCP_FLAGS: Final = [
    _flag("tcp.flags.syn", "Whether it opens a connection", lambda row: row.flags & SYN),
    _flag("tcp.flags.fin", "Whether it closes a connection", lambda row: row.flags & FIN),
    _flag("tcp.flags.reset", "Whether it resets a connection", lambda row: row.flags & RST),
    _flag("tcp.flags.ack", "Whether it has the ACK flag", lambda row: row.flags & ACK or row.name == GAP, "true"),
    _flag("tcp.analysis.retransmission", "Whether it is a resent segment", lambda row: row.name == RETRANSMISSION),
    _flag("tcp.analysis.zero_window", "Whether it shuts the window", lambda row: row.name == ZERO_WINDOW),
    _flag("tcp.analysis.lost_segment", "Whether it is a gap in the capture", lambda row: row.name == GAP),
    _flag(
        "tcp.analysis.flags",
        "Whether it is a resent segment, a zero window or a gap",
        lambda row: row.name in (RETRANSMISSION, ZERO_WINDOW, GAP),
    ),
]
