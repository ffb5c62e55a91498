"""CME has found a gap in the client's numbers."""

from typing import Final, final

from dissectors import directions, kinds, tags
from dissectors.meaning.summary import number_range
from dissectors.values import SECOND
from ilinkcap.model.finding import ERROR, NOTE, WARNING, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import STATED, Words
from ilinkcap.rules.capture.framing import MALFORMED, WRONG_CHECKSUM
from ilinkcap.rules.rule import Rule, recent
from ilinkcap.rules.sequence.wrong_numbers import ADVANCED, SEQ_GAP
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.tcp.dead_path import outage_finding, trouble_of
from ilinkcap.rules.wording import listed
from ilinkcap.track.state.sessions import Flow

NOT_APPLIED: Final = FindingType(
    "seq.not_applied",
    ERROR,
    title="CME sent NotApplied",
    raised_when="CME sent NotApplied",
    meaning="CME found a gap in the client's numbers. It processed nothing in that range, "
    "not even the message that showed it.",
    advice="Resend what is still wanted, or skip ahead with a Sequence message.",
    source="CME's documentation of NotApplied",
    certainty=STATED,
)
RESEND_REQUESTED: Final = FindingType(
    "seq.resend_requested",
    WARNING,
    title="CME asked an iLink 2 client to resend",
    raised_when="CME sent iLink 2's ResendRequest",
    meaning="CME found a gap in the client's numbers, and waits for it to be filled.",
    advice="Resend with PossDupFlag set, or fill the gap. CME drops a garbled message, and sends no reject.",
    source="CME's iLink 2 session rules",
    certainty=STATED,
)
_MOST_NAMED: Final = 100
_CAUSE_AGE: Final = 60 * SECOND


@final
class NotApplied(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.message(kinds.NOT_APPLIED, self._not_applied)
        on.message(kinds.RESEND_REQUEST, self._resend_requested)

    def _not_applied(self, message: Message, cme: Flow) -> None:
        cause, drop = _cause(message, cme, [ADVANCED, SEQ_GAP]), trouble_of(cme.connection.predecessor)
        is_lossy = cme.peer.lost_before >= 0 or cme.peer.has_unseen_bytes
        if drop is not None and (drop.severity == NOTE or message.moment() - cme.connection.opened.time >= _CAUSE_AGE):
            drop = None
        facts = (message, is_lossy, _client_ids(message, cme))
        finding = self.report(NOT_APPLIED, message, cme, facts, _describe, cause=cause, follows=drop)
        if message.request is not None:
            finding.cite([message.request])

    def _resend_requested(self, message: Message, cme: Flow) -> None:
        if message.direction == directions.FROM_CME:
            cause = _cause(message, cme, [SEQ_GAP, WRONG_CHECKSUM, MALFORMED])
            self.report(RESEND_REQUESTED, message, cme, message, _describe_resend_request, cause=cause)


def _client_ids(not_applied: Message, cme: Flow) -> list[str]:
    """Gives the ClOrdIDs of the requests in its range, as far as they are known."""
    first, count = not_applied.pdu.number(tags.FROM_SEQ_NO), not_applied.pdu.number(tags.MSG_COUNT)
    waiting = map(cme.connection.session.requests.with_number, range(first, first + min(count, _MOST_NAMED)))
    requests = [*(each.message for each in waiting if each is not None), not_applied.request]
    return list(dict.fromkeys(filter(None, (each.pdu.text(tags.CL_ORD_ID) for each in requests if each is not None))))


def _describe(facts: tuple[Message, bool, list[str]], outcome: Outcome) -> Words:
    message, is_lossy, names = facts
    first, count = message.pdu.number(tags.FROM_SEQ_NO), message.pdu.number(tags.MSG_COUNT)
    numbers = f"SeqNum {number_range(first, max(count, 1))}"
    what = f"{numbers}, including {listed(names, 4)}" if len(names) < count else f"{listed(names, 4, 'or')} ({numbers})"
    is_unexplained = is_lossy and outcome.cause is None
    return Words(
        f"CME answered NotApplied: it did not process {what if names else numbers}.",
        "The capture lost some of the client's messages, so it cannot show why." if is_unexplained else "",
        advice=f"Send again what is still wanted, starting at SeqNum {first}, or skip the gap with a Sequence message.",
    )


def _describe_resend_request(message: Message, outcome: Outcome) -> Words:
    first = message.pdu.number(tags.BEGIN_SEQ_NO)
    return Words(f"CME asked the client to resend from {first}: it has not processed that message.")


def _cause(message: Message, cme: Flow, suspects: list[FindingType]) -> Finding | None:
    """A fault of the client's, or else an outage that swallowed its last messages on the connection before."""
    connection, earlier = cme.connection, cme.connection.predecessor
    cause = recent(connection, suspects, message, _CAUSE_AGE)
    if cause is not None or earlier is None or message.moment() - connection.opened.time > _CAUSE_AGE:
        return cause
    return outage_finding(earlier.unhealed_outage())
