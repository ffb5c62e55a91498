"""A rejected request breaks a rule that fits the reject's reason."""

from typing import Final, final

from dissectors import tags
from dissectors.meaning.rejects import Reject
from dissectors.pdu import Pdu
from ilinkcap.model.finding import WARNING, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.validation.request_checks import faults_in, is_checked
from ilinkcap.rules.validation.request_faults import Fault, Refusal
from ilinkcap.track.session.phases import LogonSettled
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.sessions import Flow

INVALID: Final = FindingType(
    "request.invalid",
    WARNING,
    title="A rejected request breaks a rule",
    raised_when="A request breaks a rule that fits the reason for which it was rejected. `field` names where",
    meaning="It is the cause of the reject's own finding. Accepted requests are never checked.",
    advice="Send a valid value in the field that is named.",
    source="CME's schema and its documentation of the rejects",
)
_NAMED_FAULTS: Final = 3


@final
class InvalidRequest(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.any_reject(self._check)
        on.notice(LogonSettled, self._check_logon)

    def _check(self, rejection: Rejection) -> bool:
        """The reject's own finding is left to the next rule."""
        message, request = rejection.message, rejection.message.request
        if request is None or message.inferred or request.pdu.fault or rejection.cause is not None:
            return False
        for reject in message.rejects or []:
            if is_checked(reject):
                refusal = Refusal(request, message, rejection.order, self.context.trackers)
                narrow_to_entry(refusal, reject)
                cause = self._report(faults_in(refusal, reject), request, message, reject, rejection.flow.peer)
                if reject is rejection.reject:
                    rejection.cause = cause
                if cause is not None:
                    break
        return False

    def _check_logon(self, notice: LogonSettled) -> None:
        answer = notice.answer
        if answer is not None and answer.rejects is not None and is_checked(answer.rejects[0]):
            refusal, reject = Refusal(notice.logon, answer, None, self.context.trackers), answer.rejects[0]
            self._report(faults_in(refusal, reject), notice.logon, answer, reject, notice.flow)

    def _report(
        self, faults: list[Fault], request: Message, answer: Message, reject: Reject, client: Flow
    ) -> Finding | None:
        if not faults:
            return None
        answer.add_remark(_listed_faults(faults))
        if answer.rejects is None or reject is not answer.rejects[0]:  # only the first reason has a finding to explain
            return None
        finding = self.report(INVALID, request, client, (request, faults), _describe, (faults[0].field, reject.key()))
        finding.further["field"] = faults[0].field
        answer.mark(finding)
        return finding


def _listed_faults(faults: list[Fault]) -> str:
    return ". Also, ".join([fault.words for fault in faults[:_NAMED_FAULTS]]) + "."


def _describe(facts: tuple[Message, list[Fault]], outcome: Outcome) -> Words:
    request, faults = facts
    return Words(
        f"In {request.pdu.name} of {request.where()}, {_listed_faults(faults)}",
        headline=faults[0].headline,
        advice=faults[0].advice or f"Send a valid {' and '.join([fault.field for fault in faults[:_NAMED_FAULTS]])}.",
    )


def narrow_to_entry(refusal: Refusal, reject: Reject) -> None:
    """A quote's entry is refused on its own, and the others are not to blame."""
    entry = reject.entry
    if entry is not None:
        refusal.parts = [part for part in refusal.parts[1:] if _is_same_entry(part, entry)]


def _is_same_entry(sent: Pdu, refused: Pdu) -> bool:
    return sent.value(tags.QUOTE_ENTRY_ID) is not None and all(
        refused.value(tag) in (None, 0, sent.value(tag)) or sent.value(tag) is None
        for tag in (tags.QUOTE_ENTRY_ID, tags.SECURITY_ID)
    )
