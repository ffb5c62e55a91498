"""The names of message types: in full, as a narrow table prints them, and as people type them."""

import re
from typing import Final

from dissectors.layout import Schema
from dissectors.tag_value.fix_dictionary import DICTIONARY
from ilinkcap.model.tcp_row import RETRANSMISSION, TCP_TYPES

ONLY_TCP: Final = frozenset(TCP_TYPES) - {RETRANSMISSION}
"""iLink 3 has a message of that name too."""
_SHORTER: Final = [
    ("ExecutionReport", "Exec"),
    ("OrderCancelReplace", "Replace"),
    ("OrderCancel", "Cancel"),
    ("Order", ""),
    ("PartyDetails", "Party"),
    ("Definition", "Def"),
    ("RequestForQuote", "RFQ"),
    ("Negotiation", "Negotiate"),
    ("Establishment", "Establish"),
    ("BusinessMessage", "Business"),
    ("Request", "Req"),
    ("Response", "Resp"),
    ("Outright", ""),
    ("Acknowledgement", "Ack"),
    ("Addendum", "Amend"),
]
_IN_ILINK3: Final = {
    "Logon": "Negotiate NegotiationResponse NegotiationReject Establish EstablishmentAck EstablishmentReject",
    "Logout": "Terminate",
    "Heartbeat": "Sequence",
    "ResendRequest": "RetransmitRequest",
}
"""iLink 3's session messages have no MsgType, so their FIX counterparts are listed here."""
_WIDTHS: Final = range(15, 41)
_STANDARD_MSG_TYPE: Final = re.compile(r"[0-9A-Za-z]|[A-E][A-Z]|U[0-9A-Z]{1,3}")


def short_name(name: str, width: int) -> str:
    for long, short in _SHORTER:
        if len(name) > width or (long == "ExecutionReport" and width < 20 and name != long):
            name = name.replace(long, short)
    return name


def tcp_name(name: str) -> str:
    return "TCP Resend" if name == RETRANSMISSION else f"TCP {name}"


def type_names(schema: Schema) -> list[str]:
    return sorted(
        {template.name for template in schema.templates} | {*DICTIONARY.message_names.values(), *TCP_TYPES, "Unknown"}
    )


def squeezed(name: str) -> str:
    return re.sub(r"[\s_]", "", name).lower()


def types_named(word: str, schema: Schema) -> set[str]:
    """The `type` of each message that a name or a MsgType stands for, in either protocol."""
    found = _types_by_msg_type(word, schema)
    return found | {each for name in found for each in _IN_ILINK3.get(name, "").split()}


def _types_by_msg_type(word: str, schema: Schema) -> set[str]:
    if _STANDARD_MSG_TYPE.fullmatch(word):  # one that has no name is its own
        return {DICTIONARY.message_names.get(word, word)} | _templates_of(word, schema)
    known, wanted = type_names(schema), squeezed(word)
    found = {name for name in known if name.lower() == wanted} or _printed_as(wanted, known)
    for msg_type, name in DICTIONARY.message_names.items():
        templates = _templates_of(msg_type, schema)
        if name in found and name not in templates:
            found |= templates
        elif len(templates) == 1 and templates <= found:
            found.add(name)
    return found


def _templates_of(msg_type: str, schema: Schema) -> set[str]:
    return {each.name for each in schema.templates if each.msg_type == msg_type}


def _printed_as(wanted: str, known: list[str]) -> set[str]:
    stem = re.sub(r"(…|\.\.\.)$", "", wanted)
    found = {name for name in TCP_TYPES if squeezed(tcp_name(name)) == wanted}
    for name in known:
        forms = {short_name(name, width).lower() for width in _WIDTHS}
        if wanted in forms or (stem and stem != wanted and any(form.startswith(stem) for form in forms)):
            found.add(name)
    return found
