"""The latest occurrences of each finding, which the verdict compares with each other and with the healthy traffic."""

from typing import Final, TypeVar, final

from mypy_extensions import i64

from dissectors.values import SECOND
from ilinkcap.model.events import ConnectionEvent, Event
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.track.state.sessions import Flow

_MOST_OF_ONE: Final = 8
_MOST_OF_ALL: Final = 20_000
_T = TypeVar("_T")
FEWEST: Final = 3
_SMALLEST_MTU_PAYLOAD: Final = 500


@final
class Occurrence:
    """What a connection was doing when something happened to it."""

    def __init__(self, event: Event, flow: Flow, follows_message: bool) -> None:
        quiet, moment, peer = flow.connection.quiet, event.moment(), flow.peer
        self.idle: i64 = 0
        """A quiet spell of this length had just ended."""
        self.survived: i64 = quiet.longest()
        """The connection had come through a quiet spell of this length before."""
        if moment - quiet.last_message_at > SECOND and quiet.last_message_at != 0:
            self.idle = moment - quiet.last_message_at
        elif moment - quiet.latest_end <= SECOND:
            self.idle, self.survived = quiet.latest, quiet.longest_before
        is_next = follows_message and peer.last_index > flow.last_index and moment - peer.last_moment() <= SECOND
        self.after = peer.last_pdu if is_next else None
        self.foreign_ttl = flow.route.foreign_ttl
        self.lost_size = event.payload_size if isinstance(event, ConnectionEvent) else 0
        self.route = flow.route


def least_lost_size(occurrences: list[Occurrence]) -> int | None:
    """Gives the size of the smallest lost segment, if only smaller ones have ever got through at once."""
    if len(occurrences) < FEWEST:
        return None
    least = min([int(each.lost_size) for each in occurrences])
    delivered = max([int(each.route.largest_delivered) for each in occurrences])
    return least if least >= _SMALLEST_MTU_PAYLOAD and 0 < delivered < least else None


@final
class Repeats:
    def __init__(self) -> None:
        self.requests: dict[Finding, list[Message]] = {}
        """These requests were rejected, or got no answer."""
        self.occurrences: dict[Finding, list[Occurrence]] = {}
        self._kept: i64 = 0

    def add_request(self, finding: Finding, request: Message) -> None:
        self._add(self.requests, finding, request)

    def add_occurrence(self, finding: Finding, event: Event, flow: Flow, follows_message: bool = False) -> None:
        self._add(self.occurrences, finding, Occurrence(event, flow, follows_message))

    def _add(self, table: dict[Finding, list[_T]], finding: Finding, item: _T) -> None:
        """Past the limit, a finding keeps no more than it has."""
        latest = table.get(finding)
        if latest is None:
            if self._kept < _MOST_OF_ALL:
                table[finding] = [item]
                self._kept += 1
            return
        latest.append(item)
        if len(latest) > _MOST_OF_ONE or self._kept >= _MOST_OF_ALL:
            del latest[0]
        else:
            self._kept += 1
