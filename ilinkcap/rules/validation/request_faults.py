"""The ways in which a request can be wrong. request_checks.py says which reject each can explain."""

import re
from typing import Final

from dissectors import codes, kinds, tags
from dissectors import field as forms
from dissectors.field import Field
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import SECOND, date_text, scaled_decimal
from ilinkcap.rules.validation.refusal import Fault, Refusal, shown, with_entries
from ilinkcap.rules.wording import listed

MOST_QUANTITY: Final = 99_999
_REQUIRED_3: Final = [tags.CL_ORD_ID, tags.SENDER_ID, tags.LOCATION, tags.ORD_TYPE, tags.LIST_UPDATE_ACTION]
_ORDER_2: Final = [tags.CL_ORD_ID, tags.SIDE, tags.ORDER_QTY, tags.ORD_TYPE, tags.ACCOUNT, tags.MANUAL_ORDER_INDICATOR]
_REQUIRED_2: Final[dict[str, list[int]]] = {"D": _ORDER_2, "G": _ORDER_2, "F": [tags.CL_ORD_ID, tags.SIDE]}
# A field, its values that make another required, and that other.
_CONDITIONS: Final[list[tuple[int, tuple[str, ...], int]]] = [
    (tags.ORD_TYPE, ("2", "4"), tags.PRICE),
    (tags.ORD_TYPE, ("3", "4"), tags.STOP_PX),
    (tags.TIME_IN_FORCE, ("6",), tags.EXPIRE_DATE),
    (tags.MASS_ACTION_SCOPE, ("1",), tags.SECURITY_ID),
    (tags.MASS_ACTION_SCOPE, ("9",), tags.MARKET_SEGMENT_ID),
    (tags.MASS_ACTION_SCOPE, ("10",), tags.SECURITY_GROUP),
]
# The fields that must differ between the entries of each group.
_ENTRY_KEYS: Final[dict[int, list[int]]] = {
    tags.NO_PARTY_DETAILS: [tags.PARTY_DETAIL_ROLE],
    tags.NO_QUOTE_ENTRIES: [tags.SECURITY_ID, tags.SECURITY_DESC, tags.QUOTE_ENTRY_ID],
    tags.NO_LEGS: [tags.LEG_SECURITY_ID],
    tags.NO_SIDES: [tags.SIDE],
}
PRICE_TAGS: Final = [tags.PRICE, tags.STOP_PX, tags.BID_PX, tags.OFFER_PX]
_FORM_WORDS: Final[dict[int, str]] = {
    forms.INTEGER: "a whole number",
    forms.DECIMAL: "a decimal number",
    forms.TIME: "a time such as 20260609-13:30:00.000",
    forms.DATE: "a date such as 20260609",
}
_DAY_ZERO: Final = "1970-01-01"
_WELL_FORMED: Final = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(T.*Z)?")


def unknown_values(refusal: Refusal) -> list[Fault]:
    faults: list[Fault] = []
    for _, item in refusal.items():
        field, value = item.field, item.value
        if field.form == forms.BITS and isinstance(value, int) and field.labels:
            if any(value >> bit & 1 and bit not in field.labels for bit in range(value.bit_length())):
                faults.append(refusal.fault(field.tag, f"is {value}; only bits {_choices(field)} are defined"))
        elif field.labels and field.constant is None and value not in field.labels:
            faults.append(refusal.fault(field.tag, f"is {value}; it must be {_choices(field)}"))
    return faults


def digit_for_null(refusal: Refusal) -> list[Fault]:
    """SBE generators take the null value "0" of CME's schema for the digit, where CME means the zero byte."""
    faults: list[Fault] = []
    for part, item in [] if refusal.pdu.is_tag_value else refusal.items():
        if item.value == "0" and item.field.labels and "0" not in item.field.labels and part.data[item.start] == 48:
            faults.append(refusal.fault(item.field.tag, "has the digit 0 (byte 0x30) in place of the null byte (0x00)"))
            faults[
                -1
            ].advice = f"Write the null byte in {faults[-1].field}; SBE generators may write the digit for null."
    return faults


def zero_for_null(refusal: Refusal) -> list[Fault]:
    pdu, faults = refusal.pdu, []
    for given, values, tag in _CONDITIONS:
        if pdu.text(tag) in ("0", _DAY_ZERO) and pdu.text(given) and pdu.text(given) not in values:
            absence = "be left out" if pdu.is_tag_value else "be null"
            faults.append(
                refusal.fault(tag, f"is 0; with {refusal.name(given)} {shown(pdu, given)} it should {absence}")
            )
            faults[-1].advice = (
                f"Leave {faults[-1].field} out."
                if pdu.is_tag_value
                else f"Send {faults[-1].field}'s null value, which is not 0."
            )
            faults[-1].is_possible = tag not in refusal.named
    return faults


def _choices(field: Field) -> str:
    choices = [f"{code} ({label})" for code, label in field.labels.items()]
    return listed(choices, len(choices), "or")


def missing_fields(refusal: Refusal) -> list[Fault]:
    pdu, faults = refusal.pdu, []
    for given, values, needed in _CONDITIONS:
        is_in_protocol = pdu.field(needed) is not None or (pdu.is_tag_value and given != tags.MASS_ACTION_SCOPE)
        if pdu.text(given) in values and is_in_protocol and pdu.value(needed) is None:
            words = f"is {_absence(pdu)}; {refusal.name(given)} {shown(pdu, given)} needs it"
            faults.append(refusal.fault(needed, words, given))
    for tag in _REQUIRED_2.get(pdu.msg_type, []) if pdu.is_tag_value else _REQUIRED_3:
        if any(
            part.value(tag) is None and (part.field(tag) or (pdu.is_tag_value and part is pdu))
            for part in refusal.parts
        ):
            faults.append(refusal.fault(tag, f"is {_absence(pdu)}; it is required"))
    return faults


def named_field_missing(refusal: Refusal) -> list[Fault]:
    """CME knows of more required fields than the table above."""
    pdu = refusal.pdu
    empty = [tag for tag in refusal.named if not pdu.occurrences(tag)]
    return [refusal.fault(tag, f"is {_absence(pdu)}; CME requires it here") for tag in empty if len(refusal.named) == 1]


def named_field_set(refusal: Refusal) -> list[Fault]:
    """CME also calls a field missing if it has a value that CME does not support."""
    pdu, faults = refusal.pdu, []
    for tag in refusal.named if len(refusal.named) == 1 and pdu.has_value(refusal.named[0]) else []:
        faults.append(
            refusal.fault(
                tag, f"is set, to {shown(pdu, tag)}; CME also gives this reason for a value that it does not support"
            )
        )
        faults[-1].advice, faults[-1].is_possible = f"Send the request with another {faults[-1].field}, or none.", True
    return faults


def _absence(pdu: Pdu) -> str:
    return "missing" if pdu.is_tag_value else "null"


def unprintable_text(refusal: Refusal) -> list[Fault]:
    faults: list[Fault] = []
    for part in refusal.parts:
        for item in part.items():
            field = item.field
            if field.form != forms.TEXT or field.tag == tags.HMAC_SIGNATURE or field.constant is not None:
                continue
            sent = part.data[item.start : item.end] if item.start < item.end else b""
            # Whether CME reads past a NUL is not known, unless it points at that field.
            text = sent.rstrip(b"\0") if field.tag in refusal.named or part.is_tag_value else sent.partition(b"\0")[0]
            odd = [position for position in range(len(text)) if not 32 <= text[position] <= 126]
            if odd:
                what = "a byte" if field.secret else f"byte 0x{text[odd[0]]:02X}"
                where = "" if field.secret else f' at position {odd[0] + 1} of "{_escaped(text)}"'
                faults.append(refusal.fault(field.tag, f"has {what}{where}; only characters 32 to 126 are allowed"))
    return faults


def _escaped(text: bytes) -> str:
    return "".join([chr(byte) if 32 <= byte <= 126 else f"\\x{byte:02x}" for byte in text[:80]])


def misspelt_values(refusal: Refusal) -> list[Fault]:
    """Tag=value keeps as text what does not fit a field's type."""
    faults: list[Fault] = []
    for _, item in refusal.items() if refusal.pdu.is_tag_value else []:
        form, value = item.field.form, item.value
        if form in _FORM_WORDS and isinstance(value, str) and not item.field.secret:
            is_good = scaled_decimal(value) is not None if form == forms.DECIMAL else _WELL_FORMED.fullmatch(value)
            if not is_good or form == forms.INTEGER:
                faults.append(refusal.fault(item.field.tag, f'is "{value[:80]}"; it must be {_FORM_WORDS[form]}'))
    return faults


def _display_tag(pdu: Pdu) -> int:
    return tags.MAX_SHOW if pdu.is_tag_value and pdu.field(tags.DISPLAY_QTY) is None else tags.DISPLAY_QTY


def display_over_quantity(refusal: Refusal) -> list[Fault]:
    pdu, tag = refusal.pdu, _display_tag(refusal.pdu)
    display, quantity = pdu.number(tag), pdu.number(tags.ORDER_QTY)
    if display > quantity >= 0:
        return [refusal.fault(tag, f"is {display}; it must be at most OrderQty, which is {quantity}", tags.ORDER_QTY)]
    left = quantity - refusal.order.cumulative if refusal.order is not None else quantity
    if display > left > 0 and refusal.reject.pdu.number(tags.CXL_REJ_REASON) == codes.DISPLAY_TOO_LARGE:
        return [refusal.fault(tag, f"is {display}; it must be at most the {left} that would be left", tags.ORDER_QTY)]
    return []


def display_under_minimum(refusal: Refusal) -> list[Fault]:
    tag = _display_tag(refusal.pdu)
    display, least = refusal.pdu.number(tag), refusal.pdu.number(tags.MIN_QTY)
    words = f"is {display}; it must be at least MinQty, which is {least}"
    return [refusal.fault(tag, words, tags.MIN_QTY)] if 0 < display < least else []


def minimum_over_quantity(refusal: Refusal) -> list[Fault]:
    least, quantity = refusal.pdu.number(tags.MIN_QTY), refusal.pdu.number(tags.ORDER_QTY)
    words = f"is {least}; it must be at most OrderQty, which is {quantity}"
    return [refusal.fault(tags.MIN_QTY, words, tags.ORDER_QTY)] if least > quantity > 0 else []


def _quantities(refusal: Refusal) -> list[int]:
    is_order = refusal.pdu.kind in (kinds.NEW_ORDER, kinds.REPLACE, kinds.CROSS)
    return [part.number(tags.ORDER_QTY) for part in refusal.parts if is_order and part.number(tags.ORDER_QTY) >= 0]


def no_quantity(refusal: Refusal) -> list[Fault]:
    return [refusal.fault(tags.ORDER_QTY, "is 0; it must be at least 1") for each in _quantities(refusal) if each == 0]


def huge_quantity(refusal: Refusal) -> list[Fault]:
    huge = [each for each in _quantities(refusal) if each > MOST_QUANTITY]
    return [refusal.fault(tags.ORDER_QTY, f"is {each}; CME takes at most {MOST_QUANTITY}") for each in huge]


def _stop_fault(refusal: Refusal, limit_is_higher: bool) -> list[Fault]:
    pdu = refusal.pdu
    limit, stop = scaled_decimal(pdu.text(tags.PRICE)), scaled_decimal(pdu.text(tags.STOP_PX))
    if pdu.text(tags.ORD_TYPE) != "4":  # Only a stop-limit order uses both prices.
        return []
    if limit is None or stop is None or limit == stop or (limit > stop) != limit_is_higher:
        return []
    words = f"is {pdu.text(tags.STOP_PX)}; it must be at or {'above' if limit_is_higher else 'below'} Price"
    return [refusal.fault(tags.STOP_PX, f"{words}, which is {pdu.text(tags.PRICE)}", tags.PRICE)]


def limit_below_stop(refusal: Refusal) -> list[Fault]:
    return _stop_fault(refusal, False)


def limit_above_stop(refusal: Refusal) -> list[Fault]:
    return _stop_fault(refusal, True)


def stop_beyond_limit(refusal: Refusal) -> list[Fault]:
    side = refusal.pdu.number(tags.SIDE)
    return _stop_fault(refusal, side == codes.SELL) if side in (codes.BUY, codes.SELL) else []


def price_not_positive(refusal: Refusal) -> list[Fault]:
    pdu = refusal.pdu
    prices = [(tag, scaled_decimal(pdu.text(tag))) for tag in (tags.PRICE, tags.STOP_PX)]
    used = [tag for given, values, tag in _CONDITIONS if pdu.text(given) in values or not pdu.text(given)]
    low = [tag for tag, price in prices if price is not None and price <= 0 and tag in used]
    return [refusal.fault(tag, f"is {pdu.text(tag)}; it must be above zero") for tag in low]


def price_not_zero(refusal: Refusal) -> list[Fault]:
    price = refusal.pdu.text(tags.PRICE)
    return [refusal.fault(tags.PRICE, f"is {price}; for eFix it must be 0")] if scaled_decimal(price) else []


def crossed_quotes(refusal: Refusal) -> list[Fault]:
    faults: list[Fault] = []
    for part in refusal.parts:
        bid, offer = scaled_decimal(part.text(tags.BID_PX)), scaled_decimal(part.text(tags.OFFER_PX))
        if bid is not None and offer is not None and bid >= offer:
            words = f"is {part.text(tags.BID_PX)}; it must be below OfferPx, which is {part.text(tags.OFFER_PX)}"
            faults.append(refusal.fault(tags.BID_PX, words, tags.OFFER_PX))
    return faults


def past_expiry(refusal: Refusal) -> list[Fault]:
    """Judges by CME's own clock. By 22:00 UTC the trade date has moved on, and a weekend has Monday's."""
    expiry, now = refusal.pdu.text(tags.EXPIRE_DATE), refusal.reject.pdu.sent_at()
    is_dated = refusal.pdu.number(tags.TIME_IN_FORCE) == codes.GOOD_TILL_DATE or tags.EXPIRE_DATE in refusal.named
    if not is_dated or _WELL_FORMED.fullmatch(expiry) is None or not 0 < now < 1 << 63:
        return []
    day = (now // SECOND + 7200) // 86400
    today = date_text(day + {2: 2, 3: 1}.get(day % 7, 0))  # Day 0 was a Thursday.
    words = f"is {expiry}; it must be {today} or later"
    return [refusal.fault(tags.EXPIRE_DATE, words)] if expiry < today else []


def cross_out_of_order(refusal: Refusal) -> list[Fault]:
    sides = refusal.pdu.entries(tags.NO_SIDES)
    if refusal.pdu.kind is not kinds.CROSS or [side.number(tags.SIDE) for side in sides] == [codes.BUY, codes.SELL]:
        return []
    sent = " then ".join([shown(side, tags.SIDE) for side in sides[:4]]) or "not given"
    return [refusal.fault(tags.SIDE, f"is {sent}; a cross must have Buy then Sell", tags.NO_SIDES)]


def cross_of_two_firms(refusal: Refusal) -> list[Fault]:
    tag, parties = tags.PARTY_DETAILS_LIST_REQ_ID, refusal.trackers.parties
    party_ids = [side.number(tag) for side in refusal.pdu.entries(tags.NO_SIDES)]
    found = [
        parties.find(each, refusal.request.owner) or next(iter(parties.by_id.get(each, [])), None) for each in party_ids
    ]
    firms = ["" if each is None else each.details.get("firm", "") for each in found]
    if len(firms) != 2 or not all(firms) or firms[0] == firms[1]:
        return []
    words = f"is {party_ids[0]} (firm {firms[0]}) and {party_ids[1]} (firm {firms[1]}); both sides need one firm"
    return [refusal.fault(tag, words)]


def repeated_entries(refusal: Refusal) -> list[Fault]:
    faults: list[Fault] = []
    for part in with_entries(refusal.pdu):
        for group in [item.field for item in part.items() if item.field.form == forms.GROUP]:
            faults += _repeats(refusal, group, part.entries(group.tag))
    return faults


def _repeats(refusal: Refusal, group: Field, entries: list[Pdu]) -> list[Fault]:
    for tag in _ENTRY_KEYS.get(group.tag, [ABSENT]):
        first_with: dict[object, int] = {}
        for position, entry in enumerate(entries, 1):
            key = entry.value(tag) if tag != ABSENT else tuple([item.value for item in entry.items()])
            first = first_with.setdefault(key, position)
            if key is None or first == position:
                continue
            if tag == ABSENT:
                return [refusal.fault(group.tag, f"has entries {first} and {position} alike; each may come once")]
            words = f"is {shown(entry, tag)} in entries {first} and {position} of {group.name}; each may come once"
            return [refusal.fault(tag, words, group.tag)]
    return []


def short_owner(refusal: Refusal) -> list[Fault]:
    owner = refusal.pdu.text(tags.ORIG_ORDER_USER)
    words = f'is "{owner}"; it must be a session and a firm, of three characters each'
    return [refusal.fault(tags.ORIG_ORDER_USER, words)] if 0 < len(owner) < 6 else []
