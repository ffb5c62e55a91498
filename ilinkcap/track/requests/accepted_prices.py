"""The prices at which CME has accepted each instrument's orders."""

from typing import Final, final

from librt.vecs import vec

from dissectors import codes, kinds, tags
from dissectors.pdu import Pdu
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place

_MOST_INSTRUMENTS: Final = 20_000
_MOST_LEVELS: Final = 6
_CACHE_SLOTS: Final = 251


def is_near(price: float, other: float) -> bool:
    """Two prices that are within a tenth of each other are taken to be of the same market."""
    return abs(price - other) <= 0.1 * abs(other)


@final
class Level(Place):
    """A level stands for accepted prices that are near each other. It has the place and price of the latest."""

    def __init__(self, report: Message) -> None:
        super().__init__(report.source, report.frame, report.time)
        self.report = report.pdu
        self.price = 0.0
        self.has_bid = False
        self.has_offer = False
        self.has_traded = False


@final
class Prices:
    def __init__(self, report: Message) -> None:
        self.security_id = report.pdu.number(tags.SECURITY_ID)
        self.levels: list[Level] = []
        """The level of the latest report comes last."""
        self.latest: Message | None = None
        self.largest: Message | None = None
        """This and `latest` are accepted requests."""
        self._most = 0

    def add(self, report: Message, price: float) -> None:
        pdu = report.pdu
        level = self.levels[-1] if len(self.levels) > 0 else None
        if level is None or not is_near(price, level.price):
            level = self.near(price) or Level(report)
            others = [each for each in self.levels if each is not level]
            self.levels = [*others[1 - _MOST_LEVELS :], level]
        level.move_to(report)
        level.report, level.price = pdu, price
        if pdu.kind is kinds.FILL:
            level.has_traded = True
            return
        if pdu.number(tags.SIDE) == codes.BUY:
            level.has_bid = True
        else:
            level.has_offer = True
        if report.request is not None and not report.inferred:
            self.latest = report.request
            if pdu.number(tags.ORDER_QTY) > self._most:
                self._most, self.largest = pdu.number(tags.ORDER_QTY), report.request

    def near(self, price: float) -> Level | None:
        for level in reversed(self.levels):
            if is_near(price, level.price):
                return level
        return None

    def market(self) -> Level | None:
        """A fill shows the market. Bands stop only high bids and low offers, so resting orders must agree."""
        for level in reversed(self.levels):
            if level.has_traded:
                return level
        latest = self.levels[-1]
        return latest if all(0.5 <= each.price / latest.price <= 2 for each in self.levels) else None


@final
class AcceptedPrices:
    def __init__(self) -> None:
        self._by_instrument: dict[object, Prices] = {}
        self._recent = vec[Prices | None]([None] * _CACHE_SLOTS)
        """This cache spares most reports a look-up in the dict."""

    def take(self, report: Message) -> None:
        """Takes each acknowledgement of an order or a replace, and each fill."""
        pdu = report.pdu
        price = pdu.rough(tags.PRICE)
        if price == 0.0:
            return
        security_id = pdu.number(tags.SECURITY_ID)
        slot = security_id % _CACHE_SLOTS
        prices = self._recent[slot]
        if prices is None or prices.security_id != security_id or security_id <= 0:
            prices = self.of(pdu)
            if prices is None and len(self._by_instrument) >= _MOST_INSTRUMENTS:
                return
            prices = self._recent[slot] = prices or Prices(report)
            for instrument in _instruments_of(pdu):
                self._by_instrument[instrument] = prices
        prices.add(report, price)

    def of(self, order: Pdu) -> Prices | None:
        return self.with_id(order.number(tags.SECURITY_ID)) or self._by_instrument.get(order.value(tags.SECURITY_DESC))

    def with_id(self, security_id: int) -> Prices | None:
        return self._by_instrument.get(security_id)


def _instruments_of(pdu: Pdu) -> list[object]:
    """iLink 2's requests name an instrument only by its description."""
    return [each for each in (pdu.value(tags.SECURITY_ID), pdu.value(tags.SECURITY_DESC)) if each is not None]
