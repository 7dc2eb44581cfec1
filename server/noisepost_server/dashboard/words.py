"""Figures, flags and times as the pages spell them."""

import math
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from time import gmtime
from typing import Protocol

from noisepost.statistics.periods import Periods

NOTHING = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"
FIGURES = {"Lday": "Day", "Levening": "Evening", "Lnight": "Night", "Lden": "Day-evening-night"}
SIGNS = {"complies": "✓", "undecided": "?", "exceeds": "▲"}
OUTLOOKS = {
    "exceeds": "▲ exceeds",
    "at_risk": "◆ at risk",
    "on_course": "→ on course",
    "waiting": "no report yet",
    "unmeasured": "not measured",
}
_MEANINGS = {
    "LAeq": "average level",
    "LAFmax": "highest level",
    "LAE": "its sound as if in one second",
    "Lday": "average of the day",
    "Levening": "average of the evening",
    "Lnight": "average of the night",
    "Lden": "24-hour average, with evening and night counted louder",
}
_FLAGS = {
    "band_limited": "the audible band is not covered",
    "calibrating": "calibration",
    "check_failed": "failed system check",
    "clock_step": "the clock jumped",
    "clock_unsynced": "the clock is not set",
    "duplicate_name": "two terminals had this name",
    "gap": "has a gap",
    "implausible": "implausible levels",
    "microphone": "microphone fault",
    "no_signal": "no signal",
    "non_stationary": "conditions changed",
    "overlap": "measured twice",
    "partial": "part of an interval",
    "stuck": "stuck microphone",
    "too_long": "reports longer than an hour",
    "uncalibrated": "not calibrated",
    "under_range": "near the noise floor",
}


class Bounded(Protocol):
    """Anything with an interval."""

    @property
    def low(self) -> float | None: ...
    @property
    def high(self) -> float | None: ...


def level(level_db: float | None) -> str:
    """One decimal."""
    return NOTHING if level_db is None else f"{level_db:.1f}".replace("-", MINUS)


def margins(bounds: Bounded | None, value_db: float | None) -> str:
    """Kirpluk's notation without the value, with `?` for a bound that does not exist."""
    if value_db is None:
        return ""
    if bounds is None or (bounds.low is None and bounds.high is None):
        return "(no interval)"
    up = "?" if bounds.high is None else f"{bounds.high - value_db:.1f}"
    down = "?" if bounds.low is None else f"{value_db - bounds.low:.1f}"
    return f"(+{up}; {MINUS}{down})"


def between(bounds: Bounded | None) -> str:
    """An interval by its ends."""
    low, high = (bounds.low, bounds.high) if bounds else (None, None)
    if low is None:
        return "none" if high is None else f"up to {level(high)}"
    return f"{level(low)} or more" if high is None else f"{level(low)} to {level(high)}"


def meaning(name: str) -> str:
    """What a figure such as LAeq or L90 is, in a few plain words."""
    return _MEANINGS.get(name) or f"exceeded {name[1:]}\N{NO-BREAK SPACE}% of the time"


def allowed(level_db: float) -> str:
    """Rounded down, so that holding it is safe."""
    return level(math.floor(level_db * 10 + 1e-9) / 10)


def held(figure: str) -> str:
    """What an allowed level needs said. That of an Lden is low, since it must do for the night too."""
    return ", day and night," if figure == "Lden" else ""


def flag(word: str) -> str:
    """A flag of a later release is shown as it is."""
    return _FLAGS.get(word, word.replace("_", " "))


def sentence(text: str) -> str:
    """A message as the terminal or the server words it, with a capital and a full stop."""
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."


def share(part: float) -> str:
    """Rounded down, so that too little never reads as enough."""
    return f"{math.floor(part * 100 + 1e-9)}\N{NO-BREAK SPACE}%"


def budget(used: float) -> str:
    """The share of a budget, or how many times over."""
    return f"{share(used)} of the budget" if used < 10 else f"{used:,.0f} times the budget"


def moment(time: datetime, zone: tzinfo, seconds: bool = False) -> str:
    """On the site's clock."""
    try:
        local = time.astimezone(zone)
    except OverflowError:  # A terminal may say anything.
        return NOTHING
    return f"{local.day} {local:%b %Y, %H:%M}" + (f":{local:%S}" if seconds else "")


def day(when: date) -> str:
    """With its weekday, and with its year unless that is this one."""
    return _day(when, gmtime().tm_year)


@lru_cache(1024)
def _day(when: date, this_year: int) -> str:
    return f"{when:%a} {when.day} {when:%b}" + ("" if when.year == this_year else f" {when.year}")


def field(time: datetime, zone: tzinfo) -> str:
    """As a form's field for a date and a time takes it."""
    return f"{time.astimezone(zone):%Y-%m-%dT%H:%M:%S}"


def stretch(start: datetime, end: datetime, zone: tzinfo, exact: bool = False) -> str:
    """From and to on the site's clock, with no more than tells them apart; if `exact`, to the second."""
    first, last = start.astimezone(zone), end.astimezone(zone)
    with_seconds = (first.second or last.second) and (exact or end - start < timedelta(hours=2))
    clock = "%H:%M:%S" if with_seconds else "%H:%M"
    if first.utcoffset() != last.utcoffset() or first.replace(fold=1 - first.fold).dst() != first.dst():
        clock += " %Z"
    last_day = "" if first.date() == last.date() else f"{last:%a} {last.day} {last:%b}, "
    return f"{first:%a} {first.day} {first:%b %Y}, {first:{clock}} to {last_day}{last:{clock}}"


def hours(periods: Periods, name: str) -> str:
    """When a figure's period begins and ends."""
    starts = (periods.day_h, periods.evening_h, periods.night_h, periods.day_h)
    if name == "Lden":
        return "24 hours"
    place = list(FIGURES).index(name)
    return NOTHING.join("{:02}:{:02}".format(*divmod(round(h * 60), 60)) for h in starts[place : place + 2])


def figures(periods: Periods) -> list[str]:
    """The names of the figures that a site has."""
    return [name for name in FIGURES if name != "Levening" or periods.evening_h < periods.night_h]
