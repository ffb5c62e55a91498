"""Sessions, their connections, and the two flows of each. A comment names the one tracker that writes each part."""

from enum import Enum
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors import directions
from dissectors.kinds import KINDS
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import SECOND
from ilinkcap.model.events import ConnectionEvent, Event
from ilinkcap.model.finding import Finding, FindingType
from ilinkcap.model.message import Message, PartyDetails
from ilinkcap.model.place import Place
from ilinkcap.model.quick_enum import QuickEnum
from ilinkcap.model.route import Route
from ilinkcap.model.session import SessionIdentity
from ilinkcap.track.state.books import Book
from ilinkcap.track.state.network import ConnectionClock, Outage, QuietSpells, ShutWindow
from ilinkcap.track.state.open_requests import OpenRequests, Request
from ilinkcap.track.state.pace import Pace
from ilinkcap.track.state.rates import Rates
from ilinkcap.track.state.sequence import MissedRange, Numbering, UnjudgedNumber, UnusedNumber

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


class EndedBy(QuickEnum):
    REFUSAL = 1
    TERMINATE = 2
    RESET = 3
    CLOSE = 4
    NEW_LOGON = 5
    """Only the next Logon of a log shows that the connection was lost."""


@final
class Ending:
    """How a connection stopped serving its session."""

    def __init__(self, how: EndedBy, event: Event, flow: "Flow", is_fault: bool, logon: Message | None) -> None:
        self.how = how
        self.event = event
        self.flow = flow
        """This is the flow of the side that ended the connection."""
        self.is_fault = is_fault
        """An ending is no fault if it was orderly, or may have been so in what the capture lacks."""
        self.logon = logon
        """The logon message that was awaiting its answer."""
        self.keep_alive = flow.connection.keep_alive
        """The interval that held until then."""
        self.of_primary: Ending | None = None
        """For a backup that CME ends along with the primary, this is the primary's ending."""

    def is_drop(self) -> bool:
        """Whether a session that could trade was lost."""
        connection = self.flow.connection
        has_served = connection.session.primary in (None, connection) or connection.replaced_by is not None
        is_primary = has_served and not connection.is_backup() and not connection.is_superseded()
        return self.is_fault and is_primary and self.logon is None and self.how is not EndedBy.REFUSAL


@final
class Flow:
    """What is known of one direction of a connection."""

    def __init__(self, connection: "Connection", route: Route, at: Place) -> None:
        self.connection = connection
        self.route = route
        self.peer: Flow = self

        # identity.py chooses it, and numbering.py writes it
        self.numbering = Numbering()

        # numbering.py
        self.unjudged_skip: UnjudgedNumber | None = None
        self.unjudged_rewind: UnjudgedNumber | None = None
        self.excused_after: i64 = -1
        """The index of the latest message that CME may not have counted, or that says so of another."""

        # activity.py
        self.last = Place(at.source, 0, 0)
        """Its latest message before the one in hand; frame 0 before the first."""
        self.last_index: i64 = -1
        self.last_pdu: Pdu | None = None
        self.is_silent = False
        self.prompted_by: Message | None = None
        """The peer's call for a sign of life, since its latest message."""
        self.version: i64 = ABSENT

        # path.py
        self.has_unseen_bytes = False
        """It is known to have sent bytes since its latest message."""
        self.lost_before: i64 = -1
        """The capture last lost its bytes before the message of this index, in whichever flow that is."""
        self.last_loss: ConnectionEvent | None = None
        self.resent: list[ConnectionEvent] = []
        self.is_overdue = False
        """The peer has left its latest bytes unacknowledged for too long."""
        self.outage: Outage | None = None
        self.shut_window: ShutWindow | None = None
        """This and `outage` are the latest, and may be over. The window is the one that this side advertises."""

        # delays.py
        self.blocker: Request | None = None
        """The latest request that was split or reordered, while others may be waiting behind it."""
        self.latest_split: Message | None = None

        # rules/rule.py
        self.latest_findings: dict[FindingType, tuple[Finding, int]] = {}
        """This has the latest finding of each type, with the moment at which it was last raised here."""

    def last_moment(self) -> i64:
        return self.last.time - self.route.skew

    def may_lack_messages_after(self, index: i64) -> bool:
        may_be_cut = self.route.is_excerpt and self.last_index < index
        return not self.route.captured or self.has_unseen_bytes or self.lost_before > index or may_be_cut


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
        self.predecessor: Connection | None = None
        """The primary that it has taken over from, until another takes over from it."""
        self.replaced_by: Message | None = None

        self.clock = ConnectionClock()  # clocks.py
        self.quiet = QuietSpells()  # activity.py

        # phases.py
        self.phase = Phase.JOINED
        self.role = Role.UNKNOWN
        self.was_promoted_by: Message | None = None
        self.keep_alive: i64 = 0
        """The interval, while it applies."""
        self.has_logon = False
        self.established: Event | None = None
        self.logon: Message | None = None
        """The logon message that awaits its answer."""
        self.ending: Ending | None = None
        self.closer: ConnectionEvent | None = None
        """The first FIN or reset."""
        self.last_packet: ConnectionEvent | None = None
        """The last packet is set once no more are expected."""

        # numbering.py
        self.may_skip_ahead = False
        """CME has sent NotApplied, so the client's next heartbeat may announce a higher number."""

        # parties.py
        self.on_demand: list[list[Message]] = []
        """The latest on-demand party definitions, each with the message after it."""
        self.awaits_on_demand_use = False
        self.announced_parties: PartyDetails | None = None
        """CME has just sent these parties under ID 0. They describe its next report."""

    def flow(self, direction: i64) -> Flow:
        """With the direction unknown, the first to send stands for the client."""
        first_is_client = self.flows[0].route.direction != directions.FROM_CME
        return self.flows[0] if first_is_client == (direction == directions.TO_CME) else self.flows[1]

    def is_backup(self) -> bool:
        """A backup has no sequence numbers, and takes no orders."""
        return self.role is Role.BACKUP

    def latest_flow(self) -> Flow:
        """Gives the flow of the side that sent the last message."""
        return self.flows[0] if self.flows[0].last_index > self.flows[1].last_index else self.flows[1]

    def is_live(self) -> bool:
        return self.phase is not Phase.ENDED and self.phase is not Phase.CLOSED

    def is_unended(self) -> bool:
        """Unlike `is_live`, this still holds when the capture has ended."""
        return self.ending is None and self.closer is None

    def is_superseded(self) -> bool:
        """Whether the client has moved to another connection, and said no more on this one."""
        client, successor = self.flow(directions.TO_CME), self.replaced_by
        return successor is not None and (
            client.last_index < successor.index or client.last_moment() < successor.moment()
        )

    def is_known_unanswered(self, logon: Message) -> bool:
        """Whether CME has said nothing since. An answer that is merely not in the capture does not count."""
        is_whole = not any(flow.may_lack_messages_after(logon.index) for flow in self.flows)
        return is_whole and self.flow(directions.FROM_CME).last_index < logon.index

    def is_seen_to_end(self) -> bool:
        """Whether the capture has its ending, and the last of the client's messages."""
        client = self.flow(directions.TO_CME)
        return self.ending is not None and not client.may_lack_messages_after(client.last_index)

    def unhealed_outage(self) -> Outage | None:
        """In either direction, the client's first. One that healed too late for the connection counts too."""
        drop = self.ending.event if self.ending is not None and self.ending.is_fault else self.replaced_by
        for outage in (self.flow(directions.TO_CME).outage, self.flow(directions.FROM_CME).outage):
            if outage is not None and outage.is_certain:
                healed = outage.healed
                if healed is None or (drop is not None and drop.moment() - healed.moment() < SECOND):
                    return outage
        return None

    def release(self) -> None:
        """Frees what only an open connection needs."""
        self.on_demand.clear()
        self.awaits_on_demand_use = False
        for flow in self.flows:
            flow.resent.clear()
            flow.blocker = flow.latest_split = None


@final
class Session:
    """A session ID on one market segment, through its connections and UUIDs."""

    def __init__(self, at: Place) -> None:
        self.first = at.place()

        # identity.py
        self.identity = SessionIdentity()
        self.protocol = ""
        self.is_drop_copy = False
        self.uuid = ABSENT
        self.numberings: dict[int, tuple[Numbering, Numbering]] = {}
        """This has the numbers to and from CME, by UUID."""
        self.gateways: set[str] = set()
        """Each gateway is written as `address:port`."""
        self.primary: Connection | None = None
        """The latest that has served as that."""
        self.connections: list[Connection] = []
        """The latest ones."""
        self.connection_count = 0

        # activity.py
        self.versions: set[int] = set()
        self.messages: i64 = 0
        self.rejects: i64 = 0

        self.accepted_logon: Message | None = None  # phases.py: the latest Negotiate, Establish or Logon
        self.has_lost_bytes = False  # path.py
        self.unused_number: UnusedNumber | None = None  # numbering.py
        self.missed: list[MissedRange] = []  # missed.py
        self.week_start_missed = 0  # missed.py: the highest number under UUID 0 that has been dealt with
        self.accepted_instruments: dict[int, Place] = {}  # accepted_instruments.py, by SecurityID
        self.last_instrument = ABSENT
        self.requests = OpenRequests()  # matching.py
        self.book = Book(self.identity)  # lifecycle.py
        self.last_accepted = vec[Message | None]([None] * len(KINDS))  # outcomes.py, by the slot of each kind
        self.rates = Rates()
        self.pace: Pace | None = None  # lateness.py
        self.pace_between_taps: Pace | None = None

    def add_connection(self, connection: Connection) -> None:
        connection.session = self
        self.connection_count += 1
        self.connections.append(connection)
        if len(self.connections) > LISTED_CONNECTIONS:
            self.connections.pop(0)

    def remove_connection(self, connection: Connection) -> None:
        self.connection_count -= 1
        self.connections = [each for each in self.connections if each is not connection]

    def absorb(self, other: "Session") -> None:
        """Takes over what was known of a connection before it proved to belong here."""
        other.identity.joined = self.identity
        self.identity.name = self.identity.name or other.identity.name
        self.gateways |= other.gateways
        self.versions |= other.versions
        self.has_lost_bytes = self.has_lost_bytes or other.has_lost_bytes
        self.messages += other.messages
        self.rejects += other.rejects
        for request in other.requests.all():
            self.requests.add(request)
        self.book.absorb(other.book)
        other.release()

    def release(self) -> None:
        """Lets go of its requests. They refer back to it, and the garbage collector cannot see them."""
        self.requests = OpenRequests()
        self.book.release()
        for connection in self.connections:
            connection.release()

    def last(self) -> Place:
        lasts = [flow.last for connection in self.connections for flow in connection.flows]
        return max([self.first, *lasts], key=lambda at: at.time)
