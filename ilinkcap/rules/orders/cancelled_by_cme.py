"""CME has cancelled orders or quotes that the client did not ask it to."""

from typing import Final, final

from dissectors import codes, kinds, tags
from dissectors.meaning import reasons
from dissectors.meaning.reasons import CATALOGUE
from dissectors.meaning.summary import unsolicited_cancel_type, why_quotes_were_pulled
from ilinkcap.model.finding import NOTE, WARNING, Finding, FindingType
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
    meaning="Those orders are no longer in the book. There is one finding for each ExecRestatementReason.",
    advice="Make sure that the client has applied the cancels.",
    source="CME's documentation of cancel on disconnect and the kill switch",
)
QUOTES_CANCELLED: Final = FindingType(
    "quote.cancelled_by_cme",
    WARNING,
    title="CME cancelled quotes",
    raised_when="CME cancelled quotes unasked. A note if their group has only left continuous trading",
    meaning="Those quotes are no longer in the book.",
    advice="Find out why before quoting again.",
    source="CME's documentation of the quote cancel acknowledgement",
)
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
        if notice.report.kind is kinds.CANCELLED:
            self._order(notice)
        else:
            self._quotes(notice)

    def _order(self, notice: Unsolicited) -> None:
        message, report = notice.message, notice.report
        code = report.number(tags.EXEC_RESTATEMENT_REASON)
        cause = _drop(notice) if code == codes.CANCELLED_ON_DISCONNECT else None
        reason = CATALOGUE.meaning(reasons.RESTATEMENT, code) or "ExecRestatementReason"

        def words() -> str:
            order = named_order(report, self.context.trackers.instruments)
            return f"{message.where()} says that CME ended order {order}: {reason} [{code}]."

        severity, advice = (WARNING, _ORDER_ADVICE[code]) if code in _ORDER_ADVICE else (NOTE, "")
        finding = self.report(ORDER_CANCELLED, message, notice.cme, words, code, severity, advice)
        if finding.count == 1:
            finding.headline = f"CME cancelled orders: {reason} [{code}]"
        if finding.cause is None:
            finding.caused_by(cause)

    def _quotes(self, notice: Unsolicited) -> None:
        code, group = unsolicited_cancel_type(notice.report), notice.report.text(tags.SECURITY_GROUP)
        quotes = f"quotes of group {group}" if group else "quotes"
        summary = f"{notice.message.where()} says that CME cancelled {quotes}: {why_quotes_were_pulled(notice.report)}."
        severity = NOTE if code == codes.QUOTES_OUT_OF_TRADING else WARNING
        finding = self.report(
            QUOTES_CANCELLED, notice.message, notice.cme, lambda: summary, code, severity, _QUOTE_ADVICE.get(code)
        )
        finding.headline = f"CME cancelled quotes: {why_quotes_were_pulled(notice.report)}"
        if code == codes.QUOTES_DISCONNECTED and finding.cause is None:
            finding.caused_by(_drop(notice))


def _drop(notice: Unsolicited) -> Finding | None:
    """How the session was last lost. A Drop Copy's own drops say nothing of the session that it copies."""
    connection = notice.cme.connection
    if notice.report is not notice.message.pdu:
        return None
    earlier = connection.predecessor
    is_orderly = earlier is not None and earlier.ending is not None and not earlier.ending.is_fault
    return finding_for(connection.ending) or (None if is_orderly else trouble_of(earlier))
