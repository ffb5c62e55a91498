"""Finds the TCP segment in a packet, through link layers and tunnels.

Common headers are stepped over in place: a full dpkt parse costs a hundred times more, and stops at ERSPAN and VXLAN.
"""

from typing import Final, final

from mypy_extensions import i64

from dissectors.wire import span, u16be, u32be
from ilinkcap.capture.packets.rare_headers import address_key, extension_header, ip_in_llc_or_pppoe
from ilinkcap.model.packet import ETHERNET, NO_TRAFFIC, RAW_IP, Packet

# What a packet turns out to be.
TCP: Final = 0
UDP: Final = 1
OTHER: Final = 2
FRAGMENT: Final = 3
BROKEN: Final = 4
TOO_DEEP: Final = 5
UNSUPPORTED: Final = 6

MAX_TUNNEL_DEPTH: Final = 8

IPV4: Final = 0x0800
IPV6: Final = 0x86DD
ARISTA: Final = 0xD28B
_BRIDGED: Final = 0x6558
_ERSPAN: Final = 0x88BE
_ERSPAN_III: Final = 0x22EB
_GENEVE_PORT: Final = 6081


def is_vlan(ethertype: i64) -> bool:
    return ethertype == 0x8100 or ethertype == 0x88A8 or ethertype == 0x9100 or ethertype == 0x9200


def gre_header_size(flags: i64) -> i64:
    return 4 + (4 if flags & 0xC000 else 0) + (4 if flags & 0x2000 else 0) + (4 if flags & 0x1000 else 0)


def has_arista_time(data: bytes, at: i64) -> bool:
    """Whether an Arista header is the timestamp or the GRE TAP. Both end in an EtherType."""
    return u16be(data, at) == 1 or u16be(data, at) == 3


@final
class LinkDecoder:
    """Methods take the position of a header and `end`, where the enclosing layer ended on the wire."""

    def __init__(self) -> None:
        # For FRAGMENT: its place in the datagram. The packet's payload is the fragment's data.
        self.fragment_offset: i64 = 0
        self.fragment_is_last = False
        self.fragment_protocol: i64 = 0
        self._depth: i64 = 0

    def decode(self, packet: Packet) -> i64:
        self._depth = 0
        link, at, end = packet.link_type, packet.start, packet.end + packet.cut
        if link == ETHERNET:
            return self._ethernet(packet, at, end)
        if link == 113:  # Linux cooked
            return (
                self._ethertype(packet, u16be(packet.data, at + 14), at + 16, end) if at + 16 <= packet.end else BROKEN
            )
        if link == 276:  # Linux cooked, version 2
            return self._ethertype(packet, u16be(packet.data, at), at + 20, end) if at + 20 <= packet.end else BROKEN
        if link == RAW_IP or link == 12 or link == 14 or link == 228 or link == 229:  # raw IP
            return self._ip(packet, at, end)
        if link == 0 or link == 108:  # BSD loopback
            return self._ip(packet, at + 4, end)
        return OTHER if link == NO_TRAFFIC else UNSUPPORTED

    def _ethernet(self, packet: Packet, at: i64, end: i64) -> i64:
        if at + 14 > packet.end:
            return BROKEN
        ethertype = u16be(packet.data, at + 12)
        if ethertype == IPV4:
            return self._ipv4(packet, at + 14, end)
        return self._ethertype(packet, ethertype, at + 14, end)

    def _ethertype(self, packet: Packet, ethertype: i64, at: i64, end: i64) -> i64:
        data = packet.data
        while True:
            if ethertype == IPV4:
                return self._ipv4(packet, at, end)
            if ethertype == IPV6:
                return self._ipv6(packet, at, end)
            if is_vlan(ethertype):
                at += 4
            elif ethertype == 0x8926:  # Cisco VN-Tag
                at += 6
            elif ethertype == ARISTA and at + 4 <= packet.end and has_arista_time(data, at):
                at += 14 if data[at + 3] >> 4 == 1 else 12
            elif ethertype == 0x8847 or ethertype == 0x8848:
                return self._mpls(packet, at, end)
            elif ethertype == 0x8864 or (ethertype <= 1500 and data.startswith(b"\xaa\xaa", at)):
                offset: i64 = ip_in_llc_or_pppoe(ethertype, span(data, at, packet.end))
                return self._ip(packet, at + offset, end) if offset else OTHER
            else:
                return OTHER
            if at > packet.end:
                return BROKEN
            ethertype = u16be(data, at - 2)

    def _mpls(self, packet: Packet, at: i64, end: i64) -> i64:
        while at + 5 <= packet.end:
            at += 4
            if packet.data[at - 2] & 1:
                version = packet.data[at] >> 4
                if version == 4 or version == 6:
                    return self._ip(packet, at, end)
                return self._tunnel(packet, _BRIDGED, at + 4, end) if version == 0 else OTHER  # a pseudowire
        return BROKEN

    def _ip(self, packet: Packet, at: i64, end: i64) -> i64:
        if at >= packet.end:
            return BROKEN
        return self._ipv6(packet, at, end) if packet.data[at] >> 4 == 6 else self._ipv4(packet, at, end)

    def _ipv4(self, packet: Packet, at: i64, end: i64) -> i64:
        data = packet.data
        if at + 20 > packet.end:
            return BROKEN
        first: i64 = data[at]
        payload = at + (first & 15) * 4
        total = u16be(data, at + 2)
        if total != 0:  # 0 stands for an offloaded segment, which fills the frame
            end = at + total
        if first >> 4 != 4 or payload < at + 20 or payload > end:
            return BROKEN
        packet.address_at, packet.address_size = at + 12, 4
        packet.src, packet.dst = u32be(data, at + 12) << 16, u32be(data, at + 16) << 16
        packet.ip_id = u16be(data, at + 4)
        packet.ttl = data[at + 8]
        fragment = u16be(data, at + 6) & 0x3FFF
        if fragment:
            return self._fragment(packet, data[at + 9], (fragment & 0x1FFF) * 8, fragment < 0x2000, payload, end)
        return self.transport(packet, data[at + 9], payload, end)

    def _ipv6(self, packet: Packet, at: i64, end: i64) -> i64:
        data = packet.data
        if at + 40 > packet.end or data[at] >> 4 != 6:
            return BROKEN
        length = u16be(data, at + 4)
        if length != 0:
            end = at + 40 + length
        packet.address_at, packet.address_size, packet.ip_id = at + 8, 16, 0
        packet.ttl = data[at + 7]
        packet.src, packet.dst = address_key(data[at + 8 : at + 24]), address_key(data[at + 24 : at + 40])
        protocol: i64 = data[at + 6]
        at += 40
        while protocol == 0 or protocol == 43 or protocol == 51 or protocol == 60:
            protocol, length = extension_header(protocol, span(data, at, min(at + 2048, packet.end)))
            if length == 0:
                return BROKEN
            at += length
        if protocol != 44:
            return self.transport(packet, protocol, at, end)
        if at + 8 > packet.end:
            return BROKEN
        packet.ip_id = u32be(data, at + 4)
        return self._fragment(packet, data[at], u16be(data, at + 2) & 0xFFF8, data[at + 3] & 1 == 0, at + 8, end)

    def _fragment(self, packet: Packet, protocol: i64, offset: i64, last: bool, at: i64, end: i64) -> i64:
        if end > packet.end or at > end:
            return BROKEN if protocol != 17 else UDP
        self.fragment_protocol, self.fragment_offset, self.fragment_is_last = protocol, offset, last
        packet.payload_at, packet.payload_end = at, end
        return FRAGMENT

    def transport(self, packet: Packet, protocol: i64, at: i64, end: i64) -> i64:
        if protocol == 6:
            return self._tcp(packet, at, end)
        if protocol == 17:
            return self._udp(packet, at, end)
        if protocol == 47:
            return self._gre(packet, at, end)
        if protocol == 4 or protocol == 41:
            return self._tunnel(packet, IPV4 if protocol == 4 else IPV6, at, end)
        return OTHER

    def _tcp(self, packet: Packet, at: i64, end: i64) -> i64:
        data = packet.data
        if at + 20 > packet.end:
            return BROKEN
        payload: i64 = at + (data[at + 12] >> 4) * 4
        if payload < at + 20 or payload > end:
            return BROKEN
        packet.tcp_at = at
        packet.src |= u16be(data, at)
        packet.dst |= u16be(data, at + 2)
        packet.seq, packet.ack = u32be(data, at + 4), u32be(data, at + 8)
        packet.flags, packet.window = data[at + 13], u16be(data, at + 14)
        packet.payload_at = min(payload, packet.end)
        packet.payload_end = min(end, packet.end)
        packet.missing = end - payload - (packet.payload_end - packet.payload_at)
        return TCP

    def _udp(self, packet: Packet, at: i64, end: i64) -> i64:
        data = packet.data
        if at + 30 > packet.end:
            return UDP
        port = u16be(data, at + 2)
        inner: i64 = UDP
        if (port == 4789 or port == 8472) and data[at + 8] & 8:  # VXLAN
            inner = self._tunnel(packet, _BRIDGED, at + 16, end)
        elif port == _GENEVE_PORT and data[at + 8] >> 6 == 0:
            inner = self._tunnel(packet, u16be(data, at + 10), at + 16 + (data[at + 8] & 63) * 4, end)
        return i64(UDP) if inner == OTHER else inner

    def _gre(self, packet: Packet, at: i64, end: i64) -> i64:
        data = packet.data
        if at + 4 > packet.end:
            return BROKEN
        flags, carried = u16be(data, at), u16be(data, at + 2)
        numbered = flags & 0x1000 != 0
        at += gre_header_size(flags)
        if carried == _ERSPAN:  # type I has no header and no sequence number; type II has both
            return self._tunnel(packet, _BRIDGED, at + 8 if numbered else at, end)
        if carried == _ERSPAN_III:
            if at + 12 > packet.end:
                return BROKEN
            after: i64 = at + (20 if data[at + 11] & 1 else 12)
            if data[at + 10] >> 2 & 31 == 2 and after < packet.end:  # it mirrors an IP packet, not a frame
                return self._tunnel(packet, IPV6 if data[after] >> 4 == 6 else IPV4, after, end)
            return self._tunnel(packet, _BRIDGED, after, end)
        return self._tunnel(packet, carried, at, end) if flags & 7 == 0 else OTHER

    def _tunnel(self, packet: Packet, ethertype: i64, at: i64, end: i64) -> i64:
        self._depth += 1
        if self._depth > MAX_TUNNEL_DEPTH:
            return TOO_DEEP
        if ethertype == _BRIDGED:
            return self._ethernet(packet, at, end)
        return self._ethertype(packet, ethertype, at, end)
