"""Exact text for times, dates and decimals. No value passes through a float."""

import re
import time
from datetime import date
from functools import lru_cache
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

SECOND: Final = 1_000_000_000
MILLISECOND: Final = 1_000_000
EARLIEST_STAMP: Final = 1_000_000_000 * SECOND
LATEST_STAMP: Final = 4_000_000_000 * SECOND
"""A sender's timestamp outside these is no time."""
PLACES: Final = 18
"""A decimal that is held as an integer has this many places."""
_DECIMAL: Final = re.compile(r"(-?)([0-9]{0,30})(?:\.([0-9]{0,18}))?")
_EPOCH_DAY: Final = 719163
_RECENT_DECIMALS: Final = 1021
_THREE_DIGITS: Final = vec[str]([str(number).zfill(3) for number in range(1000)])


class _LastSecond:
    """Nearly every time falls in the same second as the one before it."""

    def __init__(self) -> None:
        self.known = (-1, "")


@final
@mypyc_attr(acyclic=True)
class _Decimal:
    """Prices, quantities and instruments come again and again."""

    def __init__(self, mantissa: int, exponent: int, text: str) -> None:
        self.mantissa = mantissa
        self.exponent = exponent
        self.text = text


_last_second: Final = _LastSecond()
_recent_decimals: Final = [_Decimal(0, 0, "0")] * _RECENT_DECIMALS


def with_nine_digits(before: str, fraction: i64, after: str) -> str:
    millions, thousands = fraction // 1_000_000, fraction // 1000 % 1000
    return f"{before}{_THREE_DIGITS[millions]}{_THREE_DIGITS[thousands]}{_THREE_DIGITS[fraction % 1000]}{after}"


def time_text(nanoseconds: int) -> str:
    """UTC with nine digits. The fixed width makes text order the same as time order."""
    second = nanoseconds // SECOND
    known_second, prefix = _last_second.known
    if second != known_second:
        prefix = time.strftime("%Y-%m-%dT%H:%M:%S.", time.gmtime(second))
        _last_second.known = (second, prefix)
    return with_nine_digits(prefix, nanoseconds % SECOND, "Z")


@lru_cache(maxsize=1024)
def date_text(days: int) -> str:
    return date.fromordinal(_EPOCH_DAY + days).isoformat()


def decimal_text(mantissa: int, exponent: int) -> str:
    """mantissa * 10**exponent, with no exponent and no trailing zeros."""
    slot = mantissa % _RECENT_DECIMALS
    known = _recent_decimals[slot]
    if known.mantissa != mantissa or known.exponent != exponent:
        known = _recent_decimals[slot] = _Decimal(mantissa, exponent, _decimal_text(mantissa, exponent))
    return known.text


def _decimal_text(mantissa: int, exponent: int) -> str:
    if mantissa == 0:
        return "0"
    while exponent < 0 and mantissa % 10 == 0:
        mantissa //= 10
        exponent += 1
    if exponent >= 0:
        return str(mantissa) + "0" * exponent
    digits = str(abs(mantissa))
    if len(digits) <= -exponent:
        digits = "0" * (1 - exponent - len(digits)) + digits
    return f"{'-' if mantissa < 0 else ''}{digits[:exponent]}.{digits[exponent:]}"


def scaled_decimal(text: str) -> int | None:
    """The decimal times 10**PLACES, or None if the text is not one."""
    match = _DECIMAL.fullmatch(text)
    if match is None or not (match[2] or match[3]):
        return None
    return int(match[1] + match[2] + (match[3] or "").ljust(PLACES, "0"))


def scaled_text(scaled: int) -> str:
    """The inverse of `scaled_decimal`."""
    return decimal_text(scaled, -PLACES)


def duration_text(nanoseconds: int) -> str:
    """A duration for people: three or four significant digits and a unit."""
    if nanoseconds < 0:
        return "-" + duration_text(-nanoseconds)
    if nanoseconds < 1000:
        return f"{nanoseconds} ns"
    seconds = nanoseconds // SECOND
    if seconds >= 3600:
        return f"{seconds // 3600} h {seconds // 60 % 60} min"
    if seconds >= 120:
        return f"{seconds // 60} min {seconds % 60} s"
    scale, unit = (SECOND, "s") if seconds else (MILLISECOND, "ms") if nanoseconds >= MILLISECOND else (1000, "µs")
    if nanoseconds < 10 * scale:
        return f"{decimal_text((nanoseconds * 100 + scale // 2) // scale, -2)} {unit}"
    return f"{decimal_text((nanoseconds * 10 + scale // 2) // scale, -1)} {unit}"


def counted(count: int, noun: str) -> str:
    if count == 1:
        return f"1 {noun}"
    digits = str(count) if 0 <= count < 1000 else f"{count:,}"  # compiled, the second is slow
    return f"{digits} {noun[:-1]}ies" if noun.endswith("ry") else f"{digits} {noun}s"
