"""What must be said beside `orders` and `positions`, lest they be trusted too far."""

from dissectors import codes
from dissectors.values import counted, scaled_text
from ilinkcap.clock import Clock
from ilinkcap.model.message import Message
from ilinkcap.summaries.open_orders import OrderListing, OrderRow
from ilinkcap.summaries.positions import Doubts, Position, Positions
from ilinkcap.summaries.standing import Standing
from ilinkcap.track.order_state import is_open
from ilinkcap.track.orders import MOST_IN_DOUBT, MOST_WORKING
from ilinkcap.track.trades import MOST_TRADES, Trade

Note = tuple[str, str]
"""What it is about, and the words."""
ACKNOWLEDGEMENTS = {True: "CME's TCP acknowledged it", False: "CME's TCP did not acknowledge it", None: ""}
_NAMED_FILLS = 5


def order_notes(listing: OrderListing, clock: Clock, everything: bool) -> list[Note]:
    open_rows: dict[Standing, list[OrderRow]] = {}
    for row in listing.rows:
        open_rows.setdefault(row.standing, []).extend([row] if is_open(row.order.state) else [])
    notes = []
    for standing in sorted(listing.standings, key=lambda each: each.down is None):
        rows = open_rows.get(standing, [])
        is_asked_for = standing in open_rows or (everything and not _is_only_carrier(standing, listing.standings))
        sentences = [
            _down(standing, [row for row in rows if row.unconfirmed_since() is not None], clock),
            f"{standing.gaps}, so orders may be missing here, or no longer working."
            if standing.gaps and is_asked_for
            else "",
            _unanswered_mass_cancel(listing.mass_cancels[standing]) if rows else "",
            _dropped() if standing.book.dropped else "",
        ]
        if any(sentences):
            notes.append((standing.title(), " ".join(filter(None, sentences))))
    if any(standing.book.has_quoted for standing in listing.standings):
        notes.append(("Quotes", "They are not listed."))
    return notes


def _is_only_carrier(standing: Standing, standings: list[Standing]) -> bool:
    """A Drop Copy session has no orders of its own, and is spoken of with those that it copies."""
    return standing.book.carrier is None and any(
        each.book.carrier is not None and each.session is standing.session for each in standings
    )


def _down(standing: Standing, rows: list[OrderRow], clock: Clock) -> str:
    down = standing.down
    if down is None or not rows:
        return ""
    words = f"Unconfirmed since {clock.brief(down.since.time)}: {down.words}."
    if standing.book.carrier is not None:
        return words
    if down.is_logout:
        return f"{words} A logout does not cancel orders."
    spared = sum(row.outlives_disconnect() for row in rows)
    if spared == len(rows):
        effect = f"would spare {counted(spared, 'GTC or GTD order')} (marked), which is all"
    elif spared:
        effect = f"would spare {counted(spared, 'GTC or GTD order')} (marked), and may have ended the rest"
    else:
        effect = f"would spare none, so it may have ended {counted(len(rows), 'order')}"
    return f"{words} Cancel on disconnect {effect}. Treat each as live until CME says otherwise."


def _unanswered_mass_cancel(requests: list[Message]) -> str:
    return f"The capture shows no answer to the mass cancel in {requests[-1].where()}." if requests else ""


def _dropped() -> str:
    limits = f"{MOST_WORKING:,} working orders or {MOST_IN_DOUBT:,} in doubt"
    return f"The list is not whole: past {limits}, some were dropped. --all has no limit."


def position_notes(positions: Positions, clock: Clock, everything: bool) -> list[Note]:
    shown = {book for row in positions.rows for book in row.books}
    notes = []
    for standing in positions.standings:
        is_shown, down = standing.book in shown, standing.down
        sentences = []
        if standing.gaps and (is_shown or (everything and not _is_only_carrier(standing, positions.standings))):
            sentences.append(f"{standing.gaps}, so fills may be missing.")
        if down is not None and not down.is_logout and (is_shown or everything) and standing.book.open_orders():
            sentences.append(f"It went down at {clock.brief(down.since.time)} with orders that may have traded since.")
        if sentences:
            notes.append((standing.title(), " ".join(sentences)))
    notes += [(f"Session {row.label}", _unacknowledged(row)) for row in positions.rows if row.unacknowledged]
    doubts = [
        (positions.unmatched, "Not applied", "bust or correction of a fill that the capture does not show"),
        (positions.legless, "Not counted", "spread trade whose legs are not all in the capture"),
        (positions.unreadable, "Not counted", "fill with no usable side, quantity or price"),
        (
            positions.past_limit,
            "Not certain",
            f"late report, which may concern a trade dropped past the limit of {MOST_TRADES:,}",
        ),
    ]
    return notes + [(title, _doubt(each, what)) for each, title, what in doubts if each.count]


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
