"""Time zones by the names that people use."""

import re
from datetime import UTC, timedelta, timezone, tzinfo

from dissectors.values import SECOND
from ilinkcap.errors import UsageError, did_you_mean

ZONE_STEP = 900 * SECOND
FARTHEST_ZONE = 14 * 3600 * SECOND
"""Every zone's offset from UTC is a multiple of the step, and at most this large."""

# People write CST all year round, so each of these means the place's own clock on that day.
_PLACES = {
    "America/Chicago": "CT|CST|CDT|Central|Central Time|Central Standard Time|Central Daylight Time",
    "America/New_York": "ET|EST|EDT|Eastern|Eastern Time|Eastern Standard Time|Eastern Daylight Time",
    "America/Denver": "MT|MST|MDT|Mountain Standard Time|Mountain Daylight Time",
    "America/Los_Angeles": "PT|PST|PDT|Pacific Standard Time|Pacific Daylight Time",
    "Europe/London": "BST|GMT Standard Time|GMT Daylight Time|GMT Summer Time",
    "Europe/Berlin": "CET|CEST|W. Europe Standard Time|W. Europe Daylight Time|W. Europe Summer Time",
    "Asia/Singapore": "SGT",
    "Asia/Hong_Kong": "HKT",
    "Asia/Tokyo": "JST",
    "Australia/Sydney": "AEST|AEDT",
}
_BY_NICKNAME = {name.lower(): place for place, names in _PLACES.items() for name in names.split("|")}
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])([01]?\d)(?::?([0-5]\d))?", re.ASCII | re.IGNORECASE)


def written_zone(name: str) -> tzinfo | None:
    """An offset, or a name that may follow a time."""
    if name.lower() in ("z", "utc", "gmt", "coordinated universal time"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    place = _BY_NICKNAME.get(name.lower(), name if "/" in name else "")
    return _listed_zone(place) if place else None


def zone_named(name: str) -> tzinfo:
    """Raises UsageError if there is none."""
    zone = UTC if name.upper() == "UTC" else _exact_zone(name) or written_zone(name) or _listed_zone(name)
    if zone is None:
        import zoneinfo

        hint = did_you_mean(name, zoneinfo.available_timezones())
        raise UsageError(f"--tz: there is no time zone {name!r}.{hint or ' Use a name such as America/Chicago.'}")
    return zone


def _exact_zone(name: str) -> tzinfo | None:
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _listed_zone(name: str) -> tzinfo | None:
    """Finds a zone by its name in any letter case."""
    import zoneinfo

    if exact := _exact_zone(name):
        return exact
    wanted = name.lower().replace(" ", "_")
    return next((_exact_zone(each) for each in zoneinfo.available_timezones() if each.lower() == wanted), None)
