"""The views of orders and positions. An order's state is the tracker's, and is never worked out again."""

from collections import Counter
from decimal import Context
from typing import Final

from dissectors import kinds, tags
from dissectors.meaning.summary import describe_rejects, short_label
from dissectors.pdu import ABSENT, ILINK3
from dissectors.values import SECOND, scaled_text, time_text
from ilinkcap.clock import Clock
from ilinkcap.model.message import Message
from ilinkcap.reference.instruments import Instruments
from ilinkcap.rules.wording import named_order
from ilinkcap.summaries import records
from ilinkcap.summaries.analysis import LiveOrders, OrderView, PositionView, at
from ilinkcap.summaries.open_orders import OrderListing, OrderRow
from ilinkcap.summaries.positions import Position
from ilinkcap.track.orders.implied_ends import may_name_quote
from ilinkcap.track.orders.trades import Trade
from ilinkcap.track.state.order_state import OrderState, is_open
from ilinkcap.verdict.words.book_notes import down_words

_ACKNOWLEDGEMENTS: Final = {True: "CME's TCP acknowledged it", False: "CME's TCP did not acknowledge it", None: ""}
_IMPLIED: Final = {
    kinds.NOT_APPLIED: "not applied ({})",
    kinds.STATUS: "missing from the mass status that ended in {}",
    **dict.fromkeys((kinds.QUOTE_ACK, kinds.QUOTE_CANCEL_ACK), "probably a quote; all quotes were cancelled in {}"),
}
_EXAMPLES: Final = 100
_AVERAGE_DIGITS: Final = 10


def order_view(row: OrderRow, naming: Instruments, clock: Clock) -> OrderView:
    order, terms = row.order, row.order.terms
    stop = f"stop {naming.price(terms, terms.text(tags.STOP_PX))}" if terms.text(tags.STOP_PX) else ""
    price = naming.price(terms, terms.text(tags.PRICE)) if terms.text(tags.PRICE) else ""
    return OrderView(
        _record(row),
        at(order),
        row.completeness.label(),
        named_order(terms, naming),
        _account(row.account, [row.party_id] if row.party_id else []),
        short_label(order.side or terms, tags.SIDE),
        (order.side or terms).text(tags.ORDER_QTY),
        naming.instrument(terms),
        f"{price} {stop}".strip(),
        f"{short_label(terms, tags.ORD_TYPE)} {short_label(terms, tags.TIME_IN_FORCE)}".strip(),
        _remark(row, naming),
        row.unconfirmed_since(),
        _final_state(row, clock) if row.messages else "",
        [each.index for each in row.messages],
    )


def _or_null(number: int) -> int | None:
    return None if number == ABSENT else number


def _record(row: OrderRow) -> records.Order:
    order, terms, session, since = row.order, row.order.terms, row.completeness.session, row.unconfirmed_since()
    is_binary = order.book.carrier is None and session is not None and session.protocol == ILINK3
    price, stop = terms.value(tags.PRICE), terms.value(tags.STOP_PX)
    return records.Order(
        session=order.book.name(),
        cl_ord_id=order.client_id or None,
        order_id=None
        if order.key is None
        else order.key
        if is_binary and isinstance(order.key, int)
        else str(order.key),
        security_id=_or_null(order.number(tags.SECURITY_ID)),
        symbol=row.symbol or None,
        account=row.account or None,
        side=(order.side or terms).words(tags.SIDE) or None,
        price=None if price is None else str(price),
        quantity=_or_null(order.number(tags.ORDER_QTY)),
        filled=row.filled,
        leaves=row.leaves(),
        state=order.state.name.lower(),
        pending=row.pending(),
        first_frame=order.frame,
        last_frame=order.last().frame,
        file=order.source.name,
        first_time=time_text(order.time),
        last_time=time_text(order.last().time),
        order_type=terms.words(tags.ORD_TYPE) or None,
        time_in_force=terms.words(tags.TIME_IN_FORCE) or None,
        stop_price=None if stop is None else str(stop),
        party_id=row.party_id or None,
        pending_frame=None if row.waiting is None else row.waiting.frame,
        acknowledged=row.is_acknowledged(),
        unconfirmed_since=None if since is None else time_text(since),
        spared_on_disconnect=row.outlives_disconnect() if is_open(order.state) else None,
        complete=row.completeness.gaps is None and not order.book.dropped,
        note=_hint(row) or ("with a bust or correction" if row.amendments else _may_be_quote(row)) or None,
    )


def _hint(row: OrderRow) -> str:
    """Says what a message that is no report of the order implies of it."""
    hint = row.order.hint
    if hint is None:
        return ""
    if hint.rejects is None:
        return _IMPLIED.get(hint.pdu.kind, "its ClOrdID was accepted for another order in {}").format(hint.where())
    if row.order.state is not OrderState.IN_DOUBT:
        return ""
    if hint.inferred:
        return f"probably rejected in {hint.where()}: {describe_rejects(hint.rejects)}"
    return f"live: {hint.where()} rejects its ClOrdID as in use"


def _may_be_quote(row: OrderRow) -> str:
    order = row.order
    is_unexplained = order.terms.kind is kinds.FILL and order.book.has_quoted and is_open(order.state)
    return "may be a quote" if is_unexplained and may_name_quote(order.terms) else ""


def _account(account: str, party_ids: list[int]) -> str:
    """Details that were registered before the capture are known only by their ID."""
    return account if account or not party_ids else f"(party {party_ids[0]})"


def _remark(row: OrderRow, naming: Instruments) -> str:
    parts = [_hint(row) or ("with a bust or correction" if row.amendments else _may_be_quote(row))]
    parts.append(_ACKNOWLEDGEMENTS[row.is_acknowledged()])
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


def _final_state(row: OrderRow, clock: Clock) -> str:
    order, down, size = row.order, row.completeness.down, row.order.number(tags.ORDER_QTY)
    of_size = f" of {size}" if size > 0 else ""
    amendments = [_amendment_words(each) for each in row.amendments if not each.first.is_leg]
    if order.state is OrderState.FILLED and row.filled >= order.cumulative:
        words = f"filled {row.filled}" if row.filled else "filled"
    elif order.state is OrderState.FILLED:
        words = f"no longer in the book, {row.filled}{of_size} filled"
    else:
        words = _state_words(row) + (f", {row.filled}{of_size} filled" if row.filled or amendments else "")
    parts = [words, *amendments]
    if row.waiting is not None:
        parts.append(f"{row.waiting.pdu.name} in {row.waiting.where()} has no final response")
    if down is not None and row.unconfirmed_since() is not None:
        parts.append(f"unconfirmed since {clock.brief(down.since.time)}: {down_words(down)}")
    return "; ".join(parts)


def _state_words(row: OrderRow) -> str:
    """Gives the tracker's state, with the reason from the message that told of it."""
    order = row.order
    if order.state is OrderState.IN_DOUBT:
        return f"in doubt; {_hint(row) or 'no response from CME in the capture'}"
    if order.state is OrderState.GONE:
        return f"gone: {_hint(row) or 'CME says that it is not in the book'}"
    if order.state is OrderState.REJECTED:
        rejects = next(filter(None, (each.rejects for each in row.messages)), None)
        return _hint(row) or "rejected" + (f": {describe_rejects(rejects)}" if rejects else "")
    reports = [each.unwrapped() for each in row.messages if _is_cancel_report(each)]
    if order.state is not OrderState.CANCELLED or not reports:
        return order.state.name.lower()
    if reports[0].kind is kinds.MASS_ACTION_REPORT:
        return "cancelled by a mass action"
    reason = reports[0].words(tags.EXEC_RESTATEMENT_REASON)
    return f"cancelled ({reason})" if reason else "cancelled"


def _is_cancel_report(message: Message) -> bool:
    return message.rejects is None and message.unwrapped().kind in (kinds.CANCELLED, kinds.MASS_ACTION_REPORT)


def _amendment_words(amendment: Trade) -> str:
    price = "" if amendment.price is None else f" @ {scaled_text(amendment.price)}"
    verb = "busted a fill of" if amendment.first.is_bust else "corrected a fill to"
    return f"{amendment.where()} {verb} {amendment.quantity}{price}"


def live_orders(listing: OrderListing, rows: list[OrderRow], end: int, naming: Instruments, clock: Clock) -> LiveOrders:
    unanswered: list[OrderRow] = []
    unconfirmed: list[OrderRow] = []
    left_at_logout: list[OrderRow] = []
    in_flight = working = 0
    for row in rows:
        order, down = row.order, row.completeness.down if row.unconfirmed_since() is not None else None
        if order.state is OrderState.WORKING and down is not None:
            (left_at_logout if down.is_logout else unconfirmed).append(row)
        elif order.state is OrderState.IN_DOUBT and (down or order.hint or end - order.time >= SECOND):
            unanswered.append(row)
        else:
            working += order.state is OrderState.WORKING
            in_flight += order.state is OrderState.IN_DOUBT
    return LiveOrders(
        _by_session(unanswered),
        _by_session(unconfirmed),
        _by_session(left_at_logout),
        in_flight,
        working,
        not any(each.gaps or each.book.dropped for each in listing.books),
        [order_view(each, naming, clock) for each in [*unanswered, *unconfirmed, *left_at_logout][:_EXAMPLES]],
    )


def _by_session(rows: list[OrderRow]) -> dict[str, int]:
    return dict(Counter(each.completeness.label() for each in rows))


def position_view(row: Position, naming: Instruments) -> PositionView:
    record = records.Position(
        session=row.books[0].name(),
        account=row.account or None,
        security_id=_or_null(row.security_id),
        symbol=row.symbol or None,
        bought=row.bought.quantity,
        sold=row.sold.quantity,
        net=row.bought.quantity - row.sold.quantity,
        average_buy=row.bought.average(),
        average_sell=row.sold.average(),
        complete=row.is_complete,
        fills=row.fills,
        amended=row.amended,
        party_ids=row.party_ids,
        unacknowledged=[trade.frame for trade in row.unacknowledged],
    )
    averages = (record.average_buy, record.average_sell)
    return PositionView(
        record,
        row.label,
        _account(row.account, row.party_ids),
        row.symbol or (str(row.security_id) if row.security_id >= 0 else "?"),
        ["" if each is None else naming.price_of(row.security_id, _shortened(each)) for each in averages],
    )


def _shortened(average: str) -> str:
    """Nine places would not leave room for the table at 80 columns."""
    return f"{Context(prec=_AVERAGE_DIGITS).create_decimal(average).normalize():f}"
