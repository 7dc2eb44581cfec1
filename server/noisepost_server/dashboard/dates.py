"""Dates with their figures: the calendar, and which of them are over."""

import calendar
import math
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from noisepost_server.config import Site
from noisepost_server.indicators.clock import span_s
from noisepost_server.indicators.compute import indicators
from noisepost_server.indicators.days import midnight_ms
from noisepost_server.indicators.spans import DAY, spans
from noisepost_server.model.figure import By, Figure, Indicators
from noisepost_server.store.database import Database

SHADES_DB = (45, 50, 55, 60, 65, 70, 75)
"""Where the calendar's shade changes."""


@dataclass(frozen=True)
class Day:
    """A date's indicators. `open` names the figures whose period has not yet ended."""

    date: date
    item: Indicators
    open: frozenset[str]

    def figure(self, name: str) -> Figure | None:
        """None if it was not measured, or is not over."""
        figure: Figure | None = getattr(self.item, name)
        return None if name in self.open or figure is None or figure.value is None else figure

    @property
    def worst(self) -> str | None:
        """The worst verdict of its four figures. While one is running, only an exceedance is known."""
        item = self.item
        verdicts = {figure.verdict for figure in (item.Lday, item.Levening, item.Lnight, item.Lden) if figure}
        known = ("exceeds",) if self.open else ("exceeds", "undecided", "complies")
        return next((word for word in known if word in verdicts), None)

    @property
    def shade(self) -> int | None:
        """The class of its Lden, as the calendar rounds it."""
        figure = self.figure("Lden")
        if figure is None or figure.value is None:
            return None
        return sum(round(figure.value, 1) >= edge_db for edge_db in SHADES_DB)


def over_dates(database: Database, site: Site, by: By, first: date, last: date) -> list[Indicators]:
    """Each day, or their total with its histogram and bands."""
    found = list(spans(site, by, midnight_ms(site, first), midnight_ms(site, last + DAY)))
    return indicators(database, site, by, found, ("histogram", "bands") if by == "total" else ())


def days_of(
    database: Database, site: Site, first: date, last: date, reached_s: float = math.inf
) -> list[Day]:
    """Periods that end after `reached_s` are open."""
    days = []
    for item in over_dates(database, site, "day", first, last):
        day = date.fromisoformat(item.label)
        near = item.end.timestamp() + 86400 > reached_s
        names = ("Lday", "Levening", "Lnight", "Lden") if near else ()
        days.append(
            Day(day, item, frozenset(name for name in names if span_s(site, day, name)[1] > reached_s))
        )
    return days


def month_end(day: date) -> date:
    """The last date of its month."""
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def by_month(days: list[Day]) -> list[tuple[date, list[tuple[date, Day | None]]]]:
    """Each month's first date, and all its dates with their days where there are any."""
    months = []
    for first, group in groupby(days, lambda day: day.date.replace(day=1)):
        known = {day.date: day for day in group}
        dates = [first + count * DAY for count in range(month_end(first).day)]
        months.append((first, [(each, known.get(each)) for each in dates]))
    return months
