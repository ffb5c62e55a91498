"""How far a session's orders and fills can be trusted: what the capture lacks of it, and whether it is down."""

from typing import NamedTuple, final

from dissectors import codes, directions
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.track.session.availability import Stall, Stalled, is_lost, serving_connection, stall_of
from ilinkcap.track.state.books import Book
from ilinkcap.track.state.sessions import Connection, Session
from ilinkcap.track.trackers import Trackers


@final
class Down:
    """CME's news of the session's orders stopped coming."""

    def __init__(self, connection: Connection, since: Place, stall: Stall | None) -> None:
        ending = connection.ending
        self.connection = connection
        self.since = since if stall is None else stall.since
        self.stall = stall
        self.is_logout = ending is not None and not ending.is_fault and isinstance(ending.event, Message)
        """Cancel on disconnect does not act on a logout."""
        self.is_over = False
        """The session is back, and has not recovered what it missed."""


class Gaps(NamedTuple):
    """The capture lacks some of CME's messages. If neither field says which, it has lost bytes."""

    is_one_way: bool = False
    numbers: int = 0


@final
class BookCompleteness:
    def __init__(self, book: Book, session: Session | None) -> None:
        """`session` is the one whose messages fill the book: its own, or a Drop Copy."""
        self.book = book
        self.session = session
        self.gaps = None if session is None else _gaps(session)
        self.down = None if session is None else _down(session)

    def label(self) -> str:
        """The session's name, or else the client's address."""
        name, session = self.book.name(), self.session
        if name is None and session is not None and session.connections and self.book.carrier is None:
            return session.connections[-1].flow(directions.TO_CME).route.src
        return name or "?"


def completeness_by_book(trackers: Trackers) -> dict[Book, BookCompleteness]:
    sessions = {session.identity: session for session in trackers.sessions.all}
    return {
        book: BookCompleteness(book, sessions.get((book.carrier or book.identity).resolved()))
        for book in trackers.orders.lookup.books()
    }


def _gaps(session: Session) -> Gaps | None:
    flows = [each.flow(directions.FROM_CME) for each in session.connections if not each.is_backup()]
    if any(not flow.route.captured and flow.peer.last_index >= 0 for flow in flows):
        return Gaps(is_one_way=True)
    series = {flow.numbering.seen for flow in flows} | {pair[1].seen for pair in session.numberings.values()}
    lacking = sum([seen.lacking() for seen in series])
    for missed in session.missed:
        lacking += missed.count() - len(missed.recovered) if missed.uuid == codes.WEEK_START_UUID else 0
    return Gaps(numbers=lacking) if lacking or any(seen.may_lack_more() for seen in series) else None


def _down(session: Session) -> Down | None:
    others = [each for each in session.connections if not each.is_backup()]
    connection = serving_connection(session) or (others[-1] if others else None)
    if connection is None:
        return None
    down = _outage_of(connection)
    if down is None and session.missed and connection.predecessor is not None:
        down = _outage_of(connection.predecessor)
        if down is not None:
            down.is_over = True
    return down


def _outage_of(connection: Connection) -> Down | None:
    ending = connection.ending
    stall = stall_of(connection) if is_lost(connection) else None
    if ending is not None and stall is not None and stall.how is Stalled.SILENT:
        stall = stall if stall.flow.route.direction == directions.FROM_CME else None  # CME's reports still came.
    stop = connection.closer if ending is None else ending.event
    since = stop or (stall and stall.since)
    return None if since is None else Down(connection, since, stall)
