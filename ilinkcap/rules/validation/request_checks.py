"""The table of checks on a rejected request, each with the reasons that it can explain.

A check runs only for those reasons, so an oddity that does not fit is never called the cause. If the reject points at
a field, by RefTagID or in its Text, only a fault of that field counts.
"""

import re
from collections.abc import Callable
from typing import Final, final

from dissectors import codes, tags
from dissectors.meaning.rejects import Reject
from dissectors.tag_value.fix_dictionary import DICTIONARY
from ilinkcap.rules.validation import reference_faults as reference
from ilinkcap.rules.validation import request_faults as own
from ilinkcap.rules.validation.refusal import Fault, Refusal
from ilinkcap.track.state.sessions import Session

Finder = Callable[[Refusal], list[Fault]]

# A reason is its family and its code. Order and cancel rejects share one numbering, and so do quote rejects.
_FAMILIES: Final[dict[str, str]] = {
    "business3": "business",
    "business2": "business",
    "order": "order",
    "cancel3": "order",
    "cancel2": "order",
    "rfq": "quote",
    "quote": "quote",
    "entry": "quote",
    "session": "session",
    "negotiate": "logon",
    "establish": "logon",
}
_MISSING: Final = "business:5 order:1007,1010 session:1,4"
_FORMAT: Final = "business:101 order:1007,1011 session:6"
_VALUE: Final = "business:100 order:1007,1011 session:5"
_CALLED_MISSING: Final = ("business", 5)
_UNDECODABLE: Final = ("business", codes.UNDECODABLE)
_SEE_TEXT: Final = "business:0 order:7000 quote:99"
"""These, and a reject with no code, fit any check of the three kinds above; but only for a field that they name."""

CHECKS: Final[list[tuple[Finder, str]]] = [
    (own.missing_fields, f"{_MISSING} order:1012"),
    (own.named_field_missing, _MISSING),
    (own.misspelt_values, _FORMAT),
    (own.unprintable_text, f"{_FORMAT} logon:12,13,14,23,24,25"),
    (own.digit_for_null, f"{_VALUE} business:109,115"),
    (own.unknown_values, f"{_VALUE} business:109,115 order:1013,2311"),
    (own.zero_for_null, _VALUE),
    (own.no_quantity, f"{_VALUE} order:2115,2501,5003"),
    (reference.over_maximum, "order:1007,1011,2115"),
    (own.huge_quantity, "business:100,139 session:5"),
    (reference.under_minimum, "order:1007,1011,2115,2501,5003"),
    (own.display_over_quantity, f"{_VALUE} order:2046"),
    (own.display_under_minimum, f"{_VALUE} order:7613"),
    (own.minimum_over_quantity, f"{_VALUE} order:2115"),
    (own.limit_below_stop, "order:2058"),
    (own.limit_above_stop, "order:2059"),
    (own.stop_beyond_limit, _VALUE),
    (own.price_not_positive, "order:1012"),
    (own.price_not_zero, "business:136"),
    (reference.off_tick, f"{_VALUE} quote:8"),
    (reference.beyond_limits, "order:2137"),
    (own.crossed_quotes, "quote:7"),
    (own.past_expiry, f"{_VALUE} order:2019,7020,7028"),
    (reference.other_order_id, "order:2045,2050,2051,2052,2053,2054,2055,2056,2100,2103,7015,7016"),
    (reference.other_session, "order:2045,2048,2102,7016"),
    (reference.former_client_id, "order:2045,7016"),
    (reference.other_side, "order:2051,7015"),
    (reference.other_instrument, "order:2045,2047,2100,7016 business:2"),
    (reference.other_product, "order:2052,2053,2100"),
    (reference.other_account, "order:2054"),
    (reference.other_quantity, "order:2055"),
    (reference.other_operator, "order:2056,2103"),
    (reference.other_client_id, "order:2050"),
    (reference.other_display, "order:5102"),
    (own.cross_out_of_order, "business:132"),
    (own.cross_of_two_firms, "business:130"),
    (own.repeated_entries, "business:110 quote:6"),
    (own.short_owner, "business:141"),
]
_ASSUMPTIONS: Final[list[Finder]] = [
    *(own.digit_for_null, own.zero_for_null, own.huge_quantity),
    *(reference.over_maximum, reference.under_minimum, reference.off_tick, reference.beyond_limits),
]
"""If CME has accepted a request that fails one of these checks too, then the check does not hold here."""
_LOGON_FIELDS: Final[dict[int, int]] = {
    12: tags.ACCESS_KEY_ID,
    13: tags.SESSION,
    14: tags.FIRM,
    23: tags.TRADING_SYSTEM_NAME,
    24: tags.TRADING_SYSTEM_VERSION,
    25: tags.TRADING_SYSTEM_VENDOR,
}
_TAG_IN_TEXT: Final = re.compile(r"(?:\b[Tt]ag\W{0,2}|[A-Za-z] ?\()([0-9]{1,5})\b")
_WORD: Final = re.compile("[A-Za-z]+")
_ALSO_CALLED: Final[dict[str, list[int]]] = {
    "price": own.PRICE_TAGS,
    "tick": own.PRICE_TAGS,
    "quantity": [tags.ORDER_QTY, tags.MIN_QTY, tags.DISPLAY_QTY, tags.MAX_SHOW],
}


def _reasons(text: str) -> list[tuple[str, int]]:
    pairs = [word.partition(":") for word in text.split()]
    return [(family, int(code)) for family, _, listed in pairs for code in listed.split(",")]


@final
class _Index:
    def __init__(self) -> None:
        self.general = set(_reasons(f"{_MISSING} {_FORMAT} {_VALUE} business:115"))
        self.by_reason: dict[tuple[str, int], list[Finder]] = {}
        self.for_named_field: list[Finder] = []
        self.see_text = set(_reasons(_SEE_TEXT))
        for finder, fitting in CHECKS:
            reasons = dict.fromkeys(_reasons(fitting))
            for reason in reasons:
                self.by_reason.setdefault(reason, []).append(finder)
            if finder is not own.named_field_missing and any(reason in self.general for reason in reasons):
                self.for_named_field.append(finder)


_INDEX: Final = _Index()


def reason_of(reject: Reject) -> tuple[str, int]:
    return _FAMILIES.get(reject.table, ""), -1 if reject.code is None else reject.code


def is_checked(reject: Reject) -> bool:
    reason = reason_of(reject)
    return reason in _INDEX.by_reason or _needs_named_field(reason)


def _needs_named_field(reason: tuple[str, int]) -> bool:
    return reason in _INDEX.see_text or (reason[1] < 0 and bool(reason[0]))


def faults_in(refusal: Refusal, reject: Reject) -> list[Fault]:
    """Gives one fault for each field, in the order of the table."""
    reason = reason_of(reject)
    is_general = reason in _INDEX.general or _needs_named_field(reason)
    refusal.named = named_tags(refusal, reject, is_general)
    finders = _INDEX.by_reason.get(reason, [])
    if is_general and refusal.named:
        finders = finders + [each for each in _INDEX.for_named_field if each not in finders]
        if _needs_named_field(reason) and re.search("missing|required", reject.text(), re.IGNORECASE):
            finders.append(own.named_field_missing)
    faults: dict[str, Fault] = {}
    for finder in finders:
        for fault in finder(refusal):
            if not refusal.named or any(tag in refusal.named for tag in fault.involved):
                fault.assumption = finder if finder in _ASSUMPTIONS else None
                fault.is_possible = fault.is_possible or refusal.reject.inferred or reason == _UNDECODABLE
                faults.setdefault(fault.field, fault)
    return list(faults.values()) or (own.named_field_set(refusal) if reason == _CALLED_MISSING else [])


def unrefuted(faults: list[Fault], refusal: Refusal, session: Session) -> list[Fault]:
    """Leaves out each fault that a request which CME has accepted had too."""
    kept: list[Fault] = []
    for fault in faults:
        check, trackers = fault.assumption, refusal.trackers
        is_refuted = check is not None and any(
            each.field == fault.field
            for good in trackers.outcomes.accepted_like(refusal.request, session)
            for each in check(Refusal(good, refusal.reject, None, trackers))
        )
        kept += [] if is_refuted else [fault]
    return kept


def named_tags(refusal: Refusal, reject: Reject, by_text: bool) -> list[int]:
    family, code = reason_of(reject)
    if family == "logon":
        return [_LOGON_FIELDS.get(code, 0)]
    tag = reject.pdu.number(tags.REF_TAG_ID)
    if tag > 0 and reject.code not in codes.QUOTES_THROTTLED:
        return [tag]
    text = reject.text()[:256] if by_text else ""
    if not text:
        return []
    words = _WORD.findall(text)
    fields = [item.field for part in refusal.parts for item in part.items()]
    # A field that tag=value leaves out is not among its items. Short names, such as Text, are also plain words.
    fields += [each for each in DICTIONARY.fields.values() if refusal.pdu.is_tag_value and len(each.name) > 6]
    exact = [int(number) for number in _TAG_IN_TEXT.findall(text)] + [each.tag for each in fields if each.name in words]
    loose = [tag for word in words for tag in _ALSO_CALLED.get(word.lower(), [])]
    return list(dict.fromkeys(exact or loose))
