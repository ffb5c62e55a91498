"""An order went to a gateway that does not serve its instrument."""

from typing import Final, final

from dissectors import codes, tags
from ilinkcap.model.finding import ERROR, FindingType
from ilinkcap.model.place import Place
from ilinkcap.model.route import address_of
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
            proof, place = self._proof(session, security_id)
            if proof:
                del self._unknown[session, security_id]
                self._report(rejection, security_id, proof, place)

    def _proof(self, session: Session, security_id: int) -> tuple[str, Place | None]:
        trackers = self.context.trackers
        own = _addresses(session)
        for other in trackers.sessions.all:
            accepted = other.accepted_instruments.get(security_id)
            is_elsewhere = other.identity.segment != session.identity.segment and other.protocol == session.protocol
            if accepted is not None and other.gateways and (is_elsewhere or not own & _addresses(other)):
                return f"{min(_addresses(other))} accepted it in {accepted.where()}", accepted
        home = trackers.instruments.segment_of(security_id)
        served = {trackers.instruments.segment_of(each) for each in session.accepted_instruments} - {""}
        if (session.identity.segment or "").isdigit():
            served = {session.identity.segment or ""}
        if home and len(served) == 1 and home not in served:
            return f"its definition puts it on segment {home}, and this gateway serves {served.pop()}", None
        return "", None

    def _report(self, rejection: Rejection, security_id: int, proof: str, place: Place | None) -> None:
        reject = rejection.message
        symbol = self.context.trackers.instruments.symbol(reject)
        instrument = f"SecurityID {security_id}" + (f" ({symbol})" if symbol else "")
        summary = f"{address_of(reject.route.src)} rejected {instrument} as unknown in {reject.where()}, but {proof}."
        finding = self.report(WRONG_SEGMENT, reject, rejection.flow, lambda: summary, security_id)
        finding.cite([each for each in (reject.request, place) if each is not None])
        effect = reject_finding(reject)
        if effect is not None and effect.cause is None and effect.at.frame == reject.frame:
            effect.caused_by(finding, same_advice=True)


def _addresses(session: Session) -> set[str]:
    return {address_of(gateway) for gateway in session.gateways}
