"""An on-demand party definition and its business message did not come as a pair."""

from typing import Final, final

from dissectors import codes, kinds, tags
from dissectors.meaning import reasons
from dissectors.values import SECOND
from ilinkcap.model.finding import ERROR, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Context, Rule, recent, reject_finding
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.sessions import Session

ON_DEMAND: Final = FindingType(
    "party.on_demand",
    ERROR,
    title="On-demand party details were out of order",
    raised_when="BusinessRejectReason 120 to 123, or 129. The finding says what followed the definition",
    meaning="A definition with ID 0 must be followed directly by one business message with ID 0.",
    advice="Send the definition and its message back to back. Not even a heartbeat may come between them.",
    source="CME's documentation of BusinessReject",
    reports_reject=True,
)
_PARTNERS: Final[dict[int | None, int]] = {120: 0, 122: 1}
"""For these reasons, the message at fault is the first or the second of the pair."""


@final
class OnDemandParty(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._previous: dict[Session, Rejection] = {}

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Rejection, self._join_pair)
        on.reject(reasons.BUSINESS_3, list(codes.ON_DEMAND_FAULTS), self._unpaired)

    def _unpaired(self, rejection: Rejection) -> bool:
        message, flow, facts = rejection.message, rejection.flow, (rejection, list(_pair_for(rejection)))
        earlier = recent(flow.connection, [ON_DEMAND], message, SECOND)
        self.report(ON_DEMAND, message, flow, facts, self._describe, rejection.reject.code, follows=earlier)
        return True

    def _join_pair(self, rejection: Rejection) -> None:
        """If one message of a pair is at fault, CME rejects the other too. The two rejects may come in either order."""
        connection = rejection.flow.connection
        if len(connection.on_demand) == 0:
            return
        previous, self._previous[connection.session] = self._previous.get(connection.session), rejection
        for along, own in [] if previous is None else [(previous, rejection), (rejection, previous)]:
            effect, cause = reject_finding(along.message), reject_finding(own.message)
            if effect is not None and cause is not None and _is_along_with(along, own) and effect not in cause.explains:
                cause.explains.append(effect)

    def _describe(self, facts: tuple[Rejection, list[Message]], outcome: Outcome) -> Words:
        rejection, pair = facts
        words = self.reject_words(rejection, advice=outcome.advice_or(None))
        words.add(Words(_explanation(pair), evidence=[*pair]))
        return words


def _is_along_with(along: Rejection, own: Rejection) -> bool:
    if along.reject.code not in _PARTNERS or own.reject.code in codes.ON_DEMAND_FAULTS:
        return False
    pair, request = _pair_for(along), own.message.request
    if request is None:
        return abs(int(own.message.time - along.message.time)) < SECOND
    return len(pair) == 2 and pair[_PARTNERS[along.reject.code]] is request


def _pair_for(rejection: Rejection) -> list[Message]:
    """The definition that the reject concerns, and the message after it, as far as the capture has them."""
    request = rejection.message.request
    pairs = [pair for pair in rejection.flow.connection.on_demand if request is None or pair[0].index <= request.index]
    if rejection.reject.code == codes.ON_DEMAND_PRECEDED:
        pairs = [pair for pair in pairs if pair[0] is not request] or pairs
    return pairs[-1] if pairs else []


def _explanation(pair: list[Message]) -> str:
    if not pair:
        return "The capture shows no on-demand definition before it."
    opening = f"The definition in {pair[0].where()} was followed by"
    if len(pair) == 1:
        return f"{opening} nothing."
    after = pair[1].pdu
    party_id = after.number(tags.PARTY_DETAILS_LIST_REQ_ID)
    what = f"{opening} {after.name} in {pair[1].where()}"
    if not after.kind.is_business or after.kind is kinds.DEFINE_PARTY:
        return f"{what}, where its business message had to come."
    if party_id > 0:
        return f"{what}, which has PartyDetailsListReqID {party_id} and not 0."
    return f"{what}, as it should be; the other message of the pair was at fault."
