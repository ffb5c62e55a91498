"""A request has the ClOrdID of an order that is working."""

from typing import Final, final

from dissectors import kinds, tags
from dissectors.meaning.summary import order_terms
from ilinkcap.model.finding import ERROR, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.event_notices import Rejection
from ilinkcap.track.state.order_state import OrderState, is_open, says_id_in_use

DUPLICATE_ID: Final = FindingType(
    "order.duplicate_id",
    ERROR,
    title="A ClOrdID belongs to a working order",
    raised_when="CME rejected a ClOrdID as in use. The order that has it is named if the capture shows it",
    meaning="CME rejects a ClOrdID only while an order with it is working for that session, firm and segment.",
    advice="An order with this ClOrdID is working. If the rejected request was a retry of it, send nothing more.",
    source="CME's documentation of BusinessReject",
    reports_reject=True,
)


@final
class DuplicateId(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.any_reject(self._duplicate)

    def _duplicate(self, rejection: Rejection) -> bool:
        if not says_id_in_use(rejection.reject.pdu):
            return False
        message, request = rejection.message, rejection.message.request
        client_id = request.pdu.text(tags.CL_ORD_ID) if request is not None and not message.inferred else ""
        holder = self._holder(rejection, request, client_id) if request is not None and client_id else None
        finding = self.report(DUPLICATE_ID, message, rejection.flow, (rejection, holder), self._describe)
        if finding.count == 1 and holder is not None:
            finding.known_since = holder.place()
        if client_id:
            self.remark(rejection, DUPLICATE_ID, self._words(holder, client_id), holder and (holder.renamed or holder))
        return True

    def _describe(self, facts: tuple[Rejection, Order | None], outcome: Outcome) -> Words:
        rejection, holder = facts
        words = self.reject_words(rejection, advice="If the rejected request was a retry, send nothing more.")
        if holder is None or is_open(holder.state) or outcome.finding.count > 1:
            words.caution = "Treat the order that has this ClOrdID as live."
        return words

    def _holder(self, rejection: Rejection, request: Message, client_id: str) -> Order | None:
        book, lookup = rejection.flow.connection.session.book, self.context.trackers.orders.lookup
        # The report of its end may overtake the reject.
        holder = lookup.open_with_client_id(request.pdu, book, False) or lookup.closed_with_client_id(request.pdu, book)
        if holder is None or holder.client_id != client_id or holder.index >= request.index:
            return None
        if holder.terms.kind in (kinds.BUSINESS_REJECT, kinds.SESSION_REJECT):  # Only an earlier reject has shown it.
            return None
        has_just_ended = holder.ended is not None and holder.ended.time >= request.time
        return holder if is_open(holder.state) or has_just_ended else None

    def _words(self, holder: Order | None, client_id: str) -> str:
        if holder is None:
            return f"So CME has a working order with ClOrdID {client_id}, although the capture does not show it."
        terms = order_terms(holder.terms, self.context.trackers.instruments)
        use = f"ClOrdID {client_id} belongs to the order of {(holder.renamed or holder).where()} ({terms})"
        if holder.state is OrderState.IN_DOUBT:
            return f"{use}. The capture shows no answer to that one, but by this reject it is working."
        if holder.ended is not None:
            return f"{use}, which was working until {holder.ended.where()}."
        return f"{use}, which is working as order {holder.key}."
