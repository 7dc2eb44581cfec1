"""What the monthly report says."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date

from noisepost.errors import InputError
from noisepost.reports.model import Estimate
from noisepost.statistics.instrument import CLASS_1, TypeB
from noisepost.statistics.periods import instant_s
from noisepost_server.config import Site
from noisepost_server.dashboard import time_history, words
from noisepost_server.dashboard.dates import Day, days_of, month_end, over_dates
from noisepost_server.dashboard.window import Window
from noisepost_server.indicators.periods import span_s
from noisepost_server.indicators.rolling import DEFAULT_INSTRUMENT_DB
from noisepost_server.indicators.spans import DAY, local
from noisepost_server.model.figure import Figure, Indicators
from noisepost_server.store.database import Database


@dataclass(frozen=True)
class Month:
    """Its dates from `first` to `last`. While the month goes on, they are those that are over."""

    first: date
    last: date
    total: Indicators
    figures: list[tuple[str, Figure]]
    days: list[Day]
    window: Window
    chart: time_history.Chart

    @property
    def provisional(self) -> bool:
        return self.last < month_end(self.first)

    def tally(self, name: str) -> Counter[str | None]:
        """How many dates got each verdict. None counts those that were not measured."""
        return Counter(figure.verdict if (figure := day.figure(name)) else None for day in self.days)


def last_over(site: Site, time_s: float) -> date:
    """The last date whose night had ended by then."""
    day = local(site, round(time_s * 1000)).date()
    while span_s(site, day, "Lden")[1] > time_s:
        day -= DAY
    return day


def parse_month(text: str) -> date:
    """Its first date."""
    match = re.fullmatch(r"((?:19|20|21)[0-9]{2})-(0?[1-9]|1[0-2])", text.strip())
    if not match:
        raise InputError(f"{text!r} is not a month; write it as 2026-03")
    return date(int(match[1]), int(match[2]), 1)


def month_of(database: Database, site: Site, first: date, now_s: float) -> Month | None:
    """None until its first date is over. A terminal that fell silent does not shorten the month."""
    last = min(month_end(first), last_over(site, now_s))
    if last < first:
        return None
    days = days_of(database, site, first, last)
    (total,) = over_dates(database, site, "total", first, last)
    window = Window(instant_s(first, 0, site.zone), instant_s(last, 24, site.zone), site.zone)
    steps = [_step(day, site) for day in days]
    chart = time_history.chart(steps, window, ("Lden", "Lnight"), time_history.flat_limits(site, window))
    figures = [(name, getattr(total, name)) for name in words.figures(site.periods)]
    return Month(first, last, total, figures, days, window, chart)


def _step(day: Day, site: Site) -> time_history.Step:
    """With the expanded intervals, on which the verdicts rest."""
    levels: time_history.Levels = {}
    for name in words.figures(site.periods):
        if figure := day.figure(name):
            low, high = (figure.expanded.low, figure.expanded.high) if figure.expanded else (None, None)
            levels[name] = Estimate(figure.value, low, high, figure.reliable, figure.reason)
    return replace(time_history.step_of(day.item, site), left_out=False, levels=levels)


def gauge(figure: Figure) -> dict[str, float] | None:
    """Where the value and the expanded interval lie, from 0 to 100, on a scale with the limit at 50."""
    if figure.value is None or figure.limit is None:
        return None
    limit_db, bounds = figure.limit, figure.expanded

    def place(level_db: float | None, otherwise: float = 0.0) -> float:
        return otherwise if level_db is None else round(min(max(50 + 4 * (level_db - limit_db), 2), 98), 1)

    low, high = (bounds.low, bounds.high) if bounds else (None, None)
    return {"value": place(figure.value), "low": place(low), "high": place(high, 100)}


def budget_of(total: Indicators) -> tuple[TypeB, ...]:
    """Reports carry only their budget's total, so its lines are known only if that is the default's."""
    own = total.instrument
    stated = DEFAULT_INSTRUMENT_DB if own is None else (own.plus_db, own.minus_db)
    same = all(abs(one - other) < 0.011 for one, other in zip(stated, DEFAULT_INSTRUMENT_DB, strict=True))
    return CLASS_1 if same else ()
