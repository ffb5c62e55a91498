"""A side has ended the session. Its complaint says where to look for the cause."""

from dataclasses import dataclass
from typing import Final, final

from dissectors import codes, directions, tags
from dissectors.meaning import reasons
from dissectors.meaning.complaints import Complaint, complaints_in
from dissectors.meaning.reasons import CATALOGUE
from dissectors.values import SECOND
from ilinkcap.model.finding import ERROR, NOTE, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.words import SHOWN, STATED, Words
from ilinkcap.rules.capture.framing import MALFORMED, UNKNOWN_TEMPLATE
from ilinkcap.rules.delay.held_requests import HELD
from ilinkcap.rules.rejects.other_rejects import OTHER_REJECT
from ilinkcap.rules.rejects.throttled import THROTTLED
from ilinkcap.rules.rule import Rule, finding_for, recent
from ilinkcap.rules.sequence.wrong_numbers import SEQ_GAP, TOO_LOW
from ilinkcap.rules.session.bad_signature import SignatureCheck
from ilinkcap.rules.session.logon_hints import add_logon_hints
from ilinkcap.rules.session.silence import advice_if_vanished, advice_on, has_vanished, ongoing_silence
from ilinkcap.rules.session.stale_timestamp import STALE
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.tcp.dead_path import outage_finding
from ilinkcap.rules.validation.invalid_request import INVALID
from ilinkcap.rules.wording import general_reason, reason_key, stated_reason, who, who_ended
from ilinkcap.track.session.phases import Ended, EndingConfirmed
from ilinkcap.track.state.sessions import EndedBy, Ending

TERMINATED: Final = FindingType(
    "session.terminated",
    ERROR,
    title="Terminate or Logout",
    raised_when="A side sent Terminate or Logout. A note when that was orderly",
    meaning="It has a cause only if the capture shows what the code or the Text complains of. "
    "`explain` with the code tells more.",
    source="CME's documentation of Terminate",
    ends_connection=True,
    certainty=STATED,
)
_CAUSE_AGE: Final = 10 * SECOND
_SUSPECTS: Final[dict[Complaint, list[FindingType]]] = {
    Complaint.RATE: [THROTTLED],
    Complaint.NUMBER: [TOO_LOW, SEQ_GAP],
    Complaint.TIMESTAMP: [INVALID, STALE],
    Complaint.FRAMING: [MALFORMED],
    Complaint.DECODING: [MALFORMED, UNKNOWN_TEMPLATE],
    Complaint.SPLITS: [HELD],
}


@dataclass
class Termination:
    ending: Ending
    message: Message
    signature: SignatureCheck
    is_lapse: bool = False
    """It complains of a silence that no finding shows."""
    is_unacknowledged: bool = False
    sign_of_life: Place | None = None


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
        cause, code = _cause(notice, message), message.pdu.number(tags.ERROR_CODES)
        facts = Termination(ending, message, SignatureCheck(self, ending.logon, message, flow.peer))
        if code == codes.KEEP_ALIVE_LAPSED and cause is None and not message.is_unattributed():
            outage = flow.peer.outage
            facts.is_lapse = True
            facts.is_unacknowledged = flow.peer.is_overdue or (outage is not None and outage.healed is None)
            facts.sign_of_life = flow.peer.last.place() if self._is_contradicted(ending, message) else None
        kind = (who(flow), ending.logon is None, reason_key(message), facts.signature.result)
        severity, cause = ERROR if ending.is_fault else NOTE, cause or facts.signature.cause
        finding = self.report(TERMINATED, message, flow, facts, _describe, kind, severity=severity, cause=cause)
        add_logon_hints(self, finding, ending.logon, message, flow.peer)
        if ending.is_fault and ending.logon is None:
            self.context.repeats.add_occurrence(finding, message, flow, True)

    def _is_contradicted(self, ending: Ending, terminate: Message) -> bool:
        """Whether the side that is said to be silent has sent a message within the interval."""
        accused = ending.flow.peer
        if not accused.last.frame or accused.has_unseen_bytes:
            return False
        has_stepped = self.context.trackers.clocks.stepped(accused.last_index, terminate.index, accused) != 0
        return not has_stepped and 0 <= terminate.moment() - accused.last_moment() < (ending.keep_alive or SECOND)

    def _confirmed(self, notice: EndingConfirmed) -> None:
        finding = finding_for(notice.ending)
        if finding is not None:
            finding.cite([notice.answer])


def _describe(facts: Termination, outcome: Outcome) -> Words:
    ending, message, flow = facts.ending, facts.message, facts.ending.flow
    why, reason = stated_reason(message), CATALOGUE.find(reasons.TERMINATE, message.pdu.number(tags.ERROR_CODES))
    deed = "ended the session" if ending.logon is None else f"answered {ending.logon.pdu.name} with Terminate"
    is_from_cme, doubt = flow.route.direction == directions.FROM_CME, ""
    advice = reason.advice_for(message.pdu.has_value(tags.REASON)) if reason is not None and ending.is_fault else ""
    if facts.is_unacknowledged:
        doubt = f"By then {who(flow)} had not acknowledged the last bytes from {who(flow.peer)}."
        advice = f"Check the path to {who(flow)} first."
    elif facts.sign_of_life is not None:
        doubt = f"Yet the capture shows {who(flow.peer)} sending in {facts.sign_of_life.where()}."
        advice = f"Look past the capture point: at the path to {who(flow)}, and at how it reads its socket."
    elif facts.is_lapse and not is_from_cme:
        advice = advice_on(flow.peer)
    elif facts.is_lapse and has_vanished(flow.peer, message):
        doubt, advice = "The client's TCP did not acknowledge that.", advice_if_vanished(flow.peer)
    act = "ended the session" if ending.logon is None else "refused the logon"
    return Words(
        f"{who_ended(ending)} {deed} in {message.where()}" + (f": {why}." if why else "."),
        doubt,
        facts.signature.remark(),
        headline=f"{who_ended(ending)} {act}{general_reason(message)}",
        advice=outcome.advice_or(facts.signature.advice_or(advice)),
        certainty=STATED if is_from_cme else SHOWN,
    )


def _cause(notice: Ended, message: Message) -> Finding | None:
    flow = notice.ending.flow
    for complaint in complaints_in(message.pdu):
        if complaint is Complaint.SILENCE:
            return outage_finding(flow.connection.unhealed_outage()) or ongoing_silence(flow.peer)
        if complaint is Complaint.FAILED_LOGONS:
            refusals = [each for each in _earlier_endings(notice) if each.how is EndedBy.REFUSAL]
            return finding_for(refusals[-1]) if refusals else None
        if complaint is Complaint.PRIMARY_GONE:
            primary = notice.ending.of_primary
            is_recent = primary is not None and message.moment() - primary.event.moment() < _CAUSE_AGE
            return finding_for(primary) if is_recent else None
        reject = recent(flow.connection, [OTHER_REJECT], message, SECOND)
        is_undecoded = reject is not None and reject.reject is not None and reject.reject.code == codes.UNDECODABLE
        if is_undecoded and complaint in (Complaint.FRAMING, Complaint.DECODING):
            return reject
        for suspect in _SUSPECTS[complaint]:
            cause = recent(flow.connection, [suspect], message, _CAUSE_AGE)
            if cause is not None and cause.severity != NOTE:
                return cause
    return None


def _earlier_endings(notice: Ended) -> list[Ending]:
    """Gives the endings of the session's connections, in the order in which those opened."""
    own = notice.ending.flow.connection
    endings = [notice.earlier if each is own else each.ending for each in own.session.connections]
    return [each for each in endings if each is not None]
