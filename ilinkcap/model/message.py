"""A message, with its origin and with what the analysis has found out about it."""

from typing import final

from mypy_extensions import i64, mypyc_attr

from dissectors import directions, tags
from dissectors.meaning.rejects import Reject
from dissectors.pdu import ILINK2, Pdu
from ilinkcap.model.events import Event
from ilinkcap.model.finding import Finding
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place, Source
from ilinkcap.model.route import Route
from ilinkcap.model.session import SessionIdentity

PartyDetails = dict[str, str]
"""Party details are keyed by role, such as `account`."""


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
        self.tap: i64 = 0
        self.since_previous: i64 = 0
        self.acknowledged_at: i64 = 0
        """When the peer acknowledged it, if its last message was still unfinished then."""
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
        """Its packets are in capture order. None stands for one packet that came in order."""
        self.since_previous: i64 = 0
        """This is the time since the packet before its own, if that has been asked for."""
        self.tap: i64 = 0
        """This is its packet's tap."""
        self.asked_at: i64 = 0
        """If another tap has shown its request first, this is the request's time at its own."""
        self.is_repeat = False
        """Whether a log has had these very bytes before. It is shown, and not judged."""
        self.original: Message | None = None
        """For a repeat, this is the first copy, if that was recent."""

        self.index: i64 = 0
        """Its position among all the messages, from 0."""
        self.owner: SessionIdentity | None = None
        self.session: str | None = None
        """Its owner's name, if that was known by then."""
        self.rejects: list[Reject] | None = None
        self.request: Message | None = None
        self.inferred = False
        """Whether `request` is only the likely one."""
        self.first_response = False
        self.time_in_cme: i64 = 0
        """CME's TCP shows that a late answer has spent this long in CME. It is -1 if nothing shows where it was."""
        self.seen_before = False
        """Whether it is a replay of a message that the capture has already shown."""
        self.delay: Delay | None = None
        self.parties: dict[int, PartyDetails] | None = None
        """What its PartyDetailsListReqIDs stood for when it was sent, if the command has asked for that."""
        self.order_flow = 0
        """For a request that awaits its answer: its Order Flow ID, if an audit trail is being written."""
        self.last_good: Message | None = None
        """For a reject, this is a recent accepted request of its request's type and instrument."""
        self.remarks: list[str] | None = None
        """What rules have found out about a reject or a refused logon, for every view that shows it."""
        self.findings = None
        self.group: i64 = 0
        """This is the number of the group in which the summaries count it."""
        self.marks_when_read: i64 = 0
        """How many of its findings were raised before the next event."""

    def unwrapped(self) -> Pdu:
        """The message inside a Drop Copy wrapper, or else this one."""
        return self.pdu.inner() or self.pdu

    def inside(self) -> "Message | None":
        """The message inside a Drop Copy wrapper, as one of its own session."""
        inner = self.pdu.inner()
        if inner is None:
            return None
        message = Message(inner, self.route, self.offset, self.source, self.frame, self.time)
        message.session, message.rejects = inner.session_name() or None, self.rejects
        return message

    def full_session(self) -> str | None:
        """A Drop Copy session's logon has its six characters before anything shows that they are all its ID."""
        return self.pdu.login_name()[:6] if self.pdu.protocol == ILINK2 and self.session is not None else self.session

    def has_time(self) -> bool:
        return self.time != 0 or self.route.has_addresses

    def is_time_recorded(self) -> bool:
        """Bare bytes have no time of their own, and go by their senders' timestamps."""
        return self.route.has_addresses or (self.time != 0 and self.source.is_log())

    def is_unattributed(self) -> bool:
        """Bare bytes may not show which side sent a message. Its route is then no more than a guess."""
        return self.direction == directions.UNKNOWN and not self.route.has_addresses and not self.pdu.is_tag_value

    def accounts(self) -> list[str]:
        return [details["account"] for details in (self.parties or {}).values() if details.get("account")]

    def client_and_gateway(self) -> tuple[str, str]:
        """With the direction unknown, the sender stands for the client."""
        route = self.route
        return (route.dst, route.src) if self.direction == directions.FROM_CME else (route.src, route.dst)

    def places(self) -> list[Place]:
        return [self] if self.carriers is None else list(self.carriers)

    def latency(self) -> int | None:
        return self.time - self.request.time if self.request is not None and self.has_latency() else None

    def has_latency(self) -> bool:
        return self.is_time_recorded() and not self.source.has_whole_seconds()

    def round_trip(self) -> int | None:
        """The latency on one clock, or None if the capture cannot give that."""
        request = self.request
        if request is None:
            return None
        there, back = request.route, self.route
        if not self.has_latency() or there.is_timed_by_sender or back.is_timed_by_sender:
            return None
        if self.asked_at != 0:
            return int(self.time - self.asked_at)
        if (there.skew != 0 and not there.is_skew_exact) or (back.skew != 0 and not back.is_skew_exact):
            return None
        if (there.is_copied or back.is_copied) and request.source is not self.source:
            return None
        trip = self.moment() - request.moment()
        return trip if trip >= 0 else None

    def sending_time(self) -> i64:
        """Gives the time from its first packet to its last."""
        return 0 if self.carriers is None else self.time - self.carriers[0].time

    def end(self) -> i64:
        return self.offset + len(self.pdu.data)

    def is_acknowledged(self) -> bool:
        """Whether the receiver's TCP has acknowledged it, as far as the input has been read."""
        return self.route.acknowledged >= self.end()

    def is_split(self) -> bool:
        return self.carriers is not None and len(self.carriers) > 1

    def is_disordered(self) -> bool:
        return self.carriers is not None and any(carrier.disordered for carrier in self.carriers)

    def offending_value(self, show_secrets: bool = False) -> tuple[str, str] | None:
        """For a reject: the name of the field that RefTagID points at, and what the request had in it."""
        tag, name = self.pdu.number(tags.REF_TAG_ID), self.pdu.referenced_field_name()
        if self.request is None or name is None:
            return None
        request = self.request.pdu
        values: list[str] = []
        for item in request.occurrences(tag):
            label = request.label(item.field, item.value)
            values.append(f"{request.shown(item.field, item.value, show_secrets)}" + (f" ({label})" if label else ""))
        return name, ", ".join(values) or ("null" if request.field(tag) is not None else "absent")

    def add_remark(self, words: str) -> None:
        self.remarks = [*(self.remarks or []), words]

    def shown_findings(self) -> list[Finding]:
        """Later ones are left out: whether they come before the message is printed is a matter of chance."""
        return [] if self.findings is None else self.findings[: self.marks_when_read]

    def finding_codes(self) -> list[str]:
        return [] if self.findings is None else list(dict.fromkeys([finding.code for finding in self.shown_findings()]))
