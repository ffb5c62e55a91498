"""A side has ended the session. Its complaint says where to look for the cause."""

from typing import Final, final

from dissectors import codes, reasons, tags
from dissectors.complaints import Complaint, complaints_in
from dissectors.reasons import CATALOGUE
from dissectors.values import SECOND
from ilinkcap.model.finding import ERROR, NOTE, Finding, FindingType
from ilinkcap.model.message import Message
from ilinkcap.rules.framing import MALFORMED, UNKNOWN_TEMPLATE
from ilinkcap.rules.held_requests import HELD
from ilinkcap.rules.rule import Rule, finding_for, recent
from ilinkcap.rules.silence import SILENT
from ilinkcap.rules.stale_timestamp import STALE
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.throttled import THROTTLED
from ilinkcap.rules.wording import stated_reason, who
from ilinkcap.rules.wrong_numbers import TOO_LOW
from ilinkcap.track.phases import Ended, EndingConfirmed
from ilinkcap.track.state import EndedBy, Ending

TERMINATED: Final = FindingType(
    "session.terminated",
    ERROR,
    title="Terminate or Logout",
    raised_when="A side sent Terminate or Logout. A note when that was orderly",
    meaning="It has a cause only if the capture shows what the code or the Text complains of. "
    "`explain` with the code tells more.",
    source="CME's documentation of Terminate",
    ends_connection=True,
)
_CAUSE_AGE: Final = 10 * SECOND
_SUSPECTS: Final[dict[Complaint, list[FindingType]]] = {
    Complaint.RATE: [THROTTLED],
    Complaint.NUMBER: [TOO_LOW],
    Complaint.TIMESTAMP: [STALE],
    Complaint.FRAMING: [MALFORMED],
    Complaint.DECODING: [MALFORMED, UNKNOWN_TEMPLATE],
    Complaint.SPLITS: [HELD],
}


@final
class Terminated(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)
        on.notice(EndingConfirmed, self._confirmed)

    def _ended(self, notice: Ended) -> None:
        ending = notice.ending
        message, flow = ending.event, ending.flow
        if ending.how is not EndedBy.TERMINATE or not isinstance(message, Message):
            return
        code, why, cause = message.pdu.number(tags.ERROR_CODES), stated_reason(message), _cause(notice, message)
        summary = f"{who(flow)} ended the session in {message.where()}" + (f": {why}." if why else ".")
        if (
            code == codes.KEEP_ALIVE_LAPSED
            and cause is None
            and flow.peer.last.frame
            and not flow.peer.has_unseen_bytes
        ):
            sending = f"{who(flow.peer)} sending in {flow.peer.last.where()}"
            summary += f" Yet the capture shows {sending}: look past the capture point."
        reason = CATALOGUE.find(reasons.TERMINATE, code)
        advice = reason.advice if reason is not None and ending.is_fault else ""
        variant, severity = (who(flow), code, ending.is_fault, cause), ERROR if ending.is_fault else NOTE
        finding = self.report(TERMINATED, message, flow, lambda: summary, variant, severity, advice)
        finding.caused_by(cause, same_advice=True)

    def _confirmed(self, notice: EndingConfirmed) -> None:
        finding = finding_for(notice.ending)
        if finding is not None:
            finding.cite([notice.answer])


def _cause(notice: Ended, message: Message) -> Finding | None:
    flow = notice.ending.flow
    for complaint in complaints_in(message.pdu):
        if complaint is Complaint.SILENCE:
            return recent(flow.connection, SILENT, 0) if flow.peer.is_silent else None
        if complaint is Complaint.FAILED_LOGONS:
            refusals = [each for each in _earlier_endings(notice) if each.how is EndedBy.REFUSAL]
            return finding_for(refusals[-1]) if refusals else None
        if complaint is Complaint.PRIMARY_GONE:
            last = _earlier_endings(notice)[-1:]
            return finding_for(last[0]) if last and message.time - last[0].event.time < _CAUSE_AGE else None
        for suspect in _SUSPECTS[complaint]:
            cause = recent(flow.connection, suspect, message.time - _CAUSE_AGE)
            if cause is not None and cause.severity != NOTE:
                return cause
    return None


def _earlier_endings(notice: Ended) -> list[Ending]:
    """Of the session's connections, in the order in which those opened."""
    own = notice.ending.flow.connection
    endings = [notice.earlier if each is own else each.ending for each in own.session.connections]
    return [each for each in endings if each is not None]
