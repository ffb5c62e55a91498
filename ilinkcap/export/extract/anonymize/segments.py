"""A TCP segment without its payload, and the plain Ethernet packet that is built from it."""

import struct
from collections.abc import Callable
from typing import NamedTuple

import dpkt

from ilinkcap.model.packet import ETHERNET, Packet

_TCP_HEADER = struct.Struct(">HHIIBBHHH")
_HARMLESS_OPTIONS = {
    dpkt.tcp.TCP_OPT_MSS: (2,),
    dpkt.tcp.TCP_OPT_WSCALE: (1,),
    dpkt.tcp.TCP_OPT_SACKOK: (0,),
    dpkt.tcp.TCP_OPT_SACK: (8, 16, 24, 32),
}
"""Each has these sizes. Timestamps are not among them, since they tell how long a host has been up."""
_DONT_FRAGMENT = 0x4000


class Segment(NamedTuple):
    """Its values are those on the wire, also behind NAT."""

    macs: tuple[bytes, bytes]
    hosts: tuple[bytes, bytes]
    ports: tuple[int, int]
    seq: int
    ack: int
    flags: int
    window: int
    options: bytes
    ip_id: int
    ttl: int
    captured: int
    missing: int


def segment_of(packet: Packet) -> Segment:
    data, size, at = packet.data, packet.address_size, packet.tcp_at
    pair = packet.addresses or data[packet.address_at : packet.address_at + 2 * size]
    hosts = pair[:size], pair[size:]
    source, destination, seq, ack, options = packet.src & 0xFFFF, packet.dst & 0xFFFF, packet.seq, packet.ack, b""
    if packet.datagram is None and packet.payload_at - at >= _TCP_HEADER.size:
        source, destination, seq, ack = _TCP_HEADER.unpack_from(data, at)[:4]
        options = data[at + _TCP_HEADER.size : packet.payload_at]
    start = packet.start
    if packet.link_type == ETHERNET:
        macs = data[start + 6 : start + 12], data[start : start + 6]
    else:
        macs = hosts[0][-6:].rjust(6, b"\0"), hosts[1][-6:].rjust(6, b"\0")
    captured = packet.payload_end - packet.payload_at
    header = seq & 0xFFFFFFFF, ack, packet.flags, packet.window, options
    return Segment(macs, hosts, (source, destination), *header, packet.ip_id, packet.ttl, captured, packet.missing)


def _harmless(options: bytes) -> bytes:
    kept = b""
    for option in dpkt.tcp.parse_opts(options) if options else ():
        if option is not None and len(option[1]) in _HARMLESS_OPTIONS.get(option[0], ()):
            kept += bytes([option[0], len(option[1]) + 2]) + option[1]
    return kept + bytes([dpkt.tcp.TCP_OPT_NOP]) * (-len(kept) % 4)


def packet_of(segment: Segment, payload: bytes, pseudonym: Callable[[bytes], bytes]) -> bytes:
    """Leaves out tunnels, VLAN tags, IP options and trailers."""
    options, hosts = _harmless(segment.options), b"".join(map(pseudonym, segment.hosts))
    size = _TCP_HEADER.size + len(options)
    fields = *segment.ports, segment.seq, segment.ack, size << 2, segment.flags & 0xFF, segment.window
    length = size + len(payload) + segment.missing
    pseudo_header = hosts + struct.pack(">II", dpkt.ip.IP_PROTO_TCP, length)
    checksum = dpkt.in_cksum(pseudo_header + _TCP_HEADER.pack(*fields, 0, 0) + options + payload)
    tcp = _TCP_HEADER.pack(*fields, checksum, 0) + options + payload
    macs = pseudonym(segment.macs[1]) + pseudonym(segment.macs[0])
    # A length of 0 marks a segment that was captured before the network card cut it to size.
    if len(hosts) == 32:
        ip = struct.pack(">IHBB", 6 << 28, length if length <= 0xFFFF else 0, dpkt.ip.IP_PROTO_TCP, segment.ttl)
        return macs + struct.pack(">H", dpkt.ethernet.ETH_TYPE_IP6) + ip + hosts + tcp
    total = length + 20 if length + 20 <= 0xFFFF else 0
    ip = struct.pack(">BBHHHBB", 0x45, 0, total, segment.ip_id, _DONT_FRAGMENT, segment.ttl, dpkt.ip.IP_PROTO_TCP)
    ip += struct.pack(">H", dpkt.in_cksum(ip + hosts))
    return macs + struct.pack(">H", dpkt.ethernet.ETH_TYPE_IP) + ip + hosts + tcp
