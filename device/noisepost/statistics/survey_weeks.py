"""Which weeks to measure, for the annual Lden within a wanted distance: `lden.annual`, asked in advance."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from noisepost.statistics import year
from noisepost.statistics.ordinary import Days
from noisepost.statistics.totals import DayTotals

__all__ = ["Plan", "Weeks", "plan", "spread"]

SHORT_WEEKS = 13
"""A survey of more than a quarter of the year is no longer short."""


@dataclass(frozen=True)
class Weeks:
    """The fewest evenly spread weeks that are enough, and the interval to expect of them."""

    starts: tuple[date, ...]
    """The first day of each week; all 52 if only the whole year will do."""
    down_db: float
    up_db: float
    short: bool
    """False if no survey of up to 13 weeks is enough."""


@dataclass(frozen=True)
class Plan:
    """For the two figures of `lden.annual`."""

    all_days: Weeks
    ordinary_days: Weeks
    sentence: str
    notes: tuple[str, ...]


def plan(within_db: float, first: date, sample: DayTotals | None = None) -> Plan:
    """Weeks from `first` on, for an annual Lden whose 95 % interval reaches `within_db` at most either way.

    A `sample` of a week or more tells how much the site scatters; otherwise a typical street is assumed.
    """
    if not 0 < within_db < math.inf:
        raise ValueError(f"the wanted precision must be above 0 dB, not {within_db:g}")
    if first.year >= date.max.year:
        raise ValueError(f"a survey cannot begin on {first}")
    scatter, basis = (
        year.Scatter(),
        "The plan is for a typical street; a week's log would fit it to the site.",
    )
    if sample is not None and (seen := year.samples(sample, Days.of(sample))[3]).days >= 6:
        # A few weeks show little of the seasons, so they never argue for less scatter than is typical.
        least_db = year.TYPICAL_DAY_DB if seen.shares.mean() < 0.5 else 0.0
        scatter = year.Scatter(max(seen.scatter.day_db, least_db), seen.scatter.exceptional_db)
        basis = f"From the sample's scatter, the plan allows {scatter.day_db:.1f} dB from day to day."
    all_days, ordinary_days = (_fewest(within_db, first, scatter, kind) for kind in (0, 1))
    sentence = (
        f"For the annual Lden within {within_db:g} dB, {_advice(all_days)}. "
        f"For that of ordinary days, {_advice(ordinary_days)}."
    )
    check = "The survey's own scatter sets its final interval, and the instrument is left out."
    return Plan(all_days, ordinary_days, sentence, (basis, check, year.BASIS))


def spread(count: int) -> list[int]:
    """The first days of `count` weeks spread evenly over a year, counted from its first day."""
    return [7 * (52 * n // count) for n in range(count)]


def _fewest(within_db: float, first: date, scatter: year.Scatter, kind: int) -> Weeks:
    count, margins_db = 52, [0.0, 0.0]
    means = (10 ** (scatter.exceptional_db / 10), 1.0)
    for tried in range(1, 52):
        ordinals = first.toordinal() + np.add.outer(spread(tried), np.arange(7)).ravel()
        (shares,) = year.on_calendar(ordinals, np.ones((1, len(ordinals))))
        expected = year.Sample(means, shares, scatter, 0.0, (0.0, 0.0), 7.0 * tried, None)
        apart_db = np.abs(10 * np.log10(year.bounds(expected, 3, kind) / means[kind]))
        if apart_db.max() <= within_db:
            count, margins_db = tried, apart_db.tolist()
            break
    starts = tuple(first + timedelta(day) for day in spread(count))
    return Weeks(starts, margins_db[0], margins_db[1], count <= SHORT_WEEKS)


def _advice(weeks: Weeks) -> str:
    count = len(weeks.starts)
    if not weeks.short:
        needed = "the whole year" if count == 52 else f"{count} of the year's 52 weeks"
        return f"no short survey will do: it takes {needed}"
    return "measure one week" if count == 1 else f"measure {count} weeks, spread evenly over the year"
