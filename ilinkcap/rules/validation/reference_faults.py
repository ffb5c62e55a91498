"""The ways in which a request can disagree with its order, or with its instrument's definition."""

import re
from typing import Final

from dissectors import kinds, tags
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import PLACES, scaled_decimal, scaled_text
from ilinkcap.reference.definitions import Definition
from ilinkcap.rules.validation.refusal import Fault, Refusal, shown
from ilinkcap.rules.validation.request_faults import PRICE_TAGS
from ilinkcap.track.orders.order_lookup import client_ids_in
from ilinkcap.track.state.books import NO_ORDER, Order, order_key
from ilinkcap.track.state.order_state import OrderState

_FIGURE: Final = re.compile(r"(?<![\w.(])(?<![Tt]ag )-?[0-9]+(?:\.[0-9]+)?\b")
"""This leaves out tag numbers, and the digits in a symbol."""


def _amended(refusal: Refusal) -> Order | None:
    order = refusal.order
    is_amendment = refusal.pdu.kind is kinds.CANCEL or refusal.pdu.kind is kinds.REPLACE
    return order if is_amendment and order is not None and order.state is OrderState.WORKING else None


def _order_terms(refusal: Refusal) -> Pdu | None:
    """Gives the terms of the request's order, unless it is not clear which order was meant."""
    order = _amended(refusal)
    return None if order is None or other_order_id(refusal) else order.terms


def other_order_id(refusal: Refusal) -> list[Fault]:
    order, key = _amended(refusal), order_key(refusal.pdu)
    if order is None or key is None or (order.client_id in client_ids_in(refusal.pdu) and key == order.key):
        return []
    meant = refusal.trackers.orders.lookup.open_with_client_id(refusal.pdu, order.book, False) or order
    if meant.key in (None, key):
        return []
    whose = f", which belongs to order {order.client_id}" if key == order.key else ""
    words = f"is {key}{whose}; order {meant.client_id} has OrderID {meant.key} ({meant.where()})"
    fault = refusal.fault(tags.ORDER_ID, words, tags.SIDE, tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID)
    fault.headline = "The request's OrderID and ClOrdID name different orders" if whose else fault.headline
    fault.words += ". Both orders are still live" if whose else ""
    fault.advice = f"If order {meant.client_id} was meant, send the request again with OrderID {meant.key}."
    return [fault]


def _differences(refusal: Refusal, compared: list[int]) -> list[Fault]:
    pdu, terms, order = refusal.pdu, _order_terms(refusal), refusal.order
    if terms is None or order is None:
        return []
    # CME's reports have some text in capitals.
    differing = [
        tag for tag in compared if pdu.text(tag) and terms.text(tag).upper() not in ("", pdu.text(tag).upper())
    ]
    faults = [
        refusal.fault(tag, f"is {shown(pdu, tag)}; the order of {order.where()} has {shown(terms, tag)}")
        for tag in differing
    ]
    for tag, fault in zip(differing, faults, strict=True):
        fault.headline = f"The request's {fault.field} is not that of its order"
        fault.advice = f"If that order was meant, send the request again with {fault.field} {shown(terms, tag)}."
    return faults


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


def former_client_id(refusal: Refusal) -> list[Fault]:
    order, names = _amended(refusal), client_ids_in(refusal.pdu)
    if order is None or not names or order.renamed is None or order.book.by_former_id.get(names[0]) is not order:
        return []
    tag = tags.ORIG_CL_ORD_ID if refusal.pdu.text(tags.ORIG_CL_ORD_ID) == names[0] else tags.CL_ORD_ID
    fault = refusal.fault(
        tag, f"is {names[0]}; the replace in {order.renamed.where()} renamed the order {order.client_id}"
    )
    fault.advice = f"Send the request again with {fault.field} {order.client_id}."
    return [] if order.client_id in names else [fault]


def other_display(refusal: Refusal) -> list[Fault]:
    terms, order, sent = _order_terms(refusal), refusal.order, refusal.pdu.number(tags.DISPLAY_QTY)
    if terms is None or order is None or terms.field(tags.DISPLAY_QTY) is None or terms.kind is kinds.FILL:
        return []
    if (sent > 0) == (terms.number(tags.DISPLAY_QTY) > 0):
        return []
    had = "none, and cannot get one" if sent > 0 else "one, and must keep it"
    return [refusal.fault(tags.DISPLAY_QTY, f"is {shown(refusal.pdu, tags.DISPLAY_QTY)}; the order has {had}")]


def other_session(refusal: Refusal) -> list[Fault]:
    order, own = _amended(refusal), refusal.request.owner
    if order is None or own is None or order.book.identity.resolved() is own.resolved():
        return []
    name, own_name = order.book.name(), own.resolved().name
    if name is None or own_name is None or (name == own_name and order.book.carrier is not None):
        return []
    home = f"session {name}" if name != own_name else f"{name}'s connection to another gateway"
    tag = tags.CL_ORD_ID if order_key(refusal.pdu) is None else tags.ORDER_ID
    fault = refusal.fault(tag, f"is {refusal.pdu.text(tag)}, an order of {home} ({order.where()})", tags.SENDER_COMP_ID)
    fault.headline = (
        f"The request {'came from another session' if name != own_name else 'went to another segment'} than its order"
    )
    fault.advice = (
        f"Send the request from session {name}."
        if name != own_name
        else f"Send the request to the gateway of {order.where()}."
    )
    return [fault]


def _is_outranked(refusal: Refusal, sent: int, limit: int) -> bool:
    """A definition may be out of date. If CME's Text gives a figure of its own, that counts."""
    figures = {scaled_decimal(each) for each in _FIGURE.findall(refusal.reject.pdu.text(tags.TEXT))} - {sent}
    return bool(figures) and limit not in figures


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
        sent = quantity * 10**PLACES
        if bound and (sent > bound if is_too_large else sent < bound) and not _is_outranked(refusal, sent, bound):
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
        tick = known.tick_at(price)
        if tick > 0 and price % tick and not _is_outranked(refusal, price, tick):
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
            if limit is not None and (price - limit) * sign > 0 and not _is_outranked(refusal, price, limit):
                words = f"is {scaled_text(price)}; {known.symbol}'s {name} limit is {scaled_text(limit)}"
                faults.append(refusal.fault(tag, f"{words}, if the definitions are of that day"))
                faults[-1].is_possible = True
    return faults
