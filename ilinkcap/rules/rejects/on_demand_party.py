"""An on-demand party definition and its business message did not come as a pair."""

from typing import Final, final

from dissectors import codes, kinds, tags
from dissectors.meaning import reasons
from dissectors.values import SECOND
from ilinkcap.model.finding import ERROR, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule, recent
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state.event_notices import Rejection

ON_DEMAND: Final = FindingType(
    "party.on_demand",
    ERROR,
    title="On-demand party details were out of order",
    raised_when="BusinessRejectReason 120 to 123, or 129. The finding says what followed the definition",
    meaning="A definition with ID 0 must be followed directly by one business message with ID 0.",
    advice="Write the definition and its message together, under one lock, so that not even a heartbeat parts them.",
    source="CME's documentation of BusinessReject",
    reports_reject=True,
)


@final
class OnDemandParty(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.reject(reasons.BUSINESS_3, list(codes.ON_DEMAND_FAULTS), self._unpaired)

    def _unpaired(self, rejection: Rejection) -> bool:
        message, flow, facts = rejection.message, rejection.flow, (rejection, list(_pair_for(rejection)))
        earlier = recent(flow.connection, [ON_DEMAND], message, SECOND)
        self.report(ON_DEMAND, message, flow, facts, self._describe, rejection.reject.code, follows=earlier)
        return True

    def _describe(self, facts: tuple[Rejection, list[Message]], outcome: Outcome) -> Words:
        rejection, pair = facts
        words = self.reject_words(rejection)
        words.add(Words(_explanation(pair), evidence=[*pair]))
        return words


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
