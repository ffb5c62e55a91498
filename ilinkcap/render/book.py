"""`orders` and `positions`, for people."""

from collections import Counter
from decimal import Context

from dissectors import tags
from dissectors.meaning.summary import short_label
from ilinkcap.reference.instruments import Instruments
from ilinkcap.render.book_notes import ACKNOWLEDGEMENTS, Note
from ilinkcap.render.listing import Column, print_listing
from ilinkcap.render.screen import Screen
from ilinkcap.summaries.open_orders import OrderRow
from ilinkcap.summaries.positions import Position
from ilinkcap.track.state.order_state import OrderState, is_open

_STATES = [OrderState.WORKING, OrderState.IN_DOUBT, *(each for each in OrderState if not is_open(each))]
_LONG_LIST = 40
_AVERAGE_DIGITS = 10


def _print_notes(screen: Screen, notes: list[Note]) -> None:
    for title, words in notes:
        screen.line((f"{title}: ", "bold yellow"), words, hang=2)


def _state_name(state: OrderState) -> str:
    return state.name.lower().replace("_", " ")


def print_orders(screen: Screen, rows: list[OrderRow], notes: list[Note], when: str, naming: Instruments) -> None:
    counts = Counter(row.order.state for row in rows)
    tally = ", ".join(f"{counts[state]:,} {_state_name(state)}" for state in _STATES if counts[state])
    headline = f"Orders at {when}: {tally or 'no live iLink orders were seen'}."
    screen.line((headline, "bold"))
    _print_notes(screen, notes)
    if counts[OrderState.IN_DOUBT]:
        screen.line(("In doubt: ", "bold yellow"), "The capture shows no answer, so the order may be live.", hang=2)
    if rows:
        screen.line()
        _print_order_rows(screen, rows, naming)
    if len(rows) > _LONG_LIST:
        screen.line()
        screen.line((headline, "bold"), " Mind the notes above the list." if notes else "")
    screen.line(("Orders from before the capture appear only once a report shows them.", "dim"))


def _urgency(row: OrderRow) -> tuple[bool, bool]:
    return row.order.state is not OrderState.IN_DOUBT, row.unconfirmed_since() is None


def _print_order_rows(screen: Screen, rows: list[OrderRow], naming: Instruments) -> None:
    # A list with closed orders is a history, and keeps its order.
    if all(is_open(row.order.state) for row in rows):
        rows = sorted(rows, key=lambda row: (_urgency(row), row.completeness.label()))
    is_one_session = len({row.completeness.label() for row in rows}) == 1
    columns = [
        Column("Frame", right=True, rank=2),
        Column("Session", rank=5 if is_one_session else 0),
        Column("Account", rank=3),
        Column("ClOrdID"),
        Column("OrderID", rank=4),
        Column("Side"),
        Column("Qty", right=True),
        Column("Instrument"),
        Column("Price", right=True),
        Column("Type", rank=1),
        Column("Filled", right=True, rank=6),
        Column("Left", right=True),
        Column("State"),
    ]
    styles = ["yellow" if _urgency(row) != (True, True) else "" if is_open(row.order.state) else "dim" for row in rows]
    cells = [_order_cells(row, naming) for row in rows]
    print_listing(screen, columns, cells, styles, [_order_remark(row, naming) for row in rows])


def _order_cells(row: OrderRow, naming: Instruments) -> list[str]:
    order, terms, leaves = row.order, row.order.terms, row.leaves()
    stop = f"stop {naming.price(terms, terms.text(tags.STOP_PX))}" if terms.text(tags.STOP_PX) else ""
    price = naming.price(terms, terms.text(tags.PRICE)) if terms.text(tags.PRICE) else ""
    return [
        order.short(),
        row.completeness.label(),
        _account(row.account, [row.party_id] if row.party_id else []),
        order.client_id,
        str(order.key or ""),
        short_label(order.side or terms, tags.SIDE),
        (order.side or terms).text(tags.ORDER_QTY),
        naming.instrument(terms),
        " ".join(filter(None, (price, stop))),
        " ".join(filter(None, (short_label(terms, tags.ORD_TYPE), short_label(terms, tags.TIME_IN_FORCE)))),
        str(row.filled),
        "" if leaves is None else str(leaves),
        _state_name(order.state),
    ]


def _account(account: str, party_ids: list[int]) -> str:
    """Details that were registered before the capture are known only by their ID."""
    if account or not party_ids:
        return account
    return f"(party {party_ids[0]})" if len(party_ids) == 1 else f"({len(party_ids)} parties)"


def _order_remark(row: OrderRow, naming: Instruments) -> str:
    parts = [row.note(), ACKNOWLEDGEMENTS[row.is_acknowledged()]]
    if row.waiting is not None:
        pdu, action = row.waiting.pdu, row.pending()
        if action == "replace" and pdu.kind.is_request:
            action = f"replace to {pdu.text(tags.ORDER_QTY)} @ {naming.price(pdu, pdu.text(tags.PRICE))}".rstrip("@ ")
        parts.append(f"{action} in flight ({row.waiting.where()})")
    down = row.completeness.down
    is_dropped = down is not None and not down.is_logout and row.completeness.book.carrier is None
    if is_dropped and row.unconfirmed_since() is not None and row.outlives_disconnect():
        parts.append("spared by cancel on disconnect")
    return "; ".join(filter(None, parts))


def print_positions(screen: Screen, rows: list[Position], notes: list[Note], span: str, naming: Instruments) -> None:
    screen.line((f"Change in position within the capture, {span}.", "bold"), " What was held before is not included.")
    _print_notes(screen, notes)
    screen.line()
    if not rows:
        screen.line("No iLink fill was counted.")
        return
    figures = [Column(title, right=True) for title in ("Bought", "Sold", "Net", "Avg buy", "Avg sell")]
    columns = [Column("Session"), Column("Account"), Column("Instrument"), *figures]
    styles = ["" if row.is_complete and not row.unacknowledged else "yellow" for row in rows]
    print_listing(screen, columns, [_position_cells(row, naming) for row in rows], styles, list(map(_remark, rows)))


def _position_cells(row: Position, naming: Instruments) -> list[str]:
    net = row.bought.quantity - row.sold.quantity
    averages = [each.average() for each in (row.bought, row.sold)]
    return [
        row.label,
        _account(row.account, row.party_ids),
        row.symbol or (str(row.security_id) if row.security_id >= 0 else "?"),
        f"{row.bought.quantity:,}",
        f"{row.sold.quantity:,}",
        f"{net:+,}" if net else "0",
        *("" if each is None else naming.price_of(row.security_id, _shortened(each)) for each in averages),
    ]


def _shortened(average: str) -> str:
    """Nine places would not leave room for the table at 80 columns."""
    return f"{Context(prec=_AVERAGE_DIGITS).create_decimal(average).normalize():f}"


def _remark(row: Position) -> str:
    parts = [
        "" if row.is_complete else "incomplete",
        f"{len(row.unacknowledged):,} unacknowledged" if row.unacknowledged else "",
        f"{row.amended:,} busted or corrected" if row.amended else "",
    ]
    return "; ".join(filter(None, parts))
