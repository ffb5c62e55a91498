"""What is known about each session, each of its connections, and each direction of those."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import directions
from dissectors.pdu import ABSENT, FIX
from ilinkcap.analysis.orders import Order
from ilinkcap.analysis.rates import Rates
from ilinkcap.analysis.requests import OpenRequests, Request
from ilinkcap.model.events import ConnectionEvent
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place, Source
from ilinkcap.model.route import Route

PRIMARY: Final = "primary"
BACKUP: Final = "backup"
LISTED_CONNECTIONS: Final = 100


@final
class Numbering:
    """The sequence numbers of one direction under one UUID."""

    def __init__(self) -> None:
        self.expected = ABSENT
        self.uncertain = False
        """The capture lost messages, so a jump ahead is no fault of the sender."""
        self.rewind_to = ABSENT
        """The lowest number that the sender has cause to use again."""
        self.resume = ABSENT
        """What was expected before the sender went back."""
        self.first = ABSENT
        self.last = ABSENT

    def allow_rewind(self, seq: int) -> None:
        if seq >= 0 and not 0 <= self.rewind_to <= seq:
            self.rewind_to = seq


@final
class NullReference:
    """A BusinessReject that did not use up the rejected message's number."""

    def __init__(self, reject: Message, number: int, finding: Finding | None) -> None:
        self.reject = reject
        self.number = number
        self.finding = finding


@final
class Missed:
    """Messages that CME numbered while the client was away."""

    def __init__(self, uuid: int, first: int, last: int, finding: Finding) -> None:
        self.uuid = uuid
        self.first = first
        self.last = last
        self.finding = finding
        self.opening = finding.summary
        self.recovered: set[int] = set()
        self.requested: Place | None = None
        self.may_be_uncaptured = False


@final
class Side:
    """One direction of a connection."""

    def __init__(self, link: "Link", route: Route, source: Source) -> None:
        self.link = link
        self.route = route
        self.peer: Side = self
        self.numbering = Numbering()
        self.last = Place(source, 0, 0)
        """Its latest message; frame 0 before the first."""
        self.version: i64 = ABSENT
        self.unseen = False
        """It is known to have sent bytes since its latest message."""
        self.lost_at: i64 = -1
        """When the capture last lost its bytes."""
        self.loss: Finding | None = None
        self.silence_reported = False
        self.resent: list[ConnectionEvent] = []
        self.blocker: Request | None = None
        """The latest request that was split or reordered."""

    def name(self) -> str:
        direction = self.route.direction
        if direction == directions.UNKNOWN or self.link.session.protocol == FIX:
            return self.route.src
        return "CME" if direction == directions.FROM_CME else "the client"


@final
class Link:
    """One TCP connection of a session."""

    def __init__(self, session: "Session", route: Route, at: Place) -> None:
        self.session = session
        self.sides = [Side(self, route, at.source), Side(self, route.back, at.source)]
        self.sides[0].peer, self.sides[1].peer = self.sides[1], self.sides[0]
        self.opened = at.place()
        self.identified = False
        self.uuid = ABSENT
        self.role: str | None = None
        self.interval: i64 = 0
        """The keep-alive interval, while it applies."""
        self.logon: Message | None = None
        """A logon message that awaits its answer."""
        self.low_logon = ABSENT
        """What was expected in place of an iLink 2 Logon's lower number."""
        self.gap_fill_due = False
        """CME has sent NotApplied, so the client's next heartbeat may skip ahead."""
        self.just_promoted = False
        self.on_demand: list[list[Message]] = []
        """The latest on-demand party definitions, each with the message after it."""
        self.awaits_on_demand = False
        self.findings: dict[str, tuple[Finding, int]] = {}
        """The latest finding with each code, and when it was last raised."""
        self.ending: str | None = None
        self.end_finding: Finding | None = None
        self.ended_at: i64 = 0
        self.closed_by: ConnectionEvent | None = None
        self.closed_by_peer = False
        """Whether the capture shows a FIN or a reset."""
        self.closed = False

    def side(self, direction: i64) -> Side:
        """With the direction unknown, the first to send stands for the client."""
        first_is_client = self.sides[0].route.direction != directions.FROM_CME
        return self.sides[0] if first_is_client == (direction == directions.TO_CME) else self.sides[1]

    def release(self) -> None:
        self.logon = self.closed_by = None
        self.on_demand = []
        self.awaits_on_demand = False
        for side in self.sides:
            side.resent = []
            side.blocker = None

    def is_live(self) -> bool:
        return not self.closed and self.ending is None


@final
class Session:
    """A session ID on one market segment, through its connections and UUIDs."""

    def __init__(self, at: Place) -> None:
        self.name: str | None = None
        self.firm: str | None = None
        self.segment: str | None = None
        self.protocol = ""
        self.uuid = ABSENT
        self.numberings: dict[int, tuple[Numbering, Numbering]] = {}
        """To and from CME, by UUID."""
        self.gateways: set[str] = set()
        self.links: list[Link] = []
        """The latest connections."""
        self.connections = 0
        self.versions: set[int] = set()
        self.messages: i64 = 0
        self.rejects: i64 = 0
        self.first = at.place()
        self.requests = OpenRequests()
        self.working: dict[object, Order] = {}
        self.rates = Rates()
        self.null_reference: NullReference | None = None
        self.missed: list[Missed] = []
        self.findings: list[Finding] = []

    def add_link(self, link: Link) -> None:
        link.session = self
        self.connections += 1
        self.links.append(link)
        del self.links[:-LISTED_CONNECTIONS]

    def set_name(self, name: str) -> None:
        self.name = name
        for finding in self.findings:
            finding.session = name

    def release(self) -> None:
        """Lets go of the messages that it holds. They refer back to it, and the garbage collector cannot see them."""
        self.requests = OpenRequests()
        self.working = {}
        self.null_reference = None
        for link in self.links:
            link.release()

    def last(self) -> Place:
        return max([self.first] + [side.last for link in self.links for side in link.sides], key=lambda at: at.time)


def session_of(message: Message) -> Session:
    side = message.route.watcher
    assert isinstance(side, Side)
    return side.link.session
