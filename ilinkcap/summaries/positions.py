"""The answer of `positions`: what the capture's fills add up to."""

from fractions import Fraction
from typing import Final, final

from dissectors import codes, tags
from dissectors.values import PLACES, SECOND, decimal_text
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.summaries.book_completeness import BookCompleteness, completeness_by_book
from ilinkcap.track.orders.trades import OrderTrades, Trade
from ilinkcap.track.state.books import Book, Order
from ilinkcap.track.trackers import Trackers

_AVERAGE_PLACES: Final = 9


@final
class Tally:
    """One side of a position."""

    def __init__(self) -> None:
        self.quantity = 0
        self.cost = 0

    def add(self, quantity: int, cost: int) -> None:
        self.quantity += quantity
        self.cost += cost

    def average(self) -> str | None:
        if not self.quantity:
            return None
        scaled = Fraction(self.cost, self.quantity * 10 ** (PLACES - _AVERAGE_PLACES))
        return decimal_text(round(scaled), -_AVERAGE_PLACES)


@final
class Position:
    def __init__(self, book: Book, account: str, security_id: int, symbol: str) -> None:
        self.books = [book]
        self.account = account
        self.security_id = security_id
        self.symbol = symbol
        self.party_ids: list[int] = []
        self.bought = Tally()
        self.sold = Tally()
        self.fills = 0
        self.amended = 0
        """This counts the fills that were busted or corrected."""
        self.unacknowledged: list[Trade] = []
        self.is_complete = True
        self.label = ""
        """The label names its session."""

    def absorb(self, other: "Position") -> None:
        self.books += other.books
        self.symbol = self.symbol or other.symbol
        self.party_ids = sorted({*self.party_ids, *other.party_ids})
        self.bought.add(other.bought.quantity, other.bought.cost)
        self.sold.add(other.sold.quantity, other.sold.cost)
        self.is_complete = self.is_complete and other.is_complete
        self.fills += other.fills
        self.amended += other.amended
        self.unacknowledged = sorted(self.unacknowledged + other.unacknowledged, key=lambda each: each.time)


@final
class Doubts:
    """Reports of one kind that could not be counted: how many, and the first."""

    def __init__(self) -> None:
        self.count = 0
        self.first: Trade | None = None
        self.books: set[Book] = set()

    def add(self, trade: Trade) -> None:
        self.count += 1
        self.books.add(trade.book)
        if self.first is None or trade.time < self.first.time:
            self.first = trade


@final
class Positions:
    def __init__(self, trackers: Trackers) -> None:
        self.rows: list[Position] = []
        self.books: list[BookCompleteness] = []
        self.unmatched = Doubts()
        """Busts and corrections of fills that the capture does not show."""
        self.unreadable = Doubts()
        self.legless = Doubts()
        self.past_limit = Doubts()
        """Reports that may concern a trade which the limit had dropped."""
        self.short: list[tuple[Order, Place]] = []
        """The CumQty of these orders shows fills that the capture lacks, each from the given report on."""
        self._trackers = trackers
        self._trades = trackers.follow_trades()
        self._parts: dict[tuple[Book, str, int, int, str], Position] = {}
        self._doubted_books: set[Book] = set()
        self._everything = True

    def add(self, selected: list[Message] | None, now: int) -> None:
        """Takes each batch. A fill counts if any report of it is selected; with None, all do."""
        self._everything = selected is None
        chosen = set(selected or [])
        for message, trade in self._trades.touched:
            trade.is_selected = trade.is_selected or selected is None or message in chosen
        for trades in self._trades.forgotten:
            self._count(trades, now)

    def _count(self, trades: OrderTrades, now: int) -> None:
        for trade in [*trades.fills, *trades.amendments]:
            if trade.is_selected and trade.may_be_forgotten and not trade.is_applied:
                self.past_limit.add(trade)
        for amendment in trades.amendments:
            if amendment.is_selected and not amendment.is_applied and not amendment.first.is_spread:
                self.unmatched.add(amendment)
                self._part_for(amendment).is_complete = False
        spreads = [each for each in (*trades.fills, *trades.amendments) if each.first.is_spread]
        if trades.legs_due > 0 and (spreads[-1].is_selected or self._everything):
            self.legless.add(spreads[-1])
        for trade in trades.fills:
            if trade.is_selected and not trade.first.is_spread:
                self._count_fill(trade, now)

    def _count_fill(self, trade: Trade, now: int) -> None:
        fill = trade.first
        if trade.price is None or fill.quantity <= 0 or fill.side not in (codes.BUY, codes.SELL):
            self.unreadable.add(trade)
            return
        position = self._part_for(trade)
        tally = position.bought if fill.side == codes.BUY else position.sold
        tally.add(trade.quantity, trade.quantity * trade.price)
        position.fills += 1
        position.amended += trade.amendments is not None
        if trade.quantity and self._is_undelivered(trade, now):
            position.unacknowledged.append(trade)

    def _part_for(self, trade: Trade) -> Position:
        security_id = max([execution.security_id for _, execution in trade.reports])
        return self._part(trade.book, trade.account, trade.party_id, security_id, trade.first.symbol)

    def _part(self, book: Book, account: str, party_id: int, security_id: int, symbol: str) -> Position:
        key = (book, account, party_id, security_id, symbol)
        position = self._parts.get(key)
        if position is None:
            position = self._parts[key] = Position(book, account, security_id, symbol)
            position.party_ids = [party_id] if party_id else []
        return position

    def _mark_missing_fills(self) -> None:
        """An instrument that has no row may be a spread, and then any row of the session may be one of its legs."""
        traded = {part.security_id for part in self._parts.values() if part.fills}
        books = {part.books[0] for part in self._parts.values()}
        for order, report in self._trades.short.items():
            security_id, party_id = order.number(tags.SECURITY_ID), order.number(tags.PARTY_DETAILS_LIST_REQ_ID)
            account, symbol = (order.parties or {}).get("account", ""), order.terms.text(tags.SECURITY_DESC)
            self._part(order.book, account, max(party_id, 0), security_id, symbol).is_complete = False
            if security_id not in traded:
                self._doubted_books.add(order.book)
            if self._everything or order.book in books:
                self.short.append((order, report))

    def _is_undelivered(self, trade: Trade, now: int) -> bool:
        """A fill in the capture's last moments may simply be on its way."""
        trade.check_delivery()
        if trade.delivery is None:
            return False
        message, cme = trade.delivery
        connection = cme.connection
        is_over = connection.closer is not None or connection.replaced_by is not None
        return is_over or self._trackers.waiting.time_watched(message, cme, now) >= SECOND

    def finish(self, now: int) -> None:
        for trades in self._trades.by_order.values():
            self._count(trades, now)
        self._mark_missing_fills()
        by_book = completeness_by_book(self._trackers)
        self.books = list(by_book.values())
        accounts: dict[tuple[str, int], str] = {}
        for part in self._parts.values():
            part.label = (by_book.get(part.books[0]) or BookCompleteness(part.books[0], None)).label()
            if part.account and part.party_ids:
                accounts[part.label, part.party_ids[0]] = part.account
        merged: dict[tuple[str, str, int, int, str], Position] = {}
        for part in self._parts.values():
            part.symbol = part.symbol or self._trackers.instruments.symbol_of(part.security_id)
            if not part.account and part.party_ids:
                # With no definition in the capture, the Drop Copy of another fill may have named it.
                listed = self._trackers.parties.account_of(part.party_ids[0], part.books[0].identity)
                part.account = listed or accounts.get((part.label, part.party_ids[0]), "")
            # A Drop Copy has the account in capitals. Parties whose account is not known must not net each other.
            party_id = part.party_ids[0] if part.party_ids and not part.account else 0
            symbol = part.symbol if part.security_id < 0 else ""
            key = (part.label, part.account.upper(), party_id, part.security_id, symbol)
            if merged.setdefault(key, part) is not part:
                merged[key].absorb(part)
        self.rows = [merged[key] for key in sorted(merged) if merged[key].fills]
        for row in self.rows:
            row.is_complete = row.is_complete and all(self._is_whole(book, by_book) for book in row.books)

    def _is_whole(self, book: Book, by_book: dict[Book, BookCompleteness]) -> bool:
        doubted = (self._doubted_books, self.unreadable.books, self.legless.books, self.past_limit.books)
        if book not in by_book or any(book in each for each in doubted):
            return False
        # What only a Drop Copy shows is also missing from the session's own messages, if those are captured.
        kin = [each for each in by_book if each is book or (book.carrier is not None and each.name() == book.name())]
        return not any(by_book[each].gaps for each in kin)
