"""Puts connection events among the messages, each with its session, and leaves out those of other traffic.

Nothing in a handshake shows that it is for iLink. So a row waits, with all that follows it, until its connection has
carried a message. If that takes too long the others go ahead, and the row comes just before that message.
"""

from collections import deque
from typing import Final, final

from dissectors.values import SECOND
from ilinkcap.model.message import Message
from ilinkcap.model.route import Route, address_of
from ilinkcap.model.session import SessionIdentity
from ilinkcap.model.tcp_row import TcpRow

_PATIENCE: Final = 10 * SECOND
_LIVE_PATIENCE: Final = SECOND // 2
_MOST_HELD: Final = 5_000
_MOST_CONNECTIONS: Final = 8_192
_MOST_ROWS: Final = 16
"""This many rows are kept for a connection that is not known to be iLink."""


@final
class _Stranger:
    """A connection that has carried no message yet."""

    def __init__(self, route: Route) -> None:
        self.server = route.server()
        self.has_failed = False
        self.is_wanted = False
        self.rows: list[Message] = []
        self.passed_over: list[Message] = []


def _key(route: Route) -> int:
    return int(min(route.number, route.back.number))


@final
class TcpRows:
    def __init__(self) -> None:
        self._held: deque[tuple[Message, _Stranger | None]] = deque()
        self._strangers: dict[int, _Stranger] = {}
        self._gateways: set[str] = set()
        """Each gateway is here as `address:port`, and as its address alone."""

    def add_message(self, message: Message) -> None:
        route = message.route
        gateway = route.server()
        if gateway not in self._gateways and len(self._gateways) < _MOST_CONNECTIONS:
            self._gateways.update([gateway, address_of(gateway)])
            for stranger in self._strangers.values():
                self._want_if_for_gateway(stranger)
        if self._strangers:
            self._recognise(route, message.owner)
        self._held.append((message, None))

    def add_row(self, row: TcpRow, owner: SessionIdentity | None) -> None:
        """`owner` is None unless the connection is known to be iLink."""
        message = row.message
        message.direction = row.route.direction
        if owner is not None:
            self._recognise(row.route, owner)
            message.owner, message.session = owner, owner.name
            if row.event is not None and row.event.findings is not None:
                message.findings = list(row.event.findings)
                message.marks_when_read = len(row.event.findings)
            self._held.append((message, None))
            return
        stranger = self._strangers.get(_key(row.route))
        if stranger is None:
            if len(self._strangers) >= _MOST_CONNECTIONS:
                self._strangers = dict(list(self._strangers.items())[_MOST_CONNECTIONS // 2 :])
            stranger = self._strangers[_key(row.route)] = _Stranger(row.route)
        if len(stranger.rows) < _MOST_ROWS:
            stranger.rows.append(message)
            self._held.append((message, stranger))
            self._want_if_for_gateway(stranger)

    def note_failure(self, route: Route) -> None:
        stranger = self._strangers.get(_key(route))
        if stranger is not None:
            stranger.has_failed = True
            self._want_if_for_gateway(stranger)

    def _want_if_for_gateway(self, stranger: _Stranger) -> None:
        if stranger.server in self._gateways or (stranger.has_failed and address_of(stranger.server) in self._gateways):
            self._want(stranger)

    def _want(self, stranger: _Stranger) -> None:
        stranger.is_wanted = True
        self._held.extend([(each, None) for each in stranger.passed_over])
        stranger.passed_over = []

    def _recognise(self, route: Route, owner: SessionIdentity | None) -> None:
        stranger = self._strangers.pop(_key(route), None)
        if stranger is not None:
            for row in stranger.rows:
                row.owner, row.session = owner, None if owner is None else owner.name
                row.direction = row.route.direction
            stranger.rows = []
            self._want(stranger)

    def release(self, now: int, is_live: bool, is_drained: bool) -> list[Message]:
        """The messages and rows that need wait no longer."""
        if is_drained and not self._gateways:  # the failed connects are then all that there is to show
            for each in self._strangers.values():
                if each.has_failed:
                    self._want(each)
            self._held = deque(sorted(self._held, key=_time_of))
        ready: list[Message] = []
        patience = _LIVE_PATIENCE if is_live else _PATIENCE
        while self._held:
            message, stranger = self._held[0]
            may_wait = not is_drained and abs(now - int(message.time)) < patience and len(self._held) < _MOST_HELD
            if stranger is not None and stranger.rows and may_wait:
                break
            self._held.popleft()
            (ready if stranger is None or stranger.is_wanted else stranger.passed_over).append(message)
        return ready


def _time_of(entry: tuple[Message, _Stranger | None]) -> int:
    return entry[0].time
