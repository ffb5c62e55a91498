"""Overwrites the secrets that a message has outside a logon's own fields.

It is done once, in the message's bytes and before anything reads them, so that no view or finding can repeat one.
"""

from typing import Final

from dissectors import directions, kinds, tags
from dissectors.pdu import Pdu
from dissectors.quoted_secrets import quoted_secrets, secrets_of, swallowed_secrets
from ilinkcap.model.message import Message

_BYTES_AFTER_LOGON: Final = 4096


def redact(message: Message) -> None:
    pdu, route = message.pdu, message.route
    if pdu.kind is kinds.NEGOTIATE or pdu.kind is kinds.LOGON:
        route.logon = pdu
    may_meet_logon = not pdu.is_tag_value and (pdu.direction != directions.FROM_CME or not route.has_addresses)
    if may_meet_logon and (swallowed := swallowed_secrets(pdu.data)) is not None:
        pdu.data = pdu.overwritten(swallowed)
    if pdu.field(tags.TEXT) is None and pdu.field(tags.REASON) is None:
        return
    # In a storm, searching each business reject would double the time. Only an early one can answer the logon.
    if not pdu.kind.is_business or message.offset < _BYTES_AFTER_LOGON or _may_quote_tags(pdu):
        logon = route.back.logon or route.logon
        pdu.data = pdu.overwritten(quoted_secrets(pdu, [] if logon is None else secrets_of(logon)))


def _may_quote_tags(pdu: Pdu) -> bool:
    return "=" in pdu.text(tags.TEXT) or (pdu.is_tag_value and pdu.has_value(tags.ENCODED_TEXT))
