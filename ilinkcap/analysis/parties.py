"""Party details: which IDs are registered, and how on-demand definitions were paired."""

from typing import Final, final

from dissectors import kinds, tags
from dissectors.summary import describe_rejects
from ilinkcap.analysis.state import Link
from ilinkcap.model.finding import NOTE, Finding, FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place

MAX_PARTY_IDS: Final = 20_000
_REMEMBERED_PAIRS: Final = 64


@final
class Registration:
    def __init__(self, message: Message, outcome: str) -> None:
        self.at = message.place()
        self.index = message.index
        self.outcome = outcome
        self.finding: Finding | None = None
        self.why = ""


@final
class Parties:
    """IDs are registered for a firm, often on another session than the one that uses them."""

    def __init__(self, log: FindingLog) -> None:
        self._log = log
        self._by_id: dict[int, Registration] = {}

    def note_request(self, message: Message, link: Link) -> None:
        """Takes each definition, and the client's message after an on-demand one."""
        pdu = message.pdu
        if link.awaits_on_demand:
            link.on_demand[-1].append(message)
            link.awaits_on_demand = False
        if pdu.kind != kinds.DEFINE_PARTY:
            return
        if pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID) == 0:
            link.on_demand.append([message])
            del link.on_demand[:-_REMEMBERED_PAIRS]
            link.awaits_on_demand = True
        elif pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID) not in self._by_id:
            self._set(pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID), Registration(message, "sent"))

    def note_ack(self, message: Message) -> None:
        outcome = "deleted" if message.pdu.text(tags.LIST_UPDATE_ACTION) == "D" else "accepted"
        self._set(message.pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID), Registration(message, outcome))

    def note_reject(self, message: Message, finding: Finding | None) -> None:
        """Takes the reject of a definition. One for an ID that exists leaves that ID as it was."""
        named = message.request.pdu if message.request is not None else message.pdu
        party_id = named.number(tags.PARTY_DETAILS_LIST_REQ_ID)
        known = self._by_id.get(party_id)
        if message.pdu.number(tags.BUSINESS_REJECT_REASON) != 108 and (known is None or known.outcome != "accepted"):
            registration = Registration(message, "rejected")
            registration.finding, registration.why = finding, describe_rejects(message.rejects or [])
            self._set(party_id, registration)

    def _set(self, party_id: int, registration: Registration) -> None:
        if len(self._by_id) >= MAX_PARTY_IDS and party_id not in self._by_id:
            self._log.limit(
                registration.at, f"More than {MAX_PARTY_IDS:,} party IDs; further ones are not followed", NOTE
            )
        elif party_id > 0:
            self._by_id[party_id] = registration

    def registration(self, party_id: int) -> Registration | None:
        return self._by_id.get(party_id)

    def explain_unknown(self, party_id: int, request: Message | None) -> str:
        known = self._by_id.get(party_id)
        if known is None:
            accepted = [str(each) for each, entry in self._by_id.items() if entry.outcome == "accepted"][:5]
            others = f" It shows {', '.join(accepted)} being registered." if accepted else ""
            if party_id == 0:
                return "ID 0 means on demand, and needs a definition directly before the message."
            return f"The capture holds no definition of that ID.{others}"
        if known.outcome == "rejected":
            return f"Its definition was rejected in {known.at.where()}: {known.why}."
        if known.outcome == "deleted":
            return f"It was deleted in {known.at.where()}."
        if known.outcome == "sent" or (request is not None and request.index < known.index):
            return f"The request went out before its definition was acknowledged (see {known.at.where()})."
        return f"Yet CME acknowledged that ID in {known.at.where()}: check that it is for the same firm."


def explain_on_demand(link: Link, reject: Message) -> tuple[str, list[Place]]:
    """What came after the on-demand definition that a reject concerns, and the frames that show it."""
    request = reject.request
    pairs = [pair for pair in link.on_demand if request is None or pair[0].index <= request.index]
    if reject.pdu.number(tags.BUSINESS_REJECT_REASON) == 123 and request is not None:
        pairs = [pair for pair in pairs if pair[0] is not request] or pairs
    if not pairs:
        return "The capture shows no on-demand definition before it.", []
    pair = pairs[-1]
    opening = f"The definition in {pair[0].where()} was followed by"
    if len(pair) == 1:
        return f"{opening} nothing.", [pair[0]]
    after = pair[1].pdu
    party_id = after.number(tags.PARTY_DETAILS_LIST_REQ_ID)
    what = f"{opening} {after.name} in {pair[1].where()}"
    if after.kind < kinds.NEW_ORDER or after.kind == kinds.DEFINE_PARTY:
        return f"{what}, where its business message had to come.", list(pair)
    if party_id > 0:
        return f"{what}, which has PartyDetailsListReqID {party_id} and not 0.", list(pair)
    return f"{what}, as it should be; the other message of the pair was at fault.", list(pair)
