"""The one table of party definitions: what each ID stands for, and what has become of it."""

from enum import Enum
from functools import lru_cache
from typing import Final, final

from dissectors import codes, kinds, tags
from dissectors.pdu import ABSENT, Pdu
from ilinkcap.model.message import Message, PartyDetails
from ilinkcap.model.session import SessionIdentity
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.notices import Limit, LimitReached, Notices
from ilinkcap.track.state.sessions import Connection

_REMEMBERED_PAIRS: Final = 64
_MOST_FIRMS: Final = 64
_MOST_SHARED: Final = 4096
_NO_DETAILS: Final[PartyDetails] = {}
_ROLES: Final[dict[int, str]] = {1: "firm", 24: "account", 96: "take_up_firm", 1000: "take_up_account"}


class PartyState(Enum):
    SENT = 1
    ACCEPTED = 2
    REJECTED = 3
    DELETED = 4
    LISTED = 5
    """It was registered before the capture: a list report has shown it, or CME has said that it exists."""


@final
class PartyDefinition:
    def __init__(self, state: PartyState, message: Message, details: PartyDetails, firm: str) -> None:
        self.state = state
        self.firm = firm
        """The firm is empty if neither the session's logon nor the details name it."""
        self.message = message
        """The one that gave it this state."""
        self.details = details


def details_in(pdu: Pdu) -> PartyDetails:
    entries = pdu.entries(tags.NO_PARTY_DETAILS) if pdu.may_have_entries() else None
    if not entries:
        return _NO_DETAILS
    return {_ROLES.get(entry.number(tags.PARTY_DETAIL_ROLE), ""): entry.text(tags.PARTY_DETAIL_ID) for entry in entries}


def _id_in(pdu: Pdu) -> int:
    return pdu.number(tags.PARTY_DETAILS_LIST_REQ_ID)


@final
class Parties:
    """An ID is unique only within a firm. It is often registered on another session than the one that uses it."""

    def __init__(self, notices: Notices) -> None:
        self.by_id: dict[int, list[PartyDefinition]] = {}
        self._firms: set[str] = set()
        self._firm_by_session: dict[SessionIdentity, str] = {}
        """Where the capture lacks a session's logon, its definitions show its firm."""
        self.marks_messages = False
        """Whether each business message gets its `parties`. Only some commands need that."""
        self._notices = notices
        self._marks: dict[object, dict[int, PartyDetails]] = {}

    def note_firm(self, firm: str) -> None:
        if firm and len(self._firms) < Limit.SESSIONS.value:
            self._firms.add(firm)

    def firm_of(self, session: SessionIdentity | None) -> str:
        if session is None:
            return ""
        return session.resolved().firm or self._firm_by_session.get(session.resolved(), "")

    def find(self, party_id: int, session: SessionIdentity | None) -> PartyDefinition | None:
        """Where a firm is not known, another session's definition counts only if the capture shows no second firm."""
        definitions = self.by_id.get(party_id)
        if definitions is None:
            return None
        firm = self.firm_of(session)
        for known in definitions:
            owner = known.message.owner
            if (firm and known.firm == firm) or (owner and session and owner.resolved() is session.resolved()):
                return known
        return definitions[0] if len(self._firms) <= 1 else None

    def note_request(self, message: Message, connection: Connection) -> None:
        """Takes each definition, and the client's message after an on-demand one."""
        pdu = message.pdu
        if connection.awaits_on_demand_use:
            connection.on_demand[-1].append(message)
            connection.awaits_on_demand_use = False
        if pdu.kind is not kinds.DEFINE_PARTY:
            return
        if _id_in(pdu) == codes.ON_DEMAND_PARTY_ID:
            connection.on_demand.append([message])
            del connection.on_demand[:-_REMEMBERED_PAIRS]
            connection.awaits_on_demand_use = True
            return
        known = self.find(_id_in(pdu), message.owner)
        if known is None:
            self._set(_id_in(pdu), PartyState.SENT, message, details_in(pdu))
        elif known.state is PartyState.REJECTED:  # it is being tried again
            known.details = details_in(pdu)

    def note_response(self, message: Message) -> None:
        """Takes CME's answer to a definition, and its list reports."""
        pdu = message.pdu
        party_id = _id_in(pdu if message.rejects is None or message.request is None else message.request.pdu)
        known = self.find(party_id, message.owner)
        if message.rejects is not None:
            # A reject for an ID that exists leaves that ID as it was.
            exists = pdu.number(tags.BUSINESS_REJECT_REASON) == codes.PARTY_ID_EXISTS
            if known is None or known.state not in (PartyState.ACCEPTED, PartyState.LISTED):
                self._set(party_id, PartyState.LISTED if exists else PartyState.REJECTED, message, {})
            return
        details = details_in(pdu) or (known.details if known is not None else {})
        if pdu.kind is kinds.PARTY_DEFINED:
            deleted = pdu.text(tags.LIST_UPDATE_ACTION) == codes.DELETE
            self._set(party_id, PartyState.DELETED if deleted else PartyState.ACCEPTED, message, details)
        elif known is None or known.state is PartyState.LISTED:
            self._set(party_id, PartyState.LISTED, message, details)
        else:
            known.details = details

    def _set(self, party_id: int, state: PartyState, message: Message, details: PartyDetails) -> None:
        if len(self.by_id) >= Limit.PARTY_IDS.value and party_id not in self.by_id:
            self._notices.append(LimitReached(Limit.PARTY_IDS, message))
        elif party_id > 0:
            firm, owner = self.firm_of(message.owner) or details.get("firm", ""), message.owner
            if firm and owner is not None and owner.firm is None:
                self._firm_by_session[owner.resolved()] = firm
            self.note_firm(firm)
            known = self.find(party_id, owner)
            others = [each for each in self.by_id.get(party_id, [])[-_MOST_FIRMS:] if each is not known]
            self.by_id[party_id] = [*others, PartyDefinition(state, message, details, firm)]

    def mark_request(self, message: Message, connection: Connection) -> None:
        """Notes on a message what its IDs stand for now, since later messages may change that."""
        pdu = message.pdu
        on_demand = _NO_DETAILS
        if len(connection.on_demand) > 0:  # ID 0 stands for the definition just before
            pair = connection.on_demand[-1]
            if pair[-1] is message or not pair[-1].pdu.kind.is_business:
                on_demand = details_in(pair[0].pdu)
        own = _own_details(pdu)
        if pdu.kind is kinds.CROSS:
            parts = [pdu, *pdu.entries(tags.NO_SIDES)]
            mark = {_id_in(part): own or self._details_of(part, message, on_demand) for part in parts}
        else:
            mark = self._mark(_id_in(pdu), own or self._details_of(pdu, message, on_demand))
        message.parties = mark
        if pdu.kind is kinds.NEW_ORDER or pdu.kind is kinds.CROSS:
            for order in connection.session.book.unanswered.get(message) or []:
                of_side = _own_details(order.side) if order.side is not None else None
                order.parties = of_side or mark.get(order.number(tags.PARTY_DETAILS_LIST_REQ_ID))

    def _mark(self, party_id: int, details: PartyDetails) -> dict[int, PartyDetails]:
        """Messages with the same party ID, or in tag=value the same account, share one."""
        key: object = details.get("account") if party_id == ABSENT else party_id
        mark = self._marks.get(key)
        if mark is None or mark.get(party_id) is not details:
            if len(self._marks) >= _MOST_SHARED:
                self._marks.clear()
            mark = self._marks[key] = {party_id: details}
        return mark

    def mark_report(
        self, message: Message, report: Pdu, connection: Connection, order: Order | None, quote: Message | None
    ) -> None:
        """`report` is the message, unwrapped. `quote` is the mass quote behind a fill."""
        party_id, details = _id_in(report), _own_details(report)
        if len(details) == 0 and party_id == codes.ON_DEMAND_PARTY_ID:
            request = quote or (None if message.inferred else message.request)
            asked = None if request is None else (request.parties or {}).get(party_id)
            details = asked or (order.parties if order is not None else None) or connection.announced_parties or details
        elif len(details) == 0:
            details = self._details_of(report, message, details)
        message.parties = self._mark(party_id, details)
        is_announcement = report.kind is kinds.PARTY_DEFINED and party_id == codes.ON_DEMAND_PARTY_ID
        connection.announced_parties = details if is_announcement and message.rejects is None else None
        if order is not None and len(details) > 0 and (order.terms is message.pdu or not order.parties):
            order.parties = details

    def _details_of(self, pdu: Pdu, message: Message, on_demand: PartyDetails) -> PartyDetails:
        if _id_in(pdu) == codes.ON_DEMAND_PARTY_ID:
            return on_demand
        known = self.find(_id_in(pdu), message.owner)
        return _NO_DETAILS if known is None else known.details

    def account_in(self, request: Message) -> str:
        """Gives a request's account. A definition of its party ID that came after the request does not count."""
        known = self.find(_id_in(request.pdu), request.owner)
        if known is None or (known.state is not PartyState.LISTED and known.message.index > request.index):
            return _own_details(request.pdu).get("account", "")
        return known.details.get("account", "") if known.state in (PartyState.ACCEPTED, PartyState.LISTED) else ""

    def account_of(self, party_id: int, session: SessionIdentity) -> str:
        """Gives the account of an ID that was in use before anything showed what it stands for."""
        known = self.find(party_id, session)
        return known.details.get("account", "") if known is not None and known.state is PartyState.LISTED else ""


def _own_details(pdu: Pdu) -> PartyDetails:
    account = (pdu.text(tags.ACCOUNT) or pdu.text(tags.MM_ACCOUNT)) if pdu.is_tag_value else ""
    return _details_of_account(account) if account else details_in(pdu)


@lru_cache(maxsize=_MOST_SHARED)
def _details_of_account(account: str) -> PartyDetails:
    return {"account": account}
