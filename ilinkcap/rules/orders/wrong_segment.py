"""An order went to a gateway that does not serve its instrument."""

from typing import Final, NamedTuple, final

from dissectors import codes, tags
from ilinkcap.model.finding import ERROR, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.route import address_of
from ilinkcap.model.words import Words
from ilinkcap.reference.instruments import security_id_in
from ilinkcap.rules.rule import Context, Rule, reject_finding
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.sessions import Session

WRONG_SEGMENT: Final = FindingType(
    "order.wrong_segment",
    ERROR,
    title="An order went to the wrong market segment",
    raised_when="A gateway rejects a SecurityID as unknown, "
    "while another accepts it or `--secdef` puts it on another segment",
    meaning="Each market segment has its own gateway, which knows only that segment's instruments.",
    advice="Route each order by its instrument's MarketSegmentID (tag 1300 of the definition).",
    source="CME's documentation of market segment gateways",
)
_UNKNOWN: Final = frozenset(
    [(tags.BUSINESS_REJECT_REASON, codes.UNKNOWN_SECURITY), (tags.ORD_REJ_REASON, codes.UNKNOWN_CONTRACT)]
)
_MOST_DOUBTS: Final = 1000


class _Misrouted(NamedTuple):
    reject: Message
    security_id: int
    home: str
    """This is the gateway that has accepted the instrument, or else the segment of its definition."""
    accepted: Place | None
    served: str


@final
class WrongSegment(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._unknown: dict[tuple[Session, int], Rejection] = {}
        """The first reject of each instrument. The other gateway may accept it only later."""

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Rejection, self._note)
        on.notice(Sweep, self._sweep)

    def _note(self, rejection: Rejection) -> None:
        message, reject = rejection.message, rejection.reject
        if (reject.tag, reject.code) in _UNKNOWN and not message.inferred and len(self._unknown) < _MOST_DOUBTS:
            security_id = security_id_in((message.request or message).pdu)
            if security_id > 0:
                self._unknown.setdefault((rejection.flow.connection.session, security_id), rejection)

    def _sweep(self, sweep: Sweep) -> None:
        for (session, security_id), rejection in list(self._unknown.items()):
            if security_id in session.accepted_instruments:
                continue
            facts = self._proof(rejection, session, security_id)
            if facts is not None:
                del self._unknown[session, security_id]
                reject, effect = rejection.message, reject_finding(rejection.message)
                finding = self.report(WRONG_SEGMENT, reject, rejection.flow, facts, self._describe, apart=security_id)
                if effect is not None and effect.at.frame == reject.frame:
                    finding.explains.append(effect)

    def _proof(self, rejection: Rejection, session: Session, security_id: int) -> _Misrouted | None:
        trackers = self.context.trackers
        own = _addresses(session)
        for other in trackers.sessions.all:
            accepted = other.accepted_instruments.get(security_id)
            is_elsewhere = other.identity.segment != session.identity.segment and other.protocol == session.protocol
            if accepted is not None and other.gateways and (is_elsewhere or not own & _addresses(other)):
                return _Misrouted(rejection.message, security_id, min(_addresses(other)), accepted, "")
        home = trackers.instruments.segment_of(security_id)
        served = {trackers.instruments.segment_of(each) for each in session.accepted_instruments} - {""}
        if (session.identity.segment or "").isdigit():
            served = {session.identity.segment or ""}
        if home and len(served) == 1 and home not in served:
            return _Misrouted(rejection.message, security_id, home, None, served.pop())
        return None

    def _describe(self, facts: _Misrouted, outcome: Outcome) -> Words:
        reject, symbol = facts.reject, self.context.trackers.instruments.symbol(facts.reject)
        instrument = f"SecurityID {facts.security_id}" + (f" ({symbol})" if symbol else "")
        proof = f"its definition puts it on segment {facts.home}, and this gateway serves {facts.served}"
        if facts.accepted is not None:
            proof = f"{facts.home} accepted it in {facts.accepted.where()}"
        summary = f"{address_of(reject.route.src)} rejected {instrument} as unknown in {reject.where()}, but {proof}."
        return Words(summary, evidence=[reject.request, facts.accepted])


def _addresses(session: Session) -> set[str]:
    return {address_of(gateway) for gateway in session.gateways}
