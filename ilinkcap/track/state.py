"""Sessions, their connections, and the two flows of each. A comment names the one tracker that writes each part."""

from enum import Enum
from typing import Final, final

from mypy_extensions import i64

from dissectors import directions
from dissectors.pdu import ABSENT
from ilinkcap.model.events import ConnectionEvent, Event
from ilinkcap.model.finding import Finding, FindingType
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.route import Route
from ilinkcap.model.session import SessionIdentity
from ilinkcap.track.numbers import MissedRange, Numbering, UnusedNumber
from ilinkcap.track.orders import Order
from ilinkcap.track.rates import Rates
from ilinkcap.track.requests import OpenRequests, Request

LISTED_CONNECTIONS: Final = 100


class Role(Enum):
    UNKNOWN = 0
    PRIMARY = 1
    BACKUP = 2


class Phase(Enum):
    JOINED = 0
    """The capture has shown nothing of a logon."""
    LOGGING_ON = 1
    """A logon message awaits its answer."""
    NEGOTIATED = 2
    ESTABLISHED = 3
    ENDED = 4
    """The session is over, and the socket still open."""
    CLOSED = 5


class EndedBy(Enum):
    REFUSAL = 1
    TERMINATE = 2
    RESET = 3
    CLOSE = 4


@final
class Ending:
    """How a connection stopped serving its session."""

    def __init__(self, how: EndedBy, event: Event, flow: "Flow", is_fault: bool) -> None:
        self.how = how
        self.event = event
        self.flow = flow
        """Of the side that ended it."""
        self.is_fault = is_fault
        """False if it was orderly, or may have been so in what the capture lacks."""
        self.keep_alive = flow.connection.keep_alive
        """The interval that held until then."""


@final
class Flow:
    """What is known of one direction of a connection."""

    def __init__(self, connection: "Connection", route: Route, at: Place) -> None:
        self.connection = connection
        self.route = route
        self.peer: Flow = self

        # identity.py chooses it, and numbering.py writes it
        self.numbering = Numbering()

        # activity.py
        self.last = Place(at.source, 0, 0)
        """Its latest message before the one in hand; frame 0 before the first."""
        self.is_silent = False
        self.version: i64 = ABSENT

        # path.py
        self.has_unseen_bytes = False
        """It is known to have sent bytes since its latest message."""
        self.lost_at: i64 = -1
        """When the capture last lost its bytes."""
        self.last_loss: ConnectionEvent | None = None
        self.resent: list[ConnectionEvent] = []

        # delays.py
        self.blocker: Request | None = None
        """The latest request that was split or reordered."""


@final
class Connection:
    def __init__(self, session: "Session", route: Route, at: Place) -> None:
        self.flows = [Flow(self, route, at), Flow(self, route.back, at)]
        self.flows[0].peer, self.flows[1].peer = self.flows[1], self.flows[0]
        self.opened = at.place()

        # identity.py
        self.session = session
        self.is_identified = False
        self.uuid = ABSENT

        # phases.py
        self.phase = Phase.JOINED
        self.role = Role.UNKNOWN
        self.was_promoted_by: Message | None = None
        self.keep_alive: i64 = 0
        """The interval, while it applies."""
        self.logon: Message | None = None
        """The logon message that awaits its answer."""
        self.ending: Ending | None = None
        self.closer: ConnectionEvent | None = None
        """The FIN or reset that closes it."""

        # numbering.py
        self.due_at_logon = ABSENT
        """The number that was due when an iLink 2 Logon came with a lower one."""
        self.may_skip_ahead = False
        """CME has sent NotApplied, so the client's next heartbeat may announce a higher number."""

        # parties.py
        self.on_demand: list[list[Message]] = []
        """The latest on-demand party definitions, each with the message after it."""
        self.awaits_on_demand_use = False

        # rules/rule.py
        self.latest_findings: dict[FindingType, tuple[Finding, int]] = {}
        """Of each type, with the time at which it was last raised here."""

    def flow(self, direction: i64) -> Flow:
        """With the direction unknown, the first to send stands for the client."""
        first_is_client = self.flows[0].route.direction != directions.FROM_CME
        return self.flows[0] if first_is_client == (direction == directions.TO_CME) else self.flows[1]

    def is_live(self) -> bool:
        return self.phase is not Phase.ENDED and self.phase is not Phase.CLOSED

    def release(self) -> None:
        """Frees what only an open connection needs."""
        self.on_demand = []
        self.awaits_on_demand_use = False
        for flow in self.flows:
            flow.resent = []
            flow.blocker = None


@final
class Session:
    """A session ID on one market segment, through its connections and UUIDs."""

    def __init__(self, at: Place) -> None:
        self.first = at.place()

        # identity.py
        self.identity = SessionIdentity()
        self.protocol = ""
        self.uuid = ABSENT
        self.numberings: dict[int, tuple[Numbering, Numbering]] = {}
        """To and from CME, by UUID."""
        self.gateways: set[str] = set()
        self.connections: list[Connection] = []
        """The latest ones."""
        self.connection_count = 0

        # activity.py
        self.versions: set[int] = set()
        self.messages: i64 = 0
        self.rejects: i64 = 0

        self.unused_number: UnusedNumber | None = None  # numbering.py
        self.missed: list[MissedRange] = []  # missed.py
        self.requests = OpenRequests()  # matching.py
        self.working: dict[object, Order] = {}  # orders.py, by OrderID
        self.rates = Rates()

    def add_connection(self, connection: Connection) -> None:
        connection.session = self
        self.connection_count += 1
        self.connections.append(connection)
        del self.connections[:-LISTED_CONNECTIONS]

    def release(self) -> None:
        """Lets go of its requests. They refer back to it, and the garbage collector cannot see them."""
        self.requests = OpenRequests()
        self.working = {}
        for connection in self.connections:
            connection.release()

    def last(self) -> Place:
        lasts = [flow.last for connection in self.connections for flow in connection.flows]
        return max([self.first, *lasts], key=lambda at: at.time)
