"""Times as people write them and want to read them."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from dissectors.fix import parse_timestamp
from dissectors.pdu import ABSENT
from dissectors.values import SECOND, with_nine_digits
from ilinkcap.errors import UsageError, did_you_mean

_TIME_OF_DAY = r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9})\d*)?)?\s*(Z|UTC|[+-]\d\d(?::?\d\d)?)?"
_WRITTEN = re.compile(rf"(?:(\d{{4}})[-/]?(\d\d)[-/]?(\d\d))?[T ]*(?:{_TIME_OF_DAY})?", re.ASCII | re.IGNORECASE)
_FORMS = "2026-06-09T13:30:00.25, 20260609-13:30:00.250, 13:30, or seconds to nanoseconds since 1970"


class Moment:
    """An instant, or a time of day that waits for the capture to give it a date."""

    def __init__(self, instant: int | None, time_of_day: time = time(), fraction: int = 0) -> None:
        self._instant = instant
        self._time_of_day = time_of_day
        self._fraction = fraction
        self.has_date = instant is not None

    def resolve(self, start: int, days_later: int = 0) -> int:
        """A time of day falls on the day of `start`, in its own zone."""
        if self._instant is not None:
            return self._instant
        day = datetime.fromtimestamp(start // SECOND, self._time_of_day.tzinfo).date() + timedelta(days_later)
        return int(datetime.combine(day, self._time_of_day).timestamp()) * SECOND + self._fraction


class Clock:
    """The time zone of input and display."""

    def __init__(self, zone_name: str | None = None) -> None:
        self.name = zone_name or "UTC"
        self.is_utc = self.name.upper() == "UTC"
        self._zone = UTC if self.is_utc else _zone(self.name)
        self._second = -1
        self._parts = ("", "")

    def parse(self, text: str) -> Moment:
        text = text.strip()
        if (instant := parse_timestamp(text)) != ABSENT:  # FIX defines these as UTC
            return Moment(instant)
        if number := re.fullmatch(r"@?(\d{9,19})(?:\.(\d{1,9})\d*)?", text, re.ASCII):
            # The size tells the unit: seconds have 10 digits until 2286, and each finer unit three more.
            unit = 10 ** (9 - 3 * ((len(number[1]) - 9) // 3))
            return Moment(int(number[1]) * unit + int((number[2] or "").ljust(9, "0")) * unit // SECOND)
        written = _WRITTEN.fullmatch(text)
        try:
            if written and (written[1] or written[4]):
                return self._moment(*written.groups())
        except (ValueError, OverflowError) as error:
            raise UsageError(f"{text!r} is not a valid time: {error}") from None
        raise UsageError(f"{text!r} is not a time. Write it like {_FORMS}.")

    def _moment(self, *parts: str | None) -> Moment:
        year, month, day, hour, minute, second = (int(part or 0) for part in parts[:6])
        fraction = int((parts[6] or "").ljust(9, "0"))
        time_of_day = time(hour, minute, second, tzinfo=_offset(parts[7]) if parts[7] else self._zone)
        if parts[0] is None:
            return Moment(None, time_of_day, fraction)
        if not 1970 <= year <= 2261:
            raise ValueError("the year must be from 1970 to 2261")
        return Moment(int(datetime.combine(date(year, month, day), time_of_day).timestamp()) * SECOND + fraction)

    def text(self, nanoseconds: int) -> str:
        """ISO 8601 with nine digits. The date is at [:10] and the time of day at [11:29]."""
        second, fraction = divmod(nanoseconds, SECOND)
        if second != self._second:
            written = datetime.fromtimestamp(second, self._zone).isoformat()
            self._second, self._parts = second, (f"{written[:19]}.", "Z" if self.is_utc else written[19:])
        return with_nine_digits(self._parts[0], fraction, self._parts[1])

    def brief(self, nanoseconds: int) -> str:
        """The time of day, to the microsecond."""
        return self.text(nanoseconds)[11:26]

    def dated(self, nanoseconds: int) -> str:
        """The date and the time of day, to the second."""
        return self.text(nanoseconds)[:19].replace("T", " ")

    def period(self, start: int, end: int) -> str:
        first = self.dated(start)
        return f"{first} to {self.dated(end).removeprefix(first[:11])} {self.name}"

    def localise(self, utc_text: str) -> str:
        """A record's time in this zone. Other text is returned as it is."""
        if self.is_utc or not re.fullmatch(r"2[01]\d\d-\d\d-\d\dT[0-9:]{8}\.\d{9}Z", utc_text):
            return utc_text
        return self.text(self.parse(utc_text).resolve(0))


def _offset(text: str) -> tzinfo:
    if text.upper() in ("Z", "UTC"):
        return UTC
    digits = text[1:].replace(":", "")
    return timezone(int(text[0] + "1") * timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0)))


def _zone(name: str) -> tzinfo:
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        hint = did_you_mean(name, zoneinfo.available_timezones())
        raise UsageError(
            f"--tz: there is no time zone {name!r}.{hint or ' Use a name such as America/Chicago.'}"
        ) from None
