"""When a session was up, and when it was down."""

from dissectors import directions
from ilinkcap.summaries.analysis import DOWN, NEVER_UP, UNKNOWN, UP, Period
from ilinkcap.track.session.availability import has_served, is_lost, stall_of
from ilinkcap.track.state.sessions import Connection, Session


def periods_of(session: Session, state: str, end: int) -> list[Period]:
    """Takes the session's state at the capture's `end`, with which the last period agrees."""
    periods: list[Period] = []
    down: Period | None = None
    for connection in sorted((each for each in session.connections if not each.is_backup()), key=_start):
        start, stop = _start(connection), _stop(connection, state, end)
        up_until = periods[-1].end if periods else 0
        if has_served(connection):
            if down is not None and down.start < start:
                periods.append(down._replace(end=start))
            if stop >= up_until:
                if connection.flow(directions.FROM_CME).route.captured:
                    periods.append(Period(UP, max(start, up_until), stop))
                down = Period(DOWN, stop, end, True) if is_lost(connection) else None
        elif down is None and start >= up_until and is_lost(connection):  # A refused second logon changes nothing.
            down = Period(DOWN, start, end)
    if state in (DOWN, NEVER_UP):
        last = session.connections[-1]
        periods.append(down or Period(DOWN, max(last.opened.time, _stop(last, UNKNOWN, end)), end))
    return periods


def _start(connection: Connection) -> int:
    return (connection.was_promoted_by or connection.established or connection.opened).time


def _stop(connection: Connection, state: str, end: int) -> int:
    """A connection that stalled before it was dropped had stopped working at the stall."""
    stall = stall_of(connection) if is_lost(connection) else None
    event = connection.closer if connection.ending is None else connection.ending.event
    stops = [each.time for each in (stall and stall.since, event or connection.replaced_by) if each is not None]
    last = end if state == UP and connection is connection.session.primary else connection.latest_flow().last.time
    return max(min(stops, default=last), _start(connection))
