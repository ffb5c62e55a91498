"""Hands each event to the trackers, in the order in which they depend on each other.

A comment that starts with "Order:" says what a call needs from an earlier one. The rules run after all of them, so
the order of two calls that only post notices decides no more than which finding is raised first.
"""

from typing import Final, final

from mypy_extensions import i64

from dissectors import codes, directions, faults, kinds, tags
from dissectors.meaning.complaints import Complaint, complaints_in
from dissectors.meaning.rejects import rejects_in
from dissectors.meaning.summary import unsolicited_cancel_type
from dissectors.pdu import ABSENT, FIX, Pdu
from ilinkcap.model.events import ConnectionEvent, Copy, EventKind
from ilinkcap.model.message import Message
from ilinkcap.reference.instruments import Instruments
from ilinkcap.track.network import path
from ilinkcap.track.network.activity import Activity
from ilinkcap.track.network.clocks import Clocks
from ilinkcap.track.network.path import Paths
from ilinkcap.track.network.taps import Taps
from ilinkcap.track.network.waiting import Waiting
from ilinkcap.track.orders.lifecycle import Orders
from ilinkcap.track.orders.trades import Trades
from ilinkcap.track.requests import accepted_instruments, delays
from ilinkcap.track.requests.lateness import Lateness
from ilinkcap.track.requests.matching import forget_oldest_requests, match_response, open_request
from ilinkcap.track.requests.outcomes import Outcomes
from ilinkcap.track.requests.parties import Parties
from ilinkcap.track.sequence.missed import MissedMessages
from ilinkcap.track.sequence.numbering import Numberings
from ilinkcap.track.sequence.replays import ReplayFilter
from ilinkcap.track.session.identity import Sessions
from ilinkcap.track.session.logon_numbers import LogonNumbers
from ilinkcap.track.session.phases import Phases, answered_logon, infer_promotion, is_refusal, trades_as_backup
from ilinkcap.track.session.signatures import Signatures
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.counts import MessageCounts
from ilinkcap.track.state.event_notices import Faulty, OtherVenueSeen, Rejection, Unsolicited
from ilinkcap.track.state.notices import Notices
from ilinkcap.track.state.sessions import Connection, Flow

_CLOSINGS: Final = frozenset([EventKind.FIN, EventKind.FIN_IN_REPLY, EventKind.FINISHED, EventKind.RESET])


@final
class Trackers:
    def __init__(self, instruments: Instruments) -> None:
        self.notices: Notices = []
        self.instruments = instruments
        self.counts = MessageCounts()
        self.parties = Parties(self.notices)
        self._missed = MissedMessages(self.notices)
        self._numberings = Numberings(self.notices, self._missed)
        self._logon_numbers = LogonNumbers(self.notices, self._numberings, self._missed)
        self.sessions = Sessions(self.notices, self._numberings)
        self.orders = Orders(self.notices, self.sessions)
        self.trades: Trades | None = None
        self.outcomes = Outcomes()
        self.signatures: Signatures | None = None
        """Signatures are checked only if the user has given a key."""
        self.clocks = Clocks(self.notices)
        self.waiting = Waiting(self.clocks, self.counts)
        self.taps = Taps()
        self._lateness = Lateness(self.notices)
        self._paths = Paths(self.notices)
        self._activity = Activity(self.notices, self.clocks)
        self._phases = Phases(self.notices)
        self._replays = ReplayFilter()

    def follow_trades(self) -> Trades:
        """Only some commands need trades. They ask before the first message."""
        self.parties.marks_messages = True
        self.trades = self.trades or Trades()
        return self.trades

    def take_event(self, event: ConnectionEvent, flow: Flow) -> None:
        kind, connection = event.kind, flow.connection
        if kind in _CLOSINGS:
            if self._phases.note_closing(event, flow):
                self._end_by_closing(event, flow)
        elif kind is EventKind.CLOSED:
            self._end_by_closing(event, flow)
            self._phases.close(event, connection)
            connection.release()
        elif kind is EventKind.ABANDONED:
            self._phases.abandon(event, flow)
        elif kind is EventKind.FORGOTTEN:
            self.sessions.forget_routes(connection)
        elif self._paths.note_event(event, flow, self.counts.messages):
            self._numberings.lost(flow)
            if kind is EventKind.MALFORMED:
                self._numberings.undecoded(flow, self.counts.messages)

    def _end_by_closing(self, event: ConnectionEvent, flow: Flow) -> None:
        connection = flow.connection
        if connection.logon is not None and connection.is_known_unanswered(connection.logon):
            self.sessions.turned_away(connection)
        # Order: the ending switches the keep-alive interval off, and its rules look for the silence before it.
        self._activity.check(connection.closer or event, flow, self.counts.messages)
        self._activity.settle(connection, False)
        self._phases.end_by_closing(event, flow)

    def take_copy(self, copy: Copy) -> None:
        for pair, cme in self.taps.take_copy(copy):
            self._lateness.take_pair(pair, cme)

    def let_time_pass(self, now: i64, is_final: bool) -> None:
        self._activity.settle_overdue(now)
        self._lateness.sweep(is_final)

    def take_message(self, message: Message, flow: Flow) -> bool:
        """Tells whether it is CME's traffic in a known direction, which is all that is judged."""
        pdu, connection = message.pdu, flow.connection
        message.index = self.counts.messages
        # Order: the direction decides which end is the gateway, and so which session this is.
        infer_promotion(message, flow)
        if not connection.is_identified or pdu.kind.is_logon:
            self.sessions.identify(message, connection)
        # Order: the message is counted for the session that it has just been found to belong to.
        self._count(message, flow)
        if self._lateness.suspect is not None:
            self._lateness.note_next(message)
        if message.is_repeat:
            message.seen_before = True
            if (original := message.original) is not None:
                message.request, message.inferred = original.request, original.inferred
                message.remarks = original.remarks
            return False
        if pdu.fault:
            self._faulty(message, flow)
        if pdu.is_tag_value and pdu.protocol == FIX:
            if self.counts.of_other_venues == 1:
                self.notices.append(OtherVenueSeen(message))
            return False
        if message.direction == directions.UNKNOWN:
            self._phases.note_role(message, flow)
            if pdu.kind is kinds.TERMINATE:
                self._terminate(message, flow)
            return False
        # Order: a silence is measured before a Terminate switches the keep-alive interval off.
        self._activity.check(message, flow, message.index)
        # Order: these two settle the connection's role and its series, against which the number is then judged.
        if connection.logon is not None:
            self._during_logon(message, connection, connection.logon)
        if not pdu.kind.is_business:
            self._before_numbering(message, flow)
        if message.direction == directions.TO_CME:
            self._from_client(message, flow)
        else:
            self._from_cme(message, flow)
        # Order: matching and numbering need the logon that still awaits its answer, and this settles it.
        if not pdu.kind.is_business:
            self._session_message(message, flow)
        return True

    def pass_message(self, message: Message, flow: Flow) -> None:
        """After the rules, which see the flow as it was before the message."""
        self._activity.passed(message, flow)
        path.note_message(flow)
        if message.findings is not None:
            message.marks_when_read = len(message.findings)

    def _count(self, message: Message, flow: Flow) -> None:
        pdu, identity = message.pdu, flow.connection.session.identity
        if pdu.kind is kinds.DROP_COPY:
            self.sessions.note_drop_copy(message, flow.connection)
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
            self._numberings.undecoded(flow, message.index)

    def _from_client(self, message: Message, flow: Flow) -> None:
        pdu, connection = message.pdu, flow.connection
        number = pdu.sequence_number()
        # Order: a backup has no numbers. A promotion that this message shows must count only from the next one.
        if number != ABSENT:
            self._numberings.numbered(message, flow, number)
            self._replays.note_from_client(message, flow, number)
        if self._phases.shows_unseen_promotion(message, flow):
            self.sessions.take_over_unseen(message, connection)
        request = open_request(message, flow, number)
        if request is not None and (flow.blocker is not None or message.carriers is not None):
            delays.note_request(request, flow)
            if delays.is_sent_slowly(message):
                self.notices.append(delays.SentSlowly(message, flow))
        if connection.awaits_on_demand_use or pdu.kind is kinds.DEFINE_PARTY:
            self.parties.note_request(message, connection)
        if pdu.kind.is_business:
            connection.session.rates.count(pdu.kind, message.time)
            self.orders.take_request(message, connection.session.book)
            # Order: the request's parties may come from the on-demand definition that was noted above.
            if self.parties.marks_messages:
                self.parties.mark_request(message, connection)
        if message.rejects is not None and not message.seen_before:
            self.notices.append(Rejection(message, message.rejects[0], flow))

    def _from_cme(self, message: Message, flow: Flow) -> None:
        pdu, connection = message.pdu, flow.connection
        number = pdu.sequence_number()
        # Order: a backup's numbers are not followed, so the promotion comes first.
        if trades_as_backup(message, connection, number):
            self._promote(message, flow)
            self._numberings.forget_due(connection)
        # Order: this sets `seen_before`, which keeps orders, trades and rejects from counting a replay again.
        if number != ABSENT:
            self._number_from_cme(message, flow, number)
        # Order: the clock, the delay and the order below all read the request that this finds.
        request = match_response(message, flow)
        if self.clocks.is_due(message, flow) and self.clocks.sample(message, flow) and self._activity.held:
            self._activity.settle(connection, True)
        message.delay = delay = delays.delay_in(pdu)
        if delay is not None:
            self.notices.append(delays.compare(message, delay, flow, request))
        report = message.unwrapped() if pdu.kind is kinds.DROP_COPY else pdu
        order = self._take_report(message, report, flow) if pdu.kind.is_response or message.rejects else None
        if message.rejects is not None:
            if pdu.kind is not kinds.LOGON_REJECT and not message.seen_before:
                self._rejected(Rejection(message, message.rejects[0], flow, order))
        elif pdu.kind is kinds.PARTY_DEFINED or pdu.kind is kinds.PARTY_LIST:
            self.parties.note_response(message)
        if request is not None:
            self.outcomes.take(message, request.message, connection.session)
            if message.first_response:
                # Order: the taps put both ends of the round trip on one clock.
                self.taps.take_response(message, request.message, flow)
                self._lateness.take(message, request.message, flow, order)
        if pdu.kind is kinds.ACCEPTED or pdu.kind is kinds.REPLACED or pdu.kind is kinds.FILL:
            self.outcomes.prices.take(message)
        if pdu.kind is kinds.ACCEPTED:
            accepted_instruments.note_accepted(message, connection.session)
        elif not message.seen_before and (request is None or request.message.pdu.kind is not kinds.CANCEL):
            self._note_unsolicited(message, report, flow)

    def _take_report(self, message: Message, report: Pdu, cme: Flow) -> Order | None:
        session = cme.connection.session
        order = self.orders.take_report(message, report, cme)
        # Order: the parties may come from the order, and a trade takes its account from the parties.
        if self.parties.marks_messages:
            book = self.orders.book_for(message, report, session)
            is_unowned = order is None and report.kind in (kinds.FILL, kinds.LEG_FILL) and not report.is_tag_value
            quote = self.orders.quotes.behind(report, book) if is_unowned else None
            self.parties.mark_report(message, report, cme.connection, order, quote)
            if self.trades is not None:
                self.trades.take(message, report, order, book, cme)
        return order

    def _note_unsolicited(self, message: Message, report: Pdu, cme: Flow) -> None:
        if (report.kind is kinds.CANCELLED and report.number(tags.EXEC_RESTATEMENT_REASON) != ABSENT) or (
            report.kind is kinds.QUOTE_CANCEL_ACK and unsolicited_cancel_type(report)
        ):
            self.notices.append(Unsolicited(message, report, cme))

    def _number_from_cme(self, message: Message, flow: Flow, number: int) -> None:
        pdu, connection = message.pdu, flow.connection
        uuid = connection.uuid if pdu.is_tag_value or not connection.is_identified else pdu.number(tags.UUID)
        if uuid == connection.uuid:
            self._replays.note(message, flow.numbering, number, connection.replaced_by is not None)
            self._numberings.numbered(message, flow, number)
            return
        earlier = connection.session.numberings.get(uuid)
        self._replays.note(message, None if earlier is None else earlier[1], number, False)
        self._missed.recover(message, flow, number, number)

    def _rejected(self, rejection: Rejection) -> None:
        message, reject, flow = rejection.message, rejection.reject, rejection.flow
        pdu, request = message.pdu, message.request
        is_business_reject = pdu.kind is kinds.BUSINESS_REJECT and not pdu.is_tag_value
        # Order: this makes the connection a backup, on which no number is left unused. Its finding is the cause.
        if is_business_reject and reject.code == codes.NOT_ON_BACKUP:
            self._phases.called_backup(request, flow.peer)
        self.notices.append(rejection)
        if pdu.kind is kinds.PARTY_DEFINED or (request is not None and request.pdu.kind is kinds.DEFINE_PARTY):
            self.parties.note_response(message)
        if request is not None and request.pdu.kind is kinds.SEQUENCE_RESET:
            self._numberings.reset_rejected(flow.peer)
        is_unnumbered = is_business_reject and pdu.number(tags.REF_SEQ_NUM) == ABSENT
        if is_unnumbered and not pdu.is_replay():
            self._numberings.left_unused(message, flow.peer)

    def _promote(self, message: Message, cme: Flow) -> None:
        self._phases.promote(message, cme)
        self.sessions.promote(message, cme.connection)

    def _during_logon(self, message: Message, connection: Connection, logon: Message) -> None:
        """If the session goes on where the capture may lack CME's answer, the logon was accepted."""
        kind = message.pdu.kind
        if kind.is_logon or kind is kinds.TERMINATE or logon.pdu.kind is not kinds.LOGON:
            return
        if connection.flow(directions.FROM_CME).may_lack_messages_after(logon.index):
            self._phases.accept_unseen(connection)
            self.sessions.logged_on(message, connection)
            self._logon_numbers.accepted_unseen(logon, connection.flow(directions.TO_CME))

    def _before_numbering(self, message: Message, flow: Flow) -> None:
        """Takes the session messages that decide which series the connection's numbers belong to."""
        pdu, connection = message.pdu, flow.connection
        if self._phases.note_role(message, flow):
            self._promote(message, flow)
        if message.direction != directions.FROM_CME or pdu.kind not in (kinds.NEGOTIATED, kinds.LOGON_ACK):
            return
        if connection.logon is not None:
            self.clocks.logon_accepted(connection.logon, message, flow)
        # Order: the connection before this one is detached from the session's numbers before the logon sets them.
        if pdu.kind is kinds.LOGON_ACK:
            self.sessions.logged_on(message, connection)
        self._logon_numbers.accepted(message, flow, connection.logon)

    def _session_message(self, message: Message, flow: Flow) -> None:
        pdu, connection = message.pdu, flow.connection
        kind, from_cme = pdu.kind, message.direction == directions.FROM_CME
        # Order: this needs the logon that is being refused, which the phases then forget.
        if from_cme and (kind is kinds.TERMINATE or kind is kinds.LOGON_REJECT):
            if connection.logon is not None:
                self.sessions.turned_away(connection)
            namesakes = self.sessions.namesakes(connection)
            self._logon_numbers.ended_by_cme(message, flow.peer, answered_logon(message, flow), namesakes)
        if is_refusal(message, flow):
            self._phases.refuse(message, flow)
            return
        if kind.is_logon:
            self._phases.logon(message, flow)
            self.parties.note_firm("" if pdu.is_tag_value else pdu.firm())
        if kind is kinds.LOGON_ACK or kind is kinds.HEARTBEAT:
            self._numberings.announced(message, flow)
        if kind is kinds.LOGON_ACK:
            self._logon_numbers.note_previous_uuid(message, flow)
        elif kind is kinds.HEARTBEAT and pdu.is_set(tags.KEEP_ALIVE_INTERVAL_LAPSED):
            self._activity.lapse_reported(message, flow.peer)
        elif kind is kinds.TEST_REQUEST:
            self._activity.tested(message, flow.peer)
        elif kind is kinds.TERMINATE:
            self._terminate(message, flow)
        elif kind is kinds.NOT_APPLIED:
            self._numberings.not_applied(message, flow.peer)
            self.orders.take_not_applied(message, connection)
        elif kind is kinds.RESEND_REQUEST and from_cme:
            self._numberings.gap_reported(message, flow.peer, pdu.number(tags.BEGIN_SEQ_NO))
        elif kind is kinds.RESEND_REQUEST:
            self._missed.note_request(message, flow)

    def _terminate(self, message: Message, flow: Flow) -> None:
        connection = flow.connection
        is_complaint = Complaint.SILENCE in complaints_in(message.pdu) and not message.is_unattributed()
        if is_complaint and not self._phases.is_confirmation(message, connection):
            self._activity.lapse_reported(message, flow.peer)
        # Order: a silence is posted before the ending, whose rules look for it as the cause.
        self._activity.settle(connection, False)
        self._phases.terminate(message, flow, self.sessions.namesakes(connection))

    def release(self) -> None:
        for session in self.sessions.all:
            session.release()
        self.orders.release()
