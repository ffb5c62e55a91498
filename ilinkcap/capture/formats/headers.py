"""File, section and interface headers, parsed by dpkt."""

import struct
from dataclasses import dataclass

import dpkt
from dpkt import pcapng

from dissectors.values import SECOND

PCAP_HEADER_SIZE = 24
_RECORD_SIZE, _MODIFIED_RECORD_SIZE = 16, 24
_PCAP_MAGICS = {
    0xA1B2C3D4: (1000, _RECORD_SIZE),
    0xA1B23C4D: (1, _RECORD_SIZE),
    0xA1B2CD34: (1000, _MODIFIED_RECORD_SIZE),
}
_PARSE_ERRORS = (dpkt.Error, struct.error, ValueError)


@dataclass
class PcapHeader:
    big_endian: bool
    tick: int
    """Nanoseconds in one unit of a record's fraction of a second."""
    record_size: int
    link_type: int
    fcs_size: int


def is_pcap(start: bytes) -> bool:
    return any(int.from_bytes(start[:4], order) in _PCAP_MAGICS for order in ("big", "little"))


def parse_pcap_header(data: bytes) -> PcapHeader:
    big_endian = int.from_bytes(data[:4], "big") in _PCAP_MAGICS
    header = (dpkt.pcap.FileHdr if big_endian else dpkt.pcap.LEFileHdr)(data[:PCAP_HEADER_SIZE])
    tick, record_size = _PCAP_MAGICS[header.magic]
    # The top bits may give the length of the frame check sequence, in 16-bit words.
    fcs_size = 2 * (header.linktype >> 28) if header.linktype & 0x04000000 else 0
    return PcapHeader(big_endian, tick, record_size, header.linktype & 0xFFFF, fcs_size)


def section_version(block: bytes, big_endian: bool) -> int:
    """The major version of a pcapng section."""
    kind = pcapng.SectionHeaderBlock if big_endian else pcapng.SectionHeaderBlockLE
    # Only the fixed part: the options say nothing that is needed, and a comment may be in any encoding.
    header = kind()
    dpkt.Packet.unpack(header, block[: header.__hdr_len__])
    return int(header.v_major)


@dataclass
class InterfaceHeader:
    link_type: int
    snap_length: int
    units_per_second: int = 1_000_000
    offset: int = 0
    """Nanoseconds to add to each time."""
    fcs_size: int = 0
    damaged: bool = False


def parse_interface(block: bytes, big_endian: bool) -> InterfaceHeader:
    fixed = (pcapng.InterfaceDescriptionBlock if big_endian else pcapng.InterfaceDescriptionBlockLE)()
    dpkt.Packet.unpack(fixed, block[: fixed.__hdr_len__])
    interface = InterfaceHeader(fixed.linktype, fixed.snaplen)
    options = block[16:-4]
    try:
        while options:
            option = (pcapng.PcapngOption if big_endian else pcapng.PcapngOptionLE)()
            dpkt.Packet.unpack(option, options[:4])
            value, options = options[4 : 4 + option.len], options[4 + (option.len + 3) // 4 * 4 :]
            if option.code == pcapng.PCAPNG_OPT_ENDOFOPT:
                break
            if option.code == pcapng.PCAPNG_OPT_IF_TSRESOL:
                (resolution,) = struct.unpack("B", value)
                interface.units_per_second = (2 if resolution & 0x80 else 10) ** (resolution & 0x7F)
            elif option.code == pcapng.PCAPNG_OPT_IF_TSOFFSET:
                interface.offset = struct.unpack(">q" if big_endian else "<q", value)[0] * SECOND
            elif option.code == pcapng.PCAPNG_OPT_IF_FCSLEN:
                (length,) = struct.unpack("B", value)
                interface.fcs_size = length // 8 if length >= 8 else length  # writers give bits or bytes
    except _PARSE_ERRORS:
        interface.damaged = True
    return interface
