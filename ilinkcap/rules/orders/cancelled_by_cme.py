"""CME has cancelled orders or quotes that the client did not ask it to."""

from typing import Final, final

from dissectors import codes, kinds, tags
from dissectors.meaning import reasons
from dissectors.meaning.reasons import CATALOGUE
from dissectors.meaning.summary import unsolicited_cancel_type, why_quotes_were_pulled
from dissectors.values import counted
from ilinkcap.model.finding import NOTE, WARNING, Finding, FindingType, Outcome
from ilinkcap.model.words import STATED, Words
from ilinkcap.rules.rule import Rule, finding_for
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.tcp.dead_path import trouble_of
from ilinkcap.rules.wording import named_order
from ilinkcap.track.state.event_notices import Unsolicited

ORDER_CANCELLED: Final = FindingType(
    "order.cancelled_by_cme",
    WARNING,
    title="CME cancelled orders",
    raised_when="CME cancelled an order on disconnect, by credit controls or by the kill switch. "
    "A note for other reasons",
    meaning="Those orders are no longer in the book. There is one finding for each ExecRestatementReason and cause.",
    advice="Make sure that the client has applied the cancels.",
    source="CME's documentation of cancel on disconnect and the kill switch",
    certainty=STATED,
)
QUOTES_CANCELLED: Final = FindingType(
    "quote.cancelled_by_cme",
    WARNING,
    title="CME cancelled quotes",
    raised_when="CME cancelled quotes unasked. A note if their group has only left continuous trading",
    meaning="Those quotes are no longer in the book.",
    advice="Find out why before quoting again.",
    source="CME's documentation of the quote cancel acknowledgement",
    certainty=STATED,
)
ON_DISCONNECT: Final = (codes.CANCELLED_ON_DISCONNECT, codes.QUOTES_DISCONNECTED)
_ORDER_ADVICE: Final[dict[int, str]] = {
    codes.CANCELLED_ON_DISCONNECT: "Enter again what is still wanted. GTC and GTD orders are spared, "
    "so do not repeat those.",
    codes.CANCELLED_BY_CREDIT_CONTROLS: "Ask your clearing firm's risk desk which limit was reached.",
    codes.CANCELLED_BY_RISK_MANAGEMENT: "The kill switch cancels with this code. Stop sending, and ask your clearing "
    "firm's risk desk.",
}
_QUOTE_ADVICE: Final[dict[str, str]] = {
    codes.QUOTES_DISCONNECTED: "Quote again once the session is back.",
    codes.QUOTES_TOO_FAST: "Pace the mass quotes below the session's limit before quoting again.",
    codes.QUOTES_OUT_OF_TRADING: "",
    codes.QUOTES_PROTECTED: "Review the fills that set it off, then quote with MMProtectionReset set.",
}


@final
class CancelledByCme(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Unsolicited, self._unsolicited)

    def _unsolicited(self, notice: Unsolicited) -> None:
        message, report, cme = notice.message, notice.report, notice.cme
        is_order = report.kind is kinds.CANCELLED
        code = report.number(tags.EXEC_RESTATEMENT_REASON) if is_order else unsolicited_cancel_type(report)
        is_serious = code in _ORDER_ADVICE if is_order else code != codes.QUOTES_OUT_OF_TRADING
        self.report(
            ORDER_CANCELLED if is_order else QUOTES_CANCELLED,
            message,
            cme,
            notice,
            self._describe if is_order else _describe_quotes,
            code,
            severity=WARNING if is_serious else NOTE,
            cause=_drop(notice) if code in ON_DISCONNECT else None,
            apart=copied_session(notice),
        )

    def _describe(self, notice: Unsolicited, outcome: Outcome) -> Words:
        code = notice.report.number(tags.EXEC_RESTATEMENT_REASON)
        reason = f"{CATALOGUE.meaning(reasons.RESTATEMENT, code) or 'ExecRestatementReason'} [{code}]"
        order = named_order(notice.report, self.context.trackers.instruments)
        summary = f"CME cancelled {order} in {notice.message.where()}: {reason}."
        return Words(
            summary,
            headline=f"CME cancelled orders: {reason}",
            advice=_ORDER_ADVICE.get(code, ""),
            tally=lambda count: f"CME cancelled {counted(count, 'order')}: {reason}",
        )


def _describe_quotes(notice: Unsolicited, outcome: Outcome) -> Words:
    group, why = notice.report.text(tags.SECURITY_GROUP), why_quotes_were_pulled(notice.report)
    return Words(
        f"CME cancelled {f'quotes of group {group}' if group else 'quotes'} in {notice.message.where()}: {why}.",
        headline=f"CME cancelled quotes: {why}",
        advice=_QUOTE_ADVICE.get(unsolicited_cancel_type(notice.report)),
    )


def copied_session(notice: Unsolicited) -> str | None:
    """For a cancel that a Drop Copy tells of, this gives the name of the order's own session."""
    return None if notice.report is notice.message.pdu else notice.report.session_name()


def _drop(notice: Unsolicited) -> Finding | None:
    """How the session was last lost. A Drop Copy's own drops say nothing of the session that it copies."""
    connection = notice.cme.connection
    if notice.report is not notice.message.pdu:
        return None
    earlier = connection.predecessor
    is_orderly = earlier is not None and earlier.ending is not None and not earlier.ending.is_fault
    return finding_for(connection.ending) or (None if is_orderly else trouble_of(earlier))
