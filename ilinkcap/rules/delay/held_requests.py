"""CME held a request because it, or one before it, was split over packets or reordered."""

from typing import Final, final

from dissectors.meaning.complaints import Complaint, complaints_in
from dissectors.values import SECOND, counted, duration_text
from ilinkcap.model.finding import NOTE, WARNING, FindingType, Outcome
from ilinkcap.model.message import Delay, Message
from ilinkcap.model.place import Place
from ilinkcap.model.words import SHOWN, STATED, Words
from ilinkcap.rules.rule import Rule, recent
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.requests.delays import LISTED_FOLLOWERS, LONGEST_DELAY, OUT_OF_ORDER, QUEUED, SPLIT, RequestHeld
from ilinkcap.track.session.phases import Ended
from ilinkcap.track.state.open_requests import Request

HELD: Final = FindingType(
    "delay.split",
    WARNING,
    title="Split messages were held",
    raised_when="CME says in SplitMsg, DelayToTime or DelayDuration that it held a request, or ends the session "
    "over split ones; or a request's packets are 10 ms apart, which is a note unless Nagle's algorithm shows",
    meaning="Other sessions' orders may overtake it. If too many wait (over 15 for futures), CME ends the session.",
    advice="CME holds messages that span packets or come out of order. Write each in one call, and look for loss.",
    source="CME's documentation of split messages",
    certainty=STATED,
)
_WHY: Final[dict[str | None, str]] = {
    SPLIT: " because it was split over packets",
    OUT_OF_ORDER: " because its packets came out of order",
    QUEUED: " behind an earlier split or out-of-order message",
}
_ADVICE: Final[dict[str | None, str]] = {
    SPLIT: "Write each message to the socket in one call, and keep packets within 1,420 bytes.",
    OUT_OF_ORDER: "Look for packet loss or several paths between the client and CME.",
    QUEUED: "Fix the split or reordered requests ahead of it.",
}
_ADVICE_IF_UNSEEN: Final = "Capture on a tap after the network card, or with offload off, and check the path's MTU."
_CAUSE_AGE: Final = 10 * SECOND
_LONGEST_QUEUE: Final = 256


@final
class HeldRequests(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(RequestHeld, self._held)
        on.notice(Ended, self._ended)

    def _ended(self, notice: Ended) -> None:
        """When CME ends a session over its queue, no response may have said that anything was held."""
        message, cme = notice.ending.event, notice.ending.flow
        if not isinstance(message, Message) or Complaint.SPLITS not in complaints_in(message.pdu):
            return
        earlier = recent(cme.connection, [HELD], message, _CAUSE_AGE)
        waiting = [
            each.message
            for each in cme.connection.session.requests.newest(_LONGEST_QUEUE)
            if each.flow is cme.peer and not each.answered and not each.excused
        ]
        first = next((each for each in waiting if each.is_split() or each.is_disordered()), cme.peer.latest_split)
        if first is None or message.moment() - first.moment() > _CAUSE_AGE:
            return
        own = message.finding_of(HELD)
        if earlier is not None and earlier.severity != NOTE and (own is None or own.count > 1):
            return
        facts = (first, sum(each.index > first.index for each in waiting))
        if own is None:
            self.report(HELD, first, cme, facts, _describe_queue, Complaint.SPLITS)
        else:
            own.record(facts, _describe_queue, Complaint.SPLITS)

    def _held(self, held: RequestHeld) -> None:
        response, delay, request = held.response, held.delay, held.request
        if request is not None and delay.seen_in_capture is not None:
            delay.observation = _observation(held, request)
        if not response.pdu.is_replay():
            earlier = recent(held.cme.connection, [HELD], response, SECOND) if delay.kind == QUEUED else None
            self.report(HELD, response, held.cme, held, _describe, (delay.kind, delay.seen_in_capture), follows=earlier)


def _describe(held: RequestHeld, outcome: Outcome) -> Words:
    delay, request = held.delay, held.request
    return Words(
        f"{held.response.where()} says that {delay_words(delay)}.",
        delay.observation and f"{delay.observation}.",
        headline=f"CME held a request{_WHY.get(delay.kind, '')}",
        advice=_ADVICE_IF_UNSEEN if delay.kind == SPLIT and delay.seen_in_capture is False else _ADVICE.get(delay.kind),
        evidence=[] if request is None else [*request.message.places(), *held.related],
    )


def _describe_queue(facts: tuple[Message, int], outcome: Outcome) -> Words:
    first, behind = facts
    rest = f", and {counted(behind, 'later request')} still had no response when CME ended the session" * bool(behind)
    how = "spanned" if first.is_split() else "came out of order in"
    return Words(
        f"{first.pdu.name} {how} {listed_frames(first.places())}{rest}.",
        headline="Requests were split over packets",
        advice=_ADVICE[SPLIT if first.is_split() else OUT_OF_ORDER],
        certainty=SHOWN,
        evidence=[*first.places()],
    )


def delay_words(delay: Delay) -> str:
    """Held how long, and why."""
    held = delay.nanoseconds
    how_long = f" {duration_text(held)}" if held is not None and held <= LONGEST_DELAY else ""
    return f"CME held the request{how_long}{_WHY.get(delay.kind, '')}"


def listed_frames(places: list[Place]) -> str:
    numbers = list(dict.fromkeys([place.short() for place in places]))
    listed = ", ".join(numbers[:LISTED_FOLLOWERS]) + (" and more" if len(numbers) > LISTED_FOLLOWERS else "")
    return f"frame{'s' if len(numbers) > 1 else ''} {listed}"


def _observation(held: RequestHeld, request: Request) -> str:
    """What the capture shows of the cause that CME gives."""
    kind, is_seen, where = held.delay.kind, held.delay.seen_in_capture, request.message.where()
    places = request.message.places()
    followers = (
        f"; {listed_frames(list(request.followers))} followed before it was answered" if request.followers else ""
    )
    if kind == SPLIT and is_seen:
        spanned = f"{counted(len(places), 'packet')} ({listed_frames(places)})"
        return (
            f"The request spanned {spanned}, "
            f"{duration_text(request.message.sending_time())} from first to last{followers}"
        )
    if kind == SPLIT:
        return (
            f"The request is whole in {where}: it was split past the capture point, "
            f"or segmentation offload hides the split{followers}"
        )
    if kind == OUT_OF_ORDER and is_seen:
        return f"The request was reordered or resent ({listed_frames(places + held.related)}){followers}"
    if kind == OUT_OF_ORDER:
        return f"The request is in order in {where}: the reordering happened past the capture point{followers}"
    if kind == QUEUED and is_seen:
        return f"The request in {where} followed one that was split or reordered ({listed_frames(held.related)})"
    if kind == QUEUED:
        return (
            f"No split or reordered request is just ahead of {where}: that happened past the capture point, "
            "or segmentation offload hides it"
        )
    return ""
