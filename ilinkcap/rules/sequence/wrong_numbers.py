"""A sender's sequence number is not the one that was due."""

from collections.abc import Callable
from typing import Final, final

from dissectors import codes, directions, kinds, tags
from dissectors.meaning.summary import number_range
from dissectors.pdu import ABSENT
from dissectors.values import counted
from ilinkcap.model.finding import ERROR, NOTE, FindingType, Outcome
from ilinkcap.model.words import POSSIBLE, SHOWN, Words
from ilinkcap.rules.rule import Rule, reject_finding
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import sent_number, who
from ilinkcap.track.sequence.numbering import NumberReused, NumbersSkipped, UnusedNumberPassed, WrongNumber

_KEEP_NUMBERS: Final = (
    "Look in the client for what changed its next number: a restart, a second thread or a failed write."
)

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
    title="The sender's number was too low",
    raised_when="A sender used or announced too low a number, and not in a replay; in a logon or a SequenceReset, "
    "only if CME refuses it. "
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
_RESET_ADVICE: Final = (
    "Give a gap fill the first number that CME asked for, and put the next unused number in NewSeqNo."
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

    def _report(
        self, what: FindingType, wrong: WrongNumber, describe: Callable[[WrongNumber, Outcome], Words], severity: str
    ) -> None:
        message, flow = wrong.message, wrong.flow
        # A logon, a heartbeat and a SequenceReset each go wrong for reasons of their own.
        kind = (
            message.direction,
            None if message.pdu.kind.is_business else message.pdu.kind,
            wrong.after_reset is None,
        )
        finding = self.report(what, message, flow, wrong, describe, kind, severity=severity)
        witness = wrong.confirmed_by or flow.last
        if witness.frame:
            finding.cite([witness])

    def _skipped(self, wrong: NumbersSkipped) -> None:
        self._report(SEQ_GAP, wrong, _describe_skip, ERROR)

    def _reused(self, wrong: NumberReused) -> None:
        self._report(TOO_LOW, wrong, _describe_reuse, ERROR if wrong.flow.peer.route.captured else NOTE)

    def _advanced(self, passed: UnusedNumberPassed) -> None:
        reject = passed.unused.reject
        finding = self.report(
            ADVANCED, passed.message, passed.flow, passed, _describe_advance, follows=reject_finding(reject)
        )
        finding.cite([reject.request or reject, reject])


def _describe_skip(wrong: WrongNumber, outcome: Outcome) -> Words:
    count, answer, sender = wrong.number - wrong.expected, wrong.confirmed_by, who(wrong.flow)
    so = f" when {wrong.expected} was next: it skipped {counted(count, 'number')}, "
    is_captured = wrong.flow.route.has_addresses
    so += "and the capture lost nothing there." if is_captured else "unless messages were taken out of the input."
    if answer is not None:
        so = f", and CME's answer in {answer.where()} shows that it had skipped from {wrong.expected}."
    is_client = wrong.message.direction == directions.TO_CME
    if wrong.message.pdu.kind is kinds.SEQUENCE_RESET:
        summary = (
            f"The SequenceReset in {wrong.message.where()} had MsgSeqNum {wrong.number} when {wrong.expected} was next."
        )
        return Words(summary, headline="A SequenceReset was too high", advice=_RESET_ADVICE)
    return Words(
        f"{sender} {sent_number(wrong.message, wrong.number)}{so}",
        headline=f"{sender} skipped sequence numbers",
        advice=None if is_client else f"Ask CME to resend {number_range(wrong.expected, count)}.",
        certainty=SHOWN if is_captured or answer is not None else POSSIBLE,
    )


def _describe_reuse(wrong: WrongNumber, outcome: Outcome) -> Words:
    message, number, expected, sender = wrong.message, wrong.number, wrong.expected, who(wrong.flow)
    pdu, field = message.pdu, "MsgSeqNum" if message.pdu.is_tag_value else "NextSeqNo"
    summary = f"{sender} {sent_number(message, number)} when {expected} was next"
    headline, advice = f"{sender}'s sequence number was too low", _KEEP_NUMBERS
    if pdu.kind is kinds.SEQUENCE_RESET:
        field = "MsgSeqNum" if number == pdu.sequence_number() else "NewSeqNo"
        summary = f"The SequenceReset in {message.where()} had {field} {number} when {expected} was next"
        headline, advice = "A SequenceReset was too low", _RESET_ADVICE
    elif wrong.after_reset is not None:
        reset = f"The SequenceReset in {wrong.after_reset.where()} set the next number to {expected}"
        summary = f"{reset}, but {sender} {sent_number(message, number)}"
        headline, advice = "A SequenceReset was too high", _RESET_ADVICE
    elif pdu.kind.is_logon:
        advice = f"This logon needed {field} {expected}. Store the next number, so that a restart does not lose it."
    elif pdu.sequence_number() == ABSENT:
        advice = (
            "Put the next number in a heartbeat's NextSeqNo, and not the last one used."
            if number == expected - 1
            else advice
        )
    elif wrong.confirmed_by is None:
        summary, headline = f"{summary}, so it used a number again", f"{sender} reused sequence numbers"
    is_one_way = outcome.finding.severity == NOTE
    return Words(
        f"{summary}.",
        "The other side may have asked for that, but its messages are not in the capture." if is_one_way else "",
        headline=headline,
        advice=advice
        if message.direction == directions.TO_CME
        else "Check whether the client processed both messages with that number.",
    )


def _describe_advance(passed: UnusedNumberPassed, outcome: Outcome) -> Words:
    message, reject = passed.message, passed.unused.reject
    rejected = (reject.request or reject).where() + (" (inferred)" if reject.inferred else "")
    why = _REJECTED_AS.get(reject.pdu.number(tags.BUSINESS_REJECT_REASON), "with a null RefSeqNum")
    early = ", before the reject had come" if message.index < reject.index else ""
    return Words(
        f"{rejected} was rejected {why} in {reject.where()}, so number {passed.unused.number} was not "
        f"used up; the client {sent_number(message, passed.number)}{early}."
    )
