"""What a fill, a bust or a correction says about a trade, whichever protocol carries it."""

import re
from typing import Final, final

from mypy_extensions import mypyc_attr

from dissectors import codes, kinds, tags
from dissectors.pdu import ABSENT, Pdu
from dissectors.values import scaled_decimal

_SPREAD_TEMPLATES: Final = (526, 549)
_LEG_TEMPLATES: Final = (527, 550)
_TRADE_NUMBER: Final = re.compile(r"TN([0-9]{1,18})$")
"""Tag=value has at the end of an ExecID what iLink 3 calls SideTradeID."""


@final
@mypyc_attr(acyclic=True)
class Execution:
    """One instrument's part in a report. A number that the report lacks is 0 or less."""

    def __init__(self, report: Pdu, leg: Pdu | None = None) -> None:
        """`leg` is an entry of a spread's report."""
        multi_leg = report.text(tags.MULTI_LEG_REPORTING_TYPE)
        self.is_entry = leg is not None
        self.is_copy = False
        """Its reader sets this if it came by Drop Copy."""
        self.is_leg = self.is_entry or multi_leg == "2" or report.template in _LEG_TEMPLATES
        self.is_spread = not self.is_entry and (multi_leg == "3" or report.template in _SPREAD_TEMPLATES)
        self.is_amendment = report.kind is kinds.TRADE_AMENDED
        self.is_bust = self.is_amendment and codes.TRADE_CANCELLED in (
            report.text(tags.ORD_STATUS),
            report.text(tags.EXEC_TYPE),
        )
        self.exec_id = report.text(tags.EXEC_ID)
        self.link = report.text(tags.SEC_EXEC_ID).lstrip("0")
        """A spread and its legs have the same link."""
        self.cumulative = report.number(tags.CUM_QTY)
        self.transacted = report.number(tags.TRANSACT_TIME)
        self.original_link = report.text(tags.ORIG_SECONDARY_EXECUTION_ID).lstrip("0")
        if leg is None:
            self.security_id = report.number(tags.SECURITY_ID)
            self.symbol = report.text(tags.SECURITY_DESC)
            self.side = report.number(tags.SIDE)
            self.quantity = report.number(tags.LAST_QTY)
            self.price = scaled_decimal(report.text(tags.LAST_PX))
            self.number = max(report.number(tags.SIDE_TRADE_ID), _number_in(self.exec_id))
            self.original_exec_id = report.text(tags.EXEC_REF_ID)
            self.original_number = max(report.number(tags.ORIG_SIDE_TRADE_ID), _number_in(self.original_exec_id))
        else:
            self.security_id = leg.number(tags.LEG_SECURITY_ID)
            self.symbol = ""
            self.side = leg.number(tags.LEG_SIDE)
            self.quantity = leg.number(tags.LEG_LAST_QTY)
            self.price = scaled_decimal(leg.text(tags.LEG_LAST_PX))
            self.number = leg.number(tags.LEG_TRADE_ID)
            self.original_exec_id = ""
            self.original_number = leg.number(tags.LEG_TRADE_REF_ID)

    def is_in_same_instrument(self, other: "Execution") -> bool:
        is_known = ABSENT not in (self.security_id, other.security_id)
        return self.is_leg == other.is_leg and (self.security_id == other.security_id or not is_known)

    def has_same_terms(self, other: "Execution") -> bool:
        is_alike = self.quantity == other.quantity and self.price == other.price and self.side == other.side
        return is_alike and self.is_bust == other.is_bust and self.is_in_same_instrument(other)

    def closeness_to(self, original: "Execution") -> int:
        """How surely this amendment names that trade; 0 if it does not."""
        if not self.is_in_same_instrument(original):
            return 0
        # Tag=value repeats only the last nine characters.
        if self.original_exec_id and original.exec_id.endswith(self.original_exec_id):
            return 5 if original.exec_id == self.original_exec_id else 4
        number = self.original_number if self.original_number > 0 else self.number
        if number > 0 and number == original.number:
            return 3
        if original.link and original.link == (self.original_link or self.link):
            return 2
        is_numbered = number > 0 and original.number > 0
        is_named = is_numbered or bool(self.original_exec_id) or bool(self.original_link and original.link)
        return int(not is_named and self.is_bust and (self.quantity, self.price) == (original.quantity, original.price))


def _number_in(exec_id: str) -> int:
    found = _TRADE_NUMBER.search(exec_id[-20:]) if "TN" in exec_id else None
    return ABSENT if found is None else int(found[1])


def executions_in(report: Pdu) -> list[Execution]:
    """Gives the report's own execution, then those of the legs that it lists."""
    own = Execution(report)
    legs = report.entries(tags.NO_LEGS) if own.is_spread and not report.is_tag_value else []
    return [own, *[Execution(report, leg) for leg in legs]]
