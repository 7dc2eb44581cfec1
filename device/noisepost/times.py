"""Durations, zones and instants as users type them."""

import difflib
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from noisepost.errors import InputError

_UNIT_S = {"ms": 0.001, "s": 1.0, "sec": 1.0, "min": 60.0, "m": 60.0, "h": 3600.0, "d": 86400.0}
_PART = r"(\d{1,9}(?:[.,]\d+)?)\s*(ms|sec|min|s|m|h|d)\s*"


def parse_duration(text: str) -> float:
    """Seconds in `15m`, `1h30m`, `0,5 h` or `125ms`."""
    spelt = text.strip().lower()
    if not re.fullmatch(f"(?:{_PART})+", spelt):
        raise InputError(f"{text!r} is not a duration; give a number and a unit, as in 30s, 15m or 1h30m")
    return sum(float(n.replace(",", ".")) * _UNIT_S[unit] for n, unit in re.findall(_PART, spelt))


def format_duration(duration_s: float) -> str:
    """A duration for people, as in `1h 30m` or `62.5ms`."""
    if 0 < duration_s < 1:
        return f"{duration_s * 1000:.4g}ms"
    minutes, seconds = divmod(round(duration_s, 1), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    parts = ((days, "d"), (hours, "h"), (minutes, "m"), (seconds, "s"))
    return " ".join(f"{round(n, 1):g}{unit}" for n, unit in parts if n) or "0s"


def parse_zone(name: str) -> tzinfo:
    """A zone from `Europe/Berlin`, `UTC`, `+01:00` or `UTC+1`, in any letter case."""
    spelt = name.strip()
    if spelt.upper() in {"UTC", "GMT", "Z"}:
        return UTC
    try:
        if match := re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(\d\d?)(?::?([0-5]\d))?", spelt, re.IGNORECASE):
            offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            return timezone(-offset if match[1] == "-" else offset)
        return ZoneInfo(spelt)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        known = {key.lower(): key for key in available_timezones()}
    wanted = spelt[:100].lower().replace(" ", "_")
    if wanted in known:
        return ZoneInfo(known[wanted])
    near = [key for key in sorted(known) if key.endswith(f"/{wanted}")]
    near = near or difflib.get_close_matches(wanted, known, 1, 0.8)
    raise InputError(
        f"{name!r} is not a time zone; give a name such as {known[near[0]] if near else 'Europe/Berlin'}, "
        "or an offset such as +01:00"
    )


def parse_time(text: str, zone: tzinfo) -> float:
    """POSIX seconds of an ISO 8601 time; one without an offset is local time in `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text!r} is not a time; write it as 2026-03-01T08:00:00") from None
    if not 1900 <= moment.year <= 2200:
        raise InputError(f"{text!r} lies in the year {moment.year}; give one from 1900 to 2200")
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def utc(time_s: float) -> datetime:
    """POSIX seconds as a UTC time, to the millisecond."""
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=round(time_s * 1000))
