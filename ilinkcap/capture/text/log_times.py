"""The time that a log puts before a message."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Final, final

from dissectors.values import SECOND
from ilinkcap.zones import FARTHEST_ZONE, ZONE_STEP, written_zone

_WRITTEN: Final = re.compile(
    rb"(?:(?<![0-9])((?:19|2[01])[0-9]{2})[-/.]?([0-9]{2})[-/.]?([0-9]{2})[-T_ ,|]{1,3}|(?<![0-9]))"
    rb"([0-9]{1,2}:[0-9]{2}:[0-9]{2})(?!:[0-9]{2}(?![0-9]))"  # Of four such numbers, the first is from `grep -n`.
    rb"(?:[.,:]([0-9]{3}(?:[._][0-9]{3}){1,2}|[0-9]{1,12}))?(?![0-9])"
    rb"(?: ?([AaPp])[Mm]\b)?(?: ?(Z\b|[+-][0-9]{2}:?[0-9]{2}\b|[A-Z]{2,4}\b))?"
)
_SINCE_1970: Final = re.compile(rb"(?<![0-9.=])([12][0-9]{9})\.?([0-9]{0,9})(?![0-9])")
_DAY: Final = 86400 * SECOND
_LONGEST_PREFIX: Final = 400
ZONE_SLACK: Final = 120 * SECOND
"""A log's clock and a sender's may differ by this much, and still show the zone."""


def _nanoseconds(digits: bytes | None) -> int:
    return int((digits or b"").translate(None, b"._")[:9].ljust(9, b"0"))


def tick_of(digits: bytes | None) -> int:
    """Gives the nanoseconds that the last digit of a second's fraction counts."""
    return int(10 ** max(9 - len((digits or b"").translate(None, b"._")), 0))


@final
class LogClock:
    def __init__(self, zone: tzinfo) -> None:
        self.tick = SECOND
        """This is the resolution of the last time that was read."""
        self._given = zone
        self._zones = list(dict.fromkeys([zone, UTC]))
        self._known: tuple[object, list[int]] = (None, [])
        """The last second that was written, and what it may stand for."""

    def time_in(self, prefix: bytes, near: int) -> int:
        """Gives the time in a prefix, or 0. `near` is about when the message was sent; it settles the date and zone."""
        written = _WRITTEN.search(prefix, 0, _LONGEST_PREFIX)
        if written is None:
            number = _SINCE_1970.search(prefix, 0, _LONGEST_PREFIX)
            time = 0 if number is None else int(number[1]) * SECOND + _nanoseconds(number[2])
            self.tick = tick_of(None if number is None else number[2])
            return time if near == 0 or abs(time - near) < _DAY else 0  # else it is some other number
        second = (written.group(1, 2, 3, 4, 6, 7), near // _DAY)
        if second != self._known[0]:
            self._known = (second, self._readings(written, near, self._zones))
        self.tick = tick_of(written[5])
        best = 0
        for reading in self._known[1]:
            if best == 0 or (near != 0 and abs(reading - near) < abs(best - near)):
                best = reading
        return best + _nanoseconds(written[5]) if best > 0 else 0

    def fit_zone(self, prefix: bytes, sent: int) -> int:
        """Adopts the zone that puts a line at its SendingTime.

        Gives that zone's lead over UTC if it is news, and 0 if it is UTC or the zone of `--tz`, or if none fits.
        """
        written = _WRITTEN.search(prefix, 0, _LONGEST_PREFIX)
        if written is None or (written[7] and written_zone(written[7].decode()) is not None):
            return 0
        ahead = min([each - sent for each in self._readings(written, sent, [UTC])], key=abs, default=_DAY)
        lead = (ahead + ZONE_STEP // 2) // ZONE_STEP * ZONE_STEP
        if abs(ahead - lead) > ZONE_SLACK or abs(lead) > FARTHEST_ZONE:
            return 0
        offset = timedelta(seconds=lead // SECOND)
        self._zones, self._known = [timezone(offset)], (None, [])
        return 0 if datetime.fromtimestamp(sent // SECOND, self._given).utcoffset() == offset else lead

    def _readings(self, written: re.Match[bytes], near: int, zones: list[tzinfo]) -> list[int]:
        hour, minute, second = (int(part) for part in written[4].split(b":"))
        if written[6]:
            hour = hour % 12 + (12 if written[6] in b"Pp" else 0)
        stated = written_zone(written[7].decode()) if written[7] else None
        try:
            if written[1]:
                days = [date(int(written[1]), int(written[2]), int(written[3]))]
            else:
                days = [date(1970, 1, 1) + timedelta(near // _DAY + step) for step in (-1, 0, 1) if near]
            moments = [
                datetime(day.year, day.month, day.day, hour, minute, second, tzinfo=zone, fold=fold)
                for zone in (zones if stated is None else [stated])
                for day in days
                for fold in (0, 1)
            ]
        except ValueError:
            return []
        return [int(moment.timestamp()) * SECOND for moment in moments]
