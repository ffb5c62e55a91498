"""Rows in CME's audit-trail layout. A value that the capture lacks stays blank, and is reported."""

from collections.abc import Callable
from dataclasses import dataclass

from dissectors import directions, kinds, tags
from dissectors.pdu import ABSENT, FIX, ILINK3, Pdu
from dissectors.rejects import Reject
from dissectors.values import counted, time_text
from ilinkcap.errors import UsageError
from ilinkcap.export.audit.layouts import LAYOUTS, Layout
from ilinkcap.export.audit.order_flows import OrderFlowIds
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.session import SessionIdentity
from ilinkcap.render.text.plain import csv_cell
from ilinkcap.track.instruments import Instruments

_NO_ROWS = {
    kinds.STATUS_REQUEST,
    kinds.MASS_STATUS_REQUEST,
    kinds.STATUS,
    kinds.LIST_PARTIES,
    kinds.PARTY_LIST,
    kinds.OTHER,
    kinds.OTHER_RESPONSE,
}
_SUBTYPE_TAGS = {
    "8": tags.ORD_STATUS,
    "9": tags.CXL_REJ_RESPONSE_TO,
    "b": tags.QUOTE_STATUS,
    "Z": tags.QUOTE_CANCEL_TYPE,
}
_SUBTYPE_TAGS |= dict.fromkeys(("BZ", "CA"), tags.MASS_ACTION_SCOPE)
_ROW_GROUPS = (tags.NO_SIDES, tags.NO_AFFECTED_ORDERS, tags.NO_RELATED_SYM, tags.NO_QUOTE_ENTRIES)


@dataclass(frozen=True)
class Fallbacks:
    """From options, for values that the capture does not hold."""

    session: str | None = None
    firm: str | None = None
    account: str | None = None


def _timestamp(nanoseconds: int) -> str:
    if nanoseconds == ABSENT:
        return ""
    text = time_text(nanoseconds)
    fraction = text[20:29].removesuffix("000").removesuffix("000")
    return f"{text[:10].replace('-', '')}-{text[11:19]}.{fraction}"


def _row_entries(pdu: Pdu) -> list[list[Pdu]]:
    """For each row of a message, the group entries that it takes values from, innermost first."""
    quote_sets = pdu.entries(tags.NO_QUOTE_SETS)
    nested = [[entry, parent] for parent in quote_sets for entry in parent.entries(tags.NO_QUOTE_ENTRIES)]
    own = [[entry] for tag in _ROW_GROUPS for entry in pdu.entries(tag)]
    return nested or own + [[each] for each in quote_sets] or [[]]


class AuditTrail:
    def __init__(
        self, layout: str | None, fallbacks: Fallbacks, instruments: Instruments, log: FindingLog, is_exact: bool
    ) -> None:
        self._is_exact = is_exact
        self.protocol = layout
        self.rows_written = 0
        self._layout_was_given = layout is not None
        self._fallbacks = fallbacks
        self._instruments = instruments
        self._flows = OrderFlowIds(log)
        self._problems: dict[tuple[str, str], tuple[int, Place]] = {}

    def header(self) -> list[str]:
        return [name for name, _ in LAYOUTS[self.protocol or ILINK3].columns]

    def problems(self) -> list[tuple[str, str]]:
        """Each with its code."""
        return [
            (code, f"{words}: {counted(count, 'time')}, first in {at.where()}")
            for (code, words), (count, at) in self._problems.items()
        ]

    def _problem(self, code: str, words: str, message: Message) -> None:
        count, first = self._problems.get((code, words)) or (0, message.place())
        self._problems[code, words] = (count + 1, first)

    def rows(self, batch: list[Message], selected: list[Message]) -> list[list[str]]:
        """Every message moves the state on, so that a selection does not change what a row says."""
        chosen = set(selected)
        rows = []
        for message in batch:
            pdu = message.unwrapped()
            if (
                pdu.protocol == FIX
                or pdu.kind in _NO_ROWS
                or (pdu.kind.is_session and pdu.kind is not kinds.SESSION_REJECT)
            ):
                continue
            wanted = message in chosen and self._fits_layout(message, pdu) and not message.seen_before
            if wanted and pdu.kind is kinds.NEW_ORDER and self._flows.is_known(message, pdu.text(tags.CL_ORD_ID)):
                self._problem("audit.format", "Client Order ID is used for more than one new order", message)
            for entries in _row_entries(pdu):
                flow = self._flows.flow(message, pdu, entries[0] if entries else None)
                if wanted:
                    party = entries[0] if pdu.kind is kinds.CROSS and entries else pdu
                    details = (message.parties or {}).get(party.number(tags.PARTY_DETAILS_LIST_REQ_ID), {})
                    rows.append(self._row(message, pdu, entries, flow, details))
        self.rows_written += len(rows)
        return rows

    def _fits_layout(self, message: Message, pdu: Pdu) -> bool:
        self.protocol = self.protocol or pdu.protocol
        if pdu.protocol == self.protocol:
            return True
        if not self._layout_was_given:
            raise UsageError(
                "The capture holds both iLink 2 and iLink 3, whose layouts differ. "
                "Choose one with --layout ilink2 or --layout ilink3."
            )
        self._problem("audit.left_out", f"a message is {pdu.protocol}, and not in this layout", message)
        return False

    def _row(
        self, message: Message, pdu: Pdu, entries: list[Pdu], flow: int | None, parties: dict[str, str]
    ) -> list[str]:
        layout = LAYOUTS[pdu.protocol]

        def value(tag: int) -> str:
            for entry in entries:
                if text := entry.text(tag):
                    return text
            return pdu.text(tag)

        subtype = pdu.text(_SUBTYPE_TAGS.get(pdu.msg_type, 0))
        message_type = pdu.msg_type + (layout.joiner + subtype if subtype else "")
        worked_out = self._identity(message, pdu, value, parties) | {
            "direction": "TO CME" if pdu.direction == directions.TO_CME else "FROM CME",
            "type": message_type,
            "flow": f"OF{flow}" if flow else "",
            "order": value(tags.AFFECTED_ORDER_ID) or value(tags.ORDER_ID),
            "client_order": (entries[0].text(tags.ORIG_CL_ORD_ID) if entries else "") or value(tags.CL_ORD_ID),
            "reason": _reason(pdu, entries, message.rejects or [], layout),
        }
        keys = ["rfq_ack"] if pdu.kind is kinds.RFQ_ACK and not pdu.is_tag_value else [message_type, pdu.msg_type, ""]
        positions = next(layout.positions[key] for key in keys if key in layout.positions)
        row = []
        for position, (name, source) in enumerate(layout.columns, 1):
            cell = ""
            if position not in positions.blank:
                cell = worked_out.get(source, "") if isinstance(source, str) else value(source)
                cell = _timestamp(pdu.number(source)) if source == tags.SENDING_TIME_EPOCH else cell
            if cell:
                cell = self._checked(cell, layout, name, position, message)
            elif position in positions.mandatory and not (source == "flow" and _is_about_no_order(message, pdu)):
                self._problem(
                    "audit.missing", f"{name} (position {position}) is mandatory and not in the capture", message
                )
            row.append(cell)
        return row

    def _checked(self, cell: str, layout: Layout, name: str, position: int, message: Message) -> str:
        """The cell as it is to be written."""
        rule = layout.rules.get(name)
        if rule is not None and not rule[0].fullmatch(cell):
            self._problem("audit.format", f"{name} (position {position}) must be {rule[1]}", message)
        written = cell if self._is_exact else csv_cell(cell)
        if written != cell:
            words = f"{name} (position {position}) was altered to keep it harmless, which --exact would not do"
            self._problem("audit.altered", words, message)
        return written

    def _identity(
        self, message: Message, pdu: Pdu, value: Callable[[int], str], parties: dict[str, str]
    ) -> dict[str, str]:
        fallbacks, session = self._fallbacks, message.owner or SessionIdentity()
        if pdu.protocol == ILINK3:
            return parties | {
                "session": session.name or fallbacks.session or "",
                "firm": parties.get("firm") or fallbacks.firm or session.firm or "",
                "account": parties.get("account") or fallbacks.account or "",
                "instrument": value(tags.SECURITY_ID) or value(tags.SECURITY_GROUP),
            }
        to_cme, segment = pdu.direction == directions.TO_CME, pdu.segment()
        # These types have no TransactTime.
        received = pdu.number(tags.SENDING_TIME if pdu.msg_type in ("3", "j", "b", "d") else tags.TRANSACT_TIME)
        return {
            "sent": _timestamp(pdu.number(tags.SENDING_TIME)) if to_cme else "",
            "received": "" if to_cme else _timestamp(received),
            "operator": pdu.operator(),
            "session": pdu.session_name() or fallbacks.session or "",
            "firm": pdu.firm() or fallbacks.firm or "",
            "account": value(tags.ACCOUNT) or value(tags.MM_ACCOUNT) or fallbacks.account or "",
            "instrument": value(tags.SECURITY_DESC) or self._instruments.symbol_in(pdu),
            "segment": segment if segment.isdigit() else "",  # G stands for no particular segment
        }


def _is_about_no_order(message: Message, pdu: Pdu) -> bool:
    refused = message.request.pdu.msg_type if message.request else pdu.text(tags.REF_MSG_TYPE)
    return pdu.kind is kinds.BUSINESS_REJECT and refused not in ("D", "G", "F", "s", "")


def _reason(pdu: Pdu, entries: list[Pdu], rejects: list[Reject], layout: Layout) -> str:
    """The code where there is one, else CME's text."""
    for tag in (tags.QUOTE_ENTRY_REJECT_REASON, tags.QUOTE_ERROR_CODE):
        if entries and entries[0].number(tag) > 0:
            return entries[0].text(tag)
    if not rejects or rejects[0].entry is not None:
        return ""
    if rejects[0].code is None:
        return rejects[0].text()
    reference = pdu.text(tags.BUSINESS_REJECT_REF_ID) if pdu.protocol == ILINK3 else ""
    return str(rejects[0].code) + (layout.joiner + reference if reference else "")
