"""The Info column, and the details that go with it."""

from dissectors import kinds, tags
from dissectors.meaning.summary import describe, describe_rejects
from dissectors.pdu import ABSENT, FIX
from ilinkcap.clock import Clock
from ilinkcap.model.finding import NOTE
from ilinkcap.model.message import Message
from ilinkcap.model.tcp_row import TcpPdu
from ilinkcap.reference.instruments import Instruments
from ilinkcap.rules.delay.held_requests import delay_words
from ilinkcap.rules.wording import request_words


def info(message: Message, instruments: Instruments) -> str:
    if isinstance(message.pdu, TcpPdu):
        return message.pdu.describe(message.route.src, message.route.dst)
    words = describe(message.pdu, instruments) if message.rejects is None else describe_rejects(message.rejects)
    return f"(replay) {words}" if message.pdu.is_replay() else words


def client_id(message: Message) -> str:
    """The ClOrdID of the message, or else of its request."""
    own = message.unwrapped().text(tags.CL_ORD_ID)
    return own if own or message.request is None else message.request.pdu.text(tags.CL_ORD_ID)


def sequence_text(message: Message) -> str:
    number = message.pdu.sequence_number()
    return "" if number == ABSENT else str(number)


def details(message: Message, instruments: Instruments, clock: Clock, show_secrets: bool = False) -> list[str]:
    """What needs saying beyond the Info: for a reject its request, and any delay or fault."""
    lines: list[str] = []
    pdu = message.pdu
    if message.rejects is not None:
        if message.request is not None:
            lines.append(request_words(message, message.request, instruments))
        elif pdu.kind is not kinds.DROP_COPY and pdu.protocol != FIX:
            refused = pdu.words(tags.REF_MSG_TYPE)
            lines.append("No request for it was found in the capture" + (f"; it was a {refused}" if refused else ""))
        sent = message.offending_value(show_secrets)
        if sent is not None:
            lines.append(f"RefTagID {pdu.number(tags.REF_TAG_ID)}: the request had {sent[0]} = {sent[1]}")
        elif pdu.number(tags.REF_TAG_ID) != ABSENT:
            lines.append(f"RefTagID {pdu.number(tags.REF_TAG_ID)} {pdu.referenced_field_name() or ''}".rstrip())
    lines += message.remarks or []
    delay = message.delay
    if delay is not None:
        received = (
            f"; first received {clock.text(delay.received_time)[11:29]}" if delay.received_time is not None else ""
        )
        lines.append(delay_words(delay) + received)
        if delay.observation:
            lines.append(delay.observation)
    if pdu.fault:
        lines.append(f"{pdu.fault}: {pdu.fault_text()}")
    return lines


def is_alarming(message: Message) -> bool:
    """Whether a message that is no reject should stand out."""
    if message.delay is not None or message.pdu.fault:
        return True
    return message.findings is not None and any(finding.severity != NOTE for finding in message.shown_findings())
