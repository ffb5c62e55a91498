"""Orders were working when their session dropped."""

from itertools import chain, islice
from typing import Final, NamedTuple, final

from dissectors import directions
from dissectors.values import counted
from ilinkcap.model.finding import NOTE, WARNING, FindingType, Outcome
from ilinkcap.model.place import Place
from ilinkcap.model.words import Words
from ilinkcap.rules.rule import Rule, finding_for
from ilinkcap.rules.session.backup import failover_from
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import named_order
from ilinkcap.track.session.phases import Ended
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.order_state import is_open
from ilinkcap.track.state.sessions import Connection, Session

LEFT_WORKING: Final = FindingType(
    "order.left_working",
    WARNING,
    title="Orders were working when the session dropped",
    raised_when="The capture shows orders that were working when the session dropped. "
    "A note once they have all ended, after a failover, or if the capture may have lost their ends",
    meaning="The client cannot see or cancel them until it is back. Cancel on disconnect spares GTC and GTD orders.",
    advice="After logon, recover CME's messages and ask for the orders' status. `ilinkcap orders` lists them.",
    source="CME's documentation of cancel on disconnect",
)
LIVE_ORDERS: Final = "Treat the orders left working as live."
_NAMED: Final = 3
_CITED: Final = 8


class _Left(NamedTuple):
    connection: Connection
    first_orders: list[Order]
    total: int
    is_lossy: bool


@final
class LeftWorking(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(Ended, self._ended)

    def _ended(self, notice: Ended) -> None:
        ending, connection = notice.ending, notice.ending.flow.connection
        working = connection.session.book.working
        if working and ending.is_drop() and notice.earlier is None:
            loss = _latest_loss(connection.session)
            is_certain = loss is None or next(reversed(working.values())).time > loss.time
            left = _Left(connection, list(islice(working.values(), _CITED)), len(working), loss is not None)
            severity = WARNING if is_certain else NOTE
            self.report(
                LEFT_WORKING,
                ending.event,
                ending.flow,
                left,
                self._describe,
                severity=severity,
                cause=finding_for(ending),
            )

    def _describe(self, left: _Left, outcome: Outcome) -> Words:
        named = [named_order(each.terms, self.context.trackers.instruments) for each in left.first_orders[:_NAMED]]
        more = f"; and {left.total - len(named):,} more" if left.total > len(named) else ""
        words = Words(
            f"The capture shows {counted(left.total, 'order')} still working when the session dropped: "
            f"{'; '.join(named)}{more}.",
            "The capture has lost some of CME's messages, which may have ended orders." if left.is_lossy else "",
            evidence=[*left.first_orders],
        )
        orders = chain(left.first_orders, left.connection.session.book.working.values())
        if not any(is_open(each.state) and each.time <= outcome.finding.last.time for each in orders):
            words.add(Words("None of the orders is still working."))
        elif outcome.finding.count == 1 and failover_from(left.connection) is not None:
            words.add(Words("The session went on at the backup."))
        else:
            words.caution = LIVE_ORDERS
            return words
        words.severity, words.advice = NOTE, ""
        return words


def _latest_loss(session: Session) -> Place | None:
    if not session.has_lost_bytes:
        return None
    flows = [connection.flow(directions.FROM_CME) for connection in session.connections]
    losses: list[Place] = [flow.last_loss for flow in flows if flow.lost_before >= 0 and flow.last_loss is not None]
    return losses[-1] if losses else None
