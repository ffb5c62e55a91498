"""Writes pcap and pcapng with nanosecond times."""

import struct
from typing import IO

import dpkt
from dpkt import pcapng

from dissectors.values import SECOND
from ilinkcap.capture.formats.records import MAX_PACKET
from ilinkcap.capture.io.feed import Feed
from ilinkcap.errors import IlinkcapError
from ilinkcap.model.packet import ETHERNET, Packet
from ilinkcap.temporary import SharedFile

_SNAP_LENGTH = 262144
_LONGEST_COMMENT = 8000


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


class PcapWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._link_type: int | None = None

    def _begin(self, link_type: int) -> None:
        self._link_type = link_type
        self._file.write(
            bytes(dpkt.pcap.LEFileHdr(magic=dpkt.pcap.TCPDUMP_MAGIC_NANO, snaplen=_SNAP_LENGTH, linktype=link_type))
        )

    def write(self, link_type: int, time: int, data: bytes, cut: int = 0, comment: str = "", tap: int = 0) -> None:
        if self._link_type is None:
            self._begin(link_type)
        if link_type != self._link_type or time // SECOND >= 1 << 32:
            raise IlinkcapError(
                "pcap cannot hold these packets, which differ in link type or lie after 2106; write .pcapng"
            )
        self._file.write(struct.pack("<4I", *divmod(time, SECOND), len(data), len(data) + cut) + data)

    def finish(self) -> None:
        if self._link_type is None:
            self._begin(ETHERNET)


class PcapngWriter:
    def __init__(self, file: IO[bytes] | SharedFile) -> None:
        self._file = file
        self._interfaces: dict[tuple[int, int], int] = {}
        file.write(bytes(pcapng.SectionHeaderBlockLE()))

    def _interface(self, link_type: int, tap: int = 0) -> int:
        if (link_type, tap) not in self._interfaces:
            self._interfaces[link_type, tap] = len(self._interfaces)
            nanoseconds = pcapng.PcapngOptionLE(code=pcapng.PCAPNG_OPT_IF_TSRESOL, data=b"\x09")
            options = [nanoseconds, pcapng.PcapngOptionLE(code=pcapng.PCAPNG_OPT_ENDOFOPT)]
            self._file.write(
                bytes(pcapng.InterfaceDescriptionBlockLE(linktype=link_type, snaplen=MAX_PACKET, opts=options))
            )
        return self._interfaces[link_type, tap]

    def write(self, link_type: int, time: int, data: bytes, cut: int = 0, comment: str = "", tap: int = 0) -> None:
        """Packets of different taps go to different interfaces."""
        interface = self._interface(link_type, tap)
        body = struct.pack("<5I", interface, time >> 32, time & 0xFFFFFFFF, len(data), len(data) + cut)
        body += _padded(data)
        if text := comment[:_LONGEST_COMMENT].encode(errors="replace"):
            body += struct.pack("<HH", pcapng.PCAPNG_OPT_COMMENT, len(text)) + _padded(text) + bytes(4)
        length = struct.pack("<I", len(body) + 12)
        self._file.write(struct.pack("<I", pcapng.PCAPNG_BT_EPB) + length + body + length)

    def finish(self) -> None:
        if not self._interfaces:
            self._interface(ETHERNET)


class Recording(Feed):
    """Copies packets to a file as they pass, for input that cannot be read twice."""

    def __init__(self, feed: Feed, file: SharedFile) -> None:
        self._feed = feed
        self._writer = PcapngWriter(file)

    def advance(self) -> Packet | None:
        packet = self._feed.advance()
        if packet is not None and packet.link_type >= 0:
            self._writer.write(packet.link_type, packet.time, packet.data[packet.start : packet.end], packet.cut)
        return packet

    def fill(self) -> int:
        return self._feed.fill()

    def position(self) -> int:
        return self._feed.position()

    def close(self) -> None:
        self._feed.close()
