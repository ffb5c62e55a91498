"""Which earlier session a connection continues. Where two readings fit, it is none.

One session ID and one UUID may serve every segment at once, each on its own gateway, and each segment's backup has yet
another address. So a UUID alone joins nothing.
"""

from dissectors.pdu import ABSENT
from ilinkcap.track.session.availability import is_down
from ilinkcap.track.state.sessions import Connection, Session


def has_uuid(session: Session, uuid: int) -> bool:
    return uuid == session.uuid or uuid in session.numberings


def live_connection(session: Session, as_backup: bool) -> Connection | None:
    for connection in reversed(session.connections):
        if connection.is_live() and connection.replaced_by is None and connection.is_backup() == as_backup:
            return connection
    return None


def _only(sessions: list[Session]) -> Session | None:
    return sessions[0] if len(sessions) == 1 else None


def on_same_gateway(candidates: list[Session], gateway: str, is_named: bool, uuid: int) -> Session | None:
    """The one with this UUID; or, for a logon that names the session, one that is not in use."""
    here = [each for each in candidates if gateway in each.gateways]
    for session in here:
        if has_uuid(session, uuid):
            return session
    return next((each for each in here if is_named and (is_down(each) or live_connection(each, False) is None)), None)


def lacking(candidates: list[Session], uuid: int, backup: bool) -> Session | None:
    """The one session with this UUID that has no live backup but a primary, or the other way round."""
    return _only(
        [
            each
            for each in candidates
            if has_uuid(each, uuid)
            and live_connection(each, backup) is None
            and live_connection(each, not backup) is not None
            and (backup or each.primary is None)
        ]
    )


def resumed_elsewhere(candidates: list[Session], uuid: int, next_number: int) -> Session | None:
    """The session that has dropped, if the client goes on with its very number on another gateway."""
    return _only(
        [
            each
            for each in candidates
            if uuid in each.numberings and is_down(each) and each.numberings[uuid][0].expected == next_number
        ]
    )


def failed_over(candidates: list[Session], uuid: int, cme_number: int) -> Session | None:
    """The session whose numbers a promoted backup goes on with."""
    due = {each: each.numberings[uuid][1].expected for each in candidates if uuid in each.numberings and each.primary}
    possible = [each for each in due if due[each] <= cme_number or cme_number <= 0]
    down = [each for each in possible if is_down(each)]
    exact = [each for each in down or possible if due[each] == cme_number != ABSENT]
    return _only(exact) or _only(down) or (_only(possible) if len(due) == 1 else None)
