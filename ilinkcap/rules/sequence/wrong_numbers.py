"""A sender's sequence number is not the one that was due."""

from typing import Final, final

from dissectors import codes, directions, tags
from dissectors.meaning.summary import number_range
from dissectors.values import counted
from ilinkcap.model.finding import ERROR, NOTE, FindingType
from ilinkcap.rules.rule import Rule, reject_finding
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import sent_number, sentence, who
from ilinkcap.track.sequence.numbering import NumberReused, NumbersSkipped, UnusedNumberPassed, WrongNumber

_KEEP_NUMBERS: Final = "Keep the next number over restarts, and take it under the same lock as the write to the socket."

SEQ_GAP: Final = FindingType(
    "seq.gap",
    ERROR,
    title="The sender skipped numbers",
    raised_when="A sender skipped numbers. Never for a replay; after the capture's own loss or in a logon, "
    "only if CME confirms it",
    meaning="CME does not process the message that shows the gap, and answers NotApplied or ResendRequest.",
    advice=_KEEP_NUMBERS,
    source="CME's documentation of sequence numbers and NotApplied",
)
TOO_LOW: Final = FindingType(
    "seq.too_low",
    ERROR,
    title="The sender reused numbers",
    raised_when="A sender used a number again, and not in a replay; in a logon, only if CME refuses it. "
    "A note if only one direction is captured",
    meaning="CME ends the session for it, with Terminate 10 or 11 or with a Logout.",
    advice=_KEEP_NUMBERS,
    source="CME's documentation of Terminate",
)
ADVANCED: Final = FindingType(
    "seq.advanced_after_null_ref",
    ERROR,
    title="The client moved on after a BusinessReject with a null RefSeqNum",
    raised_when="The client moved on after a BusinessReject whose RefSeqNum is null",
    meaning="Such a reject does not use up the number. CME sees a gap, and answers the next message with NotApplied.",
    advice="When a BusinessReject has a null RefSeqNum, give the next message the rejected one's number.",
    source="CME's documentation of BusinessReject",
)
_REJECTED_AS: Final[dict[int, str]] = {
    codes.UNDECODABLE: "as undecodable",
    codes.UNSUPPORTED_MESSAGE_TYPE: "as an unsupported type",
}


@final
class WrongNumbers(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(NumbersSkipped, self._skipped)
        on.notice(NumberReused, self._reused)
        on.notice(UnusedNumberPassed, self._advanced)

    def _report(self, what: FindingType, wrong: WrongNumber, so: str, severity: str, advice_on_cme: str) -> None:
        message, flow = wrong.message, wrong.flow

        def words() -> str:
            return f"{who(flow)} {sent_number(message, wrong.number)}{so}"

        advice = None if message.direction == directions.TO_CME else advice_on_cme
        finding = self.report(what, message, flow, words, (message.direction, severity), severity, advice)
        finding.headline = sentence(f"{who(flow)} {'skipped' if what is SEQ_GAP else 'reused'} sequence numbers")
        witness = wrong.confirmed_by or flow.last
        if witness.frame:
            finding.cite([witness])

    def _skipped(self, wrong: NumbersSkipped) -> None:
        count = wrong.number - wrong.expected
        answer = wrong.confirmed_by
        is_captured = wrong.flow.route.has_addresses
        so = f" when {wrong.expected} was next: it skipped {counted(count, 'number')}, "
        so += "and the capture lost nothing there." if is_captured else "unless messages were taken out of the input."
        if answer is not None:
            so = f", and CME's answer in {answer.where()} shows that it had skipped from {wrong.expected}."
        self._report(SEQ_GAP, wrong, so, ERROR, f"Ask CME to resend {number_range(wrong.expected, count)}.")

    def _reused(self, wrong: NumberReused) -> None:
        is_two_way = wrong.flow.peer.route.captured
        so = f" when {wrong.expected} was next" + (
            ", so it used a number again." if wrong.confirmed_by is None else "."
        )
        if not is_two_way:
            so += " The other direction is not in the capture, and may have called for that."
        self._report(TOO_LOW, wrong, so, ERROR if is_two_way else NOTE, "Check whether the client applied both.")

    def _advanced(self, passed: UnusedNumberPassed) -> None:
        message, reject = passed.message, passed.unused.reject
        request = reject.request or reject

        def words() -> str:
            rejected = request.where() + (" (inferred)" if reject.inferred else "")
            why = _REJECTED_AS.get(reject.pdu.number(tags.BUSINESS_REJECT_REASON), "with a null RefSeqNum")
            early = ", before the reject had come" if message.index < reject.index else ""
            return (
                f"{rejected} was rejected {why} in {reject.where()}, so number {passed.unused.number} was not "
                f"used up; the client {sent_number(message, passed.number)}{early}."
            )

        finding = self.report(ADVANCED, message, passed.flow, words)
        finding.cite([request, reject])
        finding.follows = finding.follows or reject_finding(reject)
