"""How far a session's orders and fills can be trusted: what the capture lacks of it, and whether it is down."""

from typing import final

from dissectors import codes, directions
from dissectors.values import counted
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.rules.wording import who
from ilinkcap.summaries.sessions import ending_words
from ilinkcap.track.state.books import Book
from ilinkcap.track.state.sessions import Connection, Session
from ilinkcap.track.trackers import Trackers


@final
class Down:
    def __init__(self, since: Place, words: str, is_logout: bool = False) -> None:
        self.since = since
        self.words = words
        self.is_logout = is_logout
        """Cancel on disconnect does not act on one."""
        self.is_over = False
        """The session is back, and has not recovered what it missed."""


@final
class BookCompleteness:
    def __init__(self, book: Book, session: Session | None) -> None:
        """`session` is the one whose messages fill the book: its own, or a Drop Copy."""
        self.book = book
        self.session = session
        self.gaps = "" if session is None else _gaps(session)
        """What the capture lacks of CME's messages, as the start of a sentence; empty if nothing."""
        self.down = None if session is None else _down(session)

    def label(self) -> str:
        """The session's name, or else the client's address."""
        name, session = self.book.name(), self.session
        if name is None and session is not None and session.connections and self.book.carrier is None:
            return session.connections[-1].flow(directions.TO_CME).route.src
        return name or "?"

    def title(self) -> str:
        return f"Session {self.label()}" if self.book.carrier is None else f"The Drop Copy of {self.label()}"


def completeness_by_book(trackers: Trackers) -> dict[Book, BookCompleteness]:
    sessions = {session.identity: session for session in trackers.sessions.all}
    return {
        book: BookCompleteness(book, sessions.get((book.carrier or book.identity).resolved()))
        for book in trackers.orders.lookup.books()
    }


def _gaps(session: Session) -> str:
    flows = [each.flow(directions.FROM_CME) for each in session.connections if not each.is_backup()]
    if any(not flow.route.captured and flow.peer.last_index >= 0 for flow in flows):
        return "The capture lacks CME's side of a connection"
    series = {flow.numbering.seen for flow in flows} | {pair[1].seen for pair in session.numberings.values()}
    lacking = sum([seen.lacking() for seen in series])
    for missed in session.missed:
        lacking += missed.count() - len(missed.recovered) if missed.uuid == codes.WEEK_START_UUID else 0
    if lacking:
        return f"CME numbered {counted(lacking, 'message')} that the capture lacks"
    return "The capture has lost bytes that CME sent" if any(seen.may_lack_more() for seen in series) else ""


def _down(session: Session) -> Down | None:
    serving = [each for each in session.connections if not each.is_backup()]
    connection = session.primary or (serving[-1] if serving else None)
    if connection is None:
        return None
    down = _outage_of(connection)
    if down is None and session.missed and connection.predecessor is not None:
        down = _outage_of(connection.predecessor)
        if down is not None:
            down.words, down.is_over = f"{down.words}; it is back, but has not recovered what it missed", True
    return down


def _outage_of(connection: Connection) -> Down | None:
    ending, stall = connection.ending, stall_of(connection)
    if ending is None:
        return stall or (None if connection.closer is None else Down(connection.closer, "the connection was closed"))
    words = f"{ending_words(connection)} ({ending.event.where()})"
    if stall is not None and ending.is_fault:
        return Down(stall.since, f"{stall.words}; then {words}")
    return Down(ending.event, words, not ending.is_fault and isinstance(ending.event, Message))


def stall_of(connection: Connection) -> Down | None:
    """CME's news had stopped coming while the connection was still open."""
    cme, outage = connection.flow(directions.FROM_CME), connection.unhealed_outage()
    if outage is not None:
        sender = who(cme if outage is cme.outage else cme.peer)
        return Down(outage.start, f"what {sender} sent from {outage.start.where()} on was not acknowledged")
    window = cme.peer.shut_window
    if window is not None and window.opened is None:
        return Down(window.shut, f"the client stopped reading in {window.shut.where()}")
    if cme.is_silent and cme.last.frame:
        return Down(cme.last.place(), f"CME fell silent after {cme.last.where()}")
    return None
