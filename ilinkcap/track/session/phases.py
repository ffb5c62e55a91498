"""How each connection logs on, which role it has, and how it ends.

A connection goes from JOINED through LOGGING_ON (twice, with NEGOTIATED between) to ESTABLISHED, then to ENDED and
CLOSED. The capture may lack any step, and a client may log on again after an ending, so any phase may follow
any other, with two exceptions: CLOSED is final, and only a new logon revives a connection that has ENDED.
"""

from typing import final

from dissectors import directions, kinds
from dissectors.meaning.complaints import Complaint, complaints_in, is_orderly
from dissectors.pdu import FIX
from dissectors.values import SECOND
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.message import Message
from ilinkcap.track.session.availability import is_down
from ilinkcap.track.state.notices import Notice, Notices
from ilinkcap.track.state.sessions import Connection, EndedBy, Ending, Flow, Phase, Role, Session


@final
class LogonSettled(Notice):
    """A logon message no longer awaits its answer."""

    def __init__(self, logon: Message, flow: Flow, answer: Message | None) -> None:
        self.logon = logon
        self.flow = flow
        self.answer = answer


@final
class Promoted(Notice):
    """The connection's `predecessor` is the primary that it replaces, if the capture shows which."""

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
    def __init__(self, ending: Ending, earlier: Ending | None) -> None:
        self.ending = ending
        self.earlier = earlier
        """The connection's ending before this one."""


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


def answered_logon(message: Message, flow: Flow) -> Message | None:
    """The logon that one of CME's messages must be answering."""
    logon = flow.connection.logon
    is_next = logon is not None and flow.lost_before <= logon.index
    return logon if is_next and message.direction == directions.FROM_CME else None


def is_refusal(message: Message, flow: Flow) -> bool:
    """iLink 2 refuses a Logon with a Logout."""
    pdu = message.pdu
    if pdu.kind is not kinds.TERMINATE:
        return pdu.kind is kinds.LOGON_REJECT
    return pdu.is_tag_value and answered_logon(message, flow) is not None


def infer_promotion(message: Message, flow: Flow) -> None:
    """On a backup that has shown only heartbeats, the first to bear a number is CME's promotion of it."""
    is_undirected = message.direction == directions.UNKNOWN and flow.connection.is_backup()
    if is_undirected and message.pdu.next_number() > 0 and flow.route.has_addresses:
        message.direction = directions.FROM_CME
        flow.route.set_direction(directions.FROM_CME)


def trades_as_backup(report: Message, connection: Connection, number: int) -> bool:
    """Only a primary trades, so such a connection has been promoted."""
    return connection.is_backup() and report.pdu.kind.is_order_report and number > 0


def _enter(connection: Connection, phase: Phase) -> None:
    is_acceptance = phase is Phase.NEGOTIATED or phase is Phase.ESTABLISHED
    if connection.phase is not Phase.CLOSED and not (connection.phase is Phase.ENDED and is_acceptance):
        connection.phase = phase


@final
class Phases:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices

    def logon(self, message: Message, flow: Flow) -> None:
        """A logon message, or its acceptance."""
        pdu, connection = message.pdu, flow.connection
        connection.has_logon = True
        if message.direction == directions.TO_CME:
            self._settle_logon(connection, None)
            connection.logon, connection.ending = message, None
            _enter(connection, Phase.LOGGING_ON)
        else:
            connection.session.accepted_logon = connection.logon or connection.session.accepted_logon
            self._settle_logon(connection, message)
            _enter(connection, Phase.NEGOTIATED if pdu.kind is kinds.NEGOTIATED else Phase.ESTABLISHED)
        if pdu.kind is kinds.LOGON_ACK or not flow.peer.route.captured:
            connection.keep_alive = pdu.keep_alive_interval() or connection.keep_alive
            connection.established = message

    def accept_unseen(self, connection: Connection) -> None:
        connection.logon = None
        _enter(connection, Phase.ESTABLISHED)

    def _settle_logon(self, connection: Connection, answer: Message | None) -> None:
        if connection.logon is not None:
            self._notices.append(LogonSettled(connection.logon, connection.flow(directions.TO_CME), answer))
        connection.logon = None

    def note_role(self, message: Message, flow: Flow) -> bool:
        """Takes a session message. Tells whether it promotes the backup."""
        pdu, connection = message.pdu, flow.connection
        if message.direction != directions.FROM_CME:
            # The client may not have read of a promotion yet, so it can only show what is still unknown.
            if pdu.next_number() == 0 and (connection.role is Role.UNKNOWN or pdu.kind is kinds.LOGON):
                connection.role = Role.BACKUP
            return False
        is_primary, was_backup = pdu.is_primary(), connection.is_backup()
        if is_primary is not None:
            connection.role = Role.PRIMARY if is_primary else Role.BACKUP
        return bool(is_primary) and was_backup and not pdu.kind.is_logon and pdu.kind is not kinds.TERMINATE

    def promote(self, message: Message, cme: Flow) -> None:
        cme.connection.role, cme.connection.was_promoted_by = Role.PRIMARY, message
        self._notices.append(Promoted(message, cme))

    def shows_unseen_promotion(self, message: Message, client: Flow) -> bool:
        """Business on a backup is a fault, unless the capture may lack the message that made it the primary."""
        if not client.connection.is_backup() or not message.pdu.kind.is_business:
            return False
        if client.peer.may_lack_messages_after(-1):
            client.connection.role = Role.UNKNOWN
            return True
        self._notices.append(SentToBackup(message, client))
        return False

    def called_backup(self, request: Message | None, client: Flow) -> None:
        """CME has rejected a request for being sent to the backup. That is news only if the role was not known."""
        if request is not None and not client.connection.is_backup():
            self._notices.append(SentToBackup(request, client))
        client.connection.role = Role.BACKUP

    def refuse(self, message: Message, flow: Flow) -> None:
        logon = flow.connection.logon
        self._settle_logon(flow.connection, message)
        self._end(Ending(EndedBy.REFUSAL, message, flow, True, logon))

    def is_confirmation(self, terminate: Message, connection: Connection) -> bool:
        """Whether it only answers the other side's ending, and brings no news."""
        earlier = connection.ending
        if earlier is None:
            return False
        if earlier.how is EndedBy.TERMINATE:
            return earlier.is_fault or terminate.pdu.is_tag_value or is_orderly(terminate.pdu, True)
        return terminate.direction == directions.TO_CME or is_orderly(terminate.pdu, True)

    def terminate(self, message: Message, flow: Flow, namesakes: list[Session]) -> None:
        connection = flow.connection
        if connection.ending is not None and self.is_confirmation(message, connection):
            self._notices.append(EndingConfirmed(connection.ending, message))
            return
        logon = answered_logon(message, flow)
        self._settle_logon(connection, None if logon is None else message)
        is_fault = not is_orderly(message.pdu, message.direction == directions.FROM_CME)
        ending = Ending(EndedBy.TERMINATE, message, flow, is_fault or logon is not None, logon)
        if Complaint.PRIMARY_GONE in complaints_in(message.pdu):
            connection.role = Role.BACKUP
            ending.of_primary = _latest_ending(connection, namesakes)
            is_primary_down = any(is_down(each) for each in namesakes)
            ending.is_fault = is_primary_down if ending.of_primary is None else ending.of_primary.is_fault
        self._end(ending)

    def note_closing(self, event: ConnectionEvent, flow: Flow) -> bool:
        """Takes a FIN or a reset, or the end of a side's bytes. Tells whether the connection has thereby ended."""
        connection, kind = flow.connection, event.kind
        if connection.closer is None and kind is not EventKind.FINISHED:
            connection.closer = event
        closer = connection.closer
        if kind is EventKind.RESET:
            return True
        # Bytes that were sent before the first FIN, a Terminate perhaps, may be captured after it.
        return kind is EventKind.FINISHED and closer is not None and closer.route is event.route

    def end_by_closing(self, event: ConnectionEvent, flow: Flow) -> None:
        """The first FIN or reset is what ends a connection."""
        connection, closer = flow.connection, flow.connection.closer
        if closer is not None and connection.ending is None and connection.session.protocol != FIX:
            sender = connection.flows[closer.route is not connection.flows[0].route]
            how = EndedBy.RESET if closer.kind is EventKind.RESET else EndedBy.CLOSE
            is_fault = not connection.is_superseded() and not _may_lack_terminate(closer, connection)
            pending = connection.logon
            logon = pending if pending is not None and connection.is_known_unanswered(pending) else None
            self._settle_logon(connection, None)
            side = sender.peer if closer.kind is EventKind.FIN_IN_REPLY else sender
            self._end(Ending(how, closer, side, is_fault, logon))
            if closer is event:
                return
        if event.kind is EventKind.RESET:
            self._notices.append(ResetAfterEnding(event, flow))

    def abandon(self, event: ConnectionEvent, flow: Flow) -> None:
        if flow.connection.ending is None:
            self._end(Ending(EndedBy.NEW_LOGON, event, flow, True, None))

    def close(self, last_packet: ConnectionEvent, connection: Connection) -> None:
        """The connection has closed, or the capture has ended."""
        connection.last_packet = last_packet
        self._settle_logon(connection, None)
        _enter(connection, Phase.CLOSED)

    def _end(self, ending: Ending) -> None:
        connection = ending.flow.connection
        earlier = connection.ending
        self._notices.append(Ended(ending, earlier))
        if earlier is None or isinstance(earlier.event, Message):
            connection.ending = ending
        connection.keep_alive = 0
        _enter(connection, Phase.ENDED)


def _may_lack_terminate(closer: ConnectionEvent, connection: Connection) -> bool:
    for flow in connection.flows:
        loss = flow.last_loss
        is_garbled = loss is not None and loss.kind is EventKind.MALFORMED
        if not is_garbled and flow.may_lack_messages_after(flow.last_index):
            return True
    # A capture that starts just here has missed whatever came before.
    is_brief = closer.time - connection.opened.time < SECOND and connection.phase is Phase.JOINED
    return is_brief and connection.session.messages == 1


def _latest_ending(backup: Connection, namesakes: list[Session]) -> Ending | None:
    """Gives the latest ending of the primary that the backup may belong to."""
    own = namesakes[0]
    sessions = [own] if any(each is not backup for each in own.connections) else namesakes
    endings = [
        each.ending
        for session in sessions
        for each in session.connections
        if each.ending is not None and not each.is_backup() and each.replaced_by is None and each is not backup
    ]
    return max(endings, key=lambda each: each.event.moment()) if endings else None
