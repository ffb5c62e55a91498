"""What a source hands to the analysis: messages, and events of the connections that carry them."""

from enum import Enum
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from ilinkcap.model.finding import Finding, FindingType
from ilinkcap.model.packet import Packet
from ilinkcap.model.place import Place
from ilinkcap.model.quick_enum import QuickEnum
from ilinkcap.model.route import Route


@mypyc_attr(acyclic=True)
class Event(Place):
    route: Route
    offset: i64
    """The offset counts the bytes of its route."""
    findings: list[Finding] | None
    """These findings were raised at the event."""

    def moment(self) -> i64:
        """Gives its time, made comparable with those of the other direction."""
        return self.time - self.route.skew

    def mark(self, finding: Finding) -> None:
        if self.findings is None:
            self.findings = [finding]
        elif finding not in self.findings:
            self.findings.append(finding)

    def finding_of(self, wanted: FindingType) -> Finding | None:
        for finding in self.findings or []:
            if finding.type is wanted:
                return finding
        return None


class EventKind(QuickEnum):
    GAP = 1
    """Bytes were sent and not captured."""
    CUT = 2
    """A packet was captured without its end."""
    MALFORMED = 3
    STARTS_INSIDE = 4
    ENDS_INSIDE = 5
    LATE = 6
    """Bytes came after their place had been passed."""
    SKIPPED_MORE = 7
    """More bytes were lost for the same reason as the last ones."""
    HOLE = 8
    """Bytes are known to have been sent, and have not been seen yet."""
    RETRANSMISSION = 9
    OUT_OF_ORDER = 10
    ZERO_WINDOW = 11
    RESET = 12
    FINISHED = 13
    CLOSED = 14
    """Nothing more is expected on the connection, although late segments may still come."""
    FORGOTTEN = 15
    """The source will never name the connection's routes again."""
    UNACKNOWLEDGED = 16
    """The oldest bytes that the peer has not acknowledged were sent again, into an open window."""
    ACKNOWLEDGED = 17
    """The peer has at last acknowledged bytes that were resent or overdue."""
    OVERDUE = 18
    """The peer's packet does not acknowledge bytes that were sent long before it."""
    WINDOW_OPENED = 19
    FIN = 20
    """Bytes before it may still be missing. FINISHED follows when they are not."""
    FIN_IN_REPLY = 21
    """A FIN or reset from a side that has acknowledged a FIN which the capture has not shown."""
    NEVER_RECEIVED = 22
    """A gap that the receiver had too."""
    SKEW = 23
    """The route's `skew` has been found, or measured better."""
    COPY = 24
    """The packet repeats the one at `since`, as another tap saw it. `detail` is its other address, if any."""
    LEFT_OUT = 25
    """A log lacks the messages whose numbers are in `detail`."""
    ABANDONED = 26
    """A log goes on with a new Logon at `since`, and its numbers leave no room for a Logout before that."""


LOSSES: Final = frozenset(
    [
        EventKind.GAP,
        EventKind.NEVER_RECEIVED,
        EventKind.CUT,
        EventKind.MALFORMED,
        EventKind.STARTS_INSIDE,
        EventKind.ENDS_INSIDE,
        EventKind.LATE,
        EventKind.SKIPPED_MORE,
        EventKind.LEFT_OUT,
    ]
)
"""The kinds that stand for bytes which are in no message."""


@final
@mypyc_attr(acyclic=True)
class ConnectionEvent(Event):
    def __init__(
        self, kind: EventKind, route: Route, at: Place, offset: i64 = 0, size: i64 = 0, detail: str = ""
    ) -> None:
        super().__init__(at.source, at.frame, at.time)
        self.kind = kind
        self.route = route
        self.offset = offset
        self.size = size
        self.detail = detail
        self.payload_size: i64 = 0
        """A resend has the size of its own packet's payload here."""
        self.since: Place | None = None
        """The earlier packet that it refers to, where there is one."""
        self.findings = None


@final
@mypyc_attr(acyclic=True)
class Copy(Event):
    """A packet has bytes that the capture has shown before, probably at another tap."""

    def __init__(self, route: Route, packet: Packet, offset: i64) -> None:
        super().__init__(packet.source, packet.frame, packet.time)
        self.route = route
        self.offset = offset
        self.end = offset + packet.payload_size()
        self.tap = packet.tap
        self.findings = None


class ConnectOutcome(Enum):
    REFUSED = 1
    UNANSWERED = 2
    """The SYN has no answer so far. A later event of the same route may bring another outcome."""
    ACCEPTED = 3


@final
@mypyc_attr(acyclic=True)
class ConnectAttempt(Event):
    """A SYN that did not open its connection at once. Nothing shows whether it was meant for iLink."""

    def __init__(self, outcome: ConnectOutcome, route: Route, at: Place, first: Place, syns: i64) -> None:
        super().__init__(at.source, at.frame, at.time)
        self.outcome = outcome
        self.route = route
        self.offset = 0
        self.first = first
        self.syns = syns
        self.findings = None
