"""TCP conversations as a tap would see them. Time moves only when the script says so."""

import gzip
import logging
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import IO, cast

US, MS, SECOND = 1_000, 1_000_000, 1_000_000_000
OPENING_BELL = 1_781_011_800 * SECOND
"""2026-06-09, 08:30 in Chicago."""

Endpoint = tuple[str, int]


@dataclass
class Segment:
    time: int
    src: Endpoint
    dst: Endpoint
    seq: int
    ack: int
    flags: str
    payload: bytes
    ip_id: int
    window: int = 65535


class Tap:
    def __init__(self, now: int = OPENING_BELL) -> None:
        self.now = now
        self.segments: list[Segment] = []

    def wait(self, nanoseconds: int) -> None:
        self.now += nanoseconds

    def connect(self, client: Endpoint, gateway: Endpoint, first_seq: int = 1_000_000) -> tuple["Sender", "Sender"]:
        """The two ends of a new connection, after their handshake."""
        near, far = Sender(self, client, first_seq), Sender(self, gateway, 7_000_000)
        near.peer, far.peer = far, near
        near.send(flags="S")
        far.send(flags="SA", after=31 * US)
        near.send(flags="A", after=4 * US)
        return near, far

    def write(self, path: Path) -> None:
        logging.getLogger("scapy").setLevel(logging.ERROR)
        from scapy.layers.inet import IP, TCP
        from scapy.layers.l2 import Ether
        from scapy.utils import EDecimal, PcapWriter

        # With no time in its header, a compressed sample is the same bytes every time.
        with gzip.GzipFile(path, "wb", mtime=0) if path.suffix == ".gz" else path.open("wb") as file:
            writer = PcapWriter(cast(IO[bytes], file), linktype=1, nano=True, endianness="<")
            for each in self.segments:
                packet = (
                    Ether(src=_mac(each.src), dst=_mac(each.dst))
                    / IP(src=each.src[0], dst=each.dst[0], id=each.ip_id, flags="DF")
                    / TCP(sport=each.src[1], dport=each.dst[1], seq=each.seq, ack=each.ack, flags=each.flags)
                    / each.payload
                )
                packet[TCP].window = each.window
                packet.time = EDecimal(Decimal(each.time).scaleb(-9))
                writer.write(packet)


def _mac(endpoint: Endpoint) -> str:
    return f"00:00:5e:00:53:{int(endpoint[0].rpartition('.')[2]):02x}"  # the range for documentation


class Sender:
    """One end of a connection."""

    def __init__(self, tap: Tap, endpoint: Endpoint, seq: int) -> None:
        self.tap = tap
        self.endpoint = endpoint
        self.seq = seq
        self.peer = self
        self.deaf_at: int | None = None
        """The sequence number from which the peer's bytes do not reach it."""
        self.window = 65535
        self._ip_id = 100

    def send(self, payload: bytes = b"", flags: str = "PA", after: int = 0) -> Segment:
        self.tap.wait(after)
        self._ip_id = (self._ip_id + 1) & 0xFFFF
        ack = (self.peer.seq if self.deaf_at is None else self.deaf_at) if "A" in flags else 0
        segment = Segment(self.tap.now, self.endpoint, self.peer.endpoint, self.seq, ack, flags, payload, self._ip_id)
        segment.window = self.window
        self.seq = (self.seq + len(payload) + ("S" in flags or "F" in flags)) & 0xFFFFFFFF
        self.tap.segments.append(segment)
        return segment

    def resend(self, segment: Segment, after: int) -> Segment:
        end, self.seq = self.seq, segment.seq
        again = self.send(segment.payload, segment.flags, after)
        self.seq = end
        return again

    def close(self) -> None:
        self.send(flags="FA", after=20 * US)
        self.peer.send(flags="FA", after=33 * US)
        self.send(flags="A", after=4 * US)
