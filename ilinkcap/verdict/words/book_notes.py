"""What must be said beside `orders` and `positions`, lest they be trusted too far."""

from dissectors import codes
from dissectors.values import counted, scaled_text
from ilinkcap.clock import Clock
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.summaries.analysis import Note
from ilinkcap.summaries.book_completeness import BookCompleteness, Down, Gaps
from ilinkcap.summaries.open_orders import OrderListing, OrderRow
from ilinkcap.summaries.positions import Doubt, Doubts, Holdings, Position
from ilinkcap.track.orders.lifecycle import MOST_IN_DOUBT, MOST_WORKING
from ilinkcap.track.orders.trades import MOST_TRADES, Trade
from ilinkcap.track.state.books import Order
from ilinkcap.track.state.order_state import is_open
from ilinkcap.verdict.words.sessions import ending_words, stall_words

_NAMED_FILLS = 5
_LIVE = "Treat each as live until CME says otherwise."


def order_notes(listing: OrderListing, listed: list[OrderRow], clock: Clock, everything: bool) -> list[Note]:
    open_rows: dict[BookCompleteness, list[OrderRow]] = {}
    for row in listed:
        open_rows.setdefault(row.completeness, []).extend([row] if is_open(row.order.state) else [])
    notes = []
    for completeness in sorted(listing.books, key=lambda each: each.down is None):
        rows = open_rows.get(completeness, [])
        is_asked_for = completeness in open_rows or (everything and not _is_only_carrier(completeness, listing.books))
        sentences = [
            _down(completeness, [row for row in rows if row.unconfirmed_since() is not None], clock),
            f"{_gap_words(completeness.gaps)}, so orders may be missing here, or no longer working."
            if completeness.gaps and is_asked_for
            else "",
            _unanswered_mass_cancel(listing.mass_cancels[completeness]) if rows else "",
            _dropped() if completeness.book.dropped else "",
        ]
        if any(sentences):
            notes.append((_title(completeness), " ".join(filter(None, sentences))))
    if any(completeness.book.has_quoted for completeness in listing.books):
        notes.append(("Quotes", "They are not listed."))
    return notes


def _title(completeness: BookCompleteness) -> str:
    return f"{'Session' if completeness.book.carrier is None else 'The Drop Copy of'} {completeness.label()}"


def _gap_words(gaps: Gaps) -> str:
    if gaps.numbers:
        return f"CME numbered {counted(gaps.numbers, 'message')} that the capture lacks"
    return (
        "The capture lacks CME's side of a connection"
        if gaps.is_one_way
        else "The capture has lost bytes that CME sent"
    )


def down_words(down: Down) -> str:
    ending, parts = down.connection.ending, [] if down.stall is None else [stall_words(down.stall)]
    if ending is not None:
        parts.append(f"{ending_words(down.connection)} ({ending.event.where()})")
    back = "; it is back, but has not recovered what it missed" if down.is_over else ""
    return ("; then ".join(parts) or "the connection was closed") + back


def _is_only_carrier(completeness: BookCompleteness, books: list[BookCompleteness]) -> bool:
    """A Drop Copy session has no orders of its own, and is spoken of with those that it copies."""
    return completeness.book.carrier is None and any(
        each.book.carrier is not None and each.session is completeness.session for each in books
    )


def _down(completeness: BookCompleteness, rows: list[OrderRow], clock: Clock) -> str:
    down = completeness.down
    if down is None or not rows:
        return ""
    words = f"Unconfirmed since {clock.brief(down.since.time)}: {down_words(down)}."
    if completeness.book.carrier is not None:
        return words
    if down.is_logout:
        return f"{words} A logout does not cancel orders."
    spared = sum(row.outlives_disconnect() for row in rows)
    if spared == len(rows):
        effect = "All are GTC or GTD, which cancel on disconnect leaves working."
    elif spared:
        effect = f"CME may have cancelled all but the {counted(spared, 'GTC or GTD order')} (marked)."
    else:
        orders = {1: "it", 2: "both"}.get(len(rows), f"all {len(rows):,}")
        return f"{words} None is GTC or GTD, so CME may have cancelled {orders}. {_LIVE}"
    return f"{words} {effect} {_LIVE}"


def _unanswered_mass_cancel(requests: list[Message]) -> str:
    return f"The capture shows no answer to the mass cancel in {requests[-1].where()}." if requests else ""


def _dropped() -> str:
    limits = f"{MOST_WORKING:,} working orders or {MOST_IN_DOUBT:,} in doubt"
    return f"The list is incomplete: past {limits}, some were dropped. --all has no limit."


def position_notes(positions: Holdings, clock: Clock, everything: bool) -> list[Note]:
    shown = {book for row in positions.rows for book in row.books}
    notes = []
    for completeness in positions.books:
        is_shown, down = completeness.book in shown, completeness.down
        sentences = []
        if completeness.gaps and (is_shown or (everything and not _is_only_carrier(completeness, positions.books))):
            sentences.append(f"{_gap_words(completeness.gaps)}, so fills may be missing.")
        if down is not None and not down.is_logout and (is_shown or everything) and completeness.book.open_orders():
            sentences.append(f"It went down at {clock.brief(down.since.time)} with orders that may have traded since.")
        if sentences:
            notes.append((_title(completeness), " ".join(sentences)))
    notes += [(f"Session {row.label}", _unacknowledged(row)) for row in positions.rows if row.unacknowledged]
    if positions.short:
        notes.append(("Not counted", _missing_fills(positions.short)))
    doubts = [
        (Doubt.UNMATCHED, "Not applied", "bust or correction of a fill that the capture does not show"),
        (Doubt.LEGLESS, "Not counted", "spread trade whose legs are not all in the capture"),
        (Doubt.UNREADABLE, "Not counted", "fill with no usable side, quantity or price"),
        (
            Doubt.PAST_LIMIT,
            "Not certain",
            f"late report, which may concern a trade dropped past the limit of {MOST_TRADES:,}",
        ),
    ]
    found = positions.doubts
    return notes + [(title, _doubt(found[kind], what)) for kind, title, what in doubts if found[kind].count]


def _missing_fills(short: list[tuple[Order, Place]]) -> str:
    order, report = short[0]
    others = f" Fills of {counted(len(short) - 1, 'more order')} are missing too." if len(short) > 1 else ""
    return (
        f"By its CumQty, order {order.client_id or order.key} has filled {order.cumulative - order.accounted:,} more "
        f"than the capture's fills show ({report.where()}).{others}"
    )


def _doubt(doubts: Doubts, what: str) -> str:
    first = f" ({_fill_words(doubts.first)})" if doubts.first is not None else ""
    return f"A {what}{first}" + (f", and {doubts.count - 1:,} more." if doubts.count > 1 else ".")


def _fill_words(trade: Trade, instrument: str = "") -> str:
    fill = trade.first
    side = {codes.BUY: "Buy", codes.SELL: "Sell"}.get(fill.side, "")
    instrument = instrument or fill.symbol or (str(fill.security_id) if fill.security_id >= 0 else "")
    price = "" if trade.price is None else f"@ {scaled_text(trade.price)}"
    terms = " ".join(filter(None, (side, str(trade.quantity or ""), instrument, price)))
    return f"{terms} in {trade.where()}".lstrip()


def _unacknowledged(row: Position) -> str:
    trades = row.unacknowledged
    named = "; ".join(_fill_words(trade, row.symbol) for trade in trades[:_NAMED_FILLS])
    more = f"; and {len(trades) - _NAMED_FILLS:,} more" if len(trades) > _NAMED_FILLS else ""
    return (
        f"The client probably does not know of {counted(len(trades), 'fill')}, counted here, that its TCP never "
        f"acknowledged and no replay delivered: {named}{more}."
    )
