"""One level with its interval and its expanded interval."""

import functools
import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from noisepost.reports.model import Bounds
from noisepost.statistics import Estimate, instrument, kirpluk, lden
from noisepost.statistics.levels import Floats
from noisepost_server.indicators.judging import NEGLIGIBLE, percent
from noisepost_server.indicators.rollup import CONFIDENCE, Column
from noisepost_server.model.figure import Figure

RELIABLE_COVERAGE = 0.9
LEAST_BLOCKS, ENOUGH_BLOCKS = 3, 8
"""Quarter-hours for their scatter to give an interval, and for that alone to be reliable."""
_student = functools.cache(kirpluk.tau)


class Own(NamedTuple):
    """What the reports themselves say of a figure, as shares of its exposure. Margins add by [Q]."""

    up: float
    down: float
    least: float
    unbounded: float
    unreliable: float
    overloaded: float
    plus_db: float
    minus_db: float

    @classmethod
    def each(cls, sums: Floats) -> list["Own"]:
        """From rows of summed columns. NaN where there is no energy."""
        shares = sums[:, Column.UP_SQUARED : Column.MINUS + 1].copy()
        shares[:, :2] = np.sqrt(shares[:, :2])
        energy = sums[:, Column.ENERGY, None]
        return [cls(*row) for row in (shares / np.where(energy > 0, energy, np.nan)).tolist()]

    def bounds(self, value_db: float) -> tuple[float | None, float | None]:
        """Around the figure's value."""
        if self.unbounded > NEGLIGIBLE:
            return None, None
        return _times(value_db, 1 - self.down), _times(value_db, 1 + self.up)


def scatter(sums: Floats, time_s: Floats) -> Floats:
    """The margin of each column's mean over time, from the differences of neighbouring rows.

    Differences pass over the daily rhythm, which is no error.
    """
    pairs = len(time_s) - 1
    per_second = np.diff(sums / time_s[:, None], axis=0) ** 2 / (1 / time_s[1:] + 1 / time_s[:-1])[:, None]
    freedom = round(2 * pairs**2 / (3 * pairs - 1))
    return np.asarray(
        _student(freedom + 1, CONFIDENCE) * np.sqrt(per_second.sum(axis=0) / (pairs * time_s.sum()))
    )


def of_rows(rows: Floats, own: Own, length_s: float) -> lden.Indicator:
    """The LAeq of an hour or a day: the wider of the reports' own interval and that of their scatter."""
    measured_s, energy = rows[:, Column.MEASURED_S : Column.ENERGY + 1].sum(axis=0).tolist()
    if not energy:
        return lden.Indicator(None, reason="not measured")
    value, coverage = 10 * math.log10(energy / measured_s), min(measured_s / length_s, 1.0)
    low, high = own.bounds(value)
    if len(rows) >= LEAST_BLOCKS:
        share = (
            float(scatter(rows[:, Column.ENERGY, None], rows[:, Column.MEASURED_S])[0]) * measured_s / energy
        )
        margin_db = 10 / math.log(10) * share
        low, high = (
            min(value if low is None else low, value - margin_db),
            max(high or value, value + margin_db),
        )
    doubt = coverage_doubt(coverage)
    if high is None:
        doubt = "too few reports for an interval"
    elif low is None or (own.unreliable > 0.5 and len(rows) < ENOUGH_BLOCKS):
        doubt = doubt or "too few reports with a reliable interval"
    elif high - value < 1e-6:
        doubt = doubt or "the level never changes"
    return lden.Indicator(value, low, high, doubt is None, doubt, coverage, measured_s)


def of_days(dates: Sequence[date], energy: Floats, measured_s: Floats, length_s: Floats) -> lden.Indicator:
    """A mean over time with days as the elementary measurements: Lday's method, given whole days."""
    columns = (np.outer(energy, [1, 0, 0]), np.outer(measured_s, [1, 0, 0]), np.outer(length_s, [1, 1, 1]))
    return lden.overall(lden.DayTotals(lden.Periods(), dates, *columns), CONFIDENCE).Lday


def widened(base: lden.Indicator, own: Own, *, scatter_known: bool, one_date: bool = False) -> lden.Indicator:
    """The scatter's interval, no narrower than the reports' own. No scatter at all is a known scatter.

    One loud stretch leaves a single date's scatter without a lower bound, though that energy was measured.
    So there the bound is at least the level with each report at its lower bound, and the rest silent.
    """
    if base.value is None or (base.high is None and not scatter_known):
        return base
    low, high = (base.value, base.value) if base.high is None else (base.low, base.high)
    own_low, own_high = own.bounds(base.value)
    if own_high is not None:
        low, high = None if low is None or own_low is None else min(low, own_low), max(high, own_high)
    if one_date and (least := _times(base.value, own.least)) is not None:
        low = least if low is None else max(low, least)
    return lden.Indicator(base.value, low, high, base.reliable, base.reason, base.coverage, base.measured_s)


def figure(base: lden.Indicator, own: Own, measured: Bounds) -> Figure:
    """With no limit yet."""
    expanded = None
    if base.high is not None:
        wide = instrument.expand(Estimate(base.value, base.low, base.high), own.plus_db, own.minus_db)
        expanded = Bounds(rounded(wide.low), rounded(wide.high))
    levels = (rounded(base.value), rounded(base.low), rounded(base.high))
    amount = (round(base.coverage, 4), round(base.measured_s, 3))
    return Figure(*levels, base.reliable, base.reason, expanded, *amount, measured=measured)


def coverage_doubt(coverage: float) -> str | None:
    """Why the interval of what was measured may not hold for the whole."""
    return f"only {percent(coverage)} of the time was measured" if coverage < RELIABLE_COVERAGE else None


def rounded(level_db: float | None) -> float | None:
    """As reports give levels."""
    return None if level_db is None else round(level_db, 2)


def _times(level_db: float, factor: float) -> float | None:
    return level_db + 10 * math.log10(factor) if factor > 1e-9 else None
