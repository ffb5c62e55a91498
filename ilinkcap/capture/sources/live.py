"""Listens on a network interface, through scapy. Nothing is ever sent."""

import contextlib
import errno
import logging
import socket
import struct
import sys
import time
from decimal import Decimal
from typing import Any

from dissectors.values import SECOND, counted
from ilinkcap.capture.io.feed import IDLE, MORE, Feed
from ilinkcap.capture.io.inputs import IDLE_SECONDS
from ilinkcap.capture.packets.stamps import Stamper
from ilinkcap.errors import IlinkcapError, UsageError
from ilinkcap.model.finding import Finding, Outcome
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import DROPPED, LINK_DOWN
from ilinkcap.model.packet import ETHERNET, Packet
from ilinkcap.model.place import Source
from ilinkcap.model.words import Words

_BURST = 256
_LARGEST_FRAME = 1 << 18
_RECEIVE_BUFFER = 32 << 20
_SO_RCVBUFFORCE, _SOL_PACKET, _PACKET_STATISTICS = 33, 263, 6
_THROUGH_TCPDUMP = "pipe from tcpdump: `sudo tcpdump -i INTERFACE -U -w - | ilinkcap show -`"


def _listen(interface: str, bpf: str | None) -> Any:
    logging.getLogger("scapy").setLevel(logging.CRITICAL)
    import scapy.layers.inet  # noqa: F401  (registers the link types)
    from scapy.config import conf
    from scapy.error import Scapy_Exception
    from scapy.interfaces import get_if_list

    names = get_if_list()
    if interface not in names:
        raise IlinkcapError(
            f"{interface}: no such interface; there are {', '.join(names)}. For all, {_THROUGH_TCPDUMP}"
        )
    try:
        if bpf:
            from scapy.arch.common import compile_filter

            compile_filter(bpf, linktype=ETHERNET)
    except ImportError:
        raise IlinkcapError(
            "-f needs libpcap: install it (Debian: libpcap0.8; Red Hat: libpcap), or leave -f out"
        ) from None
    except Scapy_Exception:
        raise UsageError(f"-f {bpf!r} is not a valid capture filter; see `man pcap-filter`") from None
    try:
        return conf.L2listen(iface=interface, filter=bpf)
    except PermissionError:
        raise IlinkcapError(
            f"{interface}: no permission to capture. Run as root or with CAP_NET_RAW, or {_THROUGH_TCPDUMP}"
        ) from None
    except (OSError, Scapy_Exception) as error:
        raise IlinkcapError(f"{interface}: cannot capture: {error}") from None


_AGAINST_DROPS = (
    "Narrow the capture with -f, or pipe from tcpdump: `sudo tcpdump -i INTERFACE -U -w - | ilinkcap show -`."
)


class Live(Feed):
    def __init__(self, interface: str, bpf: str | None, log: FindingLog, timestamps: str | None) -> None:
        self.sources = [Source(interface)]
        self._log = log
        self._stamper = Stamper(timestamps, log) if timestamps else None
        self._socket = _listen(interface, bpf)
        self._packet = Packet(self.sources[0])
        self._received: list[tuple[Any, bytes, int]] = []
        self._dropped = 0
        self._index = socket.if_nametoindex(interface)
        self._has_been_down = False
        if sys.platform == "linux":
            for option in (socket.SO_RCVBUF, _SO_RCVBUFFORCE):  # the second needs CAP_NET_ADMIN
                with contextlib.suppress(OSError):
                    self._socket.ins.setsockopt(socket.SOL_SOCKET, option, _RECEIVE_BUFFER)

    def advance(self) -> Packet | None:
        if not self._received:
            return None
        from scapy.config import conf

        packet = self._packet
        layer, packet.data, packet.time = self._received.pop()
        packet.link_type = conf.l2types.layer2num.get(layer, ETHERNET)
        packet.frame += 1
        packet.end = len(packet.data)
        if self._stamper:
            self._stamper.restamp(packet)
        return packet

    def fill(self) -> int:
        wait = IDLE_SECONDS
        try:
            while len(self._received) < _BURST and self._socket.select([self._socket], wait):
                layer, data, seconds = self._socket.recv_raw(_LARGEST_FRAME)
                if data:
                    self._received.append((layer, data, int(Decimal(seconds) * SECOND) if seconds else time.time_ns()))
                wait = 0.0
        except OSError as error:
            if error.errno != errno.ENETDOWN:
                raise IlinkcapError(f"{self.sources[0].name}: capture failed: {error.strerror}") from None
            self._report_down()
        if self._has_been_down and not self._received:
            self._check_interface()
        self._received.reverse()
        self._report_drops()
        return MORE if self._received else IDLE

    def _report_down(self) -> None:
        """The socket says so once, and delivers again when the link is back."""
        self._has_been_down = True
        name = self.sources[0].name
        summary = f"{name} went down; capturing goes on when it is back"
        self._log.add(LINK_DOWN, Finding(LINK_DOWN, self._packet, summary))

    def _check_interface(self) -> None:
        try:
            socket.if_indextoname(self._index)
        except OSError:
            raise IlinkcapError(f"{self.sources[0].name}: the interface has been removed") from None

    def _report_drops(self) -> None:
        if sys.platform != "linux":
            return
        _, dropped = struct.unpack("II", self._socket.ins.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))
        if dropped:
            self._dropped += dropped
            self._log.add(DROPPED, Finding(DROPPED, self._packet)).record(self._dropped, _describe_drops)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # scapy resets the interface, which may be gone
            self._socket.close()


def _describe_drops(count: int, outcome: Outcome) -> Words:
    summary = f"The kernel dropped {counted(count, 'packet')} that ilinkcap did not read in time."
    return Words(summary, advice=_AGAINST_DROPS)
