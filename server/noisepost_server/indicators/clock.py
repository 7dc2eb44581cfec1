"""A site's clock: its dates, and their day, evening and night."""

from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache

from noisepost.statistics.periods import instant_s
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.model.site import Site

DAY = timedelta(days=1)
PERIODS = ("day", "evening", "night")


def local(site: Site, time_ms: int) -> datetime:
    """What the site's clock shows."""
    return datetime.fromtimestamp(time_ms / 1000, site.zone)


@lru_cache(maxsize=16_384)
def instant_ms(day: date, hour: float, zone: tzinfo) -> int:
    """When the clock shows `hour` hours after the midnight that begins `day`."""
    return round(instant_s(day, hour, zone) * 1000)


def midnight_ms(site: Site, day: date) -> int:
    """When a day begins on the site's clock."""
    return instant_ms(day, 0, site.zone)


def period_edges_ms(site: Site, day: date) -> list[int]:
    """When a date's day, evening and night begin, and when that night ends."""
    periods = site.periods
    hours = (periods.day_h, periods.evening_h, periods.night_h, periods.day_h + 24)
    return sorted([instant_ms(day, hour, site.zone) for hour in hours])


def span_s(site: Site, day: date, name: str) -> tuple[float, float]:
    """When a date's figure begins and ends. Its night is the one that follows its evening."""
    edges_ms, index = period_edges_ms(site, day), PERIOD_FIGURES.index(name)
    first, last = (0, 3) if name == "Lden" else (index, index + 1)
    return edges_ms[first] / 1000, edges_ms[last] / 1000


def date_of(site: Site, time_ms: int) -> date:
    """The date to whose day, evening or night an instant belongs."""
    day = local(site, time_ms).date()
    return day if time_ms >= period_edges_ms(site, day)[0] else day - DAY


def dates(first: date, last: date) -> list[date]:
    """From `first` to `last`, both included."""
    return [first + n * DAY for n in range((last - first).days + 1)]
