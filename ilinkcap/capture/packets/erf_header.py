"""Takes the ERF header off a packet."""

from typing import Final

from mypy_extensions import i64

from dissectors.values import SECOND
from dissectors.wire import u16be, u32le
from ilinkcap.model.packet import ETHERNET, NO_TRAFFIC, RAW_IP, Packet

ETHERNET_TYPES: Final = (2, 11, 16, 20)
IP_TYPES: Final = (22, 23)
NOTES: Final = 27
PADDING: Final = 48
_RECEIVE_ERROR: Final = 0x10


def unwrap_erf(packet: Packet) -> i64:
    """Gives the number of packets that the card lost before it. A type that is not known stays wrapped."""
    data, header = packet.data, packet.start
    if header + 16 > packet.end:
        return 0
    kind, at = data[header + 8] & 127, header + 16
    has_extension = data[header + 8] & 128 != 0
    while has_extension and at + 8 <= packet.end:
        has_extension = data[at] & 128 != 0
        at += 8
    if kind == NOTES or kind == PADDING:
        packet.link_type = NO_TRAFFIC
    elif kind in ETHERNET_TYPES or kind in IP_TYPES:
        packet.link_type = RAW_IP if kind in IP_TYPES else ETHERNET
        packet.start = min(at if kind in IP_TYPES else at + 2, packet.end)
        on_wire = u16be(data, header + 14)
        packet.end = min(packet.end, packet.start + on_wire)  # the record is padded
        packet.cut = packet.start + on_wire - packet.end
        packet.is_damaged = packet.is_damaged or data[header + 9] & _RECEIVE_ERROR != 0
    if u32le(data, header + 4) != 0:
        fraction = (u32le(data, header) * SECOND + 0x80000000) >> 32
        packet.time = u32le(data, header + 4) * SECOND + fraction
    return u16be(data, header + 12) if kind == 2 or kind in IP_TYPES else 0  # the others keep a colour there
