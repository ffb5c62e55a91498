"""Rejects for the message rate, with the rate that the capture shows."""

from typing import Final, NamedTuple, final

from dissectors import codes, kinds, tags
from dissectors.meaning import reasons
from dissectors.values import SECOND, counted, duration_text
from ilinkcap.model.finding import ERROR, FindingType, Outcome
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.rates import RATE_GROUPS, RATE_WINDOW

THROTTLED: Final = FindingType(
    "reject.throttled",
    ERROR,
    title="Rejects for the message rate",
    raised_when="CME rejected messages for their rate. The rate in the 3 s before is given",
    meaning="At a higher threshold, CME ends the session. "
    "`--rate-limit` sets the limits that the finding compares with.",
    advice="Pace the session's messages, and look for a loop that sends too many.",
    source="CME's documentation of messaging controls",
    reports_reject=True,
)
_GROUP_BY_SESSION_REJECT: Final[dict[int, int]] = {
    codes.MESSAGES_THROTTLED: kinds.GENERAL_RATE,
    codes.CANCELS_THROTTLED: kinds.CANCEL_RATE,
} | dict.fromkeys(codes.QUOTES_THROTTLED, kinds.QUOTE_RATE)


class Rate(NamedTuple):
    rejection: Rejection
    group: int
    sent: int
    span: int


@final
class Throttled(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.reject(reasons.BUSINESS_3, [codes.THROTTLED], self._throttled)
        on.reject(reasons.SESSION_2, list(_GROUP_BY_SESSION_REJECT), self._throttled)

    def _throttled(self, rejection: Rejection) -> bool:
        message = rejection.message
        if message.request is not None:
            group = message.request.pdu.kind.rate_group
        else:
            by_type = kinds.BY_MSG_TYPE.get(message.pdu.text(tags.REF_MSG_TYPE), kinds.OTHER).rate_group
            group = _GROUP_BY_SESSION_REJECT.get(rejection.reject.code or 0, by_type)
        finding = self.report(THROTTLED, message, rejection.flow, Rate(rejection, group, 0, 0), self._describe, group)
        if finding.count == 1:  # Measuring takes too long for each reject of a storm.
            count, span = rejection.flow.connection.session.rates.before(group, (message.request or message).time)
            finding.record(Rate(rejection, group, count, span), self._describe)
        return True

    def _describe(self, rate: Rate, outcome: Outcome) -> Words:
        name, count, span = RATE_GROUPS[rate.group], rate.sent, rate.span
        if not count:
            return self.reject_words(
                rate.rejection, "The capture holds none of the requests, so it cannot show the rate."
            )
        limit = self.context.rate_limits[name]
        allowed = limit * RATE_WINDOW // SECOND
        pace = f"an average of {count * SECOND // RATE_WINDOW:,} a second"
        if 0 < span < RATE_WINDOW * 2 // 3:
            pace = f"all within {duration_text(span)}"
        doubt = (
            "This session may have a lower limit, or the capture may lack messages."
            if count < allowed * 9 // 10
            else ""
        )
        return self.reject_words(
            rate.rejection,
            f"In the 3 s before the reject, the client sent {counted(count, f'{name} message')}, {pace}.",
            f"The assumed limit is {limit:,} a second, or {allowed:,} in 3 s.",
            doubt,
        )
