"""Checks sequence numbers in both directions. The capture's own loss is never held against a sender."""

from typing import Final, final

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT
from dissectors.summary import number_range
from dissectors.values import SECOND, counted
from ilinkcap.analysis.missed import note_missed, note_recovered
from ilinkcap.analysis.reporter import Reporter, recent
from ilinkcap.analysis.state import NullReference, Side
from ilinkcap.model.finding import ERROR, WARNING, Finding
from ilinkcap.model.message import Message

_CAUSE_AGE: Final = 60 * SECOND
_KEEP_NUMBERS: Final = "Keep the next number over restarts, and take it under the same lock as the write to the socket."


@final
class SequenceCheck:
    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter

    def numbered(self, message: Message, side: Side, seq: int) -> bool:
        """Checks a message that uses up a number. Tells whether it is known to be new, and no replay of a seen one."""
        numbering = side.numbering
        pdu = message.pdu
        if pdu.template == ABSENT and self._restarts_numbers(message, side, seq):
            return True
        if seq != numbering.expected:
            if pdu.is_replay():
                return note_recovered(message, side, seq, seq)
            self._unexpected(message, side, seq)
        elif side.link.session.null_reference is not None and message.direction == directions.TO_CME:
            self._after_null_reference(message, side, seq)
        if numbering.first == ABSENT:
            numbering.first = seq
        if seq > numbering.last:
            numbering.last = seq
        numbering.expected = seq + 1
        numbering.uncertain = False
        return True

    def announced(self, message: Message, side: Side, next_seq: int) -> None:
        """Checks the NextSeqNo of a logon or heartbeat."""
        numbering = side.numbering
        if next_seq <= 0:
            return
        if message.direction == directions.TO_CME and message.pdu.kind == kinds.HEARTBEAT and side.link.gap_fill_due:
            side.link.gap_fill_due = False  # after NotApplied, the client may skip ahead this way
            numbering.uncertain = True
        if next_seq != numbering.expected:
            self._unexpected(message, side, next_seq)
        elif side.link.session.null_reference is not None and message.direction == directions.TO_CME:
            self._after_null_reference(message, side, next_seq)
        numbering.expected = next_seq
        numbering.uncertain = False

    def _restarts_numbers(self, message: Message, side: Side, seq: int) -> bool:
        """Handles the iLink 2 messages that may set the number anew."""
        pdu, numbering = message.pdu, side.numbering
        if pdu.kind == kinds.SEQUENCE_RESET:
            new = pdu.number(tags.NEW_SEQ_NO)
            if pdu.is_set(tags.GAP_FILL_FLAG):
                note_recovered(message, side, seq, new - 1)
                new = max(new, numbering.expected)
            numbering.expected = new
            return True
        if pdu.kind in (kinds.LOGON, kinds.LOGON_ACK, kinds.TERMINATE) and seq < numbering.expected:
            # A new week starts from 1, so only CME's answer can show a low Logon to be wrong.
            if pdu.kind == kinds.LOGON and not pdu.is_set(tags.RESET_SEQ_NUM_FLAG):
                side.link.low_logon = numbering.expected
            if pdu.kind != kinds.TERMINATE:
                numbering.expected = seq
            return pdu.kind == kinds.TERMINATE and message.direction == directions.FROM_CME
        return False

    def _unexpected(self, message: Message, side: Side, seq: int) -> None:
        numbering, expected = side.numbering, side.numbering.expected
        to_cme = message.direction == directions.TO_CME
        if to_cme and side.link.session.null_reference is not None and self._after_null_reference(message, side, seq):
            return
        if expected == ABSENT:
            return
        if seq == numbering.resume:
            numbering.resume = ABSENT
        elif seq < expected:
            if not 0 <= numbering.rewind_to <= seq:
                self.too_low(message, side, seq, expected)
            numbering.rewind_to, numbering.resume = ABSENT, expected
        elif not numbering.uncertain:
            if not to_cme and (message.pdu.kind == kinds.LOGON_ACK or side.link.just_promoted):
                note_missed(message, side, side.link.uuid, expected, seq - 1, self._reporter)
            else:
                self._gap(message, side, seq, expected)

    def _gap(self, message: Message, side: Side, seq: int, expected: int) -> None:
        skipped = "it skipped" if side.last.frame else "since the connection before, it skipped"
        summary = (
            f"{side.name()} {_sent(message, seq)} when {expected} was next: {skipped} "
            f"{counted(seq - expected, 'number')}, and the capture lost nothing there."
        )
        to_cme = message.direction == directions.TO_CME
        advice = _KEEP_NUMBERS if to_cme else f"Ask CME to resend {number_range(expected, seq - expected)}."
        finding = self._reporter.add(side.link, message, "seq.gap", ERROR, summary, advice, message.direction)
        if side.last.frame:
            finding.cite([side.last])

    def too_low(self, message: Message, side: Side, seq: int, expected: int) -> Finding:
        summary = f"{side.name()} {_sent(message, seq)} when {expected} was next, so it used a number again."
        two_way = side.peer.route.captured
        if not two_way:
            summary += " The other direction is not in the capture, and may have called for that."
        advice = _KEEP_NUMBERS if message.direction == directions.TO_CME else "Check whether the client applied both."
        severity = ERROR if two_way else WARNING
        finding = self._reporter.add(side.link, message, "seq.too_low", severity, summary, advice, message.direction)
        if side.last.frame:
            finding.cite([side.last])
        return finding

    def null_reference(self, reject: Message, client: Side, finding: Finding | None) -> None:
        """Notes a BusinessReject with a null RefSeqNum: CME still expects the rejected message's number."""
        numbering, session = client.numbering, client.link.session
        if reject.pdu.text(tags.REF_MSG_TYPE) == "SQ" or session.null_reference is not None:
            return
        request = reject.request
        if request is None:
            numbering.allow_rewind(numbering.expected - 1)
            numbering.uncertain = True
            return
        number = request.pdu.sequence_number()
        if number == ABSENT:  # we could not decode it either, so it is the one that was next
            number = numbering.expected if client.last.frame == request.frame else ABSENT
        if number != ABSENT:
            numbering.allow_rewind(number)
            session.null_reference = NullReference(reject, number, finding)

    def _after_null_reference(self, message: Message, side: Side, seq: int) -> bool:
        """Judges the client's first number after such a reject. Tells whether it raised a finding."""
        session = side.link.session
        pending = session.null_reference
        if pending is None:
            return False
        if seq > pending.number and seq >= side.numbering.expected and side.lost_at < pending.reject.time:
            self._advanced(message, side, seq, pending)
            return True
        if seq > pending.number or message.pdu.kind >= kinds.NEW_ORDER:
            session.null_reference = None
        return False

    def _advanced(self, message: Message, side: Side, seq: int, pending: NullReference) -> Finding:
        side.link.session.null_reference = None
        reject, number = pending.reject, pending.number
        request = reject.request if reject.request is not None else reject
        rejected = request.where() + (" (inferred)" if reject.inferred else "")
        why = {109: "as undecodable", 3: "as an unsupported type"}.get(reject.pdu.number(tags.BUSINESS_REJECT_REASON))
        early = ", before the reject had come" if message.index < reject.index else ""
        summary = (
            f"{rejected} was rejected {why or 'with a null RefSeqNum'} in {reject.where()}, so number {number} was not "
            f"used up; the client {_sent(message, seq)}{early}."
        )
        advice = "When a BusinessReject has a null RefSeqNum, give the next message the rejected one's number."
        finding = self._reporter.add(side.link, message, "seq.advanced_after_null_ref", ERROR, summary, advice)
        finding.cite([request, reject])
        finding.follows = finding.follows or pending.finding
        return finding

    def not_applied(self, message: Message, client: Side) -> None:
        link = client.link
        first, count = message.pdu.number(tags.FROM_SEQ_NO), message.pdu.number(tags.MSG_COUNT)
        pending = link.session.null_reference
        if pending is not None and message.request is not None and first <= pending.number < first + count - 1:
            self._advanced(message.request, client, first + count - 1, pending)
        since = message.time - _CAUSE_AGE
        causes = [code for code in ("seq.advanced_after_null_ref", "seq.gap") if recent(link, code, since)]
        cause = link.findings[max(causes, key=lambda code: link.findings[code][1])][0] if causes else None
        client.numbering.allow_rewind(first)
        link.gap_fill_due = True
        summary = f"CME answered NotApplied: it did not process {number_range(first, max(count, 1))}."
        if cause is None and client.lost_at >= since:
            summary += " The capture lost some of the client's messages, so it cannot show why."
        advice = f"Resend from {first} what is still wanted, or skip ahead with a Sequence message."
        finding = self._reporter.add(link, message, "seq.not_applied", ERROR, summary, advice, cause)
        finding.caused_by(cause)
        if message.request is not None:
            finding.cite([message.request])

    def resend_requested(self, message: Message, client: Side) -> None:
        """iLink 2's counterpart of NotApplied."""
        first = message.pdu.number(tags.BEGIN_SEQ_NO)
        since = message.time - _CAUSE_AGE
        cause = recent(client.link, "fix.checksum", since) or recent(client.link, "frame.malformed", since)
        cause = recent(client.link, "seq.gap", since) or cause
        summary = f"CME asked the client to resend from {first}: it has not processed that message."
        advice = "Resend with PossDupFlag set, or fill the gap. CME drops a message that it cannot parse, unannounced."
        finding = self._reporter.add(client.link, message, "seq.resend_requested", WARNING, summary, advice, cause)
        finding.caused_by(cause)


def _sent(message: Message, seq: int) -> str:
    verb = "announced" if message.pdu.sequence_number() == ABSENT else "sent"
    return f"{verb} {seq} in {message.where()}"
