"""Orders were working when their session dropped."""

from typing import Final, final

from dissectors import tags
from dissectors.summary import order_terms
from dissectors.values import counted
from ilinkcap.model.finding import WARNING, FindingType
from ilinkcap.rules.rule import Rule, finding_for
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.orders import Order
from ilinkcap.track.phases import Ended
from ilinkcap.track.state import EndedBy, Role

LEFT_WORKING: Final = FindingType(
    "order.left_working",
    WARNING,
    title="Orders were working when the session dropped",
    raised_when="The capture shows orders that were working when the session dropped",
    meaning="The client cannot see or cancel them until it is back. Cancel on disconnect spares GTC and GTD orders.",
    advice="After logon, ask for their status: cancel-on-disconnect may not be on, and they may have traded.",
    source="CME's documentation of cancel on disconnect",
)
_NAMED: Final = 3
_CITED: Final = 8


@final
class LeftWorking(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)

    def _ended(self, notice: Ended) -> None:
        ending = notice.ending
        connection = ending.flow.connection
        working = connection.session.working
        if not working or not ending.is_fault or ending.how is EndedBy.REFUSAL or connection.role is Role.BACKUP:
            return
        first = [order for _, order in zip(range(_CITED), working.values(), strict=False)]
        cause = finding_for(ending)
        finding = self.report(LEFT_WORKING, ending.event, ending.flow, lambda: self._words(first, len(working)), cause)
        if finding.count == 1:
            finding.cite(list(first))
            finding.caused_by(cause)

    def _words(self, first: list[Order], count: int) -> str:
        naming = self.context.trackers.instruments
        named = [f"{each.report.text(tags.CL_ORD_ID)} ({order_terms(each.report, naming)})" for each in first[:_NAMED]]
        more = f"; and {count - len(named):,} more" if count > len(named) else ""
        return (
            f"The capture shows {counted(count, 'order')} still working when the session dropped: "
            f"{'; '.join(named)}{more}."
        )
