"""What reassembly hands on: messages, and signals about the transport."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors import kinds
from dissectors.pdu import Pdu
from dissectors.rejects import Reject
from ilinkcap.capture.packet import Packet
from ilinkcap.findings import Finding
from ilinkcap.place import Place, Source


@final
class Route:
    """One direction of a connection, as later stages know it."""

    def __init__(self, src: str, dst: str) -> None:
        self.src = src
        self.dst = dst
        self.direction: i64 = kinds.UNKNOWN_WAY
        self.confirmed = False
        """Whether a message has shown the direction, and not just the handshake."""
        self.back: Route = self
        self.captured = False
        """Whether any packet went this way."""
        self.watcher: object = None
        """The analysis keeps its state for this direction here."""

    def set_direction(self, direction: i64) -> None:
        self.direction = direction
        self.back.direction = kinds.FROM_CME if direction == kinds.TO_CME else kinds.TO_CME


@mypyc_attr(acyclic=True)
class Event(Place):
    route: Route
    offset: i64
    """In the bytes of its route."""


@final
@mypyc_attr(acyclic=True)
class Carrier(Place):
    """A packet, and the range of stream offsets that it supplied."""

    def __init__(self, at: Place, ordinal: i64, start: i64, end: i64, disordered: bool) -> None:
        super().__init__(at.source, at.frame, at.time)
        self.ordinal = ordinal
        self.start = start
        self.end = end
        self.disordered = disordered
        self.packet: Packet | None = None
        """The packet itself, when packets are kept. Its payload ends at `end`."""


@final
class Delay:
    """What CME says about holding a request, and what the capture shows of it."""

    def __init__(self, kind: str | None, nanoseconds: int | None, received_time: int | None) -> None:
        self.kind = kind
        self.nanoseconds = nanoseconds
        self.received_time = received_time
        self.seen_in_capture: bool | None = None
        self.observation = ""


@final
@mypyc_attr(acyclic=True)
class Message(Event):
    """A message's bytes and origin, and what the analysis adds. Its place is the packet captured last."""

    def __init__(self, pdu: Pdu, route: Route, offset: i64, source: Source, frame: i64, time: i64) -> None:
        self.source = source
        self.frame = frame
        self.time = time
        self.pdu = pdu
        self.route = route
        self.offset = offset
        self.direction: i64 = pdu.direction
        self.carriers: list[Carrier] | None = None
        """In capture order. None stands for one packet that came in order."""

        self.index: i64 = 0
        """Its position among all the messages, from 0."""
        self.session: str | None = None
        self.rejects: list[Reject] | None = None
        self.request: Message | None = None
        self.inferred = False
        """Whether `request` is only the likely one."""
        self.first_response = False
        self.seen_before = False
        """Whether it is a replay of a message that the capture has already shown."""
        self.delay: Delay | None = None
        self.findings: list[Finding] | None = None

    def unwrapped(self) -> Pdu:
        """The message inside a Drop Copy wrapper, or else this one."""
        return self.pdu.inner() or self.pdu

    def places(self) -> list[Place]:
        return [self] if self.carriers is None else list(self.carriers)

    def latency(self) -> int | None:
        return None if self.request is None else self.time - self.request.time

    def mark(self, finding: Finding) -> None:
        if self.findings is None:
            self.findings = [finding]
        elif finding not in self.findings:
            self.findings.append(finding)

    def finding_codes(self) -> list[str]:
        return [] if self.findings is None else list(dict.fromkeys([finding.code for finding in self.findings]))


# Bytes that were not decoded.
GAP: Final = 0
CUT: Final = 1
MALFORMED: Final = 2
STARTS_INSIDE: Final = 3
ENDS_INSIDE: Final = 4
LATE: Final = 5
SKIPPED_MORE: Final = 6
"""More bytes lost to the signal before it."""
# Other news.
HOLE: Final = 7
"""Bytes are known to have been sent, and have not been seen yet."""
RETRANSMISSION: Final = 8
OUT_OF_ORDER: Final = 9
ZERO_WINDOW: Final = 10
RESET: Final = 11
FINISHED: Final = 12
CLOSED: Final = 13
"""Nothing more is expected on the connection."""


@final
@mypyc_attr(acyclic=True)
class Signal(Event):
    def __init__(self, kind: i64, route: Route, at: Place, offset: i64, size: i64, detail: str) -> None:
        super().__init__(at.source, at.frame, at.time)
        self.kind = kind
        self.route = route
        self.offset = offset
        self.size = size
        self.detail = detail
