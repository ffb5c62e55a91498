"""Faults of the input itself. The readers raise these, since they belong to no connection."""

from typing import Final

from ilinkcap.model.finding import WARNING, FindingType


def _fault(code: str, title: str, raised_when: str, meaning: str, advice: str = "") -> FindingType:
    return FindingType(code, WARNING, title, raised_when, meaning, advice, always_reported=True)


TRUNCATED: Final = _fault(
    "capture.truncated",
    "The file ends early",
    "The file ends inside a record, or cannot be read further. The offset is given",
    "Every whole packet before that was read.",
    "The file may still be being written, or was copied in part.",
)
CORRUPT: Final = _fault(
    "capture.corrupt",
    "A record is impossible",
    "A record has an impossible length, or compressed data is damaged. The offset is given",
    "The packets in the damaged stretch are lost.",
    "Reading goes on at the next whole record; later frame numbers may differ from the original's.",
)
SNAPLEN: Final = _fault(
    "capture.snaplen",
    "Packets were cut",
    "Packets were captured without their end. A note if they are not on an iLink connection",
    "A message in the part that was cut off is missing from every view, and cannot be judged.",
    "Capture whole packets: `tcpdump -s 0`, and no slicing on the tap or span port.",
)
LINK_TYPE: Final = _fault(
    "capture.link_type",
    "Packets have a link type that cannot be read",
    "A link type is not supported",
    "Those packets are counted, and not decoded.",
    "Capture on an Ethernet interface, or with `-i any`.",
)
UNDECODABLE: Final = _fault(
    "capture.undecodable",
    "Packets have broken link, IP or TCP headers",
    "Headers are broken, tunnels nest too deep, or IP fragments are missing",
    "Those packets are counted, and not decoded.",
)
SKIPPED: Final = _fault(
    "capture.skipped",
    "A file is not a usable capture",
    "One of several files is not a usable capture. A note for a stray one in a directory, such as a README",
    "The other files were read.",
)
TIMESTAMPS: Final = _fault(
    "capture.timestamps",
    "Packets lack the switch timestamp that was asked for",
    "Packets lack the switch timestamp that `--timestamps` asked for",
    "They keep the file's time.",
    "Check the vendor given to --timestamps. Times from the two clocks cannot be compared.",
)
DROPPED: Final = _fault(
    "capture.dropped",
    "The kernel dropped packets of a live capture",
    "The kernel dropped packets of `-i`",
    "They reached the machine, and ilinkcap did not read them in time.",
    "Narrow the capture with -f, or pipe from tcpdump: `sudo tcpdump -i INTERFACE -U -w - | ilinkcap show -`.",
)
LINK_DOWN: Final = _fault(
    "capture.link_down",
    "The interface of a live capture went down",
    "The interface of `-i` went down",
    "Nothing passes through it until it is back; listening then goes on.",
    "Check the interface's cable, its switch port and the system log.",
)
