"""How quickly a session is usually answered, and its stretches of late answers. lateness.py writes them."""

from enum import Enum
from typing import Final, final

from mypy_extensions import i64

from ilinkcap.model.events import ConnectionEvent
from ilinkcap.model.message import Message
from ilinkcap.track.state.books import Order

NO_OFFSET: Final = -(1 << 62)


class Holdup(Enum):
    """Where most of a late answer's time went."""

    UNKNOWN = 0
    INSIDE_STAMPS = 1
    """It went between the two timestamps of CME's."""
    AFTER_ACK = 2
    """It went after CME's TCP had acknowledged the request, and before CME stamped the answer."""
    RESENT_REQUEST = 3
    WAY_BACK = 4
    BETWEEN_TAPS = 5


@final
class Answer:
    """A first response that is late, or that came before its session's usual round trip was known."""

    def __init__(self, response: Message, request: Message, order: Order | None, trip: i64) -> None:
        self.response = response
        self.request = request
        self.order = order
        self.trip = trip
        self.back: i64 = NO_OFFSET
        """This is the response's capture time less CME's timestamp in it."""
        self.out: i64 = NO_OFFSET
        """This is the request's capture time less the client's timestamp in it."""
        self.usual: i64 = 0
        self.holdup = Holdup.UNKNOWN
        self.request_resend: ConnectionEvent | None = None
        self.response_resend: ConnectionEvent | None = None
        self.resend: ConnectionEvent | None = None
        """This is whichever of those two explains the delay."""
        self.obstacle: ConnectionEvent | None = None
        """This shut a window, or was the first resend of an outage, while the answer was awaited."""
        self.has_clock_moved = False
        """The offset from CME's clock has changed by more than the delay can explain."""
        self.may_be_step = False
        """A step of the capture's clock between request and response would look just the same."""


@final
class Repeat:
    """An order with the same terms as an earlier one, which had no answer yet."""

    def __init__(self, first: Answer, request: Message, order: Order | None, response: Message | None) -> None:
        self.first = first
        self.request = request
        self.response = response
        self.order = order


@final
class Alike:
    """The latest orders of one stretch that had the same terms."""

    def __init__(self, first: Answer, cadence: int) -> None:
        self.cadence = cadence
        """The client sent such an order this long before the first, and that was answered in time. It may be 0."""
        self.latest = first.request
        self.is_habit = False
        self.burst = [first]
        """These orders were sent together, and the latest is among them."""
        self.unrepeated: list[Answer] = []
        """These are what is left of the burst before."""
        self.first = first


@final
class LateRun:
    """Late answers in a row."""

    def __init__(self, first: Answer) -> None:
        self.first = first
        self.last_index = first.response.index
        self.held: list[Answer] = []
        """These answers have not been posted yet."""
        self.is_posted = False
        self.longest = first
        self.lasting: i64 = 0
        """Two round trips, one after the other, have taken this long. No one step of a clock explains that."""
        self.ended_by: Message | None = None
        self.by_terms: dict[object, Alike] = {}
        self.repeats: list[Repeat] = []


@final
class Pace:
    def __init__(self, is_between_taps: bool) -> None:
        self.is_between_taps = is_between_taps
        self.usual: i64 = 0
        """This follows the median round trip. It is 0 until that is known."""
        self.opening: list[Answer] = []
        """Until then, the answers wait here."""
        self.back: i64 = NO_OFFSET
        self.out: i64 = NO_OFFSET
        self.sampled_at: i64 = 0
        self.sampled_index: i64 = -1
        """These four are from the latest sample of a usual round trip."""
        self.first_index: i64 = -1
        """This is the index of the first such sample."""
        self.prompt_request: Message | None = None
        """This is the latest new order that was answered in time."""
        self.latest_run: LateRun | None = None
        self.run: LateRun | None = None
        """A run that has ended stays here until the requests that were sent during it have been answered."""
