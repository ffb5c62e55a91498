"""The ways in which a request can disagree with its order, or with its instrument's definition."""

from dissectors import kinds, tags
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import PLACES, scaled_decimal, scaled_text
from ilinkcap.reference.definitions import Definition
from ilinkcap.rules.validation.request_faults import PRICE_TAGS, Fault, Refusal, shown
from ilinkcap.track.state.books import NO_ORDER, order_key
from ilinkcap.track.state.order_state import OrderState


def _order_terms(refusal: Refusal) -> Pdu | None:
    order = refusal.order
    is_amendment = refusal.pdu.kind is kinds.CANCEL or refusal.pdu.kind is kinds.REPLACE
    return order.terms if is_amendment and order is not None and order.state is OrderState.WORKING else None


def _differences(refusal: Refusal, compared: list[int]) -> list[Fault]:
    pdu, terms, order = refusal.pdu, _order_terms(refusal), refusal.order
    if terms is None or order is None:
        return []
    # CME's reports have some text in capitals.
    differing = [
        tag for tag in compared if pdu.text(tag) and terms.text(tag).upper() not in ("", pdu.text(tag).upper())
    ]
    return [
        refusal.fault(tag, f"is {shown(pdu, tag)}; the order of {order.where()} has {shown(terms, tag)}")
        for tag in differing
    ]


def other_side(refusal: Refusal) -> list[Fault]:
    return _differences(refusal, [tags.SIDE])


def other_instrument(refusal: Refusal) -> list[Fault]:
    return _differences(refusal, [tags.SECURITY_ID, tags.SECURITY_DESC])


def other_product(refusal: Refusal) -> list[Fault]:
    return _differences(refusal, [tags.SYMBOL, tags.SECURITY_TYPE])


def other_account(refusal: Refusal) -> list[Fault]:
    return _differences(refusal, [tags.ACCOUNT, tags.PARTY_DETAILS_LIST_REQ_ID])


def other_quantity(refusal: Refusal) -> list[Fault]:
    return _differences(refusal, [tags.ORDER_QTY]) if refusal.pdu.kind is kinds.CANCEL else []


def other_operator(refusal: Refusal) -> list[Fault]:
    terms, order, sent = _order_terms(refusal), refusal.order, refusal.pdu.operator()
    if terms is None or order is None or terms.operator().upper() in ("", sent.upper()[-20:]):
        return []
    tag = tags.SENDER_SUB_ID if refusal.pdu.is_tag_value else tags.SENDER_ID
    return [refusal.fault(tag, f"is {sent}; the order of {order.where()} has {terms.operator()}")]


def other_client_id(refusal: Refusal) -> list[Fault]:
    order, sent = refusal.order, refusal.pdu.text(tags.ORIG_CL_ORD_ID)
    if _order_terms(refusal) is None or order is None or sent in NO_ORDER or sent == order.client_id:
        return []
    return [refusal.fault(tags.ORIG_CL_ORD_ID, f"is {sent}; the order of {order.where()} has {order.client_id}")]


def other_display(refusal: Refusal) -> list[Fault]:
    terms, order, sent = _order_terms(refusal), refusal.order, refusal.pdu.number(tags.DISPLAY_QTY)
    if terms is None or order is None or terms.field(tags.DISPLAY_QTY) is None or terms.kind is kinds.FILL:
        return []
    if (sent > 0) == (terms.number(tags.DISPLAY_QTY) > 0):
        return []
    had = "none, and cannot get one" if sent > 0 else "one, and must keep it"
    return [refusal.fault(tags.DISPLAY_QTY, f"is {shown(refusal.pdu, tags.DISPLAY_QTY)}; the order has {had}")]


def other_session(refusal: Refusal) -> list[Fault]:
    key = order_key(refusal.pdu)
    if key is None or (refusal.order is not None and refusal.order.state is OrderState.WORKING):
        return []
    for book in refusal.trackers.orders.lookup.books():
        order = book.working.get(key)
        if (
            order is not None
            and refusal.request.session is not None
            and book.name() not in (None, refusal.request.session)
        ):
            words = f"is {key}, an order of session {book.name()} ({order.where()}); send the request from there"
            fault = refusal.fault(tags.ORDER_ID, words, tags.SENDER_COMP_ID)
            fault.headline = "The request came from another session than its order"
            fault.advice = f"Send the request from session {book.name()}."
            return [fault]
    return []


def _definition(refusal: Refusal, part: Pdu) -> Definition | None:
    instruments = refusal.trackers.instruments
    return instruments.definition_for(part) or instruments.definition_for(refusal.pdu)


def _quantity_faults(refusal: Refusal, is_too_large: bool) -> list[Fault]:
    faults: list[Fault] = []
    for part in refusal.parts:
        known, quantity = _definition(refusal, part), part.number(tags.ORDER_QTY)
        if known is None or quantity == ABSENT:
            continue
        bound = scaled_decimal(known.most if is_too_large else known.least)
        if bound and (quantity * 10**PLACES > bound if is_too_large else quantity * 10**PLACES < bound):
            limit = f"at {'most' if is_too_large else 'least'} {scaled_text(bound)}"
            faults.append(
                refusal.fault(tags.ORDER_QTY, f"is {quantity}; by its definition {known.symbol} takes {limit}")
            )
    return faults


def over_maximum(refusal: Refusal) -> list[Fault]:
    return _quantity_faults(refusal, True)


def under_minimum(refusal: Refusal) -> list[Fault]:
    return _quantity_faults(refusal, False)


def _defined_prices(refusal: Refusal) -> list[tuple[int, int, Definition]]:
    found: list[tuple[int, int, Definition]] = []
    for part in refusal.parts:
        known = _definition(refusal, part)
        for tag in PRICE_TAGS if known is not None else []:
            price = scaled_decimal(part.text(tag))
            if price is not None and known is not None:
                found.append((tag, price, known))
    return found


def off_tick(refusal: Refusal) -> list[Fault]:
    faults: list[Fault] = []
    for tag, price, known in _defined_prices(refusal):
        tick = scaled_decimal(known.tick) or 0
        if tick > 0 and price % tick:
            below = price - price % tick
            nearest = f"such as {scaled_text(below)} or {scaled_text(below + tick)}"
            words = f"is {scaled_text(price)}; it must be a multiple of {known.symbol}'s tick of {scaled_text(tick)}"
            faults.append(refusal.fault(tag, f"{words}, {nearest}"))
    return faults


def beyond_limits(refusal: Refusal) -> list[Fault]:
    faults: list[Fault] = []
    for tag, price, known in _defined_prices(refusal):
        low, high = scaled_decimal(known.low), scaled_decimal(known.high)
        for name, limit, sign in (("low", low, -1), ("high", high, 1)):
            if limit is not None and (price - limit) * sign > 0:
                words = f"is {scaled_text(price)}; {known.symbol}'s {name} limit is {scaled_text(limit)}"
                faults.append(refusal.fault(tag, f"{words}, if the definitions are of that day"))
    return faults
