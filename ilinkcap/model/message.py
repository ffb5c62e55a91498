"""A message, with its origin and with what the analysis has found out about it."""

from typing import final

from mypy_extensions import i64, mypyc_attr

from dissectors.pdu import Pdu
from dissectors.rejects import Reject
from ilinkcap.model.events import Event
from ilinkcap.model.finding import Finding
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place, Source
from ilinkcap.model.route import Route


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
