"""A new order has the ClOrdID of another."""

from typing import Final, final

from dissectors import codes, reasons, tags
from ilinkcap.model.finding import ERROR, FindingType
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.state import Session
from ilinkcap.track.trackers import Rejection

DUPLICATE_ID: Final = FindingType(
    "order.duplicate_id",
    ERROR,
    title="A ClOrdID was used again",
    raised_when="CME rejected a ClOrdID as used. Its first use is named if that order is working or recent",
    meaning="CME rejects a ClOrdID while an order with it is working for the same session and firm on that segment.",
    advice="Find out whether the first order is wanted before sending anything again.",
    source="CME's documentation of BusinessReject",
    reports_reject=True,
)


@final
class DuplicateId(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.reject(reasons.BUSINESS_3, [codes.DUPLICATE_CL_ORD_ID], self._duplicate)

    def _duplicate(self, rejection: Rejection) -> bool:
        request = rejection.message.request
        first_use: list[Place] = []

        def explanation() -> str:
            client_id = request.pdu.text(tags.CL_ORD_ID) if request is not None else ""
            if request is None or not client_id:
                return ""
            first_use.extend(self._uses(rejection.flow.connection.session, client_id, request)[:1])
            use = (
                f"was first used in {first_use[0].where()}"
                if first_use
                else "is on no working or recent order in the capture"
            )
            return f"ClOrdID {client_id} {use}."

        self.report_reject(DUPLICATE_ID, rejection, explanation).cite(first_use)
        return True

    def _uses(self, session: Session, client_id: str, request: Message) -> list[Place]:
        """Those before the request, the earliest first."""
        uses = self.context.trackers.orders.uses_of(session.working, request.pdu)
        for waiting in session.requests.by_slot.values():
            if waiting.message is not request and waiting.message.pdu.text(tags.CL_ORD_ID) == client_id:
                uses.append(waiting.message)
        return sorted([use for use in uses if use.time <= request.time], key=lambda use: use.time)
