"""How each connection logs on, which role it has, and how it ends.

A connection goes from JOINED through LOGGING_ON (twice, with NEGOTIATED between) to ESTABLISHED, then to ENDED and
CLOSED. The capture may lack any step, and a client may log on again after an ending, so each step is allowed from
every phase but those in `_STAYS`.
"""

from enum import Enum
from typing import Final, final

from dissectors import directions, kinds, tags
from dissectors.complaints import Complaint, complaints_in, is_orderly
from dissectors.pdu import FIX
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.message import Message
from ilinkcap.track.notices import Notice, Notices
from ilinkcap.track.state import Connection, EndedBy, Ending, Flow, Phase, Role, Session


class _Step(Enum):
    ASK = 1
    NEGOTIATE = 2
    ESTABLISH = 3
    END = 4
    CLOSE = 5


_LEADS_TO: Final[dict[_Step, Phase]] = {
    _Step.ASK: Phase.LOGGING_ON,
    _Step.NEGOTIATE: Phase.NEGOTIATED,
    _Step.ESTABLISH: Phase.ESTABLISHED,
    _Step.END: Phase.ENDED,
    _Step.CLOSE: Phase.CLOSED,
}
_STAYS: Final[dict[Phase, list[_Step]]] = {Phase.ENDED: [_Step.NEGOTIATE, _Step.ESTABLISH], Phase.CLOSED: list(_Step)}


@final
class LogonSettled(Notice):
    """A logon message no longer awaits its answer."""

    def __init__(self, logon: Message, flow: Flow, answer: Message | None) -> None:
        self.logon = logon
        self.flow = flow
        self.answer = answer


@final
class Promoted(Notice):
    def __init__(self, message: Message, flow: Flow) -> None:
        self.message = message
        self.flow = flow


@final
class SentToBackup(Notice):
    def __init__(self, request: Message, flow: Flow) -> None:
        self.request = request
        self.flow = flow


@final
class Ended(Notice):
    def __init__(self, ending: Ending, earlier: Ending | None, logon: Message | None) -> None:
        self.ending = ending
        self.earlier = earlier
        """The connection's ending before this one."""
        self.logon = logon
        """The one that was refused."""


@final
class EndingConfirmed(Notice):
    """One side answers the other's Terminate or Logout."""

    def __init__(self, ending: Ending, answer: Message) -> None:
        self.ending = ending
        self.answer = answer


@final
class ResetAfterEnding(Notice):
    def __init__(self, reset: ConnectionEvent, flow: Flow) -> None:
        self.reset = reset
        self.flow = flow


def is_refusal(message: Message, flow: Flow) -> bool:
    """iLink 2 refuses a Logon with a Logout."""
    pdu, logon = message.pdu, flow.connection.logon
    if pdu.kind is not kinds.TERMINATE:
        return pdu.kind is kinds.LOGON_REJECT
    return (
        pdu.is_tag_value
        and message.direction == directions.FROM_CME
        and logon is not None
        and flow.lost_at < logon.time
    )


def _step(connection: Connection, step: _Step) -> None:
    if step not in _STAYS.get(connection.phase, []):
        connection.phase = _LEADS_TO[step]


@final
class Phases:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices

    def logon(self, message: Message, flow: Flow) -> None:
        """A logon message, or its acceptance."""
        pdu, connection = message.pdu, flow.connection
        if message.direction == directions.TO_CME:
            self._settle_logon(connection, None)
            connection.logon, connection.ending = message, None
            _step(connection, _Step.ASK)
            if pdu.number(tags.NEXT_SEQ_NO) == 0:
                connection.role = Role.BACKUP
        else:
            self._settle_logon(connection, message)
            _step(connection, _Step.NEGOTIATE if pdu.kind is kinds.NEGOTIATED else _Step.ESTABLISH)
        if pdu.kind is kinds.LOGON_ACK or not flow.peer.route.captured:
            connection.keep_alive = pdu.keep_alive_interval() or connection.keep_alive

    def _settle_logon(self, connection: Connection, answer: Message | None) -> None:
        if connection.logon is not None:
            self._notices.append(LogonSettled(connection.logon, connection.flow(directions.TO_CME), answer))
        connection.logon = None

    def note_role(self, message: Message, flow: Flow) -> None:
        """CME's session messages say which role the connection has."""
        connection, is_primary = flow.connection, message.pdu.is_primary()
        if is_primary and connection.role is Role.BACKUP and message.pdu.kind is kinds.HEARTBEAT:
            connection.was_promoted_by = message
            self._notices.append(Promoted(message, flow))
        if is_primary is not None:
            connection.role = Role.PRIMARY if is_primary else Role.BACKUP

    def sent_to_backup(self, request: Message | None, client: Flow) -> None:
        """A business message went to a connection that is known to be the backup, or that CME now calls so."""
        client.connection.role = Role.BACKUP
        if request is not None:
            self._notices.append(SentToBackup(request, client))

    def refuse(self, message: Message, flow: Flow) -> None:
        logon = flow.connection.logon
        self._settle_logon(flow.connection, message)
        self._end(Ending(EndedBy.REFUSAL, message, flow, True), logon)

    def is_confirmation(self, terminate: Message, connection: Connection) -> bool:
        """Whether it only answers the other side's, and brings no news."""
        earlier = connection.ending
        if earlier is None or earlier.how is not EndedBy.TERMINATE:
            return False
        return earlier.is_fault or terminate.pdu.is_tag_value or is_orderly(terminate.pdu, True)

    def terminate(self, message: Message, flow: Flow) -> None:
        connection, complaints = flow.connection, complaints_in(message.pdu)
        if connection.ending is not None and self.is_confirmation(message, connection):
            self._notices.append(EndingConfirmed(connection.ending, message))
            return
        if Complaint.TIMESTAMP in complaints:
            self._settle_logon(connection, message)
        orderly = is_orderly(message.pdu, message.direction == directions.FROM_CME)
        if Complaint.PRIMARY_GONE in complaints:
            orderly = _has_only_orderly_endings(connection.session)
        self._end(Ending(EndedBy.TERMINATE, message, flow, not orderly), None)

    def note_closer(self, event: ConnectionEvent, connection: Connection) -> None:
        if connection.closer is None or (event.kind is EventKind.RESET and connection.ending is None):
            connection.closer = event

    def before_close(self, connection: Connection) -> None:
        self._settle_logon(connection, None)

    def close(self, connection: Connection) -> None:
        """The connection has closed, or the capture has ended."""
        _step(connection, _Step.CLOSE)
        closer = connection.closer
        if closer is None:
            return
        flow = connection.flows[closer.route is not connection.flows[0].route]
        if connection.ending is not None or connection.session.protocol == FIX:
            if closer.kind is EventKind.RESET:
                self._notices.append(ResetAfterEnding(closer, flow))
        elif closer.kind is EventKind.RESET:
            self._end(Ending(EndedBy.RESET, closer, flow, True), None)
        else:
            # The Terminate may be in what the capture lacks.
            is_whole = all(each.route.captured and each.lost_at < each.last.time for each in connection.flows)
            self._end(Ending(EndedBy.CLOSE, closer, flow, is_whole), None)

    def _end(self, ending: Ending, logon: Message | None) -> None:
        connection = ending.flow.connection
        self._notices.append(Ended(ending, connection.ending, logon))
        connection.ending, connection.keep_alive = ending, 0
        _step(connection, _Step.END)


def _has_only_orderly_endings(session: Session) -> bool:
    endings = [each.ending for each in session.connections if each.ending is not None]
    return bool(endings) and not any(each.is_fault for each in endings)
