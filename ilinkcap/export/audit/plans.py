"""The columns that each type of message fills."""

from typing import Final, final

from dissectors import kinds, tags
from dissectors.ilink3.sbe import SbePdu
from dissectors.pdu import Pdu
from ilinkcap.export.audit.cells import Column, Copying
from ilinkcap.export.audit.layouts import LAYOUTS
from ilinkcap.export.audit.values import ENTRY_REASON_TAGS, ILINK3_INSTRUMENT_TAGS, ORDER_TAGS, direction_of
from ilinkcap.render.text.cells import as_it_is

_MOST_PLANS: Final = 1000
_SUBTYPE_TAGS: Final[dict[str, int]] = {
    "8": tags.ORD_STATUS,
    "9": tags.CXL_REJ_RESPONSE_TO,
    "b": tags.QUOTE_STATUS,
    "Z": tags.QUOTE_CANCEL_TYPE,
    "BZ": tags.MASS_ACTION_SCOPE,
    "CA": tags.MASS_ACTION_SCOPE,
}
_TAGS_OF: Final[dict[str, list[int]]] = {
    "order": ORDER_TAGS,
    "instrument": ILINK3_INSTRUMENT_TAGS,
    "client_order": [tags.CL_ORD_ID],
}
_OF_WHOLE_MESSAGE: Final = ("direction", "type", "session", "sent", "received", "operator", "segment")


def _subtype_of(pdu: Pdu) -> str:
    tag = _SUBTYPE_TAGS.get(pdu.msg_type)
    return "" if tag is None else pdu.text(tag)


@final
class Plan:
    def __init__(self, pdu: Pdu, is_exact: bool) -> None:
        layout = LAYOUTS[pdu.protocol]
        self.subtype = _subtype_of(pdu)
        self.message_type = pdu.msg_type + layout.joiner + self.subtype if self.subtype else pdu.msg_type
        is_rfq_ack = pdu.kind is kinds.RFQ_ACK and not pdu.is_tag_value
        keys = ["rfq_ack"] if is_rfq_ack else [self.message_type, pdu.msg_type, ""]
        positions = next(layout.positions[key] for key in keys if key in layout.positions)
        self.columns: list[Column] = []
        lead = b""
        for position, (name, source) in enumerate(layout.columns, 1):
            column = Column(position, name, source, position in positions.mandatory, is_exact)
            column.rule = layout.rules.get(name)
            column.is_in_entries = column.source not in _OF_WHOLE_MESSAGE
            may_have_value = _fit_to_template(column, pdu) if isinstance(pdu, SbePdu) else True
            if position not in positions.blank and (may_have_value or column.is_mandatory):
                if constant := self._constant(column, pdu):
                    lead += constant
                else:
                    column.lead, lead = lead, b""
                    self.columns.append(column)
            lead += b","
        self.ending = lead[:-1] + b"\n"

    def _constant(self, column: Column, pdu: Pdu) -> bytes | None:
        """The cell, if every row of this plan has the same."""
        if column.source == "direction" and not pdu.is_tag_value:
            return direction_of(pdu).encode()
        return as_it_is(self.message_type) if column.source == "type" else None


def _fit_to_template(column: Column, pdu: SbePdu) -> bool:
    """Tells whether such a message can have a value there."""
    block = pdu.block
    if column.source == "client_order" and block.has_in_tail(tags.ORIG_CL_ORD_ID):
        return True
    wanted = [int(column.tag)] if column.tag else _TAGS_OF.get(column.source, [])
    if wanted:
        column.is_in_entries = any(block.has_in_tail(tag) for tag in wanted)
        column.copying = Copying(block, wanted)
        return column.copying.is_present
    if column.is_of_parties:
        column.is_in_entries = pdu.kind is kinds.CROSS
    elif column.source == "reason":
        column.is_in_entries = any(block.has_in_tail(tag) for tag in ENTRY_REASON_TAGS)
    return True


@final
class Plans:
    def __init__(self, is_exact: bool) -> None:
        self._is_exact = is_exact
        self._known: dict[tuple[object, str], Plan] = {}
        self._latest: dict[object, Plan] = {}
        """This is the latest plan for each layout. It is quicker to look up, and most layouts have one subtype."""

    def plan_for(self, pdu: Pdu) -> Plan:
        layout: object = pdu.block if isinstance(pdu, SbePdu) else (pdu.protocol, pdu.name, pdu.msg_type)
        plan, subtype = self._latest.get(layout), _subtype_of(pdu)
        if plan is not None and plan.subtype == subtype:
            return plan
        key = (layout, subtype)
        plan = self._known.get(key) or Plan(pdu, self._is_exact)
        if len(self._known) < _MOST_PLANS:
            self._known[key] = self._latest[layout] = plan
        return plan
