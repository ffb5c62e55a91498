"""What secdef.dat says of each instrument. It may define a million."""

from typing import Final, final

from mypy_extensions import i64

from dissectors.values import scaled_decimal
from ilinkcap.reference.packed_table import PackedTable

PRODUCT_TAGS: Final = (9787, 1300, 969, 562, 1140, 6350)
"""The instruments of a product share these values."""
_MOST_UNPACKED: Final = 20_000
_VARIABLE_TICKS: Final[dict[str, tuple[str, str, str]]] = {
    "1": ("500", "5", "10"),
    "2": ("5", "0.5", "1"),
    "3": ("10", "1", "2"),
    "4": ("500", "5", "25"),
    "10": ("300", "5", "25"),
    "11": ("300", "5", "10"),
    "12": ("5", "0.25", "0.5"),
    "13": ("25", "1", "5"),
}
"""CME's table gives for each TickRule a distance from zero, the tick up to that distance, and the tick beyond it."""


@final
class Definition:
    """Each value is text, which is empty where the file says nothing."""

    def __init__(self, symbol: str, product: list[str], low: str, high: str) -> None:
        self.symbol = symbol
        self.display_factor, self.segment, self._tick, self.least, self.most, self._tick_rule = product
        self.low = low
        self.high = high

    def tick_at(self, price: int) -> int:
        """Gives the tick for a scaled price, or 0 if it is not known."""
        rule = self._tick_rule.lstrip("0")
        if not rule:
            return max(scaled_decimal(self._tick) or 0, 0)
        distance, inner, outer = _VARIABLE_TICKS.get(rule, ("", "", ""))
        return scaled_decimal(inner if abs(price) <= (scaled_decimal(distance) or 0) else outer) or 0


@final
class Definitions:
    def __init__(self) -> None:
        self.is_empty = True
        self._by_id = PackedTable()
        self._ids_by_symbol: PackedTable | None = None
        self._product_numbers: dict[str, int] = {}
        self._products: list[list[str]] = []
        self._unpacked: dict[object, Definition | None] = {}
        """What has been asked for lately, by SecurityID or by symbol."""

    def add(self, security_id: int, symbol: str, product: list[str], low: str, high: str) -> None:
        """`product` has the values of PRODUCT_TAGS. The latest for an ID counts."""
        number = self._product_numbers.setdefault("\x01".join(product), len(self._products))
        if number == len(self._products):
            self._products.append(product)
        self._by_id.add(str(security_id), f"{symbol}\x01{number}\x01{_trimmed(low)}\x01{_trimmed(high)}")
        self.is_empty = False

    def with_id(self, security_id: int) -> Definition | None:
        if self.is_empty:
            return None
        if security_id not in self._unpacked:
            self._remember(security_id, self._unpack(str(security_id)))
        return self._unpacked[security_id]

    def with_symbol(self, symbol: str) -> Definition | None:
        """Gives None also if several instruments have the symbol, since any of them may be the wrong one."""
        if self._ids_by_symbol is None:
            self._ids_by_symbol = PackedTable()
            for security_id, packed in self._by_id.latest_items():
                self._ids_by_symbol.add(packed.partition("\x01")[0], security_id)
        if symbol not in self._unpacked:
            ids = self._ids_by_symbol.values(symbol)
            self._remember(symbol, self._unpack(ids[0]) if len(ids) == 1 else None)
        return self._unpacked[symbol]

    def _unpack(self, security_id: str) -> Definition | None:
        found = self._by_id.values(security_id)
        if not found:
            return None
        symbol, number, low, high = found[-1].split("\x01")
        return Definition(symbol, self._products[int(number)], low, high)

    def _remember(self, key: object, definition: Definition | None) -> None:
        if len(self._unpacked) >= _MOST_UNPACKED:
            self._unpacked.clear()
        self._unpacked[key] = definition


def _trimmed(price: str) -> str:
    """CME writes seven places, and most are zeros."""
    end: i64 = len(price)
    while end > 0 and price[end - 1] == "0":
        end -= 1
    point: i64 = price.find(".")
    return price if point < 1 else price[: point if end == point + 1 else end]
