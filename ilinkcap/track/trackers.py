"""Hands each event to the trackers, in the order in which they depend on each other."""

from typing import final

from dissectors import codes, directions, faults, kinds, tags
from dissectors.complaints import Complaint, complaints_in
from dissectors.pdu import ABSENT, FIX
from dissectors.rejects import Reject, rejects_in
from ilinkcap.model.events import ConnectionEvent, EventKind
from ilinkcap.model.message import Message
from ilinkcap.track import delays, path
from ilinkcap.track.activity import Activity
from ilinkcap.track.counts import MessageCounts
from ilinkcap.track.identity import Sessions
from ilinkcap.track.instruments import Instruments
from ilinkcap.track.matching import forget_oldest_requests, match_response, open_request
from ilinkcap.track.missed import MissedMessages
from ilinkcap.track.notices import Notice, Notices
from ilinkcap.track.numbering import Numberings
from ilinkcap.track.orders import Orders
from ilinkcap.track.parties import Parties
from ilinkcap.track.phases import Phases, is_refusal
from ilinkcap.track.replays import ReplayFilter
from ilinkcap.track.state import Flow, Role


@final
class Faulty(Notice):
    """A message could not be wholly decoded, or has a wrong checksum."""

    def __init__(self, message: Message, flow: Flow) -> None:
        self.message = message
        self.flow = flow


@final
class Rejection(Notice):
    """Any reject but that of a logon, and never a replay of one that has been seen."""

    def __init__(self, message: Message, reject: Reject, flow: Flow) -> None:
        self.message = message
        self.reject = reject
        """The first of its reasons."""
        self.flow = flow


@final
class Trackers:
    def __init__(self, instruments: Instruments) -> None:
        self.notices: Notices = []
        self.instruments = instruments
        self.counts = MessageCounts()
        self.orders = Orders(self.notices)
        self.parties = Parties(self.notices)
        self._missed = MissedMessages(self.notices)
        self._numberings = Numberings(self.notices, self._missed)
        self.sessions = Sessions(self.notices, self._numberings)
        self._activity = Activity(self.notices)
        self._phases = Phases(self.notices)
        self._replays = ReplayFilter()

    def take_event(self, event: ConnectionEvent, flow: Flow) -> None:
        kind, connection = event.kind, flow.connection
        if kind is EventKind.RESET or kind is EventKind.FINISHED:
            self._phases.note_closer(event, connection)
        elif kind is EventKind.CLOSED:
            self._phases.before_close(connection)
            if connection.keep_alive:
                self._activity.check(event, connection.flows[0])
            self._phases.close(connection)
            connection.release()
        elif kind is EventKind.FORGOTTEN:
            self.sessions.forget_routes(connection)
        elif path.note_event(event, flow):
            self._numberings.lost(flow)

    def take_message(self, message: Message, flow: Flow) -> bool:
        """Tells whether it is CME's traffic in a known direction, which is all that is judged."""
        pdu, connection = message.pdu, flow.connection
        if not connection.is_identified or pdu.kind.is_logon:
            self.sessions.identify(message, connection)
        self._count(message, flow)
        if pdu.fault:
            self._faulty(message, flow)
        if pdu.is_tag_value and pdu.protocol == FIX:
            return False
        if message.direction == directions.UNKNOWN:
            if pdu.kind is kinds.TERMINATE:
                self._terminate(message, flow)
            return False
        if connection.keep_alive:
            self._activity.check(message, flow)
        if message.direction == directions.TO_CME:
            self._from_client(message, flow)
        else:
            self._from_cme(message, flow)
        if not pdu.kind.is_business:
            self._session_message(message, flow)
        elif self.parties.marks_messages:
            self.parties.mark(message, connection)
        return True

    def pass_message(self, message: Message, flow: Flow) -> None:
        """After the rules, which see the flow as it was before the message."""
        self._activity.passed(message, flow)
        path.note_message(flow)

    def _count(self, message: Message, flow: Flow) -> None:
        pdu, identity = message.pdu, flow.connection.session.identity
        message.index = self.counts.messages
        message.owner, message.session = identity, identity.name
        message.rejects = rejects_in(pdu)
        self.counts.count(pdu, message.rejects)
        self._activity.count(message, flow)
        if message.index & 1023 == 0:
            forget_oldest_requests(list(self.sessions.all), message.time, self.notices)
        if pdu.is_tag_value or pdu.kind is kinds.SECURITY_DEFINED:
            self.instruments.learn(message)

    def _faulty(self, message: Message, flow: Flow) -> None:
        pdu = message.pdu
        self.notices.append(Faulty(message, flow))
        if (pdu.sequence_number() == ABSENT and pdu.kind is kinds.OTHER) or pdu.fault == faults.MALFORMED:
            self._numberings.undecoded(flow)

    def _from_client(self, message: Message, flow: Flow) -> None:
        pdu, connection = message.pdu, flow.connection
        number = pdu.sequence_number()
        if connection.role is Role.BACKUP:
            if pdu.kind.is_business:
                self._phases.sent_to_backup(message, flow)
        elif number != ABSENT:
            self._numberings.numbered(message, flow, number)
            if pdu.is_tag_value:  # iLink 3 clients replay nothing
                self._replays.note(message, flow.numbering, number)
        request = open_request(message, flow, number)
        if request is not None and (flow.blocker is not None or message.carriers is not None):
            delays.note_request(request, flow)
        if pdu.kind.is_business:
            connection.session.rates.count(pdu.kind, message.time)
        if connection.awaits_on_demand_use or pdu.kind is kinds.DEFINE_PARTY:
            self.parties.note_request(message, connection)
        if message.rejects is not None and not message.seen_before:
            self.notices.append(Rejection(message, message.rejects[0], flow))

    def _from_cme(self, message: Message, flow: Flow) -> None:
        pdu, connection = message.pdu, flow.connection
        number = pdu.sequence_number()
        is_fresh = number == ABSENT or self._number_from_cme(message, flow, number)
        request = match_response(message, flow)
        message.delay = delay = delays.delay_in(pdu)
        if delay is not None:
            self.notices.append(delays.compare(message, delay, flow, request))
        if message.rejects is not None:
            if pdu.kind is not kinds.LOGON_REJECT and not message.seen_before:
                self._rejected(message, message.rejects[0], flow)
        elif pdu.kind is kinds.PARTY_DEFINED or pdu.kind is kinds.PARTY_LIST:
            self.parties.note_response(message)
        if pdu.kind.is_response:
            self.orders.update(message, connection.session.working, is_fresh and not message.seen_before)

    def _number_from_cme(self, message: Message, flow: Flow, number: int) -> bool:
        pdu, connection = message.pdu, flow.connection
        uuid = connection.uuid if pdu.is_tag_value or not connection.is_identified else pdu.number(tags.UUID)
        if uuid == connection.uuid:
            self._replays.note(message, flow.numbering, number)
            return connection.role is Role.BACKUP or self._numberings.numbered(message, flow, number)
        earlier = connection.session.numberings.get(uuid)
        self._replays.note(message, None if earlier is None else earlier[1], number)
        return self._missed.recover(message, flow, number, number)

    def _rejected(self, message: Message, reject: Reject, flow: Flow) -> None:
        pdu, connection, request = message.pdu, flow.connection, message.request
        is_business_reject = pdu.kind is kinds.BUSINESS_REJECT and not pdu.is_tag_value
        if is_business_reject and reject.code == codes.NOT_ON_BACKUP and connection.role is not Role.BACKUP:
            self._phases.sent_to_backup(request, flow.peer)
        self.notices.append(Rejection(message, reject, flow))
        if pdu.kind is kinds.PARTY_DEFINED or (request is not None and request.pdu.kind is kinds.DEFINE_PARTY):
            self.parties.note_response(message)
        is_unnumbered = is_business_reject and pdu.number(tags.REF_SEQ_NUM) == ABSENT
        if is_unnumbered and connection.role is not Role.BACKUP and not pdu.is_replay():
            self._numberings.left_unused(message, flow.peer)

    def _session_message(self, message: Message, flow: Flow) -> None:
        pdu, connection = message.pdu, flow.connection
        kind, from_cme = pdu.kind, message.direction == directions.FROM_CME
        if from_cme:
            self._phases.note_role(message, flow)
        if is_refusal(message, flow):
            self._numberings.logon_refused(message, flow.peer)
            self._phases.refuse(message, flow)
            return
        if kind.is_logon:
            self._phases.logon(message, flow)
        if kind in (kinds.LOGON, kinds.LOGON_ACK, kinds.HEARTBEAT) and connection.role is not Role.BACKUP:
            self._numberings.announced(message, flow)
        if kind.is_logon and from_cme:
            self._numberings.logon_accepted(message, flow)
        elif kind is kinds.HEARTBEAT and pdu.is_set(tags.KEEP_ALIVE_INTERVAL_LAPSED):
            self._activity.lapse_reported(message, flow.peer)
        elif kind is kinds.TERMINATE:
            self._terminate(message, flow)
        elif kind is kinds.NOT_APPLIED:
            self._numberings.not_applied(message, flow.peer)
        elif kind is kinds.RESEND_REQUEST and not from_cme:
            self._missed.note_request(message, connection.session)

    def _terminate(self, message: Message, flow: Flow) -> None:
        is_lapse = not message.pdu.is_tag_value and Complaint.SILENCE in complaints_in(message.pdu)
        if is_lapse and not self._phases.is_confirmation(message, flow.connection):
            self._activity.lapse_reported(message, flow.peer)
        self._phases.terminate(message, flow)

    def release(self) -> None:
        for session in self.sessions.all:
            session.release()
        self.orders.clear()
