"""A survey's days: their levels, which are ordinary, and how they lie in the week and the year."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisepost.statistics.indicators import combined, figure_weights
from noisepost.statistics.levels import Floats, to_db
from noisepost.statistics.totals import DayTotals

Ints = NDArray[np.int64]

EXCEPTIONAL_DB = 6.0
"""An ordinary day has an Lden of at most this much above the median day's. It is not the Directive's term."""
KIND_OF_WEEKDAY = np.array([0, 0, 0, 0, 1, 2, 3])
"""Monday to Thursday are alike; Friday, Saturday and Sunday each have a level of their own."""
SEASON_DAYS = 60.0
"""A site's slow changes are alike over about this long."""
_LEAST_COVERAGE = 0.75


@dataclass(frozen=True, eq=False)
class Days:
    """A row for each date of the totals."""

    ordinals: Ints
    levels_db: Floats
    """Shape (dates, 4): the four figures, or NaN where under 75 % of a period in one was measured."""
    lden_db: Floats
    """With unmeasured time at that period's median level, so that a loud part of a day is told too."""
    median_db: float
    ordinary: NDArray[np.bool_]

    @classmethod
    def of(cls, totals: DayTotals) -> "Days":
        ordinals = np.array([day.toordinal() for day in totals.dates], dtype=np.int64)
        heard, enough = totals.measured_s > 0, totals.measured_s >= _LEAST_COVERAGE * totals.length_s
        means = totals.exposure_s / np.where(heard, totals.measured_s, np.nan)
        weights = figure_weights(totals.periods)
        levels_db = to_db(combined(np.where(enough, means, np.nan), weights))
        usual = np.nan_to_num([_median(column) for column in means.T])
        share = (totals.measured_s / totals.length_s.clip(1e-9)).clip(0, 1)
        lden_db = to_db((share * np.nan_to_num(means) + (1 - share) * usual) @ weights[3])
        lden_db[~heard.any(axis=1)] = np.nan
        median_db = _median(levels_db[:, 3] if np.isfinite(levels_db[:, 3]).sum() >= 3 else lden_db)
        return cls(ordinals, levels_db, lden_db, median_db, ~(lden_db > median_db + EXCEPTIONAL_DB + 1e-9))


def kinds_of(ordinals: Ints) -> Ints:
    """Each date's kind of weekday."""
    return np.asarray(KIND_OF_WEEKDAY[(ordinals - 1) % 7])


def kind_means(kinds: Ints, levels_db: Floats) -> tuple[Floats, Ints]:
    """The mean of each kind's levels, NaN if it has none, and their number."""
    counts = np.bincount(kinds, minlength=4)
    return np.bincount(kinds, levels_db, 4) / np.where(counts > 0, counts, np.nan), counts


def seasonal_variance(contrast: Floats) -> float:
    """Of a weighted sum over the days of a year, closed to a ring, of slow changes that have variance 1."""
    return max(float(np.abs(np.fft.fft(contrast)) ** 2 @ _spectrum(len(contrast))), 0.0)


@functools.cache
def _spectrum(year: int) -> Floats:
    lags = np.arange(year)
    return np.fft.fft(np.exp(-lags / SEASON_DAYS) + np.exp((lags - year) / SEASON_DAYS)).real / year


def _median(values: Floats) -> float:
    known = np.sort(values[np.isfinite(values)])
    return float(known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if len(known) else math.nan
