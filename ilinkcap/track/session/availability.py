"""The one answer to whether a session's connection works. Trackers, orders and the verdict all ask here."""

from enum import Enum
from typing import final

from dissectors import directions
from ilinkcap.model.place import Place
from ilinkcap.track.state.sessions import Connection, EndedBy, Flow, Session


class Stalled(Enum):
    UNACKNOWLEDGED = 1
    NOT_READING = 2
    SILENT = 3


@final
class Stall:
    """A connection has stopped working while it was still open."""

    def __init__(self, how: Stalled, flow: Flow, since: Place) -> None:
        self.how = how
        self.flow = flow
        self.since = since


def stall_of(connection: Connection) -> Stall | None:
    cme, outage = connection.flow(directions.FROM_CME), connection.unhealed_outage()
    if outage is not None:
        return Stall(Stalled.UNACKNOWLEDGED, cme if outage is cme.outage else cme.peer, outage.start)
    for flow in (cme.peer, cme):
        if flow.shut_window is not None and flow.shut_window.opened is None:
            return Stall(Stalled.NOT_READING, flow, flow.shut_window.shut)
    for flow in (cme, cme.peer):
        if flow.is_silent:
            return Stall(Stalled.SILENT, flow, flow.last.place() if flow.last.frame else connection.opened)
    return None


def is_lost(connection: Connection) -> bool:
    return stall_of(connection) is not None if connection.ending is None else connection.ending.is_fault


def is_down(session: Session) -> bool:
    return session.primary is not None and is_lost(session.primary)


def has_served(connection: Connection) -> bool:
    """Whether the session has been up on it, as far as the capture shows."""
    if connection.is_backup():
        return False
    is_joined = not connection.has_logon and (connection.ending is None or connection.ending.how is not EndedBy.REFUSAL)
    return is_joined or connection.established is not None or connection.was_promoted_by is not None


def serving_connection(session: Session) -> Connection | None:
    """Gives the latest connection on which the session has been up."""
    primary = session.primary
    if primary is not None and primary.ending is None:
        return primary
    since = -1 if primary is None or primary.ending is None else primary.ending.event.time
    later = [each for each in session.connections if each.opened.time > since and each.latest_flow().last.frame]
    return next((each for each in reversed(later) if has_served(each)), primary)
