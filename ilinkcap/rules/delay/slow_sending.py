"""A request was held between its own packets, before it ever reached CME."""

from itertools import pairwise
from typing import Final, final

from dissectors.values import duration_text
from ilinkcap.model.finding import NOTE, WARNING, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import SHOWN, Words
from ilinkcap.rules.delay.held_requests import HELD, listed_frames
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.requests.delays import SentSlowly

_ADVICE_ON_NAGLE: Final = "Write each message to the socket in one call, and set TCP_NODELAY."
_SMALL_SEGMENT: Final = 500


@final
class SlowSending(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(SentSlowly, self._sent_slowly)

    def _sent_slowly(self, notice: SentSlowly) -> None:
        request = notice.request
        severity = WARNING if _waited_for_acknowledgement(request) else NOTE
        self.report(HELD, request, notice.client, request, _describe, SentSlowly, severity=severity)


def _describe(request: Message, outcome: Outcome) -> Words:
    is_nagle = outcome.finding.severity == WARNING
    nagle = ": the client's TCP sent the rest only once CME had acknowledged the first part, as Nagle's algorithm does"
    return Words(
        f"{request.pdu.name} spanned {listed_frames(request.places())}, "
        f"and its end came {duration_text(request.sending_time())} after its start{nagle * is_nagle}.",
        headline="A request's packets were far apart",
        advice=_ADVICE_ON_NAGLE if is_nagle else None,
        certainty=SHOWN,
        evidence=[*request.places()],
    )


def _waited_for_acknowledgement(request: Message) -> bool:
    """Whether a small first part was followed by the rest just after its acknowledgement."""
    carriers = request.carriers or []
    for part, rest in pairwise(carriers):
        pause = rest.time - part.time
        is_longest = 2 * pause > request.sending_time() and part.end - part.start < _SMALL_SEGMENT
        if is_longest and part.acknowledged_at and 0 <= 4 * (rest.time - part.acknowledged_at) < pause:
            return True
    return False
