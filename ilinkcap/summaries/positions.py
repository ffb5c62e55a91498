"""The answer of `positions`: what the capture's fills add up to."""

from enum import Enum
from fractions import Fraction
from typing import Final, final

from dissectors import codes, tags
from dissectors.values import PLACES, SECOND, decimal_text
from ilinkcap.model.place import Place
from ilinkcap.summaries.book_completeness import BookCompleteness, completeness_by_book
from ilinkcap.summaries.groups import Groups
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
        self.books += [each for each in other.books if each not in self.books]
        self.symbol = self.symbol or other.symbol
        self.party_ids = sorted({*self.party_ids, *other.party_ids})
        self.bought.add(other.bought.quantity, other.bought.cost)
        self.sold.add(other.sold.quantity, other.sold.cost)
        self.is_complete = self.is_complete and other.is_complete
        self.fills += other.fills
        self.amended += other.amended
        self.unacknowledged = sorted(self.unacknowledged + other.unacknowledged, key=_age)


def _age(trade: Trade) -> tuple[int, int, int, int]:
    """The last two set apart the fills of one packet."""
    return trade.time, trade.frame, trade.first.number, trade.first.security_id


class Doubt(Enum):
    UNMATCHED = 1
    """A bust or correction names a fill that the capture does not show."""
    LEGLESS = 2
    UNREADABLE = 3
    PAST_LIMIT = 4
    """A report may concern a trade which the limit had dropped."""


@final
class Doubts:
    """Reports of one kind that could not be counted: how many, and the first."""

    def __init__(self) -> None:
        self.count = 0
        self.first: Trade | None = None
        self.books: set[Book] = set()

    def add(self, first: Trade, count: int, books: set[Book]) -> None:
        self.count += count
        self.books |= books
        if self.first is None or _age(first) < _age(self.first):
            self.first = first


_Key = tuple[Book, str, int, int, str]
"""Fills are added up by book, account, party ID, SecurityID and symbol."""


@final
class Positions:
    """Adds up all fills, apart for each set of groups in which they were reported."""

    def __init__(self, trackers: Trackers, groups: Groups) -> None:
        self.trackers, self._groups = trackers, groups
        self.trades = trackers.follow_trades()
        self.parts: dict[tuple[tuple[int, ...], _Key], Position] = {}
        self.doubts: dict[tuple[tuple[int, ...], Doubt], Doubts] = {}

    def add(self, now: int) -> None:
        """Takes each batch, once its messages are in their groups."""
        for message, trade in self.trades.touched:
            trade.groups = self._groups.including(trade.groups, message)
        for trades in self.trades.forgotten:
            self._count(trades, now)

    def finish(self, now: int) -> None:
        """It lets go of the trades, to make room for the Analysis."""
        for trades in self.trades.by_order.values():
            self._count(trades, now)
        self.trades.by_order = {}

    def _doubt(self, trade: Trade, kind: Doubt) -> None:
        self.doubts.setdefault((trade.groups, kind), Doubts()).add(trade, 1, {trade.book})

    def _count(self, trades: OrderTrades, now: int) -> None:
        spread: Trade | None = None
        for trade in trades.fills + trades.amendments:
            if trade.may_be_forgotten and not trade.is_applied:
                self._doubt(trade, Doubt.PAST_LIMIT)
            if trade.first.is_spread:
                spread = trade
            elif not trade.first.is_amendment:
                self._count_fill(trade, now)
            elif not trade.is_applied:
                self._doubt(trade, Doubt.UNMATCHED)
                self._part_for(trade).is_complete = False
        if trades.legs_due > 0 and spread is not None:
            self._doubt(spread, Doubt.LEGLESS)

    def _count_fill(self, trade: Trade, now: int) -> None:
        fill = trade.first
        if trade.price is None or fill.quantity <= 0 or fill.side not in (codes.BUY, codes.SELL):
            self._doubt(trade, Doubt.UNREADABLE)
            return
        position = self._part_for(trade)
        tally = position.bought if fill.side == codes.BUY else position.sold
        tally.add(trade.quantity, trade.quantity * trade.price)
        position.fills += 1
        position.amended += trade.amendments is not None
        if trade.quantity and self._is_undelivered(trade, now):
            position.unacknowledged.append(trade)

    def _part_for(self, trade: Trade) -> Position:
        security_id = max([execution.security_id for execution in trade.reports()])
        key = (trade.book, trade.account, trade.party_id, security_id, trade.first.symbol)
        position = self.parts.get((trade.groups, key))
        if position is None:
            position = self.parts[trade.groups, key] = _empty(key)
        return position

    def _is_undelivered(self, trade: Trade, now: int) -> bool:
        """A fill in the capture's last moments may simply be on its way."""
        trade.check_delivery()
        if trade.delivery is None:
            return False
        message, cme = trade.delivery
        connection = cme.connection
        is_over = connection.closer is not None or connection.replaced_by is not None
        return is_over or self.trackers.waiting.time_watched(message, cme, now) >= SECOND


def _empty(key: _Key) -> Position:
    book, account, party_id, security_id, symbol = key
    position = Position(book, account, security_id, symbol)
    position.party_ids = [party_id] if party_id else []
    return position


@final
class Holdings:
    """The positions of one selection. A fill counts if any report of it is in one of the groups; with None, all do."""

    def __init__(self, positions: Positions, groups: set[int] | None) -> None:
        self.doubts = {kind: Doubts() for kind in Doubt}
        self.short: list[tuple[Order, Place]] = []
        """The CumQty of these orders shows fills that the capture lacks, each from the given report on."""
        self._trackers, self._trades, self._everything = positions.trackers, positions.trades, groups is None
        self._parts: dict[_Key, Position] = {}
        self._doubted_books: set[Book] = set()
        for (own, key), part in positions.parts.items():
            if groups is None or not groups.isdisjoint(own):
                self._part(key).absorb(part)
        for (own, kind), doubts in positions.doubts.items():
            if doubts.first is not None and (groups is None or not groups.isdisjoint(own)):
                self.doubts[kind].add(doubts.first, doubts.count, doubts.books)
                self._doubted_books |= set() if kind is Doubt.UNMATCHED else doubts.books
        self._mark_missing_fills()
        by_book = completeness_by_book(self._trackers)
        self.books = list(by_book.values())
        self.rows = self._rows(by_book)

    def _part(self, key: _Key) -> Position:
        if key not in self._parts:
            self._parts[key] = _empty(key)
        return self._parts[key]

    def _mark_missing_fills(self) -> None:
        """An instrument that has no row may be a spread, and then any row of the session may be one of its legs."""
        traded = {part.security_id for part in self._parts.values() if part.fills}
        books = {part.books[0] for part in self._parts.values()}
        for order, report in self._trades.short.items():
            security_id, party_id = order.number(tags.SECURITY_ID), order.number(tags.PARTY_DETAILS_LIST_REQ_ID)
            account, symbol = (order.parties or {}).get("account", ""), order.terms.text(tags.SECURITY_DESC)
            self._part((order.book, account, max(party_id, 0), security_id, symbol)).is_complete = False
            if security_id not in traded:
                self._doubted_books.add(order.book)
            if self._everything or order.book in books:
                self.short.append((order, report))

    def _rows(self, by_book: dict[Book, BookCompleteness]) -> list[Position]:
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
        rows = [merged[key] for key in sorted(merged) if merged[key].fills]
        for row in rows:
            row.is_complete = row.is_complete and all(self._is_whole(book, by_book) for book in row.books)
        return rows

    def _is_whole(self, book: Book, by_book: dict[Book, BookCompleteness]) -> bool:
        if book not in by_book or book in self._doubted_books:
            return False
        # What only a Drop Copy shows is also missing from the session's own messages, if those are captured.
        kin = [each for each in by_book if each is book or (book.carrier is not None and each.name() == book.name())]
        return not any(by_book[each].gaps for each in kin)
