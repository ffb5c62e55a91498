"""Headers that order-entry networks seldom have, left to dpkt."""

import hashlib
import struct
from functools import lru_cache

import dpkt

_PARSE_ERRORS = (dpkt.Error, struct.error, IndexError, KeyError)
_PPP_IP = (b"\x00\x21", b"\x00\x57")


def extension_header(protocol: int, data: bytes) -> tuple[int, int]:
    """The protocol after an IPv6 extension header and that header's length, which is 0 if it is broken."""
    try:
        header = dpkt.ip6.EXT_HDRS_CLS[protocol](data)
    except _PARSE_ERRORS:
        return 0, 0
    return int(header.nxt), int(header.length)


def ip_in_llc_or_pppoe(ethertype: int, data: bytes) -> int:
    """Where IP starts in an LLC/SNAP or PPPoE payload, or 0."""
    if ethertype == dpkt.ethernet.ETH_TYPE_PPPoE:
        return 8 if data[6:8] in _PPP_IP else 0
    try:
        llc = dpkt.llc.LLC(data[:8])
    except _PARSE_ERRORS:
        return 0
    return 8 if getattr(llc, "type", 0) in (dpkt.ethernet.ETH_TYPE_IP, dpkt.ethernet.ETH_TYPE_IP6) else 0


@lru_cache(maxsize=4096)
def address_key(address: bytes) -> int:
    """Stands for an IPv6 address where an IPv4 address, shifted past the port, would. It is above all of those."""
    return (int.from_bytes(hashlib.blake2s(address, digest_size=6).digest(), "big") >> 3 | 1 << 45) << 16
