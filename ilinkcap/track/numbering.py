"""Which sequence number each side is due to send. The capture's own loss is never held against a sender."""

from typing import Final, final

from dissectors import codes, directions, kinds, tags
from dissectors.complaints import Complaint, complaints_in
from dissectors.pdu import ABSENT
from ilinkcap.model.message import Message
from ilinkcap.track.missed import MissedMessages
from ilinkcap.track.notices import Notice, Notices
from ilinkcap.track.numbers import Numbering, UnusedNumber
from ilinkcap.track.state import Flow

_REQUESTS_IN_DOUBT: Final = 16


class WrongNumber(Notice):
    def __init__(self, message: Message, flow: Flow, number: int, expected: int) -> None:
        self.message = message
        self.flow = flow
        self.number = number
        self.expected = expected


@final
class NumbersSkipped(WrongNumber):
    pass


@final
class NumberReused(WrongNumber):
    pass


@final
class UnusedNumberPassed(Notice):
    """The client went on to a higher number than one that a reject had left unused."""

    def __init__(self, message: Message, flow: Flow, number: int, unused: UnusedNumber) -> None:
        self.message = message
        self.flow = flow
        self.number = number
        self.unused = unused


@final
class Numberings:
    def __init__(self, notices: Notices, missed: MissedMessages) -> None:
        self._notices = notices
        self._missed = missed

    def numbered(self, message: Message, flow: Flow, number: int) -> bool:
        """Takes a message that uses up a number. Tells whether it is known to be new, and no replay of a seen one."""
        numbering = flow.numbering
        pdu = message.pdu
        if pdu.is_tag_value and self._restarts_numbers(message, flow, number):
            return True
        if number != numbering.expected:
            if pdu.is_replay():
                return self._missed.recover(message, flow, number, number)
            self._unexpected(message, flow, number)
        elif flow.connection.session.unused_number is not None and message.direction == directions.TO_CME:
            self._passes_unused_number(message, flow, number)
        if numbering.first == ABSENT:
            numbering.first = number
        if number > numbering.last:
            numbering.last = number
        numbering.expected = number + 1
        numbering.is_uncertain = False
        return True

    def announced(self, message: Message, flow: Flow) -> None:
        """Takes the NextSeqNo of a logon or heartbeat."""
        numbering, connection, number = flow.numbering, flow.connection, message.pdu.number(tags.NEXT_SEQ_NO)
        if connection.was_promoted_by is message:
            flow.peer.numbering.is_uncertain = True
        if number <= 0:
            return
        to_cme = message.direction == directions.TO_CME
        if to_cme and message.pdu.kind is kinds.HEARTBEAT and connection.may_skip_ahead:
            connection.may_skip_ahead = False
            numbering.is_uncertain = True
        if number != numbering.expected:
            self._unexpected(message, flow, number)
        elif to_cme:
            self._passes_unused_number(message, flow, number)
        numbering.expected = number
        numbering.is_uncertain = False

    def _restarts_numbers(self, message: Message, flow: Flow, number: int) -> bool:
        """Handles the iLink 2 messages that may set the number anew."""
        pdu, numbering = message.pdu, flow.numbering
        if pdu.kind is kinds.SEQUENCE_RESET:
            new = pdu.number(tags.NEW_SEQ_NO)
            if pdu.is_set(tags.GAP_FILL_FLAG):
                self._missed.recover(message, flow, number, new - 1)
                new = max(new, numbering.expected)
            numbering.expected = new
            return True
        if pdu.kind in (kinds.LOGON, kinds.LOGON_ACK, kinds.TERMINATE) and number < numbering.expected:
            # A new week starts from 1, so only CME's answer can show a low Logon to be wrong.
            if pdu.kind is kinds.LOGON and not pdu.is_set(tags.RESET_SEQ_NUM_FLAG):
                flow.connection.due_at_logon = numbering.expected
            if pdu.kind is not kinds.TERMINATE:
                numbering.expected = number
            return pdu.kind is kinds.TERMINATE and message.direction == directions.FROM_CME
        return False

    def _unexpected(self, message: Message, flow: Flow, number: int) -> None:
        numbering, expected = flow.numbering, flow.numbering.expected
        to_cme = message.direction == directions.TO_CME
        if (to_cme and self._passes_unused_number(message, flow, number)) or expected == ABSENT:
            return
        if number == numbering.resume:
            numbering.resume = ABSENT
        elif number < expected:
            if not 0 <= numbering.rewind_to <= number:
                self._notices.append(NumberReused(message, flow, number, expected))
            numbering.rewind_to, numbering.resume = ABSENT, expected
        elif not numbering.is_uncertain:
            if not to_cme and (message.pdu.kind is kinds.LOGON_ACK or flow.connection.was_promoted_by is message):
                self._missed.add(message, flow, flow.connection.uuid, expected, number - 1)
            else:
                self._notices.append(NumbersSkipped(message, flow, number, expected))

    def logon_accepted(self, message: Message, cme: Flow) -> None:
        connection = cme.connection
        connection.due_at_logon = ABSENT
        if message.pdu.kind is kinds.NEGOTIATED:
            cme.numbering.expected = cme.peer.numbering.expected = ABSENT
            return
        # An EstablishmentAck says where the UUID before this one stopped.
        uuid, last = message.pdu.number(tags.PREVIOUS_UUID), message.pdu.number(tags.PREVIOUS_SEQ_NO)
        earlier = connection.session.numberings.get(uuid)
        if earlier is not None and uuid != connection.uuid:
            numbering = earlier[1]
            if 0 < numbering.expected <= last and not numbering.is_uncertain:
                self._missed.add(message, cme, uuid, numbering.expected, last)
                numbering.expected = last + 1

    def logon_refused(self, message: Message, client: Flow) -> None:
        logon, due = client.connection.logon, client.connection.due_at_logon
        if due == ABSENT:
            return
        if logon is not None and Complaint.NUMBER in complaints_in(message.pdu):
            self._notices.append(NumberReused(logon, client, logon.pdu.sequence_number(), due))
        client.numbering.expected = due

    def left_unused(self, reject: Message, client: Flow) -> None:
        """Takes a BusinessReject with a null RefSeqNum: CME still expects the rejected message's number."""
        numbering, session = client.numbering, client.connection.session
        if reject.pdu.text(tags.REF_MSG_TYPE) == codes.HEARTBEAT_MSG_TYPE or session.unused_number is not None:
            return
        request = reject.request
        if request is None:
            numbering.allow_rewind(numbering.expected - 1)
            numbering.is_uncertain = True
            return
        number = request.pdu.sequence_number()
        if number == ABSENT:  # we could not decode it either, so it had the number that was due
            number = numbering.expected if client.last.frame == request.frame else ABSENT
        if number != ABSENT:
            numbering.allow_rewind(number)
            session.unused_number = UnusedNumber(reject, number)

    def _passes_unused_number(self, message: Message, flow: Flow, number: int) -> bool:
        """Takes the client's first number after a reject has left one unused."""
        session = flow.connection.session
        unused = session.unused_number
        if unused is None:
            return False
        passes = number > unused.number and number >= flow.numbering.expected and flow.lost_at < unused.reject.time
        if passes:
            self._notices.append(UnusedNumberPassed(message, flow, number, unused))
        if number > unused.number or message.pdu.kind.is_business:
            session.unused_number = None
        return passes

    def not_applied(self, message: Message, client: Flow) -> None:
        session = client.connection.session
        first = message.pdu.number(tags.FROM_SEQ_NO)
        last, unused = first + message.pdu.number(tags.MSG_COUNT) - 1, session.unused_number
        if unused is not None and message.request is not None and first <= unused.number < last:
            self._notices.append(UnusedNumberPassed(message.request, client, last, unused))
            session.unused_number = None
        client.numbering.allow_rewind(first)
        client.connection.may_skip_ahead = True

    def undecoded(self, flow: Flow) -> None:
        """A message may or may not have used up a number."""
        flow.numbering.is_uncertain = True

    def lost(self, flow: Flow) -> None:
        """The capture lacks some of the flow's messages."""
        flow.numbering.is_uncertain = True
        if flow.route.direction == directions.FROM_CME:
            self._missed.note_loss(flow.connection.session)
            # What was lost may have told the client to use a number again.
            for request in flow.connection.session.requests.newest(_REQUESTS_IN_DOUBT):
                flow.peer.numbering.allow_rewind(request.number)

    def moved_to_another_gateway(self, client: Numbering) -> None:
        """It is a failover, unless it is another segment with the same UUID."""
        client.expected = ABSENT

    def new_series(self, client: Flow) -> None:
        client.connection.session.unused_number = None
