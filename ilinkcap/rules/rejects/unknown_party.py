"""A message names party details that CME does not know."""

from typing import Final, final

from dissectors import codes, tags
from dissectors.meaning import reasons
from dissectors.meaning.summary import describe_rejects
from dissectors.pdu import ABSENT
from ilinkcap.model.finding import ERROR, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule, reject_finding
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import listed
from ilinkcap.track.requests.parties import PartyDefinition, PartyState
from ilinkcap.track.state.event_notices import Rejection

UNKNOWN_PARTY: Final = FindingType(
    "party.unknown_id",
    ERROR,
    title="A PartyDetailsListReqID was not registered",
    raised_when="BusinessRejectReason 1. The finding says what became of that ID",
    meaning="Party details are registered for a firm, each week, on the service gateway. "
    "CME rejects every message with another ID.",
    advice="Register the ID, and wait for the acknowledgement before using it.",
    source="CME's documentation of BusinessReject",
    reports_reject=True,
)
_LISTED_IDS: Final = 5


@final
class UnknownParty(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.reject(reasons.BUSINESS_3, [codes.UNKNOWN_PARTY_ID], self._unknown)

    def _unknown(self, rejection: Rejection) -> bool:
        message = rejection.message
        party_id = (message.request or message).pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID)
        if party_id == ABSENT:
            party_id = message.pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID)
        known = self.context.trackers.parties.find(party_id, message.owner)
        if known is not None and known.message is message:  # it is the definition that was rejected
            party_id, known = ABSENT, None
        if known is not None and known.state is PartyState.LISTED:
            known = None
        cause = None if known is None else reject_finding(known.message)
        facts = (rejection, party_id, known)
        self.report(UNKNOWN_PARTY, message, rejection.flow, facts, self._describe, cause=cause, apart=party_id)
        return True

    def _describe(self, facts: tuple[Rejection, int, PartyDefinition | None], outcome: Outcome) -> Words:
        rejection, party_id, known = facts
        words = self.reject_words(rejection)
        if party_id != ABSENT:
            fate = (
                self._never_defined(party_id, rejection.message)
                if known is None
                else _fate(known, rejection.message.request)
            )
            words.add(Words(f"It used ID {party_id}.", fate, evidence=[known and known.message]))
        return words

    def _never_defined(self, party_id: int, reject: Message) -> str:
        if party_id == codes.ON_DEMAND_PARTY_ID:
            return "ID 0 means on demand, and needs a definition directly before the message."
        parties = self.context.trackers.parties
        firm, own = parties.firm_of(reject.owner), [(each, parties.find(each, reject.owner)) for each in parties.by_id]
        foreign = [each for each in parties.by_id.get(party_id, []) if firm and each.firm not in ("", firm)]
        if foreign:
            where = foreign[0].message.where()
            return f"The capture shows that ID only for firm {foreign[0].firm} ({where}); this session is firm {firm}."
        accepted = [str(each) for each, known in own if known and known.state is PartyState.ACCEPTED]
        others = f" It shows {listed(accepted, _LISTED_IDS)} being registered." if accepted else ""
        return f"The capture holds no definition of that ID.{others}"


def _fate(known: PartyDefinition, request: Message | None) -> str:
    where = known.message.where()
    if known.state is PartyState.REJECTED:
        return f"Its definition was rejected in {where}: {describe_rejects(known.message.rejects or [])}."
    if known.state is PartyState.DELETED:
        return f"It was deleted in {where}."
    if known.state is PartyState.SENT or (request is not None and request.index < known.message.index):
        return f"The request went out before its definition was acknowledged (see {where})."
    return f"CME had acknowledged that ID in {where}, so check that it was registered for this session's firm."
