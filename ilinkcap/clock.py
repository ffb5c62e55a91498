"""Times as people write them and want to read them."""

import re
from datetime import UTC, date, datetime, time, timedelta

from dissectors.pdu import ABSENT
from dissectors.tag_value.fix import parse_timestamp
from dissectors.values import MILLISECOND, SECOND, with_nine_digits
from ilinkcap.errors import UsageError
from ilinkcap.quoting import unpasted
from ilinkcap.zones import written_zone, zone_named

LATEST = (1 << 63) - 1
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = [
    r"(?P<year>\d{4})[-/]?(?P<month>\d\d)[-/]?(?P<day>\d\d)",
    rf"{_MONTH} (?P<day>\d\d?),? (?P<year>\d{{4}})",
    rf"(?P<day>\d\d?)[ -]{_MONTH}[ -](?P<year>\d{{4}})",
]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME_OF_DAY = (
    r"(?P<hour>\d\d?)(?=:| ?[ap]\.?m)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9})\d*)?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)? ?\(?(?P<zone>[a-z+-][^()]*)?\)?"
)
_PATTERNS = [_TIME_OF_DAY, *(f"{_WEEKDAY}{each}(?:(?:T|,? |-| at ){_TIME_OF_DAY})?" for each in _DATES)]
_FORMS = "2026-06-09T13:30:00.25, 20260609-13:30:00.250, 13:30, 8:30am CT, or seconds to nanoseconds since 1970"


class Moment:
    """An instant, or a time of day that waits for the capture to give it a date."""

    def __init__(self, instant: int | None, time_of_day: time = time(), fraction: int = 0) -> None:
        self._instant = instant
        self._time_of_day = time_of_day
        self._fraction = fraction
        self.has_date = instant is not None
        self.length = 1
        """This is the length of the last unit that was written, in nanoseconds: 13:30 lasts a minute."""
        self.is_whole_day = False

    def lasting(self, length: int) -> "Moment":
        self.length = length
        return self

    def last(self) -> "Moment":
        """The last nanosecond that would be written the same."""
        instant = None if self._instant is None else self._instant + self.length - 1
        return Moment(instant, self._time_of_day, self._fraction + self.length - 1)

    def as_end(self) -> "Moment":
        """Up to and including a date means all of that day."""
        return self.last() if self.is_whole_day else self

    def resolve(self, start: int, days_later: int = 0) -> int:
        """A time of day falls on the day of `start`, in its own zone."""
        if self._instant is not None:
            return self._instant
        day = datetime.fromtimestamp(start // SECOND, self._time_of_day.tzinfo).date() + timedelta(days_later)
        return int(datetime.combine(day, self._time_of_day).timestamp()) * SECOND + self._fraction

    def next_from(self, start: int) -> int:
        """A time of day that has passed by `start` is that of the next day."""
        return self.resolve(start, int(self.resolve(start) < start))


class Period:
    """Both ends are inclusive, and either may be open."""

    def __init__(self, start: Moment | None, end: Moment | None) -> None:
        self._start = start
        self._end = None if end is None else end.as_end()

    def is_backwards(self) -> bool:
        start, end = self._start, self._end
        return bool(start and end and start.has_date and end.has_date and end.resolve(0) < start.resolve(0))

    def resolve(self, first_time: int) -> tuple[int, int]:
        """Gives times of day their date. The results fit a native integer."""
        start, end = self._start, self._end
        low = start.resolve(first_time) if start is not None else 0
        high = end.resolve(first_time) if end is not None else LATEST
        if start is not None and end is not None and not end.has_date:
            anchor = low if start.has_date else first_time
            high = end.resolve(anchor, int(end.resolve(anchor) < low))
            if high < first_time and not start.has_date:  # the morning of a capture that began the evening before
                low, high = start.resolve(first_time, 1), end.resolve(high, 1)
        return min(max(low, 0), LATEST), min(max(high, 0), LATEST)


def _unit_of(fraction: str | None) -> int:
    return SECOND // int(10 ** len((fraction or "")[:9]))


class Clock:
    """The time zone of input and display."""

    def __init__(self, zone_name: str | None = None) -> None:
        typed = unpasted(zone_name or "UTC")
        self.zone = zone_named(typed)
        self.is_utc = self.zone is UTC
        self.name = str(self.zone)
        self._second = -1
        self._parts = ("", "")

    def parse(self, text: str) -> Moment:
        text = " ".join(unpasted(text).split())
        if (instant := parse_timestamp(text)) != ABSENT:  # FIX defines these as UTC
            return Moment(instant).lasting(_unit_of(text.partition(".")[2]))
        if number := re.fullmatch(r"@?(\d{9,19})(?:\.(\d{1,9})\d*)?", text, re.ASCII):
            # The size tells the unit: seconds have 10 digits until 2286, and each finer unit three more.
            unit = 10 ** (9 - 3 * ((len(number[1]) - 9) // 3))
            instant = int(number[1]) * unit + int((number[2] or "").ljust(9, "0")) * unit // SECOND
            return Moment(instant).lasting(max(_unit_of(number[2]) * unit // SECOND, 1))
        for pattern in _PATTERNS:
            if written := re.fullmatch(pattern, text, re.ASCII | re.IGNORECASE):
                try:
                    return self._moment(written.groupdict(""))
                except (ValueError, OverflowError) as error:
                    raise UsageError(f"{text!r} is not a valid time: {error}") from None
        raise UsageError(f"{text!r} is not a time. Write it like {_FORMS}.")

    def parse_period(self, start: str | None, end: str | None) -> Period:
        return Period(None if start is None else self.parse(start), None if end is None else self.parse(end))

    def parse_slice(self, text: str | None) -> Period | None:
        if text is None:
            return None
        start, dots, end = (part.strip() for part in unpasted(text).partition(".."))
        if not dots or not (start or end):
            raise UsageError("--slice takes START..END, such as 13:30:05..13:31. One of the two may be left out.")
        period = self.parse_period(start or None, end or None)
        if period.is_backwards():
            raise UsageError("--slice ends before it starts.")
        return period

    def _moment(self, parts: dict[str, str]) -> Moment:
        time_of_day, fraction = self._time_of_day(parts), int(parts["fraction"].ljust(9, "0"))
        length = _unit_of(parts["fraction"]) if parts["second"] else (60 if parts["minute"] else 3600) * SECOND
        if "year" not in parts:
            return Moment(None, time_of_day, fraction).lasting(length)
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"].lower()) + 1
        day = date(int(parts["year"]), month, int(parts["day"]))
        if not 1970 <= day.year <= 2261:
            raise ValueError("the year must be from 1970 to 2261")
        start, next_day = (int(datetime.combine(each, time_of_day).timestamp()) for each in (day, day + timedelta(1)))
        moment = Moment(start * SECOND + fraction)
        moment.is_whole_day = not parts["hour"]
        return moment.lasting((next_day - start) * SECOND if moment.is_whole_day else length)

    def _time_of_day(self, parts: dict[str, str]) -> time:
        hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
        if parts["half"]:
            if not 1 <= hour <= 12:
                raise ValueError("with am or pm, the hour must be from 1 to 12")
            hour = hour % 12 + (12 if parts["half"].lower() == "p" else 0)
        name = parts["zone"].strip()
        zone = written_zone(name) if name else self.zone
        if zone is None:
            raise ValueError(f"{name!r} is no known zone; write UTC, CT, -05:00 or America/Chicago")
        # Of the hour that autumn repeats, standard time is the second.
        is_standard = re.fullmatch(r"[CEMP]ST|CET|AEST|.* Standard Time", name, re.IGNORECASE) is not None
        return time(hour, minute, second, tzinfo=zone, fold=int(is_standard))

    def text(self, nanoseconds: int) -> str:
        """ISO 8601 with nine digits. The date is at [:10] and the time of day at [11:29]. 0 is no time."""
        if nanoseconds == 0:
            return re.sub("[0-9]", "-", self.text(SECOND))
        second, fraction = divmod(nanoseconds, SECOND)
        if second != self._second:
            written = datetime.fromtimestamp(second, self.zone).isoformat()
            self._second, self._parts = second, (f"{written[:19]}.", "Z" if self.is_utc else written[19:])
        return with_nine_digits(self._parts[0], fraction, self._parts[1])

    def brief(self, nanoseconds: int) -> str:
        """The time of day, to the microsecond."""
        return self.text(nanoseconds)[11:26]

    def on_axis(self, nanoseconds: int, span: int) -> str:
        """Gives a time as precisely as a chart of that span needs it."""
        text = self.text(nanoseconds)
        if span >= 86_400 * SECOND:
            return text[5:16].replace("T", " ")
        return text[11:19] if span >= 10 * SECOND else text[11:23] if span >= 10 * MILLISECOND else text[11:26]

    def dated(self, nanoseconds: int) -> str:
        """The date and the time of day, to the second."""
        return self.text(nanoseconds)[:19].replace("T", " ")

    def period(self, start: int, end: int) -> str:
        if end == 0:
            return "an unknown time"
        first = self.dated(start)
        return f"{first} to {self.dated(end).removeprefix(first[:11])} {self.name}"

    def localise(self, utc_text: str) -> str:
        """A record's time in this zone. Other text is returned as it is."""
        if self.is_utc or not re.fullmatch(r"2[01]\d\d-\d\d-\d\dT[0-9:]{8}\.\d{9}Z", utc_text):
            return utc_text
        return self.text(self.parse(utc_text).resolve(0))
