"""Frames and capture files from plain bytes, independent of dpkt, scapy and our own writers."""

import socket
import struct
from pathlib import Path

from samples.tap import SECOND, Tap

_FLAGS = {"F": 1, "S": 2, "R": 4, "P": 8, "A": 16}
MACS = bytes.fromhex("00005e005301 00005e005302")


def tcp(segment):
    flags = sum(_FLAGS[letter] for letter in segment.flags)
    ports = segment.src[1], segment.dst[1]
    header = struct.pack(">HHIIBBHI", *ports, segment.seq & 0xFFFFFFFF, segment.ack, 0x50, flags, segment.window, 0)
    return header + segment.payload


def ipv4(payload, protocol=6, src="203.0.113.1", dst="203.0.113.2", ip_id=0, fragment=0):
    header = struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(payload), ip_id, fragment, 64, protocol, 0)
    return header + socket.inet_aton(src) + socket.inet_aton(dst) + payload


def datagram(segment):
    return ipv4(tcp(segment), 6, segment.src[0], segment.dst[0], segment.ip_id)


def ethernet(payload, ethertype=0x0800):
    return MACS + struct.pack(">H", ethertype) + payload


def frame(segment):
    return ethernet(datagram(segment))


def timed(segments, build=frame):
    return [(each.time, build(each)) for each in (segments.segments if isinstance(segments, Tap) else segments)]


def pcap(packets, link=1, order="<", magic=0xA1B23C4D, extra=b"", snap=1 << 30):
    tick = 1 if magic == 0xA1B23C4D else 1000
    records = [
        struct.pack(order + "4I", time // SECOND, time % SECOND // tick, len(data[:snap]), len(data))
        + extra
        + data[:snap]
        for time, data in packets
    ]
    return struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, 262144, link) + b"".join(records)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link=1, resolution=9, offset=0, order="<"):
    options = struct.pack(order + "HHB3xHHqI", 9, 1, resolution, 14, 8, offset, 0)
    return block(1, struct.pack(order + "HHI", link, 0, 0) + options, order)


def packet_block(ticks, data, index=0, order="<"):
    return block(
        6, struct.pack(order + "5I", index, ticks >> 32, ticks & 0xFFFFFFFF, len(data), len(data)) + data, order
    )


def pcapng(packets):
    return section() + interface() + b"".join(packet_block(*each) for each in packets)


def saved(source, name="capture.pcap"):
    """The path of a capture, given as a path, as bytes, or as a tap or its segments."""
    if isinstance(source, str | Path):
        return str(source)
    Path(name).write_bytes(source if isinstance(source, bytes) else pcap(timed(source)))
    return name
