"""FIX that is not CME's."""

from typing import Final, final

from ilinkcap.model.finding import NOTE, FindingType, Outcome
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state.event_notices import OtherVenueSeen

OTHER_VENUE: Final = FindingType(
    "capture.other_venue",
    NOTE,
    title="FIX with another venue is shown, but not analysed",
    raised_when="A tag=value message has CME as neither its sender nor its target",
    meaning="Such messages are shown and filtered, and their rejects are counted. Their requests, orders, fills and "
    "sessions are not followed, because another venue has other rules.",
    always_reported=True,
)


@final
class OtherVenue(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(OtherVenueSeen, self._seen)

    def _seen(self, seen: OtherVenueSeen) -> None:
        self.report_apart(OTHER_VENUE, seen.message, seen, _describe, None)


def _describe(seen: OtherVenueSeen, outcome: Outcome) -> Words:
    return Words(
        f"Some FIX is not with CME, first in {seen.message.where()}.",
        "It is shown, but its requests, orders, fills and sessions are not analysed.",
    )
