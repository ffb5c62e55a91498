import random
import socket
import struct

import dpkt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ilinkcap.capture.packets import links
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Source
from tests.commands import SHARED, content, findings, needs_shared, run, show
from tests.effort import ROUNDS
from tests.packets import MACS, datagram, ethernet, frame, ipv4, pcap, saved, tcp, timed

h = bytes.fromhex


def gre(header, payload):
    return ethernet(ipv4(h(header) + payload, 47))


def udp(port, payload):
    return ethernet(ipv4(struct.pack(">4H", 5000, port, 8 + len(payload), 0) + payload, 17))


def ipv6(segment, payload, protocol=6):
    addresses = [socket.inet_pton(socket.AF_INET6, f"2001:db8::{end[0]}") for end in (segment.src, segment.dst)]
    return ethernet(struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64) + b"".join(addresses) + payload, 0x86DD)


FORMS = {
    "three VLANs": (1, lambda s: MACS + h("88a8 0001 9100 0002 8100 0003 0800") + datagram(s)),
    "MPLS": (1, lambda s: ethernet(h("00010040 00011140") + datagram(s), 0x8847)),
    "MPLS pseudowire": (1, lambda s: ethernet(h("00011140 00000000") + frame(s), 0x8847)),
    "SLL": (113, lambda s: bytes(14) + h("0800") + datagram(s)),
    "SLL with VLAN": (113, lambda s: bytes(14) + h("8100 0005 0800") + datagram(s)),
    "SLL2": (276, lambda s: h("0800") + bytes(18) + datagram(s)),
    "SLL2 with VLAN": (276, lambda s: h("8100") + bytes(18) + h("0005 0800") + datagram(s)),
    "raw": (101, datagram),
    "loopback": (0, lambda s: h("02000000") + datagram(s)),
    "GRE with a key": (1, lambda s: gre("2000 0800 00000007", datagram(s))),
    "ERSPAN I": (1, lambda s: gre("0000 88be", frame(s))),
    "ERSPAN II": (1, lambda s: gre("1000 88be 00000001 10000001 00000000", frame(s))),
    "ERSPAN III": (1, lambda s: gre("1000 22eb 00000001 20000001 00000000 00000001 0000000000000000", frame(s))),
    "VXLAN": (1, lambda s: udp(4789, h("08000000 00000100") + frame(s))),
    "Arista": (1, lambda s: MACS + h("d28b 0001 0010 6a281558 00000001 0800") + datagram(s)),
    "offloaded": (1, lambda s: frame(s)[:16] + b"\0\0" + frame(s)[18:]),
    "padding and trailer": (1, lambda s: frame(s).ljust(60, b"\xfe") + b"\x1a\x00\xfe\xca" * 5),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_messages(segments, clean, form):
    link, build = FORMS[form]
    assert show(pcap(timed(segments, build), link)) == clean


def test_ipv6_with_an_extension_header(segments, clean):
    messages = show(pcap(timed(segments, lambda s: ipv6(s, h("0600 0104 00000000") + tcp(s), 0))))
    assert [each["fields"] for each in messages] == [each["fields"] for each in clean]
    assert messages[0]["src"] == "[2001:db8::c000:20a]:40199"


@pytest.mark.parametrize("version", [4, 6])
def test_fragments_in_any_order_and_twice(segments, clean, version):
    rng, packets = random.Random(1), []
    for each in segments:
        data, pieces = tcp(each), []
        for at in range(0, len(data), 64):
            more, piece = at + 64 < len(data), data[at : at + 64]
            as_v4 = ethernet(ipv4(piece, 6, each.src[0], each.dst[0], each.ip_id, more << 13 | at // 8))
            as_v6 = ipv6(each, struct.pack(">BBHI", 6, 0, at | more, each.ip_id) + piece, 44)
            pieces += [as_v4 if version == 4 else as_v6] * 2
        rng.shuffle(pieces)
        packets += [(each.time, piece) for piece in pieces]
    messages = show(pcap(packets))
    assert [each["fields"] for each in messages] == [each["fields"] for each in clean]
    assert len(messages[0]["frames"]) == 2 and "capture.undecodable" not in findings("capture.pcap")


def test_what_cannot_be_read_is_counted_and_reported(segments, clean):
    unsupported = run("show", saved(pcap(timed(segments), link=147)))
    assert "capture.link_type" in unsupported.err and "54 times" in unsupported.err
    nested = frame(segments[0])
    for _ in range(links.MAX_TUNNEL_DEPTH + 1):
        nested = gre("0000 6558", nested)
    broken = [
        (segments[0].time, data) for data in (nested, frame(segments[0])[:30], ethernet(ipv4(bytes(16), fragment=8192)))
    ]
    result = run("show", saved(pcap(broken + timed(segments))), "--format", "jsonl")
    assert content(result.records) == content(clean) and result.err.count("capture.undecodable") == 3


@settings(max_examples=13 * ROUNDS)
@given(
    addresses=st.tuples(st.ip_addresses(v=4), st.ip_addresses(v=4)),
    header=st.binary(min_size=19, max_size=19),
    option_words=st.tuples(st.integers(0, 10), st.integers(0, 10)),
    payload=st.binary(max_size=1500),
    tags=st.sampled_from([b"", h("8100 0007"), h("88a8 0001 8100 0002")]),
    trailer=st.binary(max_size=20),
)
def test_the_fast_path_equals_dpkt(addresses, header, option_words, payload, tags, trailer):
    ip_options, tcp_options = (b"\x01" * 4 * words for words in option_words)
    segment = header[:12] + bytes([(5 + option_words[1]) << 4]) + header[12:] + tcp_options + payload
    ip = bytearray(ipv4(ip_options + segment, 6, *map(str, addresses)))
    ip[0] += option_words[0]
    data = MACS + tags + h("0800") + ip + trailer
    packet = Packet(Source("test"))
    packet.data, packet.start, packet.end = b"before" + data + b"after", 6, 6 + len(data)
    assert links.LinkDecoder().decode(packet) == links.TCP
    their_ip = dpkt.ethernet.Ethernet(data).data
    theirs = their_ip.data
    ends = (their_ip.src, theirs.sport), (their_ip.dst, theirs.dport)
    assert packet.endpoints() == tuple(f"{socket.inet_ntoa(address)}:{port}" for address, port in ends)
    assert (packet.seq, packet.ack, packet.flags, packet.window) == (theirs.seq, theirs.ack, theirs.flags, theirs.win)
    assert packet.data[packet.payload_at : packet.payload_end] == theirs.data


@pytest.mark.parametrize(
    ("vendor", "build"),
    [
        ("metamako", lambda s: frame(s) + h("deadbeef 6a281559 1dcd6500 01 0001 07")),
        ("metamako", lambda s: frame(s) + h("deadbeef 6a281559 1dcd6500 01 0001 07 deadbeef")),
        ("exablaze", lambda s: frame(s) + h("deadbeef 01 07 6a281559 8000000000 00")),
        ("exablaze", lambda s: frame(s) + h("deadbeef 01 07 6a281559 8000000000 00 deadbeef")),
        ("arista", lambda s: MACS + h("d28b 0001 0010 6a281559 1dcd6500 0800") + datagram(s)),
        ("arista", lambda s: MACS + h("d28b 0001 0020 1559 1dcd6500 0800") + datagram(s)),
    ],
)
def test_switch_timestamps(segments, vendor, build):
    (message,) = show(pcap(timed(segments[3:4], build)), "--timestamps", vendor)
    assert message["time"] == "2026-06-09T13:30:01.500000000Z"


def test_packets_without_the_timestamp_keep_their_time_and_are_reported(segments, clean):
    result = run("show", saved(segments), "--timestamps", "metamako", "--format", "jsonl")
    assert result.records == clean and "capture.timestamps" in result.err


@needs_shared
@pytest.mark.parametrize(
    ("vendor", "name"),
    [
        ("metamako", "omi_metamako_ouch_CanceledMessage"),
        ("exablaze", "exa_fusion_hpt_example"),
        ("arista", "td_arista_ether"),
    ],
)
def test_public_timestamps_are_all_found(vendor, name):
    path = SHARED / f"captures/hw-timestamps/{name}.pcap"
    assert "capture.timestamps" not in findings(path, "--timestamps", vendor)
    assert "capture.timestamps" in findings(path, "--timestamps", "metamako" if vendor == "arista" else "arista")
