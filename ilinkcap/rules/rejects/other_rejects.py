"""Rejects that no other rule has more to say about."""

from typing import Final, final

from dissectors import codes
from dissectors.meaning import reasons
from ilinkcap.model.finding import WARNING, FindingType
from ilinkcap.rules.capture.framing import fault_finding
from ilinkcap.rules.rule import Rule, latest
from ilinkcap.rules.session.backup import BACKUP_MISUSED
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state.event_notices import Rejection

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

        def explanation() -> str:
            sent = message.offending_value()
            return f"The request had {sent[0]} = {sent[1]}." if sent is not None and rejection.cause is None else ""

        variant = (reject.tag, reject.code, reject.gist(), rejection.cause)
        finding = self.report_reject(OTHER_REJECT, rejection, explanation, variant)
        request = message.request
        if finding.count > 1:
            return True
        if reject.table == reasons.BUSINESS_3 and reject.code == codes.NOT_ON_BACKUP:
            finding.caused_by(latest(rejection.flow.peer, BACKUP_MISUSED), same_advice=True)
        elif rejection.cause is not None:
            finding.caused_by(rejection.cause, same_advice=True)
        elif request is not None:
            finding.caused_by(fault_finding(request))
        return True
