"""Which sequence number each side is due to send. The capture's own loss is never held against a sender."""

from typing import Final, final

from dissectors import codes, directions, kinds, tags
from dissectors.pdu import ABSENT, ILINK3
from dissectors.values import SECOND
from ilinkcap.model.message import Message
from ilinkcap.track.sequence.missed import MissedMessages
from ilinkcap.track.state.notices import Notice, Notices
from ilinkcap.track.state.sequence import MissedRange, UnjudgedNumber, UnusedNumber
from ilinkcap.track.state.sessions import Connection, Flow

_REQUESTS_IN_DOUBT: Final = 16
_ANSWER_TIME: Final = SECOND


class WrongNumber(Notice):
    def __init__(self, message: Message, flow: Flow, number: int, expected: int) -> None:
        self.message = message
        self.flow = flow
        self.number = number
        self.expected = expected
        self.confirmed_by: Message | None = None
        """CME's answer, if only that shows the number to be wrong."""
        reset = flow.numbering.reset
        self.after_reset = reset if reset is not None and reset.index == flow.last_index else None
        """The message came straight after this SequenceReset."""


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

    def numbered(self, message: Message, flow: Flow, number: int) -> None:
        """Takes a message that uses up a number."""
        numbering = flow.numbering
        pdu = message.pdu
        if flow.connection.is_backup() or (pdu.is_tag_value and self._is_outside_series(message, flow, number)):
            return
        if number != numbering.expected:
            if pdu.is_replay():
                self._missed.recover(message, flow, number, number)
                return
            self._unexpected(message, flow, number)
        elif flow.connection.session.unused_number is not None and message.direction == directions.TO_CME:
            self.passes_unused_number(message, flow, number)
        numbering.note_used(number)
        numbering.expected = number + 1
        numbering.is_uncertain = False

    def announced(self, message: Message, flow: Flow) -> None:
        """Takes the NextSeqNo of a heartbeat, or of CME's answer to a logon."""
        numbering, connection, number = flow.numbering, flow.connection, message.pdu.number(tags.NEXT_SEQ_NO)
        if connection.is_backup():
            return
        if connection.was_promoted_by is message:
            flow.peer.numbering.expected = ABSENT
        if number <= 0:
            return
        numbering.seen.announce(number, message.pdu.kind is kinds.LOGON_ACK)
        to_cme = message.direction == directions.TO_CME
        if to_cme and message.pdu.kind is kinds.HEARTBEAT and connection.may_skip_ahead:
            connection.may_skip_ahead = False
            numbering.is_uncertain = True
        if number != numbering.expected:
            self._unexpected(message, flow, number)
        elif to_cme:
            self.passes_unused_number(message, flow, number)
        numbering.expected = number
        numbering.is_uncertain = False

    def _is_outside_series(self, message: Message, flow: Flow, number: int) -> bool:
        """Handles the iLink 2 messages that set the number anew, or that set nothing."""
        pdu, numbering = message.pdu, flow.numbering
        if pdu.fault:  # its receiver ignores it, unless only the capture has garbled it
            self.undecoded(flow, message.index)
            return True
        if pdu.kind is kinds.SEQUENCE_RESET:
            new = pdu.number(tags.NEW_SEQ_NO)
            numbering.seen.pass_over(number, new - 1)
            numbering.reset = message
            if message.direction == directions.TO_CME:
                _note_reset(message, flow, number, new)
            if pdu.is_set(tags.GAP_FILL_FLAG):
                self._missed.recover(message, flow, number, new - 1)
                new = max(new, numbering.expected)
            numbering.is_uncertain = new < numbering.expected
            numbering.before_reset, numbering.expected = numbering.expected, new
            return True
        if pdu.kind is kinds.TERMINATE and message.direction == directions.FROM_CME:
            return number < numbering.expected or (number > numbering.expected and flow.connection.logon is not None)
        return pdu.kind is kinds.LOGON or number == 0  # a Logon counts once CME has accepted it

    def _unexpected(self, message: Message, flow: Flow, number: int) -> None:
        numbering, connection, expected = flow.numbering, flow.connection, flow.numbering.expected
        to_cme, logon = message.direction == directions.TO_CME, connection.logon
        if not to_cme and (message.pdu.kind is kinds.LOGON_ACK or connection.was_promoted_by is message):
            if number > expected != ABSENT and not numbering.is_uncertain:
                self._missed.note_jump(MissedRange(message, connection.uuid, expected, number - 1), flow)
            return
        if to_cme and logon is not None and flow.last_index == logon.index:
            expected = logon.pdu.next_number() if logon.pdu.kind is kinds.LOGON else ABSENT
        elif flow.last_index < 0 or connection.ending is not None:  # the capture lacks the logon, or nobody listens
            return
        if (to_cme and self.passes_unused_number(message, flow, number)) or expected <= 0 or number == expected:
            return
        if number == numbering.resume:
            numbering.resume = ABSENT
        elif number < expected:
            if not 0 <= numbering.rewind_to <= number and not flow.peer.has_unseen_bytes:
                self._notices.append(NumberReused(message, flow, number, expected))
            elif to_cme:
                flow.unjudged_rewind = UnjudgedNumber(message, number, expected, flow.last_index)
            numbering.rewind_to, numbering.resume = ABSENT, expected
        elif not numbering.is_uncertain:
            self._notices.append(NumbersSkipped(message, flow, number, expected))
        elif to_cme:
            flow.unjudged_skip = UnjudgedNumber(message, number, expected, flow.last_index)

    def gap_reported(self, message: Message, client: Flow, first: int) -> None:
        """CME lacks the client's messages from `first` on. That proves a skip which the capture could not."""
        skip, earlier = client.unjudged_skip, client.connection.predecessor
        client.unjudged_skip, client.numbering.resend_from = None, first
        if skip is None or not skip.expected <= first < skip.number or client.excused_after >= skip.after_index:
            return
        if skip.message.pdu.kind.is_logon and (earlier is None or not earlier.is_seen_to_end()):
            return  # the missing ones may have been sent, and lost with the connection before
        if not client.peer.may_lack_messages_after(skip.after_index):
            skipped = NumbersSkipped(skip.message, client, skip.number, first)
            skipped.confirmed_by = message
            self._notices.append(skipped)

    def number_refused(self, ending: Message, client: Flow) -> None:
        """CME has ended the session over a number. That settles a jump which might have been in order."""
        for jump in (client.unjudged_rewind, client.unjudged_skip):
            if jump is not None and 0 <= ending.moment() - jump.message.moment() < _ANSWER_TIME:
                is_low = jump.number < jump.expected
                if is_low or jump.message.pdu.kind is kinds.SEQUENCE_RESET:
                    wrong = (NumberReused if is_low else NumbersSkipped)(
                        jump.message, client, jump.number, jump.expected
                    )
                    wrong.confirmed_by = ending
                    self._notices.append(wrong)
                    break
        client.unjudged_rewind = None

    def reset_rejected(self, client: Flow) -> None:
        """Engines differ on whether the rejected message has used up its own number."""
        numbering = client.numbering
        numbering.expected, numbering.is_uncertain = numbering.before_reset, True

    def left_unused(self, reject: Message, client: Flow) -> None:
        """Takes a BusinessReject with a null RefSeqNum: CME still expects the rejected message's number."""
        numbering, session = client.numbering, client.connection.session
        if client.connection.is_backup():
            return
        client.excused_after = reject.index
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

    def passes_unused_number(self, message: Message, flow: Flow, number: int) -> bool:
        """Takes the client's first number after a reject has left one unused."""
        session = flow.connection.session
        unused = session.unused_number
        if unused is None:
            return False
        passes = (
            number > unused.number and number >= flow.numbering.expected and flow.lost_before <= unused.reject.index
        )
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
        self.gap_reported(message, client, first)
        client.numbering.allow_rewind(first)
        client.connection.may_skip_ahead = True

    def undecoded(self, flow: Flow, index: int) -> None:
        """A message may or may not have used up a number."""
        flow.numbering.is_uncertain = True
        flow.excused_after = index
        if flow.connection.session.protocol == ILINK3:  # tag=value shows its number even when garbled
            flow.numbering.seen.note_loss()

    def lost(self, flow: Flow) -> None:
        """The capture lacks some of the flow's messages."""
        flow.numbering.is_uncertain = True
        flow.numbering.seen.note_loss()
        if flow.route.direction == directions.FROM_CME:
            self._missed.note_loss(flow.connection.session)
            # What was lost may have told the client to use a number again.
            for request in flow.connection.session.requests.newest(_REQUESTS_IN_DOUBT):
                flow.peer.numbering.allow_rewind(request.number)

    def detach(self, connection: Connection) -> None:
        """From now on its numbers are held only against each other."""
        for flow in connection.flows:
            flow.numbering = flow.numbering.detached()

    def forget_due(self, connection: Connection) -> None:
        """The capture lacks what happened between this connection and the one before."""
        for flow in connection.flows:
            flow.numbering.expected = ABSENT

    def new_series(self, client: Flow) -> None:
        client.connection.session.unused_number = None


def _note_reset(reset: Message, client: Flow, number: int, new: int) -> None:
    """A gap fill must have the number that CME waits for. No SequenceReset may take the numbers back."""
    numbering, is_gap_fill = client.numbering, reset.pdu.is_set(tags.GAP_FILL_FLAG)
    # Once the client has resent a part of the range, the number that is due is not known.
    is_first_answer = is_gap_fill and numbering.resend_from > 0 and client.peer.last_index > client.last_index
    due = numbering.resend_from if is_first_answer else numbering.expected
    numbering.resend_from = ABSENT
    if due <= 0 or (is_gap_fill and not is_first_answer and reset.pdu.is_replay()):
        return
    if is_gap_fill and number > due:
        client.unjudged_skip = UnjudgedNumber(reset, number, due, client.last_index)
    elif min(number, new) < due:
        wrong = new if new < due and not (is_gap_fill and number < due) else number
        client.unjudged_rewind = UnjudgedNumber(reset, wrong, due, client.last_index)
