"""A definition was refused because its ID exists. This adds what the ID holds to the reject's finding."""

from typing import Final, final

from dissectors import codes, tags
from dissectors.meaning import reasons
from ilinkcap.model.message import PartyDetails
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.requests.parties import details_in
from ilinkcap.track.state.event_notices import Rejection

_ROLES: Final = ("account", "firm", "take_up_firm", "take_up_account")


@final
class PartyInUse(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Rejection, self._refused)

    def _refused(self, rejection: Rejection) -> None:
        message, reject, request = rejection.message, rejection.reject, rejection.message.request
        if reject.table != reasons.BUSINESS_3 or reject.code != codes.PARTY_ID_EXISTS:
            return
        party_id = (request or message).pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID)
        known = self.context.trackers.parties.find(party_id, message.owner)
        if known is None:
            return
        if not known.details:
            words = f"The capture does not show which account ID {party_id} holds; orders with it go to that one."
            self.remark(rejection, (PartyInUse, None), words)
            return
        wanted = known.details if request is None else details_in(request.pdu)
        differing = [role for role in _ROLES if wanted.get(role) != known.details.get(role)]
        held = _listed(known.details, list(dict.fromkeys(["account", *differing])))
        words = f"ID {party_id} already holds {held} ({known.message.where()})"
        if differing:
            words += f", not {_listed(wanted, differing)}. Orders with that ID get the details that it holds."
        else:
            words += "." if request is None else ", as the request has it."
        self.remark(rejection, (PartyInUse, bool(differing)), words, known.message)


def _listed(details: PartyDetails, roles: list[str]) -> str:
    return " and ".join([f"{role.replace('_up_', '-up ')} {details.get(role) or '(none)'}" for role in roles])
