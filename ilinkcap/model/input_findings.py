"""Faults of the input itself. The readers raise these, since they belong to no connection."""

from typing import Final

from ilinkcap.model.finding import NOTE, WARNING, FindingType


def _fault(code: str, title: str, raised_when: str, meaning: str, advice: str = "") -> FindingType:
    return FindingType(code, WARNING, title, raised_when, meaning, advice, always_reported=True)


TRUNCATED: Final = _fault(
    "capture.truncated",
    "The file ends early",
    "The file ends inside a record, or cannot be read further. The offset is given",
    "Every whole packet before that was read.",
    "Wait until the file has been written, or copy it again.",
)
CORRUPT: Final = _fault(
    "capture.corrupt",
    "The capture file is damaged",
    "A record has an impossible length, or compressed data is damaged. The offset is given",
    "The packets in the damaged stretch are lost.",
    "Copy the file again if you can. Reading went on at the next whole record, so later frame numbers may differ.",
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
    "Packets were dropped as they were captured",
    "The kernel dropped packets of `-i`, or a pcapng or ERF file says that packets were dropped",
    "They reached the capturing machine, and were not read in time. They need not have been iLink's.",
    "Narrow the capture with a filter, or give it a larger buffer (tcpdump -B).",
)
DAMAGED: Final = _fault(
    "capture.damaged",
    "The capturing card marked frames as damaged",
    "A pcapng or ERF file flags a frame with a CRC or other link error",
    "Those frames are counted, and not decoded. A resend or a clean copy takes their place.",
    "Check the cable, optics and tap. `editcap -F pcap` drops the flags, if they are wrong.",
)
INCOMPLETE: Final = FindingType(
    "frame.incomplete",
    NOTE,
    title="The stream starts or ends inside a message",
    raised_when="The stream starts or ends inside a message, or a log has cut one short",
    meaning="That is usual where a capture starts or stops. The part of a message is not shown.",
    always_reported=True,
)
ALTERED: Final = FindingType(
    "capture.altered",
    NOTE,
    title="A log's message is not as long as it says",
    raised_when="A logged message does not have its BodyLength. It is still shown",
    meaning="Usually the log has masked, escaped or recoded a value. Its length and CheckSum are not judged.",
    always_reported=True,
)
OVERLAP: Final = FindingType(
    "capture.overlap",
    NOTE,
    title="Inputs may hold the same messages",
    raised_when="Two logs have the same message, or a log is read beside packets",
    meaning="In two logs it counts once. In a log and in packets it counts twice, in two sessions of one name.",
    always_reported=True,
)
REORDERED: Final = FindingType(
    "capture.reordered",
    NOTE,
    title="A log's lines are not in the order of events",
    raised_when="A log's messages had to be put in order. A warning if a live log brought some too late for that",
    meaning="They are read and shown in the order of their times and sequence numbers, with their own line numbers.",
    always_reported=True,
)
TIME_ZONE: Final = FindingType(
    "capture.time_zone",
    NOTE,
    title="A log's time zone was inferred",
    raised_when="A log's times name no zone, and by SendingTime they are neither in UTC nor in the zone of `--tz`",
    meaning="They are read in the zone that fits, and shown in UTC or in the zone of `--tz` like all other times.",
    always_reported=True,
)
LAGGING: Final = FindingType(
    "capture.lagging",
    NOTE,
    title="The writer of live input holds data back",
    raised_when="A followed file or a pipe has stopped inside a record for 5 s",
    meaning="The latest messages are still in the writer's buffer. Until they come, nothing is judged late.",
    advice="Give tcpdump -U, which writes each packet at once.",
    always_reported=True,
)
LINK_DOWN: Final = _fault(
    "capture.link_down",
    "The interface of a live capture went down",
    "The interface of `-i` went down",
    "Nothing passes through it until it is back; listening then goes on.",
    "Check the interface's cable, its switch port and the system log.",
)
