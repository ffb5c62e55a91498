"""Rejects that no other rule has more to say about."""

from typing import Final, final

from dissectors import codes, kinds, tags
from dissectors.meaning import reasons
from dissectors.pdu import ABSENT
from ilinkcap.model.finding import WARNING, FindingType, Outcome
from ilinkcap.model.words import Words
from ilinkcap.rules.capture.framing import fault_finding
from ilinkcap.rules.rule import Rule, latest
from ilinkcap.rules.session.backup import BACKUP_MISUSED
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.order_state import says_not_in_book

OTHER_REJECT: Final = FindingType(
    "reject.other",
    WARNING,
    title="Rejects for any other reason",
    raised_when="Any reject with no finding of its own",
    meaning="There is one finding for each reason and cause, and `explain` with the reason's code tells more.",
    reports_reject=True,
)


@final
class OtherRejects(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.any_reject(self._any)

    def _any(self, rejection: Rejection) -> bool:
        message, reject = rejection.message, rejection.reject
        cause, request = rejection.cause, message.request
        if reject.code == codes.NOT_ON_BACKUP and reject.table == reasons.BUSINESS_3:
            cause = latest(rejection.flow.peer, BACKUP_MISUSED)
        elif cause is None and request is not None:
            cause = fault_finding(request)
        kind = (reject.tag, reject.code, reject.gist(), message.direction)
        finding = self.report(OTHER_REJECT, message, rejection.flow, rejection, self._describe, kind, cause=cause)
        if finding.count == 1 and rejection.order is not None and says_not_in_book(reject.pdu):
            finding.known_since = rejection.order.place()
        return True

    def _describe(self, rejection: Rejection, outcome: Outcome) -> Words:
        request = rejection.message.request
        sent = rejection.message.offending_value() if rejection.cause is None else None
        # What to do after a message that CME could not decode is a matter of the reject's reason.
        advice = None if request is not None and request.pdu.fault else outcome.advice_or(None)
        words = self.reject_words(rejection, f"The request had {sent[0]} = {sent[1]}." if sent else "", advice=advice)
        if _frees_number(rejection):
            words.advice = f"{words.advice} CME did not count the message, so send the next one under the same SeqNum."
        return words


def _frees_number(rejection: Rejection) -> bool:
    """Whether the session is still up, and the client has not yet gone on after a message that used no number."""
    reject, connection = rejection.message, rejection.flow.connection
    is_unnumbered = reject.pdu.kind is kinds.BUSINESS_REJECT and reject.pdu.number(tags.REF_SEQ_NUM) == ABSENT
    is_business = connection.established is not None or not connection.has_logon
    is_waiting = connection.session.unused_number is not None
    return is_unnumbered and not reject.pdu.is_tag_value and is_business and is_waiting and connection.is_unended()
