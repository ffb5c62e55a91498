"""A refused price is in the wrong units; or else, how far off it is."""

import math
import re
from fractions import Fraction
from typing import Final, NamedTuple, final

from dissectors import codes, kinds, tags
from dissectors.pdu import Pdu
from dissectors.values import PLACES, decimal_text, scaled_decimal, scaled_text
from ilinkcap.model.finding import WARNING, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.model.words import POSSIBLE, Words
from ilinkcap.rules.rule import Context, Rule, reject_finding
from ilinkcap.rules.subscriptions import Subscriptions, Sweep
from ilinkcap.rules.validation.invalid_request import narrow_to_entry
from ilinkcap.rules.validation.refusal import Refusal
from ilinkcap.rules.validation.request_checks import named_tags, reason_of
from ilinkcap.rules.validation.request_faults import PRICE_TAGS
from ilinkcap.track.requests.accepted_prices import Level, is_near
from ilinkcap.track.state.event_notices import Rejection

PRICE_SCALE: Final = FindingType(
    "order.price_scale",
    WARNING,
    title="A price may be in the wrong units",
    raised_when="A refused price is a power of ten, or DisplayFactor, away from CME's band or from where that "
    "instrument is accepted, and nothing else in the capture accounts for it. `factor` is that ratio",
    meaning="It is the cause of the reject's own finding. The wire price times DisplayFactor is the display price.",
    advice="To confirm it, compare the price that was meant with the price on the wire. Check any new price "
    "against the market before sending it.",
    source="CME's documentation of price display",
    certainty=POSSIBLE,
    is_guess=True,
)
_OUT_OF_RANGE: Final = [("order", 2137), ("order", 2179)]
_ABOUT_PRICE: Final = [*_OUT_OF_RANGE, ("quote", 8)]
_STOP_TOO_LOW: Final = ("order", 2061)
_ABOUT_STOP: Final = [("order", 2060), _STOP_TOO_LOW]
_ABOUT_NAMED_FIELD: Final = [("business", 0), ("business", 100), ("order", 1007), ("order", 1011), ("order", 7000)]
_NUMBER: Final = r"(-?[0-9]+(?:\.[0-9]+)?)"
_BOUND: Final = re.compile(rf"\b(low|high|upper)(?:er)?\s+(?:price\s+)?(band|limit)\b[^0-9-]{{0,12}}{_NUMBER}", re.I)
_ECHO: Final = re.compile(rf"\b(?:bid|ask|offer|price) of {_NUMBER}", re.IGNORECASE)
_NEAR: Final = 1.1
"""Two prices that are within this ratio are taken to be of the same market."""
_SAME: Final = 0.05
_MANTISSA: Final = Fraction(10**9)
_POWERS: Final = range(-12, 14)
_MOST_DOUBTS: Final = 1000


@final
class _Yardstick:
    """A price at which the market is known to be."""

    def __init__(self, price: int, words: str, at: Place | None = None) -> None:
        self.price = price
        self.words = words
        self.at = at


@final
class _Refused:
    """One price of a rejected request."""

    def __init__(self, rejection: Rejection, request: Message, part: Pdu, tag: int, name: str, price: int) -> None:
        self.rejection = rejection
        self.request = request
        self.part = part
        self.tag = tag
        self.name = name
        self.price = price
        self.rough = part.rough(tag)


class _Scaled(NamedTuple):
    refused: _Refused
    factor: Fraction
    display: Fraction
    yardsticks: list[_Yardstick]


@final
class PriceScale(Rule):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._unjudged: dict[object, _Refused] = {}
        """The first of each instrument that nothing could be held against yet. The mended order often comes next."""
        self._distance = ""
        """This says how far off the price of the reject in hand is."""
        self._advice: str | None = None

    def subscribe(self, on: Subscriptions) -> None:
        on.any_reject(self._check)
        on.notice(Rejection, self._tell_distance)
        on.notice(Sweep, self._sweep)

    def _check(self, rejection: Rejection) -> bool:
        """The reject's own finding is left to a later rule."""
        self._distance, self._advice = "", None
        for refused in self._refused_prices(rejection):
            yardsticks = self._yardsticks(refused)
            if not yardsticks and len(self._unjudged) < _MOST_DOUBTS:
                instrument = self.context.trackers.instruments.instrument(refused.part)
                self._unjudged.setdefault((rejection.flow.connection.session, instrument), refused)
            rejection.cause = self._judge(refused, yardsticks)
            if rejection.cause is not None:
                break
            if yardsticks and refused.tag == tags.PRICE and reason_of(rejection.reject) in _OUT_OF_RANGE:
                self._distance = self._distance_words(refused, yardsticks[0])
        return False

    def _tell_distance(self, rejection: Rejection) -> None:
        if self._distance and rejection.cause is None:
            self.remark(rejection, PriceScale, self._distance, None, self._advice)
        self._distance = ""

    def _refused_prices(self, rejection: Rejection) -> list[_Refused]:
        message, reject, request = rejection.message, rejection.reject, rejection.message.request
        if request is None or message.inferred or request.pdu.kind is kinds.CANCEL:  # a cancel has no price
            return []
        reason = reason_of(reject)
        is_about_price = reason in _ABOUT_PRICE or reason in _ABOUT_STOP
        if not (is_about_price or reason in _ABOUT_NAMED_FIELD):
            return []
        refusal = Refusal(request, message, None, self.context.trackers)
        narrow_to_entry(refusal, reject)
        blamed = PRICE_TAGS if is_about_price else named_tags(refusal, reject, True)
        found: list[_Refused] = []
        for part in refusal.parts:
            for tag in [tags.STOP_PX] if reason in _ABOUT_STOP else PRICE_TAGS:
                price = scaled_decimal(part.text(tag)) if tag in blamed else None
                if price is not None:
                    found.append(_Refused(rejection, request, part, tag, refusal.name(tag), price))
        return found

    def _yardsticks(self, refused: _Refused) -> list[_Yardstick]:
        """The most telling first."""
        trackers, found = self.context.trackers, _bounds_in_text(refused)
        prices = trackers.outcomes.prices.of(refused.part)
        accepted = None if prices is None else prices.market()
        price = None if accepted is None else scaled_decimal(accepted.report.text(tags.PRICE))
        if accepted is not None and price is not None:
            found.append(
                _Yardstick(price, f"the {scaled_text(price)} accepted in {accepted.where()}", accepted.place())
            )
        known = trackers.instruments.definition_for(refused.part)
        limits = [] if known is None else [scaled_decimal(known.low), scaled_decimal(known.high)]
        if not found and prices is None and limits and limits[0] is not None and limits[1] is not None:
            middle = (limits[0] + limits[1]) // 2
            found.append(_Yardstick(middle, f"{scaled_text(middle)}, the middle of its definition's limits"))
        return found

    def _judge(self, refused: _Refused, yardsticks: list[_Yardstick]) -> Finding | None:
        ratio = yardsticks[0].price / refused.price if yardsticks and refused.price else 0.0
        # A factor near 1 would make any price that is a little off look like a mistake of scale.
        if ratio <= 0 or 1 / 3 < ratio < 3:
            return None
        known = self.context.trackers.instruments.definition_for(refused.part)
        display = Fraction((None if known is None else scaled_decimal(known.display_factor)) or 0, 10**PLACES)
        factor, rejection = _factor_near(ratio, display), refused.rejection
        if factor is None or self._is_refuted(refused, factor):
            return None
        evidence = [each for each in yardsticks if _is_near(each.price / refused.price, factor)]
        facts = _Scaled(refused, factor, display, evidence)
        rejection.message.add_remark(_scale_words(facts))
        kind = (factor, rejection.reject.key())
        finding = self.report(PRICE_SCALE, refused.request, rejection.flow.peer, facts, self._describe, kind)
        finding.further.update({"field": refused.name, "factor": _ratio_text(factor)})
        rejection.message.mark(finding)
        return finding

    def _is_refuted(self, refused: _Refused, factor: Fraction) -> bool:
        reason = reason_of(refused.rejection.reject)
        if reason in _ABOUT_STOP and (reason == _STOP_TOO_LOW) != (factor > 1):
            return True
        prices = self.context.trackers.outcomes.prices.of(refused.part)
        level = None if prices is None else prices.near(refused.rough)
        if prices is not None and level is not None:
            # A client with the wrong units has its low bids accepted and its low offers refused, or the reverse.
            is_bid = refused.tag == tags.BID_PX or refused.part.number(tags.SIDE) == codes.BUY
            is_market_known = prices.market() is not None or bool(_bounds_in_text(refused))
            if level.has_traded or (level.has_bid if is_bid else level.has_offer) or not is_market_known:
                return True
        return self._other_instrument(refused) is not None

    def _other_instrument(self, refused: _Refused) -> Level | None:
        """Finds another instrument that the session has had accepted at about this price, such as a spread."""
        accepted = self.context.trackers.outcomes.prices
        own = accepted.of(refused.part)
        for security_id in refused.rejection.flow.connection.session.accepted_instruments:
            prices = accepted.with_id(security_id)
            level = None if prices is None or prices is own else prices.near(refused.rough)
            if level is not None and abs(level.price - refused.rough) <= _SAME * abs(level.price):
                return level
        return None

    def _describe(self, facts: _Scaled, outcome: Outcome) -> Words:
        request, reject = facts.refused.request, facts.refused.rejection.message
        instrument = self.context.trackers.instruments.instrument(facts.refused.part)
        summary = f"In {request.pdu.name} of {request.where()} for {instrument}, {_scale_words(facts)}"
        is_refuted = self._is_refuted(facts.refused, facts.factor)
        return Words(summary, evidence=[each.at or reject for each in facts.yardsticks], is_refuted=is_refuted)

    def _distance_words(self, refused: _Refused, yardstick: _Yardstick) -> str:
        gap = refused.price - yardstick.price
        if not is_near(refused.rough, yardstick.price / 10**PLACES) and (level := self._other_instrument(refused)):
            other = self.context.trackers.instruments.instrument(level.report)
            self._advice = f"Check whether the order was meant for {other}. Do not rescale its price before you know."
            return (
                f"Price {scaled_text(refused.price)} is far from {yardstick.words}. It is near the price of another "
                f"instrument, {other} ({level.where()})."
            )
        known = self.context.trackers.instruments.definition_for(refused.part)
        tick = (
            0
            if known is None or known.tick_at(refused.price) != known.tick_at(yardstick.price)
            else known.tick_at(refused.price)
        )
        measures = [f"{abs(gap) // tick:,} ticks"] if tick > 0 and abs(gap) >= 2 * tick and gap % tick == 0 else []
        if yardstick.price > 0 and refused.price > 0 and abs(gap) * 10_000 >= yardstick.price:
            measures.append(f"{decimal_text(round(Fraction(abs(gap) * 10_000, yardstick.price)), -2)}%")
        size = scaled_text(abs(gap)) + (f" ({', '.join(measures)})" if measures else "")
        return (
            f"Price {scaled_text(refused.price)} is {size} {'above' if gap > 0 else 'below'} {yardstick.words}."
            if gap
            else ""
        )

    def _sweep(self, sweep: Sweep) -> None:
        for key, refused in list(self._unjudged.items()):
            yardsticks = self._yardsticks(refused)
            effect = reject_finding(refused.rejection.message)
            if yardsticks:
                del self._unjudged[key]
                is_first = effect is not None and effect.at.frame == refused.rejection.message.frame
                if effect is not None and is_first and effect.cause is None:
                    cause = self._judge(refused, yardsticks)
                    if cause is not None:
                        cause.explains.append(effect)


def _scale_words(facts: _Scaled) -> str:
    refused, factor = facts.refused, facts.factor
    near = " and ".join([each.words for each in facts.yardsticks])
    return (
        f"{refused.name} {scaled_text(refused.price)} {_mistake(factor, facts.display)}: "
        f"times {_ratio_text(factor)} it is {scaled_text(round(refused.price * factor))}, near {near}."
    )


def _bounds_in_text(refused: _Refused) -> list[_Yardstick]:
    text = refused.rejection.reject.text()
    echo = _ECHO.search(text)
    if echo is not None and scaled_decimal(echo[1]) != refused.price:  # it is about another price, or in other units
        return []
    bounds: list[_Yardstick] = []
    for side, kind, number in _BOUND.findall(text):
        price = scaled_decimal(number)
        if price is not None:
            bounds.append(_Yardstick(price, f"CME's {side.lower()} {kind.lower()} of {scaled_text(price)}"))
    return sorted(bounds, key=lambda each: abs(each.price - refused.price))[:1]


def _is_near(ratio: float, factor: Fraction) -> bool:
    """A float is good enough to choose a factor by. What is then said is exact."""
    return 1 / _NEAR <= ratio / float(factor) <= _NEAR


def _factor_near(ratio: float, display: Fraction) -> Fraction | None:
    power = round(math.log10(ratio))
    factors = [1 / display, display, 1 / display**2, _MANTISSA / display] if display > 0 else []
    factors += [Fraction(10) ** power] if power in _POWERS else []
    return next((each for each in factors if _is_near(ratio, each)), None)


def _ratio_text(ratio: Fraction) -> str:
    return scaled_text(round(ratio * 10**PLACES))


def _mistake(factor: Fraction, display: Fraction) -> str:
    """`display` is the instrument's DisplayFactor, or 0 if that is not known."""
    if factor == _MANTISSA:
        return "looks like a mantissa that was not scaled by 10^9"
    if factor == 1 / _MANTISSA:
        return "looks scaled by 10^9 twice"
    if display == 0:
        if factor > _MANTISSA:
            return "looks like a display price in a mantissa that was not scaled by 10^9"
        return "looks like display units" if factor > 1 else "looks converted from display units twice"
    known = f"DisplayFactor {_ratio_text(display)}"
    if factor == 1 / display:
        return f"looks like display units ({known})"
    if factor in (display, 1 / display**2):
        return f"looks as if {known} was applied twice"
    if factor == _MANTISSA / display:
        return "looks like a display price in a mantissa that was not scaled by 10^9"
    return f"looks a power of ten off, which {known} does not explain"
