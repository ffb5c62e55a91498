"""Runs every check on each event, in capture order."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, FIX
from dissectors.rejects import Reject, rejects_in
from dissectors.values import SECOND
from ilinkcap.analysis import delays, missed, unanswered
from ilinkcap.analysis.census import MessageCounts
from ilinkcap.analysis.identity import Sessions
from ilinkcap.analysis.instruments import Instruments
from ilinkcap.analysis.lifecycle import Lifecycle, outstayed
from ilinkcap.analysis.linking import link_response, open_request
from ilinkcap.analysis.orders import Orders
from ilinkcap.analysis.parties import Parties
from ilinkcap.analysis.reject_causes import RejectCauses
from ilinkcap.analysis.reporter import Reporter
from ilinkcap.analysis.sequence import SequenceCheck
from ilinkcap.analysis.state import BACKUP, Side
from ilinkcap.analysis.transport import report_fault, report_signal
from ilinkcap.model.events import CLOSED, ConnectionEvent, Event
from ilinkcap.model.finding import Finding, FindingLog
from ilinkcap.model.message import Message

_LIVE_PATIENCE: Final = 5 * SECOND


@final
class Analyzer:
    def __init__(self, log: FindingLog, instruments: Instruments, rate_limits: dict[str, int]) -> None:
        self.sessions = Sessions(log)
        self.counts = MessageCounts()
        self._instruments = instruments
        self._reporter = Reporter(log)
        self._sequence = SequenceCheck(self._reporter)
        self._lifecycle = Lifecycle(self._reporter, self._sequence, instruments)
        self._orders = Orders(log)
        self._parties = Parties(log)
        self._causes = RejectCauses(self._reporter, self._orders, self._parties, instruments, rate_limits)

    def analyse(self, events: list[Event]) -> list[Message]:
        messages: list[Message] = []
        for event in events:
            watcher = event.route.watcher
            side = watcher if isinstance(watcher, Side) else self.sessions.connect(event)
            if isinstance(event, Message):
                self._message(event, side)
                messages.append(event)
            elif isinstance(event, ConnectionEvent):
                if event.kind == CLOSED:
                    self._lifecycle.closed(event, side.link)
                    side.link.release()
                else:
                    report_signal(event, side, self._reporter)
        return messages

    def _message(self, message: Message, side: Side) -> None:
        pdu, link = message.pdu, side.link
        if not link.identified:
            self.sessions.identify(message, link)
        elif pdu.kind <= kinds.LOGON_REJECT and pdu.kind != kinds.OTHER and pdu.template != ABSENT:
            self.sessions.log_on(message, link)
        self._count(message, side)
        if pdu.fault:
            report_fault(message, side, self._reporter)
        if pdu.protocol != FIX and message.direction != directions.UNKNOWN:
            if link.interval:
                self._check_silence(message, side)
            if message.direction == directions.TO_CME:
                self._from_client(message, side)
            else:
                self._from_cme(message, side)
            if pdu.kind < kinds.NEW_ORDER:
                self._session_message(message, side)
        elif pdu.kind == kinds.TERMINATE and pdu.protocol != FIX:
            self._lifecycle.terminate(message, side)
        side.last.move_to(message)
        side.unseen = side.silence_reported = False

    def _count(self, message: Message, side: Side) -> None:
        pdu, session = message.pdu, side.link.session
        message.index = self.counts.messages
        message.session = session.name
        message.rejects = rejects_in(pdu)
        self.counts.count(pdu, message.rejects)
        session.messages += 1
        if message.rejects is not None:
            session.rejects += 1
        if message.index & 1023 == 0:
            self._limit_requests(message.time)
        if pdu.version != side.version:
            side.version = pdu.version
            session.versions.add(pdu.version)
        if pdu.template == ABSENT or pdu.kind == kinds.SECURITY_DEFINED:
            self._instruments.learn(message)

    def _check_silence(self, message: Message, side: Side) -> None:
        since = message.time - outstayed(side.link.interval)
        if side.last.time < since:
            self._lifecycle.check_silence(message, side)
        if side.peer.last.time < since:
            self._lifecycle.check_silence(message, side.peer)

    def _from_client(self, message: Message, side: Side) -> None:
        pdu, link = message.pdu, side.link
        seq = pdu.sequence_number()
        if link.role == BACKUP:
            if pdu.kind >= kinds.NEW_ORDER:
                self._causes.on_backup(message, link)
        elif seq != ABSENT:
            self._sequence.numbered(message, side, seq)
        request = open_request(message, side, seq)
        if request is not None and (side.blocker is not None or message.carriers is not None):
            delays.note_request(request, side)
        if pdu.kind >= kinds.NEW_ORDER:
            link.session.rates.count(pdu.kind, message.time)
        if link.awaits_on_demand or pdu.kind == kinds.DEFINE_PARTY:
            self._parties.note_request(message, link)
        if message.rejects is not None:
            self._causes.report(message, message.rejects[0], link)

    def _from_cme(self, message: Message, side: Side) -> None:
        pdu, link = message.pdu, side.link
        seq = pdu.sequence_number()
        fresh = True
        if seq != ABSENT and link.role != BACKUP:
            if pdu.template != ABSENT and link.identified and pdu.number(tags.UUID) != link.uuid:
                fresh = missed.note_recovered(message, side, seq, seq)  # from an earlier UUID's series
            else:
                fresh = self._sequence.numbered(message, side, seq)
        request = link_response(message, side)
        if not fresh and request is None:
            message.seen_before = 0 <= side.numbering.first <= seq <= side.numbering.last
        message.delay = delay = delays.delay_in(pdu)
        if delay is not None:
            delays.report_delay(message, delay, request, side, self._reporter)
        if message.rejects is not None:
            self._rejected(message, message.rejects[0], side)
        elif pdu.kind == kinds.PARTY_DEFINED:
            self._parties.note_ack(message)
        if pdu.kind >= kinds.ACCEPTED:
            self._orders.update(message, link.session.working, fresh)

    def _rejected(self, message: Message, reject: Reject, side: Side) -> None:
        pdu, link, request = message.pdu, side.link, message.request
        if pdu.kind == kinds.LOGON_REJECT or message.seen_before:
            return
        if pdu.template != ABSENT and pdu.number(tags.BUSINESS_REJECT_REASON) == 131 and link.role != BACKUP:
            link.role = BACKUP
            if request is not None:
                self._causes.on_backup(request, link)
        finding: Finding = self._causes.report(message, reject, link)
        if pdu.kind == kinds.PARTY_DEFINED or (request is not None and request.pdu.kind == kinds.DEFINE_PARTY):
            self._parties.note_reject(message, finding)
        is_null = (
            pdu.kind == kinds.BUSINESS_REJECT and pdu.template != ABSENT and pdu.number(tags.REF_SEQ_NUM) == ABSENT
        )
        if is_null and link.role != BACKUP and not pdu.is_replay():
            self._sequence.null_reference(message, side.peer, finding)

    def _session_message(self, message: Message, side: Side) -> None:
        pdu, link = message.pdu, side.link
        kind, from_cme = pdu.kind, message.direction == directions.FROM_CME
        if from_cme:
            self._lifecycle.note_role(message, link)
        if kinds.NEGOTIATE <= kind <= kinds.LOGON_REJECT:
            self._lifecycle.logon(message, side)
        if kind in (kinds.LOGON, kinds.LOGON_ACK, kinds.HEARTBEAT) and link.role != BACKUP:
            self._sequence.announced(message, side, pdu.number(tags.NEXT_SEQ_NO))
            link.just_promoted = False
        if kind == kinds.NEGOTIATED:
            side.numbering.expected = side.peer.numbering.expected = ABSENT
        elif kind == kinds.LOGON_ACK:
            missed.note_previous_uuid(message, side, self._reporter)
        elif kind == kinds.HEARTBEAT and pdu.is_set(tags.KEEP_ALIVE_INTERVAL_LAPSED):
            self._lifecycle.lapse_reported(message, side.peer)
        elif kind == kinds.TERMINATE:
            self._lifecycle.terminate(message, side)
        elif kind == kinds.NOT_APPLIED:
            self._sequence.not_applied(message, side.peer)
        elif kind == kinds.RESEND_REQUEST and from_cme:
            self._sequence.resend_requested(message, side.peer)
        elif kind == kinds.RESEND_REQUEST:
            missed.note_request(message, link.session)

    def _limit_requests(self, now: i64) -> None:
        sessions = list(self.sessions.all)
        if sum([len(session.requests.by_slot) for session in sessions]) > unanswered.MAX_OPEN_REQUESTS:
            unanswered.forget_oldest(sessions, now, self._reporter, self._instruments)

    def report_overdue(self, now: i64) -> None:
        """For live traffic, where there is no end to wait for."""
        for session in self.sessions.all:
            unanswered.report_unanswered(session, now, _LIVE_PATIENCE, self._reporter, self._instruments)

    def finish(self, now: i64) -> None:
        for session in self.sessions.all:
            unanswered.report_unanswered(session, now, unanswered.PATIENCE, self._reporter, self._instruments)

    def release(self) -> None:
        for session in self.sessions.all:
            session.release()
        self._orders.clear()
