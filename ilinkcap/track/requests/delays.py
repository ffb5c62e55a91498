"""Sets what CME says about holding a request beside the packets that carried it."""

from typing import Final, final

from dissectors import tags
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import MILLISECOND, SECOND
from ilinkcap.model.events import ConnectionEvent
from ilinkcap.model.message import Delay, Message
from ilinkcap.model.place import Place
from ilinkcap.track.state.notices import Notice
from ilinkcap.track.state.open_requests import Request
from ilinkcap.track.state.sessions import Flow

SPLIT: Final = "split"
OUT_OF_ORDER: Final = "out_of_order"
QUEUED: Final = "queued"
_BY_SPLIT_MSG: Final[dict[int, str]] = {0: SPLIT, 1: OUT_OF_ORDER, 2: QUEUED}
LONGEST_DELAY: Final = 3600 * SECOND
"""CME's schema also calls DelayToTime a time since 1970. A value like that is not read as a duration."""
LISTED_FOLLOWERS: Final = 6
_SLOW_SENDING: Final = 10 * MILLISECOND
_LONGEST_SENDING: Final = 2 * SECOND
"""A longer time is likelier to be a step of the capture's clock."""


@final
class RequestHeld(Notice):
    def __init__(self, response: Message, delay: Delay, cme: Flow, request: Request | None) -> None:
        self.response = response
        self.delay = delay
        self.cme = cme
        self.request = request
        self.related: list[Place] = []
        """The resends of the request, or the packets of the one that it waited behind."""


@final
class SentSlowly(Notice):
    """A request's last packet came well after its first, and not because one was resent."""

    def __init__(self, request: Message, client: Flow) -> None:
        self.request = request
        self.client = client


def is_sent_slowly(message: Message) -> bool:
    return _SLOW_SENDING <= message.sending_time() < _LONGEST_SENDING and not message.is_disordered()


def delay_in(pdu: Pdu) -> Delay | None:
    split, held = pdu.number(tags.SPLIT_MSG), pdu.held_for()
    if split == ABSENT and held <= 0:
        return None
    released = pdu.released_at()
    usable = 0 <= held <= min(released, LONGEST_DELAY)
    return Delay(_BY_SPLIT_MSG.get(split), None if held == ABSENT else held, released - held if usable else None)


def note_request(request: Request, flow: Flow) -> None:
    """Follows which requests may come to wait behind a split or reordered one."""
    message, blocker = request.message, flow.blocker
    if blocker is not None:
        if blocker.answered or message.time - blocker.message.time > SECOND:
            flow.blocker = None
        else:
            request.behind = blocker.message
            followers = blocker.followers or []
            blocker.followers = followers if len(followers) > LISTED_FOLLOWERS else [*followers, message]
    if message.is_split() or message.is_disordered():
        flow.blocker, flow.latest_split = request, message


def resends_of(message: Message, flow: Flow) -> list[ConnectionEvent]:
    """Gives the resends of the message, and of earlier bytes that it had to wait for."""
    return [each for each in flow.resent if each.offset < message.end() and message.offset < each.offset + each.size]


def compare(response: Message, delay: Delay, cme: Flow, request: Request | None) -> RequestHeld:
    """Finds out whether the capture shows the cause that CME gives."""
    held = RequestHeld(response, delay, cme, request)
    if request is None or not response.route.has_addresses:
        return held
    message = request.message
    resends: list[Place] = [*resends_of(message, cme.peer)]
    if delay.kind == SPLIT:
        delay.seen_in_capture = message.is_split()
    elif delay.kind == OUT_OF_ORDER:
        held.related = resends
        delay.seen_in_capture = message.is_disordered() or bool(resends)
    elif delay.kind == QUEUED:
        held.related = request.behind.places() if request.behind is not None else resends
        delay.seen_in_capture = bool(held.related)
    else:
        delay.seen_in_capture = message.is_split() or message.is_disordered() or request.behind is not None
    return held
