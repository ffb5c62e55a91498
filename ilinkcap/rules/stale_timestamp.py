"""A logon's RequestTimestamp is too old."""

from typing import Final, final

from dissectors import kinds, tags
from dissectors.pdu import ABSENT
from dissectors.values import SECOND, duration_text
from ilinkcap.model.finding import NOTE, WARNING, FindingType
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.phases import LogonSettled

STALE: Final = FindingType(
    "session.stale_timestamp",
    WARNING,
    title="RequestTimestamp is over 5 s old",
    raised_when="RequestTimestamp is over 5 s old by the capture's clock. A note if CME accepted it",
    meaning="CME refuses such a logon, often as a failed authentication, since the timestamp is signed.",
    advice="Synchronise the client's clock, and take a fresh timestamp for each attempt.",
    source="CME's documentation of secure logon",
)
_ALLOWED_AGE: Final = 5 * SECOND


@final
class StaleTimestamp(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(LogonSettled, self._settled)

    def _settled(self, notice: LogonSettled) -> None:
        """The age of a logon is by the capture's clock, so CME's answer decides what it means."""
        logon, answer = notice.logon, notice.answer
        stamp, now = logon.pdu.number(tags.REQUEST_TIMESTAMP), int(logon.time)
        if stamp == ABSENT or now - stamp <= _ALLOWED_AGE:
            return
        fault = f"is {duration_text(now - stamp)} old by the capture's clock; CME allows 5 s"
        if any(abs(now - stamp * scale) < _ALLOWED_AGE for scale in (1000, 1_000_000)):
            fault = "is not in nanoseconds, and reads as 1970"
        summary = f"The RequestTimestamp of {logon.pdu.name} in {logon.where()} {fault}."
        accepted = answer is not None and answer.pdu.kind in (kinds.NEGOTIATED, kinds.LOGON_ACK)
        if accepted:
            summary += " CME accepted it, so the capture's clock may be the one that is off."
        severity = NOTE if accepted or not notice.flow.peer.route.captured else WARNING
        self.report(STALE, logon, notice.flow, lambda: summary, severity, severity, "" if accepted else None)
