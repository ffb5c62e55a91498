"""Finds the TCP segments among the packets. The rest are counted and, if unreadable, reported."""

from typing import final

from mypy_extensions import i64

from ilinkcap.capture.packets.fragments import Defragmenter
from ilinkcap.capture.packets.links import BROKEN, FRAGMENT, MAX_TUNNEL_DEPTH, OTHER, TCP, TOO_DEEP, UDP, LinkDecoder
from ilinkcap.model.finding import Finding, FindingType
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.input_findings import DAMAGED, LINK_TYPE, SNAPLEN, UNDECODABLE
from ilinkcap.model.packet import Packet


@final
class PacketDecoder:
    def __init__(self, log: FindingLog) -> None:
        self.packets: i64 = 0
        self.tcp_packets: i64 = 0
        self.udp_packets: i64 = 0
        self.reassembled: list[Packet] = []
        """Segments that a fragment has just completed."""
        self._log = log
        self._links = LinkDecoder()
        self._fragments = Defragmenter()

    def is_segment(self, packet: Packet) -> bool:
        self.packets += 1
        packet.ordinal = self.packets
        if packet.is_damaged:
            self._report(DAMAGED, packet, "A frame is flagged with a CRC or other link error, and was skipped")
            return False
        verdict = self._links.decode(packet)
        if verdict == TCP:
            self.tcp_packets += 1
            return True
        if verdict == UDP:
            self.udp_packets += 1
        elif verdict == FRAGMENT:
            self.reassembled = self._fragments.add(packet, self._links)
            self.tcp_packets += 1 if self.reassembled else 0
            self._report_abandoned()
        elif verdict != OTHER:
            self._report_unreadable(packet, verdict)
        return False

    def _report_unreadable(self, packet: Packet, verdict: i64) -> None:
        if verdict == BROKEN and packet.cut:
            self._report(SNAPLEN, packet, "A packet was cut inside its headers")
        elif verdict == BROKEN:
            self._report(UNDECODABLE, packet, "A packet has a broken link, IP or TCP header")
        elif verdict == TOO_DEEP:
            self._report(UNDECODABLE, packet, f"A packet is in more than {MAX_TUNNEL_DEPTH} tunnels")
        else:
            summary = f"A packet has link type {packet.link_type}, which is not supported"
            self._report(LINK_TYPE, packet, summary)

    def _report_abandoned(self) -> None:
        while self._fragments.abandoned:
            fragment = self._fragments.abandoned.pop()
            self._report(UNDECODABLE, fragment, "An IP datagram lacks some of its fragments")

    def _report(self, fault: FindingType, packet: Packet, summary: str) -> None:
        if self._log.repeat(summary, packet) is None:
            self._log.add(summary, Finding(fault, packet, summary))

    def finish(self) -> None:
        self._fragments.finish()
        self._report_abandoned()
