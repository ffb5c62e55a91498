"""`orders` and `positions`, for people."""

from collections import Counter

from ilinkcap.render.listing import Column, print_listing
from ilinkcap.render.screen import Screen
from ilinkcap.summaries.analysis import Note, OrderView, PositionView

_OPEN = ("working", "in_doubt")
_STATES = (*_OPEN, "filled", "cancelled", "eliminated", "rejected", "gone")
_LONG_LIST = 40


def _print_notes(screen: Screen, notes: list[Note]) -> None:
    for title, words in notes:
        screen.line((f"{title}: ", "bold yellow"), words, hang=2)


def print_orders(screen: Screen, rows: list[OrderView], notes: list[Note], when: str) -> None:
    counts = Counter(row.record.state for row in rows)
    tally = ", ".join(f"{counts[state]:,} {state.replace('_', ' ')}" for state in _STATES if counts[state])
    headline = f"Orders at {when}: {tally or 'no live iLink orders were seen'}."
    screen.line((headline, "bold"))
    _print_notes(screen, notes)
    if counts["in_doubt"]:
        screen.line(("In doubt: ", "bold yellow"), "The capture shows no answer, so the order may be live.", hang=2)
    if rows:
        screen.line()
        _print_order_rows(screen, rows)
    if len(rows) > _LONG_LIST:
        screen.line()
        screen.line((headline, "bold"), " See the notes above the list." if notes else "")
    screen.line(("Orders from before the capture appear only once a report shows them.", "dim"))


def _urgency(row: OrderView) -> tuple[bool, bool]:
    return row.record.state != "in_doubt", row.unconfirmed_since is None


def _print_order_rows(screen: Screen, rows: list[OrderView]) -> None:
    # A list with closed orders is a history, and keeps its order.
    if all(row.record.state in _OPEN for row in rows):
        rows = sorted(rows, key=lambda row: (_urgency(row), row.label))
    is_one_session = len({row.label for row in rows}) == 1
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
    styles = ["yellow" if _urgency(row) != (True, True) else "" if row.record.state in _OPEN else "dim" for row in rows]
    print_listing(screen, columns, [_order_cells(row) for row in rows], styles, [row.remark for row in rows])


def _order_cells(row: OrderView) -> list[str]:
    record = row.record
    names = [row.first.short, row.label, row.account, record.cl_ord_id or "", str(record.order_id or "")]
    state = [str(record.filled), "" if record.leaves is None else str(record.leaves), record.state.replace("_", " ")]
    return [*names, row.side, row.quantity, row.instrument, row.price, row.type, *state]


def print_positions(screen: Screen, rows: list[PositionView], notes: list[Note], span: str) -> None:
    screen.line((f"Change in position within the capture, {span}.", "bold"), " What was held before is not included.")
    _print_notes(screen, notes)
    screen.line()
    if not rows:
        screen.line("No iLink fill was counted.")
        return
    figures = [Column(title, right=True) for title in ("Bought", "Sold", "Net", "Avg buy", "Avg sell")]
    columns = [Column("Session"), Column("Account"), Column("Instrument"), *figures]
    styles = ["" if row.record.complete and not row.record.unacknowledged else "yellow" for row in rows]
    print_listing(screen, columns, [_position_cells(row) for row in rows], styles, list(map(_remark, rows)))


def _position_cells(row: PositionView) -> list[str]:
    record = row.record
    figures = [f"{record.bought:,}", f"{record.sold:,}", f"{record.net:+,}" if record.net else "0", *row.averages]
    return [row.label, row.account, row.instrument, *figures]


def _remark(row: PositionView) -> str:
    record = row.record
    parts = [
        "" if record.complete else "incomplete",
        f"{len(record.unacknowledged):,} unacknowledged" if record.unacknowledged else "",
        f"{record.amended:,} busted or corrected" if record.amended else "",
    ]
    return "; ".join(filter(None, parts))
