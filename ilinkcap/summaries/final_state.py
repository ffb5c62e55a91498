"""An order's state after the last of its messages, in words."""

from dissectors import kinds, tags
from dissectors.meaning.summary import describe_rejects
from dissectors.pdu import FIX, Pdu
from dissectors.values import scaled_text
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.track.orders.trades import OrderTrades, Trade, Trades
from ilinkcap.track.state.books import Book
from ilinkcap.track.state.order_state import OrderState, next_state


def is_not_applied(request: Message, not_applied: Message) -> bool:
    first = not_applied.pdu.number(tags.FROM_SEQ_NO)
    is_in_range = 0 <= request.pdu.sequence_number() - first < not_applied.pdu.number(tags.MSG_COUNT)
    is_earlier = request.index <= (not_applied.request or not_applied).index
    return request.pdu.kind.is_request and request.owner is not_applied.owner and is_in_range and is_earlier


def final_state(life: list[Message]) -> str:
    if life[0].pdu.protocol == FIX:
        return "unknown, because FIX with another venue is not analysed"
    state, words, cumulative, size = OrderState.IN_DOUBT, "no response from CME in the capture", 0, 0
    waiting: dict[int, Message] = {}
    for message in life:
        pdu = message.unwrapped()
        kind = pdu.kind
        if kind in (kinds.CANCEL, kinds.REPLACE):
            waiting[message.index] = message
        elif kind is kinds.NOT_APPLIED:
            waiting = {index: each for index, each in waiting.items() if not is_not_applied(each, message)}
            if state is OrderState.IN_DOUBT and _is_opening(life[0]) and is_not_applied(life[0], message):
                state, words = OrderState.REJECTED, f"not applied, as {message.where()} says"
        elif message.request is not None and kind not in (kinds.PENDING_CANCEL, kinds.PENDING_REPLACE):
            waiting.pop(message.request.index, None)
        if message.seen_before or not (kind.is_response or message.rejects) or kind is kinds.LEG_FILL:
            continue
        cumulative = max(cumulative, pdu.number(tags.CUM_QTY))
        size = pdu.number(tags.ORDER_QTY) if pdu.number(tags.ORDER_QTY) > 0 and message.rejects is None else size
        before, state = state, next_state(state, message, pdu)
        if state is not before:
            words = _state_words(state, message, pdu)
    unanswered = [f"; {each.pdu.name} in {each.where()} has no final response" for each in waiting.values()]
    return _with_fills(words, state, _trades_in(life), cumulative, size) + "".join(unanswered[-1:])


def _is_opening(message: Message) -> bool:
    return message.pdu.kind in (kinds.NEW_ORDER, kinds.CROSS)


def _state_words(state: OrderState, message: Message, pdu: Pdu) -> str:
    if state is OrderState.REJECTED and message.rejects is not None:
        return f"{'probably ' if message.inferred else ''}rejected: {describe_rejects(message.rejects)}"
    if state is OrderState.GONE:
        return "gone: CME says that it is not in the book"
    if pdu.kind is kinds.MASS_ACTION_REPORT:
        return "cancelled by a mass action"
    reason = pdu.words(tags.EXEC_RESTATEMENT_REASON) if pdu.kind is kinds.CANCELLED else ""
    return state.name.lower() + (f" ({reason})" if reason else "")


def _trades_in(life: list[Message]) -> OrderTrades:
    trades, book = Trades([]), Book(SessionIdentity())
    trades.keeps_all = True
    for message in life:
        trades.take(message, message.unwrapped(), None, book, None)
    return next(iter(trades.by_order.values()), OrderTrades())


def _with_fills(words: str, state: OrderState, trades: OrderTrades, cumulative: int, size: int) -> str:
    filled = trades.filled(None, cumulative)
    amendments = [_amendment_words(each) for each in trades.amendments if not each.first.is_leg]
    of_size = f" of {size}" if size else ""
    if state is OrderState.IN_DOUBT and amendments:
        words = "not shown by the capture"
    elif state is OrderState.FILLED and filled >= cumulative:
        words += f" {filled}" if filled else ""
    elif state is OrderState.FILLED:
        words = f"no longer in the book, {filled}{of_size} filled"
    elif filled or amendments:
        words += f", {filled}{of_size} filled"
    return "; ".join([words, *amendments])


def _amendment_words(amendment: Trade) -> str:
    price = "" if amendment.price is None else f" @ {scaled_text(amendment.price)}"
    verb = "busted a fill of" if amendment.first.is_bust else "corrected a fill to"
    return f"{amendment.where()} {verb} {amendment.quantity}{price}"
