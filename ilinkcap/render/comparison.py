"""A rejected request beside the last one of its type that was accepted."""

from dissectors import tags
from dissectors.field import GROUP, TIME
from dissectors.pdu import Pdu
from ilinkcap.reference.instruments import Instruments

# They differ between any two requests. Those that name a party, an operator or an instrument are compared.
_IDENTIFIERS = frozenset(
    [
        *(tags.BODY_LENGTH, tags.CHECK_SUM, tags.MSG_SEQ_NUM, tags.SEQ_NUM, tags.LAST_MSG_SEQ_NUM_PROCESSED),
        *(tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.CORRELATION_CL_ORD_ID, tags.ORDER_ID, tags.ORDER_REQUEST_ID),
        *(tags.QUOTE_ID, tags.QUOTE_REQ_ID, tags.QUOTE_ENTRY_ID, tags.CROSS_ID, tags.SECURITY_REQ_ID),
        *(tags.ORD_STATUS_REQ_ID, tags.MASS_STATUS_REQ_ID),
    ]
)


def differences(rejected: Pdu, accepted: Pdu, instruments: Instruments) -> list[tuple[str, str, str]]:
    """Each field's name, with its value in the one and in the other."""
    bad, good = _values(rejected, "", instruments), _values(accepted, "", instruments)
    pairs = [(name, bad.get(name, "null"), good.get(name, "null")) for name in bad | good]
    return [pair for pair in pairs if pair[1] != pair[2]]


def _values(pdu: Pdu, prefix: str, instruments: Instruments) -> dict[str, str]:
    values = {}
    for item in pdu.items():
        field = item.field
        if field.tag in _IDENTIFIERS or field.form == TIME or field.secret or item.value is None:
            continue
        label = instruments.symbol_in(pdu) if field.tag == tags.SECURITY_ID else pdu.label(field, item.value)
        values[prefix + field.name] = f"{item.value} ({label})" if label else str(item.value)
        for number, entry in enumerate(pdu.entries(field.tag) if field.form == GROUP else [], 1):
            values |= _values(entry, f"{prefix}{field.name}[{number}].", instruments)
    return values
