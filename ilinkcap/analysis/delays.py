"""Holds what CME says about delaying a request against the packets that carried it."""

from typing import Final

from dissectors import tags
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import SECOND, counted, duration_text
from ilinkcap.analysis.reporter import Reporter, recent
from ilinkcap.analysis.requests import Request
from ilinkcap.analysis.state import Side
from ilinkcap.model.finding import WARNING
from ilinkcap.model.message import Delay, Message
from ilinkcap.model.place import Place

_KINDS: Final[dict[int, str]] = {0: "split", 1: "out_of_order", 2: "queued"}
_WHY: Final[dict[str | None, str]] = {
    "split": " because it was split over packets",
    "out_of_order": " because its packets came out of order",
    "queued": " behind an earlier split or out-of-order message",
}
_LONGEST_DELAY: Final = 3600 * SECOND
"""CME's schema also calls DelayToTime a time since 1970. A value like that is not read as a duration."""
_LISTED: Final = 6
_ADVICE: Final[dict[str | None, str]] = {
    "split": "Write each message to the socket in one call, and keep packets within 1,420 bytes.",
    "out_of_order": "Look for packet loss or several paths between the client and CME.",
    "queued": "Mend the split or reordered requests ahead of it.",
    None: "CME holds messages that span packets or come out of order. Write each in one call, and look for loss.",
}


def delay_in(pdu: Pdu) -> Delay | None:
    split = pdu.number(tags.SPLIT_MSG)
    held = pdu.number(tags.DELAY_TO_TIME)
    is_binary = pdu.template != ABSENT
    if held == ABSENT and not is_binary:  # iLink 3 has DelayDuration too, and does not use it
        held = pdu.number(tags.DELAY_DURATION)
    if split == ABSENT and held <= 0:
        return None
    processed = pdu.number(tags.TRANSACT_TIME) if is_binary else ABSENT
    if processed == ABSENT:
        processed = pdu.number(tags.REQUEST_TIME)
    usable = 0 <= held <= min(processed, _LONGEST_DELAY)
    return Delay(_KINDS.get(split), None if held == ABSENT else held, processed - held if usable else None)


def delay_words(delay: Delay) -> str:
    """Held how long, and why."""
    held = delay.nanoseconds
    how_long = f" {duration_text(held)}" if held is not None and held <= _LONGEST_DELAY else ""
    return f"CME held the request{how_long}{_WHY.get(delay.kind, '')}"


def note_request(request: Request, side: Side) -> None:
    """Tracks which requests may come to wait behind a split or reordered one."""
    message, blocker = request.message, side.blocker
    if blocker is not None:
        if blocker.answered or message.time - blocker.message.time > SECOND:
            side.blocker = None
        else:
            request.behind = blocker.message
            followers = blocker.followers or []
            blocker.followers = followers if len(followers) > _LISTED else [*followers, message]
    if _is_split(message) or _is_disordered(message):
        side.blocker = request


def _is_split(message: Message) -> bool:
    return message.carriers is not None and len(message.carriers) > 1


def _is_disordered(message: Message) -> bool:
    return message.carriers is not None and any(carrier.disordered for carrier in message.carriers)


def _frames(places: list[Place]) -> str:
    numbers = list(dict.fromkeys([place.short() for place in places]))
    listed = ", ".join(numbers[:_LISTED]) + (" and more" if len(numbers) > _LISTED else "")
    return f"frame{'s' if len(numbers) > 1 else ''} {listed}"


def _compare(delay: Delay, request: Request, client: Side) -> list[Place]:
    """Fills in what the capture shows, and gives the evidence."""
    message = request.message
    places = message.places()
    end = message.offset + len(message.pdu.data)
    resends = [
        signal for signal in client.resent if signal.offset < end and message.offset < signal.offset + signal.size
    ]
    if delay.kind == "split":
        delay.seen_in_capture = _is_split(message)
        apart = duration_text(places[-1].time - places[0].time)
        delay.observation = (
            f"The request spanned {counted(len(places), 'packet')} ({_frames(places)}), {apart} from first to last"
            if delay.seen_in_capture
            else f"The request is whole in {message.where()}: it was split past the capture point, "
            "or segmentation offload hides the split"
        )
    elif delay.kind == "out_of_order":
        delay.seen_in_capture = _is_disordered(message) or bool(resends)
        places += resends
        delay.observation = (
            f"The request was reordered or resent ({_frames(places)})"
            if delay.seen_in_capture
            else f"The request is in order in {message.where()}: the reordering happened past the capture point"
        )
    elif delay.kind == "queued":
        ahead: list[Place] = request.behind.places() if request.behind is not None else list(resends)
        delay.seen_in_capture = bool(ahead)
        places += ahead
        delay.observation = (
            f"The request in {message.where()} followed one that was split or reordered ({_frames(ahead)})"
            if ahead
            else f"No split or reordered request is just ahead of {message.where()}: that happened past the capture "
            "point, or segmentation offload hides it"
        )
    else:
        delay.seen_in_capture = _is_split(message) or _is_disordered(message) or request.behind is not None
    if request.followers and delay.kind in ("split", "out_of_order"):
        delay.observation += f"; {_frames(list(request.followers))} followed before it was answered"
    return places


def report_delay(message: Message, delay: Delay, request: Request | None, cme: Side, reporter: Reporter) -> None:
    evidence = _compare(delay, request, cme.peer) if request is not None else []
    link, variant = cme.link, (delay.kind, delay.seen_in_capture)
    earlier = recent(link, "delay.split", message.time - SECOND)
    if message.pdu.is_replay() or reporter.repeated(link, message, "delay.split", variant):
        return
    summary = f"{message.where()} says that {delay_words(delay)}." + (
        f" {delay.observation}." if delay.observation else ""
    )
    advice = _ADVICE[delay.kind]
    if delay.kind == "split" and delay.seen_in_capture is False:
        advice = "Capture on a tap after the network card, or with offload off, and check the path's MTU."
    finding = reporter.add(link, message, "delay.split", WARNING, summary, advice, variant)
    finding.cite(evidence)
    if delay.kind == "queued":
        finding.follows = earlier
