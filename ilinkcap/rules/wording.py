"""Phrases that several rules and views share."""

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, FIX, Pdu
from dissectors.summary import Naming, describe, describe_rejects, order_terms
from ilinkcap.model.message import Message
from ilinkcap.track.state import Flow


def sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


def who(flow: Flow) -> str:
    direction = flow.route.direction
    if direction == directions.UNKNOWN or flow.connection.session.protocol == FIX:
        return flow.route.src
    return "CME" if direction == directions.FROM_CME else "the client"


def named_order(report: Pdu, naming: Naming) -> str:
    terms = order_terms(report, naming)
    return (report.text(tags.CL_ORD_ID) or report.text(tags.ORDER_ID)) + (f" ({terms})" if terms else "")


def sent_number(message: Message, number: int) -> str:
    verb = "announced" if message.pdu.sequence_number() == ABSENT else "sent"
    return f"{verb} {number} in {message.where()}"


def stated_reason(message: Message) -> str:
    """What a Terminate, a Logout or the reject of a logon says."""
    if message.pdu.kind is kinds.LOGON_REJECT:
        return describe_rejects(message.rejects or [])
    return describe(message.pdu, Naming())
