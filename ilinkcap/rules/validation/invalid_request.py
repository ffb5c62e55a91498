"""A rejected request breaks a rule that fits the reject's reason."""

from typing import Final, final

from dissectors import tags
from dissectors.meaning.complaints import names_timestamp
from dissectors.meaning.rejects import Reject
from dissectors.pdu import Pdu
from dissectors.values import counted, duration_text
from ilinkcap.model.finding import WARNING, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import POSSIBLE, Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.validation.refusal import Fault, Refusal
from ilinkcap.rules.validation.request_checks import faults_in, is_checked, unrefuted
from ilinkcap.track.network.clocks import LOGON_AGE_LIMIT
from ilinkcap.track.session.phases import LogonSettled
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.order_state import is_open, says_not_in_book
from ilinkcap.track.state.sessions import Flow, Session

INVALID: Final = FindingType(
    "request.invalid",
    WARNING,
    title="A rejected request breaks a rule",
    raised_when="A request breaks a rule that fits the reason for which it was rejected. `field` names where",
    meaning="It is the cause of the reject's own finding, unless CME has accepted a request with the same fault.",
    advice="Send a valid value in the field that is named.",
    source="CME's schema and its documentation of the rejects",
    is_guess=True,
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
        if request is None or request.pdu.fault or rejection.cause is not None:
            return False
        # A storm of late cancels comes this way, and only an order that is still working gives anything to check.
        if says_not_in_book(rejection.reject.pdu) and (rejection.order is None or not is_open(rejection.order.state)):
            return False
        for reject in message.rejects or []:
            if is_checked(reject):
                refusal = Refusal(request, message, rejection.order, self.context.trackers)
                narrow_to_entry(refusal, reject)
                cause = self._report(refusal, reject, rejection.flow.peer)
                if reject is rejection.reject:
                    rejection.cause = cause
                if cause is not None:
                    break
        return False

    def _check_logon(self, notice: LogonSettled) -> None:
        answer = notice.answer
        accepted = notice.flow.connection.session.accepted_logon
        if answer is not None and accepted is not None and names_timestamp(answer.pdu):
            self._check_timestamp(notice.logon, answer, accepted, notice.flow)
        if answer is not None and answer.rejects is not None and is_checked(answer.rejects[0]):
            self._report(Refusal(notice.logon, answer, None, self.context.trackers), answer.rejects[0], notice.flow)

    def _check_timestamp(self, logon: Message, answer: Message, accepted: Message, client: Flow) -> None:
        behind = accepted.pdu.number(tags.REQUEST_TIMESTAMP) - logon.pdu.number(tags.REQUEST_TIMESTAMP)
        if logon.pdu.is_tag_value or not 0 <= behind < LOGON_AGE_LIMIT:
            return
        refusal = Refusal(logon, answer, None, self.context.trackers)
        how = f"is {duration_text(behind)} before" if behind else "repeats"
        words = f"{how} that of {accepted.pdu.name} in {accepted.where()}, which CME had accepted"
        fault = refusal.fault(tags.REQUEST_TIMESTAMP, words)
        fault.headline = "The logon's RequestTimestamp is not later than the one before"
        fault.advice = "Take a fresh RequestTimestamp for each Negotiate and Establish."
        answer.add_remark(_listed_faults([fault]))
        self._raise(refusal, [fault], None, client)

    def _report(self, refusal: Refusal, reject: Reject, client: Flow) -> Finding | None:
        answer, session = refusal.reject, client.connection.session
        faults = unrefuted(faults_in(refusal, reject), refusal, session)
        if not faults:
            return None
        answer.add_remark("Possible cause: " * faults[0].is_possible + _listed_faults(faults))
        if answer.rejects is None or reject is not answer.rejects[0]:  # Only the first reason has a finding to explain.
            return None
        return self._raise(refusal, faults, reject.key(), client)

    def _raise(self, refusal: Refusal, faults: list[Fault], reason: object, client: Flow) -> Finding:
        facts = (refusal, faults, client.connection.session)
        finding = self.report(INVALID, refusal.request, client, facts, _describe, (faults[0].field, reason))
        finding.further["field"] = faults[0].field
        refusal.reject.mark(finding)
        return finding


def _listed_faults(faults: list[Fault]) -> str:
    more = f" It has {counted(len(faults) - _NAMED_FAULTS, 'more fault')}." if len(faults) > _NAMED_FAULTS else ""
    return ". Also, ".join([fault.words for fault in faults[:_NAMED_FAULTS]]) + f".{more}"


def _describe(facts: tuple[Refusal, list[Fault], Session], outcome: Outcome) -> Words:
    refusal, faults, session = facts
    request, first = refusal.request, faults[0]
    advice = first.advice or f"Send a valid {' and '.join([fault.field for fault in faults[:_NAMED_FAULTS]])}."
    return Words(
        f"In {request.pdu.name} of {request.where()}, {_listed_faults(faults)}",
        "CME's reject does not name its request. This is the most likely one." if refusal.reject.inferred else "",
        headline=first.headline,
        advice=f"To confirm it, {advice[0].lower()}{advice[1:]}" if first.is_possible else advice,
        certainty=POSSIBLE if first.is_possible else "",
        is_refuted=not unrefuted([first], refusal, session),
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
