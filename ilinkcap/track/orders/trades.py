"""Each trade once, however often it is reported, with the busts and corrections that came for it."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from dissectors import kinds, tags
from dissectors.meaning.executions import Execution, executions_in
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import SECOND
from ilinkcap.model.message import Message, PartyDetails
from ilinkcap.model.place import Place
from ilinkcap.track.state.books import Book, Order, order_key
from ilinkcap.track.state.sessions import Flow

MOST_TRADES: Final[int] = 120_000
_ALWAYS_COMPARED: Final = 256
"""Past this many of an order's trades, only those of about the same time are compared with a report."""

_NO_TRADES: Final[list["Trade"]] = []


def _is_told_alike(one: Execution, other: Execution) -> bool:
    """A trade is told directly, by Drop Copy, or as a leg in its spread's report; each once, but for replays."""
    return one.is_entry == other.is_entry and one.is_copy == other.is_copy


@final
@mypyc_attr(acyclic=True)
class Trade(Place):
    """A fill, or an amendment of one. Its place is that of its first report."""

    def __init__(self, message: Message, execution: Execution, book: Book) -> None:
        super().__init__(message.source, message.frame, message.time)
        self.first = execution
        self.book = book
        self.others: list[Execution] | None = None
        """There is one for each further way in which the trade was told."""
        self.quantity = max(execution.quantity, 0)
        self.price = execution.price
        """This and `quantity` are as amended."""
        self.amendments: list[Trade] | None = None
        self.is_applied = False
        """Whether an amendment's fill has been found."""
        self.may_be_forgotten = False
        """Whether it may repeat or amend a trade that the limit has dropped."""
        self.order_index = -1
        """This names the order whose CumQty it accounts for."""
        self.account = ""
        self.party_id = 0
        self.groups: tuple[int, ...] = ()
        """The positions note here the groups of its reports."""
        self.is_received = False
        self.delivery: tuple[Message, Flow] | None = None
        """Its latest report to the client, until the client's TCP is seen to acknowledge one."""

    def reports(self) -> list[Execution]:
        return [self.first] if self.others is None else [self.first, *self.others]

    def is_reported_by(self, execution: Execution, is_replay: bool) -> bool:
        if not self.first.has_same_terms(execution):
            return False
        for known in self.reports():
            if _is_told_alike(known, execution):
                has_same_id = bool(known.exec_id) and known.exec_id == execution.exec_id
                if is_replay:
                    is_named = has_same_id or 0 < known.number == execution.number
                    return is_named and known.cumulative == execution.cumulative
                return has_same_id and (known.cumulative, known.transacted) == (
                    execution.cumulative,
                    execution.transacted,
                )
        return any(_may_be_one(known, execution) for known in self.reports())

    def names(self) -> list[Execution]:
        """A correction gives it new identifiers, which a later amendment may use."""
        corrections = [each for each in self.amendments or [] if not each.first.is_bust]
        return [execution for each in (self, *corrections) for execution in each.reports()]

    def check_delivery(self) -> None:
        if self.delivery is not None and (
            self.delivery[0].is_acknowledged() or not self.delivery[0].route.has_addresses
        ):
            self.delivery, self.is_received = None, True


def _may_be_one(known: Execution, other: Execution) -> bool:
    """Whether two reports of the same terms, which came by different ways, may be of one trade."""
    is_numbered = known.number > 0 and other.number > 0
    if known.is_entry or other.is_entry:
        return known.link == other.link or (known.number == other.number if is_numbered else not known.link)
    if known.exec_id and known.exec_id == other.exec_id:
        return True
    if is_numbered:
        return known.number == other.number
    return known.cumulative == other.cumulative or min(known.cumulative, other.cumulative) < 0


@final
@mypyc_attr(acyclic=True)
class OrderTrades:
    def __init__(self) -> None:
        self.fills = self.amendments = _NO_TRADES
        """Very many orders trade once, so a list is made only when it gets its first entry."""
        self.legs_due: i64 = 0
        """Reports of legs that its spread's reports have announced, and that the capture has not shown."""

    def add(self, trade: Trade) -> None:
        known = self.amendments if trade.first.is_amendment else self.fills
        if known is not _NO_TRADES:
            known.append(trade)
        elif trade.first.is_amendment:
            self.amendments = [trade]
        else:
            self.fills = [trade]

    def filled(self, book: Book, cumulative: int) -> int:
        """What stands of the order's fills, of which the capture may lack some. `cumulative` is CME's highest count."""
        fills = [each for each in self.fills if _is_own(each, book)]
        busts = [each for each in self.amendments if _is_own(each, book) and each.first.is_bust and not each.is_applied]
        unseen = cumulative - sum([each.first.quantity for each in fills]) - sum([each.quantity for each in busts])
        return max(unseen, 0) + sum([each.quantity for each in fills])


def _is_own(trade: Trade, book: Book) -> bool:
    if trade.first.is_leg:
        return False
    return trade.book is book or (trade.book.carrier is not None and trade.book.may_be(book))


@final
class Trades:
    def __init__(self) -> None:
        self.by_order: dict[object, OrderTrades] = {}
        """Trades are keyed by `order_key`, with the least recently traded order first."""
        self.forgotten: list[OrderTrades] = []
        """This and `touched` are emptied by the command that asked for trades."""
        self.touched: list[tuple[Message, Trade]] = []
        self.short: dict[Order, Place] = {}
        """These orders have a higher CumQty than their fills explain, each since the given report."""
        self.keeps_all = False
        self._forgotten_until = 0
        """CME's time for the latest trade that the limit has dropped."""
        self._count: i64 = 0
        self._undelivered: list[Trade] = []
        self._next_check: i64 = 1024

    def take(self, message: Message, report: Pdu, order: Order | None, book: Book, cme: Flow) -> None:
        """`report` is the message, unwrapped."""
        kind = report.kind
        has_cumulative = message.rejects is None and kind is not kinds.LEG_FILL and kind is not kinds.TRADE_AMENDED
        if order is not None and order.accounted == ABSENT and has_cumulative:
            order.accounted = max(order.cumulative - (report.number(tags.LAST_QTY) if kind is kinds.FILL else 0), 0)
        if kind is kinds.FILL or kind is kinds.LEG_FILL or kind is kinds.TRADE_AMENDED:
            self._take_trades(message, report, order, book, cme)
        if order is not None and order.cumulative > 0:
            if order.cumulative <= order.accounted:
                self.short.pop(order, None)
            elif order not in self.short and len(self.short) < MOST_TRADES:
                self.short[order] = message.place()

    def _take_trades(self, message: Message, report: Pdu, order: Order | None, book: Book, cme: Flow) -> None:
        if self._count >= MOST_TRADES and not self.keeps_all:
            self._forget_oldest()
        key = order_key(report)
        trades = self.by_order.pop(key) if key in self.by_order else OrderTrades()
        self.by_order[key] = trades
        executions = executions_in(report)
        is_replay = message.seen_before or message.pdu.is_replay() or report.is_replay()
        is_replay = is_replay or report.is_set(tags.POSS_RESEND) or message.pdu.is_set(tags.POSS_RESEND)
        for execution in executions:
            execution.is_copy = report is not message.pdu and not execution.is_entry
            known = trades.amendments if execution.is_amendment else trades.fills
            trade = _find(known, execution, is_replay, book)
            if trade is None:
                if message.seen_before and self._forgotten_until:
                    continue
                trade = Trade(message, execution, book if order is None else order.book)
                is_late = (is_replay or execution.is_copy) and execution.transacted <= self._forgotten_until
                trade.may_be_forgotten = self._forgotten_until > 0 and (is_late or execution.is_amendment)
                trades.add(trade)
                self._count += 1
                legs = max(report.number(tags.TOTAL_NUM_SECURITIES), len(executions) - 1, 1)
                trades.legs_due += legs if execution.is_spread else -int(execution.is_leg)
            if (
                order is not None
                and trade.order_index != order.index
                and not (execution.is_leg or execution.is_amendment)
            ):
                trade.order_index, order.accounted = order.index, order.accounted + max(execution.quantity, 0)
            if execution is not trade.first and not any(_is_told_alike(each, execution) for each in trade.reports()):
                trade.others = [*(trade.others or []), execution]
            self._note_report(trade, message, report, book, cme)
        for amendment in trades.amendments:
            if not amendment.is_applied:
                _apply(amendment, trades.fills)

    def _note_report(self, trade: Trade, message: Message, report: Pdu, book: Book, cme: Flow) -> None:
        self.touched.append((message, trade))
        is_direct = report is message.pdu
        account = _details(message, report).get("account", "")
        if account and (is_direct or not trade.account):
            trade.account = account
        if not is_direct:
            if trade.book.carrier is None:
                trade.book.copied_as = book.name()
            return
        if trade.book.carrier is not None:
            book.copied_as, trade.book = trade.book.name(), book
        trade.party_id = max(report.number(tags.PARTY_DETAILS_LIST_REQ_ID), 0)
        trade.check_delivery()
        if not trade.is_received and cme.peer.route.captured:
            trade.delivery = (message, cme)
            self._undelivered.append(trade)
            if len(self._undelivered) >= self._next_check:
                self._release_delivered()

    def _release_delivered(self) -> None:
        for trade in self._undelivered:
            trade.check_delivery()
        self._undelivered = [trade for trade in self._undelivered if trade.delivery is not None][-MOST_TRADES:]
        self._next_check = 2 * len(self._undelivered) + 1024

    def _forget_oldest(self) -> None:
        for key, trades in list(self.by_order.items()):
            if self._count <= MOST_TRADES * 4 // 5:
                return
            del self.by_order[key]
            self.forgotten.append(trades)
            self._count -= len(trades.fills) + len(trades.amendments)
            self._forgotten_until = max([self._forgotten_until, 1, *[each.first.transacted for each in trades.fills]])


def _details(message: Message, report: Pdu) -> PartyDetails:
    return (message.parties or {}).get(report.number(tags.PARTY_DETAILS_LIST_REQ_ID), {})


def _find(known: list[Trade], execution: Execution, is_replay: bool, book: Book) -> Trade | None:
    for age in range(len(known)):
        trade = known[-1 - age]
        if age >= _ALWAYS_COMPARED and trade.first.transacted < execution.transacted - SECOND:
            break
        if trade.is_reported_by(execution, is_replay) and (trade.book is book or trade.book.may_be(book)):
            return trade
    return None


def _apply(amendment: Trade, fills: list[Trade]) -> None:
    best, target = (0, False, False), None
    for fill in fills:
        if fill.book.may_be(amendment.book):
            closeness = max([told.closeness_to(name) for told in amendment.reports() for name in fill.names()])
            rank = (closeness, fill.book is amendment.book, fill.quantity > 0)
            if closeness > 0 and rank >= best:
                best, target = rank, fill
    if target is None:
        return
    amendment.is_applied = True
    target.amendments = [*(target.amendments or []), amendment]
    if amendment.first.is_bust:
        target.quantity = max(target.quantity - amendment.quantity, 0) if amendment.quantity else 0
    elif target.quantity > 0:
        target.quantity = amendment.quantity or target.quantity
        target.price = target.price if amendment.price is None else amendment.price
