"""Phrases that several rules and views share."""

from typing import Final

from dissectors import directions, kinds, tags
from dissectors.meaning.reasons import CATALOGUE, TERMINATE
from dissectors.meaning.rejects import Reject, gist_of
from dissectors.meaning.summary import Naming, describe, describe_rejects, order_terms
from dissectors.pdu import ABSENT, FIX, Pdu
from dissectors.values import duration_text
from ilinkcap.model.message import Message
from ilinkcap.track.state.sessions import Ending, Flow

_LONGEST_QUOTATION: Final = 100


def quoted(text: str) -> str:
    """Quotation marks hold only what the sender wrote, so the sign of a cut stands after them."""
    return f'"{text[:_LONGEST_QUOTATION]}"' + "…" * (len(text) > _LONGEST_QUOTATION)


def reject_headline(reject: Reject) -> str:
    return quoted(reject.text()) if reject.gist() else reject.worded()


def listed(names: list[str], most: int, conjunction: str = "and") -> str:
    """Such as "A, B and C", or "A, B and 5 more"."""
    shown = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return f"{', '.join(shown[:-1])} {conjunction} {shown[-1]}" if len(shown) > 1 else "".join(shown)


def who(flow: Flow) -> str:
    direction = flow.route.direction
    if direction == directions.UNKNOWN or flow.connection.session.protocol == FIX:
        return flow.route.src
    return "CME" if direction == directions.FROM_CME else "the client"


def who_ended(ending: Ending) -> str:
    event = ending.event
    return "one side" if isinstance(event, Message) and event.is_unattributed() else who(ending.flow)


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


def general_reason(message: Message) -> str:
    """Gives the stated reason after a colon, for a headline; or nothing."""
    code, text = message.pdu.number(tags.ERROR_CODES), message.pdu.text(tags.TEXT)
    if message.rejects is not None:
        return f": {message.rejects[0].worded()}"
    if code != ABSENT:
        return f": {CATALOGUE.meaning(TERMINATE, code, message.pdu.text(tags.REASON)) or 'ErrorCodes'} [{code}]"
    return f": {quoted(text)}" if text else ""


def reason_key(message: Message) -> object:
    """Gives a key that is the same for all endings with one stated reason."""
    pdu = message.pdu
    return pdu.kind, pdu.number(tags.ERROR_CODES), gist_of(pdu.text(tags.TEXT))


def request_words(message: Message, request: Message, naming: Naming, account: str = "") -> str:
    identifier = request.pdu.text(tags.CL_ORD_ID)
    terms = describe(request.pdu, naming)
    opening = "Likely request (inferred)" if message.inferred else "Request"
    parts = (f"{request.pdu.name} {identifier}".rstrip(), terms, f"account {account}" if account else "")
    what = ", ".join([part for part in parts if part])
    trip = message.round_trip()
    return f"{opening} in {request.where()}: {what}" + ("" if not trip else f"; round trip {duration_text(trip)}")
