"""One line that says what a message means to a trader."""

from typing import Final

from librt.strings import StringWriter
from mypy_extensions import i64

from dissectors import codes, faults, kinds, tags
from dissectors.ilink3.sbe import SbePdu
from dissectors.meaning.reasons import CATALOGUE, TERMINATE
from dissectors.meaning.rejects import Reject
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import counted, duration_text

_SHORT: Final[dict[str, str]] = {
    "MarketWithProtection": "Market",
    "StopWithProtection": "Stop",
    "MarketWithLeftoverAsLimit": "MarketLimit",
    "GoodTillCancel": "GTC",
    "GoodTillDate": "GTD",
    "FillAndKill": "FAK",
    "FillOrKill": "FOK",
    "GoodForSession": "GFS",
}
_VERBS: Final[dict[kinds.Kind, str]] = {
    kinds.REPLACE: "Replace with",
    kinds.CANCEL: "Cancel",
    kinds.ACCEPTED: "Accepted",
    kinds.REPLACED: "Replaced:",
    kinds.CANCELLED: "Cancelled",
    kinds.ELIMINATED: "Eliminated",
    kinds.PENDING_CANCEL: "Cancel pending:",
    kinds.PENDING_REPLACE: "Replace pending:",
}
_QUOTES_PULLED: Final[dict[str, str]] = {
    codes.QUOTES_DISCONNECTED: "the session was disconnected",
    codes.QUOTES_TOO_FAST: "the mass quote rate was exceeded",
    "C": "CME's command center removed all quotes",
    "D": "CME's command center removed a group's quotes",
    codes.QUOTES_OUT_OF_TRADING: "the group left continuous trading",
    codes.QUOTES_PROTECTED: "mass quote protection was triggered",
}


class Naming:
    """How instruments and prices are written. This one keeps to the wire."""

    def instrument(self, pdu: Pdu) -> str:
        return pdu.text(tags.SECURITY_DESC) or pdu.text(tags.SECURITY_ID) or pdu.text(tags.SYMBOL)

    def price(self, pdu: Pdu, wire_price: str) -> str:
        return wire_price


def _add(words: StringWriter, word: str, separator: str = " ") -> None:
    if len(word) > 0:
        if len(words) > 0:
            words.write(separator)
        words.write(word)


def _join(parts: list[str], separator: str = " ") -> str:
    joined = StringWriter()
    for part in parts:
        _add(joined, part, separator)
    return joined.getvalue()


def _named(label: str, value: str) -> str:
    return f"{label} {value}" if value else ""


def _quoted(text: str) -> str:
    return f'"{text}"' if text else ""


def short_label(pdu: Pdu, tag: i64) -> str:
    field = pdu.field(tag)
    value = None if field is None else pdu.value(tag)
    if field is None or value is None:
        return ""
    short = field.short_labels.get(value)
    if short is None:
        label = pdu.label(field, value)
        short = f"{field.name}={value}" if label is None else _SHORT.get(label, label)
        if value in field.labels:
            field.short_labels[value] = short
    return short


def _price(pdu: Pdu, tag: i64, label: str, naming: Naming) -> str:
    price = pdu.text(tag)
    return f"{label} {naming.price(pdu, price)}" if price else ""


def _add_price(words: StringWriter, pdu: Pdu, tag: i64, label: str, naming: Naming) -> None:
    price = pdu.text(tag)
    if len(price) > 0:
        _add(words, label)
        _add(words, naming.price(pdu, price))


def _add_lots(words: StringWriter, quantity: str, instrument: str) -> None:
    """An instrument that has only its SecurityID is marked, so that two numbers do not run together."""
    _add(words, quantity)
    if instrument.isdigit():
        _add(words, "× #" if len(quantity) > 0 else "#")
        words.write(instrument)
    else:
        _add(words, instrument)


def _lots(quantity: str, instrument: str) -> str:
    words = StringWriter()
    _add_lots(words, quantity, instrument)
    return words.getvalue()


def order_terms(pdu: Pdu, naming: Naming, verb: str = "") -> str:
    """Such as `Buy 5 ESM6 @ 5321.25 Limit Day`."""
    words = StringWriter()
    _add(words, verb)
    _add(words, short_label(pdu, tags.SIDE))
    _add_lots(words, pdu.text(tags.ORDER_QTY), naming.instrument(pdu))
    _add_price(words, pdu, tags.PRICE, "@", naming)
    _add_price(words, pdu, tags.STOP_PX, "stop", naming)
    _add(words, short_label(pdu, tags.ORD_TYPE))
    _add(words, short_label(pdu, tags.TIME_IN_FORCE))
    return words.getvalue()


def quote_entries(pdu: Pdu) -> list[Pdu]:
    """Tag=value nests them in quote sets."""
    parents = pdu.entries(tags.NO_QUOTE_SETS) or [pdu]
    return [entry for parent in parents for entry in parent.entries(tags.NO_QUOTE_ENTRIES)]


def _first_quote(pdu: Pdu) -> tuple[Pdu | None, i64]:
    """Gives the first quote and the number of quotes."""
    if isinstance(pdu, SbePdu):
        return pdu.first_entry(tags.NO_QUOTE_ENTRIES)
    quotes = quote_entries(pdu)
    return quotes[0] if quotes else None, len(quotes)


def unsolicited_cancel_type(pdu: Pdu) -> str:
    """Gives nothing for a cancel that the client asked for. Real traffic has the character 0 there, for null."""
    return pdu.text(tags.UNSOLICITED_CANCEL_TYPE).strip("0")


def why_quotes_were_pulled(pdu: Pdu) -> str:
    code = unsolicited_cancel_type(pdu)
    return f"{_QUOTES_PULLED[code]} [{code}]" if code in _QUOTES_PULLED else _named("type", code)


def number_range(first: int, count: int) -> str:
    return str(first) if count == 1 else f"{first} to {first + count - 1}"


def describe_rejects(rejects: list[Reject]) -> str:
    """The reason in words, then CME's own."""
    first = rejects[0]
    entries = [reject for reject in rejects if reject.entry is not None]
    words = first.worded()
    if first.entry is not None:
        words = _join(list(dict.fromkeys([reject.worded() for reject in entries])), ", ")
    if entries:
        words += f" in {counted(len(entries), 'entry')}"
    return _join([words, _quoted(first.text())])


def describe(pdu: Pdu, naming: Naming) -> str:
    """What a message that is no reject says."""
    kind = pdu.kind
    if kind is kinds.NEW_ORDER:
        return order_terms(pdu, naming)
    verb = _VERBS.get(kind)
    if verb is not None:
        words = order_terms(pdu, naming, verb)
        if kind is kinds.CANCEL:
            order_id = pdu.text(tags.ORDER_ID)
            return f"{words} order {order_id}" if order_id else words
        why = pdu.words(tags.EXEC_RESTATEMENT_REASON) if kind is kinds.CANCELLED else ""
        return f"{words}: {why}" if why else words
    if pdu.fault == faults.UNKNOWN_TEMPLATE:
        return f"Template {pdu.template}, version {pdu.version}, {len(pdu.data)} bytes"
    words = _describe_business(pdu, naming) if kind.is_business else _describe_session(pdu)
    text = pdu.text(tags.TEXT) or pdu.text(tags.REASON)
    return _join([words, _quoted(text)]) if text else words


def _describe_session(pdu: Pdu) -> str:
    kind = pdu.kind
    if kind is kinds.TERMINATE:
        code = pdu.number(tags.ERROR_CODES)
        meaning = CATALOGUE.meaning(TERMINATE, code, pdu.text(tags.REASON))
        return "" if code == ABSENT else f"{meaning} [{code}]" if meaning else f"ErrorCodes {code}"
    if kind in (kinds.RESEND_REQUEST, kinds.RESEND_START, kinds.RESEND_REJECT, kinds.NOT_APPLIED):
        first, count = pdu.number(tags.FROM_SEQ_NO), pdu.number(tags.MSG_COUNT)
        if pdu.is_tag_value:
            first = pdu.number(tags.BEGIN_SEQ_NO)
            count = pdu.number(tags.END_SEQ_NO) - first + 1
        verb = (
            "Resend" if kind is kinds.RESEND_REQUEST else "Resending" if kind is kinds.RESEND_START else "Not applied:"
        )
        numbers = number_range(first, count) if count > 0 else f"from {first}"
        return _join([f"{verb} {numbers}", _named("of UUID", pdu.text(tags.LAST_UUID))])
    if kind is kinds.SEQUENCE_RESET:
        return _named("Gap fill to" if pdu.is_set(tags.GAP_FILL_FLAG) else "Reset to", pdu.text(tags.NEW_SEQ_NO))
    interval = pdu.keep_alive_interval()
    return _join(
        [
            "Keep-alive lapsed" if pdu.is_set(tags.KEEP_ALIVE_INTERVAL_LAPSED) else "",
            _named("session", pdu.text(tags.SESSION) or (pdu.text(tags.SENDER_COMP_ID) if kind is kinds.LOGON else "")),
            _named("firm", pdu.text(tags.FIRM)),
            pdu.words(tags.FAULT_TOLERANCE_INDICATOR),
            _named("next", pdu.text(tags.NEXT_SEQ_NO)),
            f"keep-alive {duration_text(interval)}" if interval else "",
            "numbers reset" if pdu.is_set(tags.RESET_SEQ_NUM_FLAG) else "",
            _named("UUID", pdu.text(tags.UUID)) if kind in (kinds.OTHER, kinds.NEGOTIATE, kinds.NEGOTIATED) else "",
            _named("test", pdu.text(tags.TEST_REQ_ID)),
        ],
        ", ",
    )


def _describe_business(pdu: Pdu, naming: Naming) -> str:
    kind = pdu.kind
    if kind in (kinds.FILL, kinds.LEG_FILL, kinds.TRADE_AMENDED):
        leaves = pdu.number(tags.LEAVES_QTY)
        verb = (
            "Filled" if kind is kinds.FILL else "Leg filled" if kind is kinds.LEG_FILL else pdu.words(tags.ORD_STATUS)
        )
        trade = [pdu.words(tags.SIDE), _lots(pdu.text(tags.LAST_QTY), naming.instrument(pdu))]
        words = _join([verb, *trade, _price(pdu, tags.LAST_PX, "@", naming)])
        return words + (f", {leaves} left" if leaves > 0 else "")
    if kind is kinds.STATUS:
        found = pdu.text(tags.ORD_STATUS) != "U"
        return _join([f"Status {pdu.words(tags.ORD_STATUS)}", order_terms(pdu, naming) if found else ""], ": ")
    if kind is kinds.STATUS_REQUEST:
        return _named("Status of order", pdu.text(tags.ORDER_ID))
    if kind is kinds.CROSS:
        sides = [_join([side.words(tags.SIDE), side.text(tags.ORDER_QTY)]) for side in pdu.entries(tags.NO_SIDES)]
        return _join(["Cross", _lots("/".join(sides), naming.instrument(pdu)), _price(pdu, tags.PRICE, "@", naming)])
    if kind in (kinds.MASS_ACTION, kinds.MASS_STATUS_REQUEST):
        scope = pdu.words(tags.MASS_ACTION_SCOPE) or pdu.words(tags.MASS_STATUS_REQ_TYPE)
        verb = "Cancel orders:" if kind is kinds.MASS_ACTION else "Status of orders:"
        return _join([verb, scope, pdu.text(tags.SECURITY_GROUP), naming.instrument(pdu)])
    if kind is kinds.MASS_ACTION_REPORT:
        return f"Cancelled {counted(max(pdu.number(tags.TOTAL_AFFECTED_ORDERS), 0), 'order')}"
    if kind in (kinds.DEFINE_PARTY, kinds.PARTY_DEFINED, kinds.LIST_PARTIES, kinds.PARTY_LIST):
        party_id = pdu.text(tags.PARTY_DETAILS_LIST_REQ_ID)
        parties = [
            _join([party.words(tags.PARTY_DETAIL_ROLE), party.text(tags.PARTY_DETAIL_ID)])
            for party in pdu.entries(tags.NO_PARTY_DETAILS)
        ]
        title = "On-demand party details" if party_id == "0" else f"Party details {party_id}"
        action = "to be deleted" if pdu.text(tags.LIST_UPDATE_ACTION) == codes.DELETE else ""
        return _join([_join([title, action]), _join(parties, ", ")], ": ")
    if kind in (kinds.DEFINE_SECURITY, kinds.SECURITY_DEFINED):
        legs = counted(len(pdu.entries(tags.NO_LEGS)), "leg")
        return _join(["Define" if kind is kinds.DEFINE_SECURITY else "Defined", naming.instrument(pdu), "with", legs])
    if kind is kinds.DROP_COPY:
        inner = pdu.inner()
        return "" if inner is None else _join([f"Copy of {inner.name}", describe(inner, naming)], ": ")
    return _describe_quoting(pdu, naming)


def _describe_quoting(pdu: Pdu, naming: Naming) -> str:
    kind = pdu.kind
    if kind is kinds.RFQ:
        wanted = [order_terms(entry, naming) for entry in pdu.entries(tags.NO_RELATED_SYM)]
        return _join(["Request for quote", _join(wanted, ", ")], ": ")
    if kind is kinds.MASS_QUOTE:
        first, count = _first_quote(pdu)
        words = counted(count, "quote")
        if first is None:
            return words
        sides = [_price(first, tags.BID_PX, "bid", naming), _price(first, tags.OFFER_PX, "offer", naming)]
        return _join([f"{words}:", order_terms(first, naming), *sides, f"and {count - 1} more" if count > 1 else ""])
    if kind is kinds.QUOTE_CANCEL:
        return pdu.words(tags.QUOTE_CANCEL_TYPE)
    processed = pdu.text(tags.NO_PROCESSED_ENTRIES)
    unsolicited = _named("unsolicited:", why_quotes_were_pulled(pdu))
    return _join([pdu.words(tags.QUOTE_STATUS), f"{processed} processed" if processed else "", unsolicited], ", ")
