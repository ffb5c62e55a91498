"""CME has refused a logon."""

from typing import Final, final

from dissectors import tags
from dissectors.meaning.complaints import Complaint, complaints_in
from ilinkcap.model.finding import ERROR, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import STATED, Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.sequence.wrong_numbers import TOO_LOW
from ilinkcap.rules.session.bad_signature import SignatureCheck
from ilinkcap.rules.session.logon_hints import add_logon_hints
from ilinkcap.rules.session.stale_timestamp import STALE
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.validation.invalid_request import INVALID
from ilinkcap.rules.wording import general_reason, reason_key, stated_reason
from ilinkcap.track.session.phases import Ended
from ilinkcap.track.state.sessions import EndedBy

LOGON_REJECTED: Final = FindingType(
    "session.logon_rejected",
    ERROR,
    title="Logon was refused",
    raised_when="CME refused a Negotiate, Establish or Logon",
    meaning="The session cannot trade. CME closes the port at the fifth failed attempt within a minute.",
    advice="Check the CompIDs, the password and MsgSeqNum.",
    source="CME's documentation of logon",
    ends_connection=True,
    certainty=STATED,
)


@final
class LogonRejected(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)

    def _ended(self, notice: Ended) -> None:
        message, logon = notice.ending.event, notice.ending.logon
        if notice.ending.how is not EndedBy.REFUSAL or not isinstance(message, Message):
            return
        cause, complaints = None, complaints_in(message.pdu)
        signature = SignatureCheck(self, logon, message, notice.ending.flow.peer)
        if logon is not None and Complaint.NUMBER in complaints:
            cause = logon.finding_of(TOO_LOW)
        elif logon is not None and Complaint.TIMESTAMP in complaints:
            cause = logon.finding_of(INVALID) or logon.finding_of(STALE)
        cause = signature.cause or cause or (None if logon is None else logon.finding_of(INVALID))
        kind = (reason_key(message), tuple(complaints), signature.result)
        facts = (message, logon, signature)
        finding = self.report(LOGON_REJECTED, message, notice.ending.flow, facts, _describe, kind, cause=cause)
        if logon is not None:
            finding.cite([logon])
        add_logon_hints(self, finding, logon, message, notice.ending.flow.peer)


def _describe(facts: tuple[Message, Message | None, SignatureCheck], outcome: Outcome) -> Words:
    refusal, logon, signature = facts
    what, advice = "the logon" if logon is None else f"{logon.pdu.name} in {logon.where()}", None
    if refusal.rejects is not None:
        advice = refusal.rejects[0].advice() if refusal.rejects[0].reason is not None else ""
    is_reset = logon is not None and logon.pdu.is_tag_value and logon.pdu.is_set(tags.RESET_SEQ_NUM_FLAG)
    if is_reset and Complaint.NUMBER in complaints_in(refusal.pdu):
        advice = "Log on without ResetSeqNumFlag, and with the next MsgSeqNum that CME expects."
    return Words(
        f"CME refused {what}: {stated_reason(refusal) or 'no reason given'}.",
        "The Logon had ResetSeqNumFlag set." * is_reset,
        signature.remark(),
        headline=f"CME refused the logon{general_reason(refusal)}",
        advice=outcome.advice_or(signature.advice_or(advice)),
    )
