"""Requests that got no response, and the limit on how many are remembered."""

from typing import Final

from mypy_extensions import i64

from dissectors.summary import Naming, describe
from dissectors.values import SECOND, duration_text
from ilinkcap.analysis.reporter import Reporter
from ilinkcap.analysis.requests import Request
from ilinkcap.analysis.state import Session, Side
from ilinkcap.model.finding import NOTE, WARNING

MAX_OPEN_REQUESTS: Final = 50_000
PATIENCE: Final = SECOND
"""A request this near the end of the capture may simply be in flight."""


def report_unanswered(session: Session, now: i64, patience: i64, reporter: Reporter, naming: Naming) -> None:
    for request in session.requests.by_slot.values():
        _judge(request, now, patience, reporter, naming)


def _judge(request: Request, now: i64, patience: i64, reporter: Reporter, naming: Naming) -> None:
    message = request.message
    side = message.route.watcher
    if request.answered or request.excused or not isinstance(side, Side):
        return
    link, cme = side.link, side.peer
    if not cme.route.captured or cme.lost_at >= message.time or cme.unseen:
        return
    ending = link.end_finding
    dropped = ending is not None and ending.severity != NOTE
    if now - message.time < patience and not dropped:
        return
    request.excused = True
    # An ending explains only the requests that were in flight at that time.
    cause = ending if dropped and link.ended_at - message.time < PATIENCE else None
    if reporter.repeated(link, message, "request.unanswered", cause) is not None:
        return
    terms = describe(message.pdu, naming)
    what = f"{message.pdu.name} in {message.where()}" + (f" ({terms})" if terms else "")
    when = (
        "before the connection ended"
        if cause
        else f"in the {duration_text(now - message.time)} that the capture goes on"
    )
    advice = "Its outcome is unknown: ask CME for the status before sending it again."
    finding = reporter.add(
        link, message, "request.unanswered", WARNING, f"{what} got no response {when}.", advice, cause
    )
    finding.caused_by(cause)


def forget_oldest(sessions: list[Session], now: i64, reporter: Reporter, naming: Naming) -> None:
    """Drops the oldest fifth of each session's open requests."""
    for session in sessions:
        requests = list(session.requests.by_slot.values())
        for request in requests[: (len(requests) + 4) // 5]:
            if not request.answered and not request.excused:
                summary = f"More than {MAX_OPEN_REQUESTS:,} requests were open; the oldest can no longer be linked"
                reporter.log.limit(request.message, summary, NOTE)
            _judge(request, now, PATIENCE, reporter, naming)
            session.requests.remove(request)
