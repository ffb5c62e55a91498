"""The state of each session when the capture ends."""

from typing import Final

from dissectors import directions
from dissectors.pdu import FIX
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.rules.session.silence import LONGEST_INTERVAL
from ilinkcap.summaries.analysis import DOWN, LOGGED_OUT, NEVER_UP, UNKNOWN, UP
from ilinkcap.track.network.activity import longest_pause
from ilinkcap.track.session.availability import is_lost, serving_connection
from ilinkcap.track.state.sessions import Connection, Session
from ilinkcap.track.trackers import Trackers
from ilinkcap.verdict.links import Linked
from ilinkcap.verdict.problems import cuts_off

_NEVER: Final = -1


def session_states(links: list[Linked], trackers: Trackers, end: int) -> dict[Session, str]:
    failures: dict[SessionIdentity, int] = {}
    for link in filter(cuts_off, links):
        for owner in link.owners():
            failures[owner] = max(failures.get(owner, _NEVER), link.finding.last.time)
    return {each: _state(each, failures.get(each.identity, _NEVER), trackers, end) for each in trackers.sessions.all}


def _state(session: Session, last_failure: int, trackers: Trackers, end: int) -> str:
    serving = serving_connection(session)
    if session.protocol == FIX or not session.connections:
        return UNKNOWN
    if serving is None:
        return UNKNOWN if last_failure == _NEVER else NEVER_UP
    if is_lost(serving):
        return DOWN
    stop = serving.closer if serving.ending is None else serving.ending.event
    if stop is not None:
        return DOWN if last_failure > stop.time else LOGGED_OUT if isinstance(stop, Message) else UNKNOWN
    # A connection may simply drop out of a capture. Many logs leave out heartbeats.
    is_gone = serving.flows[0].route.has_addresses and trackers.waiting.time_silent(serving, end) > 2 * longest_pause(
        serving.keep_alive or LONGEST_INTERVAL
    )
    return UNKNOWN if is_gone or not _is_cme_heard(serving) else UP


def _is_cme_heard(connection: Connection) -> bool:
    return connection.flow(directions.FROM_CME).route.captured
