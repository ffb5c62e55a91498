"""Overwrites the secrets that a message has outside a logon's own fields.

It is done once, in the message's bytes and before anything reads them, so that no view or finding can repeat one.
"""

from typing import Final

from dissectors import kinds, tags
from dissectors.quoted_secrets import quoted_secrets, secrets_of, swallowed_secrets
from ilinkcap.model.message import Message

_BYTES_AFTER_LOGON: Final = 4096
"""Only this early in a connection is a business message compared with the logon. A storm would be slowed."""


def redact(message: Message) -> None:
    pdu, route = message.pdu, message.route
    if pdu.kind is kinds.NEGOTIATE or pdu.kind is kinds.LOGON:
        route.logon = pdu
    if not pdu.is_tag_value and (swallowed := swallowed_secrets(pdu.data)) is not None:
        pdu.data = pdu.overwritten(swallowed)
    if pdu.field(tags.TEXT) is not None or pdu.field(tags.REASON) is not None:
        logon = route.back.logon or route.logon
        may_quote = not pdu.kind.is_business or message.offset < _BYTES_AFTER_LOGON
        pdu.data = pdu.overwritten(quoted_secrets(pdu, secrets_of(logon) if logon is not None and may_quote else []))
