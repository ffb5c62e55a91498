"""Names and display prices of instruments, from secdef.dat and from the capture."""

from decimal import Context, Decimal
from typing import Final, final

from dissectors import kinds, tags
from dissectors.meaning.summary import Naming
from dissectors.pdu import ABSENT, Pdu
from dissectors.tag_value.fix import plain_decimal
from ilinkcap.model.message import Message
from ilinkcap.reference.definitions import Definition, Definitions

DISPLAY_MARK: Final = "*"
_MAX_LEARNED: Final = 200_000
_EXACT: Final = Context(prec=80)


@final
class Instruments(Naming):
    def __init__(self, definitions: Definitions | None = None, display_prices: bool = False) -> None:
        self.definitions = definitions or Definitions()
        self.display_prices = display_prices
        self.learned: dict[int, str] = {}
        """These symbols have come from the capture, in this order. None is ever changed."""

    def learn(self, message: Message) -> None:
        pdu = message.unwrapped()
        security_id = pdu.number(tags.SECURITY_ID)
        if security_id > 0 and security_id not in self.learned and len(self.learned) < _MAX_LEARNED:
            symbol = _own_symbol(pdu)
            if symbol and message.rejects is None:
                self.learned[security_id] = symbol

    def symbol_in(self, pdu: Pdu) -> str:
        symbol = _own_symbol(pdu)
        if symbol or (self.definitions.is_empty and len(self.learned) == 0):
            return symbol
        return self.symbol_of(security_id_in(pdu))

    def symbol_of(self, security_id: int) -> str:
        defined = self.definitions.with_id(security_id)
        return self.learned.get(security_id, "") if defined is None else defined.symbol

    def symbol(self, message: Message) -> str | None:
        """Gives the symbol of the message's instrument, or else of its request's."""
        symbol = self.symbol_in(message.unwrapped())
        if not symbol and message.request is not None and not message.inferred:
            symbol = self.symbol_in(message.request.pdu)
        return symbol or None

    def instrument(self, pdu: Pdu) -> str:
        return self.symbol_in(pdu) or super().instrument(pdu)

    def definition_for(self, pdu: Pdu) -> Definition | None:
        """iLink 2's requests name an instrument only by its symbol."""
        symbol = _own_symbol(pdu)
        if not symbol or pdu.number(tags.SECURITY_ID) > 0:
            return self.definitions.with_id(pdu.number(tags.SECURITY_ID))
        return self.definitions.with_symbol(symbol)

    def segment_of(self, security_id: int) -> str:
        known = self.definitions.with_id(security_id)
        return "" if known is None else known.segment

    def price(self, pdu: Pdu, wire_price: str) -> str:
        return self.price_of(security_id_in(pdu), wire_price) if self.display_prices else wire_price

    def price_of(self, security_id: int, wire_price: str) -> str:
        known = self.definitions.with_id(security_id) if self.display_prices else None
        if known is None:
            return wire_price
        try:
            shown = _EXACT.multiply(Decimal(plain_decimal(wire_price)), Decimal(known.display_factor))
        except ArithmeticError:
            return wire_price
        return (
            plain_decimal(f"{shown:f}") + DISPLAY_MARK
            if shown.is_finite() and -40 < shown.adjusted() < 40
            else wire_price
        )


def _own_symbol(pdu: Pdu) -> str:
    if pdu.is_tag_value:
        return pdu.text(tags.SECURITY_DESC)
    return pdu.text(tags.SYMBOL) if pdu.kind is kinds.SECURITY_DEFINED else ""


def security_id_in(pdu: Pdu) -> int:
    """The message's SecurityID, or that of its first entry; else ABSENT."""
    security_id = pdu.number(tags.SECURITY_ID)
    if security_id == ABSENT:
        for item in pdu.occurrences(tags.SECURITY_ID):
            return item.value if isinstance(item.value, int) else ABSENT
    return security_id
