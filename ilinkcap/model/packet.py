"""A captured packet, and the TCP segment in it."""

import socket
from functools import lru_cache
from typing import Final, final

from mypy_extensions import i64

from dissectors.values import decimal_text
from ilinkcap.model.place import Place, Source

ETHERNET: Final = 1
RAW_IP: Final = 101
ERF: Final = 197
NO_TRAFFIC: Final = 0xFFFF
"""Our own link type for a record that has a frame number, and holds no packet."""
# An input without packets passes each message on in the shape of one, with one of these link types and flags.
LOGGED: Final = -1
BARE: Final = -2
AFTER_LOSS: Final = 1
TIMED_BY_SENDER: Final = 2
UNCHECKED: Final = 4
"""The log has altered it, so its CheckSum says nothing."""
MISFRAMED: Final = 8

FIN: Final = 1
SYN: Final = 2
RST: Final = 4
ACK: Final = 16


@final
class Packet(Place):
    """A reader fills one Packet over and over, pointing into its buffer. Whoever holds on to it calls `keep`."""

    def __init__(self, source: Source) -> None:
        super().__init__(source, 0, 0)
        self.link_type: i64 = ETHERNET
        self.data = b""
        self.start: i64 = 0
        self.end: i64 = 0
        self.cut: i64 = 0
        """Bytes that were on the wire after `end`."""
        self.is_damaged = False
        """The capturing card says so."""
        self.interface: i64 = 0
        self.tap: i64 = 0
        """This tells the taps of one file apart: it is twice the interface, plus one for a copy through NAT."""
        self.ordinal: i64 = 0
        """Its position among the packets of all inputs."""
        self.since_previous: i64 = 0
        self.stream: i64 = -1
        """This and `since_previous` are Wireshark's, and are set only if they have been asked for."""

        # Set by the link decoder. Positions are in `data`.
        self.src: i64 = 0
        self.dst: i64 = 0
        """This and `src` identify an address and a port."""
        self.address_at: i64 = 0
        self.address_size: i64 = 0
        self.addresses = b""
        """Source and destination, for a fragment whose own header may be a tunnel's."""
        self.ip_id: i64 = 0
        self.ttl: i64 = 0
        self.tcp_at: i64 = -1
        self.seq: i64 = 0
        self.ack: i64 = 0
        self.flags: i64 = 0
        self.window: i64 = 0
        self.payload_at: i64 = 0
        self.payload_end: i64 = 0
        self.missing: i64 = 0
        """Payload bytes that were not captured."""
        self.datagram: Datagram | None = None
        """For an IP fragment, what it is a part of."""

        self.taken = False
        """Whether a packet that waits in a queue has been processed ahead of its turn."""
        self.decoded: list[tuple[int, bytes]] | None = None
        """For extraction: where the payload is known to be messages, and those bytes without secrets."""

    def payload_size(self) -> i64:
        """On the wire, so with what was not captured."""
        return self.payload_end - self.payload_at + self.missing

    def keep(self) -> "Packet":
        if self.datagram is not None:  # already its own copy
            return self
        start = self.start
        copy = Packet(self.source)
        copy.frame, copy.time, copy.ordinal = self.frame, self.time, self.ordinal
        copy.link_type, copy.cut = self.link_type, self.cut
        copy.since_previous, copy.stream = self.since_previous, self.stream
        copy.data = self.data[start : self.end]
        copy.end = self.end - start
        copy.take_segment_of(self)
        copy.address_at, copy.tcp_at = self.address_at - start, self.tcp_at - start
        copy.payload_at, copy.payload_end = self.payload_at - start, self.payload_end - start
        return copy

    def take_segment_of(self, other: "Packet") -> None:
        self.src, self.dst, self.address_size, self.ip_id = other.src, other.dst, other.address_size, other.ip_id
        self.seq, self.ack, self.flags, self.window = other.seq, other.ack, other.flags, other.window
        self.missing, self.ttl, self.tap = other.missing, other.ttl, other.tap
        self.addresses = other.addresses

    def endpoints(self) -> tuple[str, str]:
        """Source and destination as `address:port`."""
        size = self.address_size
        pair = self.addresses or self.data[self.address_at : self.address_at + 2 * size]
        return _endpoint(pair[:size], self.src & 0xFFFF), _endpoint(pair[size:], self.dst & 0xFFFF)


@final
class Fragment:
    def __init__(self, packet: Packet, offset: i64) -> None:
        self.packet = packet
        self.offset = offset
        """This is the fragment's offset in the datagram."""
        self.start = packet.payload_at
        self.end = packet.payload_end
        """This and `start` are where its share of the datagram lies in the packet."""


@final
class Datagram:
    """An IP datagram that came in fragments, which may overlap."""

    def __init__(self, fragments: list[Fragment], headers: bytes) -> None:
        self.fragments = fragments
        self.headers = headers
        """Its bytes before the TCP payload."""


def _endpoint(address: bytes, port: i64) -> str:
    return _address_text(address) + decimal_text(port, 0)


@lru_cache(maxsize=256)
def _address_text(address: bytes) -> str:
    """Gives the address with the colon that comes before the port."""
    return f"{socket.inet_ntoa(address)}:" if len(address) == 4 else f"[{socket.inet_ntop(socket.AF_INET6, address)}]:"
