"""Orders were working when their session dropped."""

from itertools import islice
from typing import Final, final

from dissectors import codes, directions, tags
from dissectors.values import counted
from ilinkcap.model.finding import NOTE, WARNING, Finding, FindingType
from ilinkcap.model.place import Place
from ilinkcap.model.session import SessionIdentity
from ilinkcap.rules.rule import Context, Rule, finding_for
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.wording import named_order
from ilinkcap.track.session.phases import Ended, Promoted
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.event_notices import Unsolicited
from ilinkcap.track.state.sessions import Session

LEFT_WORKING: Final = FindingType(
    "order.left_working",
    WARNING,
    title="Orders were working when the session dropped",
    raised_when="The capture shows orders that were working when the session dropped. "
    "A note once cancel on disconnect has ended them all, after a failover, or if the capture may have lost their ends",
    meaning="The client cannot see or cancel them until it is back. Cancel on disconnect spares GTC and GTD orders.",
    advice="Treat them as live until CME says otherwise: after logon, recover its messages and ask for their status. "
    "`ilinkcap orders` lists them.",
    source="CME's documentation of cancel on disconnect",
)
_NAMED: Final = 3
_CITED: Final = 8


@final
class _Left:
    def __init__(self, finding: Finding) -> None:
        self.finding = finding
        self.opening = finding.summary
        self.cancelled = 0


@final
class LeftWorking(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._latest: dict[SessionIdentity, _Left] = {}

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)
        on.notice(Unsolicited, self._cancelled)
        on.notice(Promoted, self._failed_over)
        on.notice(Sweep, self._sweep)

    def _cancelled(self, notice: Unsolicited) -> None:
        left = self._latest.get(notice.cme.connection.session.identity)
        if left is None or notice.report.number(tags.EXEC_RESTATEMENT_REASON) != codes.CANCELLED_ON_DISCONNECT:
            return
        left.cancelled += 1
        left.finding.summary = f"{left.opening} CME later reported {counted(left.cancelled, 'cancel')} on disconnect."

    def _sweep(self, sweep: Sweep) -> None:
        for session in self.context.trackers.sessions.all if sweep.is_final else []:
            left = self._latest.get(session.identity)
            if left is not None and left.cancelled:
                finding = left.finding
                if not any(order.time <= finding.last.time for order in session.book.working.values()):
                    finding.summary += " None of the orders is still working."
                    finding.severity, finding.advice = NOTE, ""

    def _failed_over(self, notice: Promoted) -> None:
        left = self._latest.get(notice.flow.connection.session.identity)
        primary = notice.flow.connection.predecessor
        if left is not None and primary is not None and left.finding.cause is finding_for(primary.ending):
            left.finding.summary = left.opening = f"{left.opening} The session went on at the backup."
            left.finding.severity, left.finding.advice = NOTE, ""

    def _ended(self, notice: Ended) -> None:
        ending = notice.ending
        connection = ending.flow.connection
        working = connection.session.book.working
        if not working or not ending.is_drop() or notice.earlier is not None:
            return
        cause = finding_for(ending)
        loss = _latest_loss(connection.session)
        is_certain = loss is None or next(reversed(working.values())).time > loss.time
        caveat = "" if loss is None else " It has lost some of CME's messages, which may have ended orders."
        severity = WARNING if is_certain else NOTE
        finding = self.report(
            LEFT_WORKING,
            ending.event,
            ending.flow,
            lambda: self._words(_first_of(working), len(working)) + caveat,
            cause,
            severity,
        )
        if finding.count == 1:
            finding.cite(list(_first_of(working)))
            finding.caused_by(cause)
            self._latest[connection.session.identity] = _Left(finding)
        else:  # it has dropped again, and what became of the earlier orders says nothing of these
            left = self._latest.get(connection.session.identity)
            if left is not None and left.finding is finding:
                finding.summary, finding.severity, finding.advice = left.opening, severity, LEFT_WORKING.advice

    def _words(self, first: list[Order], count: int) -> str:
        naming = self.context.trackers.instruments
        named = [named_order(each.terms, naming) for each in first[:_NAMED]]
        more = f"; and {count - len(named):,} more" if count > len(named) else ""
        return (
            f"The capture shows {counted(count, 'order')} still working when the session dropped: "
            f"{'; '.join(named)}{more}."
        )


def _first_of(working: dict[object, Order]) -> list[Order]:
    return list(islice(working.values(), _CITED))


def _latest_loss(session: Session) -> Place | None:
    if not session.has_lost_bytes:
        return None
    flows = [connection.flow(directions.FROM_CME) for connection in session.connections]
    losses: list[Place] = [flow.last_loss for flow in flows if flow.lost_before >= 0 and flow.last_loss is not None]
    return losses[-1] if losses else None
