"""A tracker has passed one of its limits."""

from typing import Final, final

from ilinkcap.model.finding import NOTE, WARNING
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state.notices import Limit, LimitReached

_WORDS: Final[dict[Limit, str]] = {
    Limit.SESSIONS: "sessions; the oldest are forgotten",
    Limit.OPEN_REQUESTS: "requests were open; the oldest can no longer be linked",
    Limit.WORKING_ORDERS: "orders were working; further ones are not followed",
    Limit.ORDERS_IN_DOUBT: "orders had no answer; the oldest are no longer followed",
    Limit.PARTY_IDS: "party IDs; further ones are not followed",
}


@final
class Limits(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(LimitReached, self._reached)

    def _reached(self, notice: LimitReached) -> None:
        severity = WARNING if notice.limit is Limit.SESSIONS else NOTE
        self.context.log.limit(notice.at, f"More than {notice.limit.value:,} {_WORDS[notice.limit]}", severity)
