"""Heiß's confidence intervals for percentile levels and for Leq, from the runs above and below a level."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import Floats, to_db, to_exposure

MIN_PERIODS = 7
LEQ_PERCENTS = np.arange(1.0, 100.0)
LEQ_MIN_LIMITS = 95
"""How many of L1 to L99 must have limits for "practically the complete distribution"."""


@dataclass(frozen=True)
class Interval:
    """A level and Heiß's limits for it, in dB."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class PercentileInterval(Interval):
    """A percentile level and its limits, from `periods` complete stochastic periods."""

    periods: int


def periods(levels_db: ArrayLike, level_db: float, step_s: float) -> tuple[Floats, Floats]:
    """The lengths w of the runs above `level_db` and u of those below it, one of each for every period."""
    levels = np.asarray(levels_db, dtype=np.float64)
    side = (levels > level_db).view(np.int8) - (levels <= level_db).view(np.int8)  # 0 in a gap
    starts = np.flatnonzero(side[1:] != side[:-1]) + 1
    lengths, sides = np.diff(starts) * step_s, side[starts[:-1]]
    complete = (sides != 0) & (side[starts[:-1] - 1] != 0) & (side[starts[1:]] != 0)
    index = np.arange(len(complete))
    place = index - np.maximum.accumulate(np.where(complete, -1, index))  # from 1 after each cut
    second = np.flatnonzero(complete & (place % 2 == 0))
    above_last = sides[second] > 0
    return lengths[second - ~above_last], lengths[second - above_last]


def fraction_margin(
    above_s: ArrayLike, below_s: ArrayLike, fraction: float, duration_s: float, confidence: float = 0.95
) -> float:
    """Vq: eq. 6 without |dL/dq|, the half-width of the interval of the excess fraction q."""
    from scipy.special import stdtrit

    w, u, q = np.asarray(above_s, dtype=np.float64), np.asarray(below_s, dtype=np.float64), fraction
    n = len(w)
    spread_s = np.sqrt(n * ((1 - q) ** 2 * w.var(ddof=1) + q**2 * u.var(ddof=1)))
    return float(stdtrit(n - 1, (1 + confidence) / 2) * spread_s / duration_s)


def percentile(
    levels_db: ArrayLike,
    step_s: float,
    percent: float,
    confidence: float = 0.95,
    histogram: Histogram | None = None,
) -> PercentileInterval | None:
    """Eq. 6 for the level exceeded `percent` % of the time; None where its conditions fail."""
    levels = np.asarray(levels_db, dtype=np.float64)
    histogram = histogram or Histogram.of(levels)
    q = percent / 100
    value = float(histogram.exceeded(q))
    above_s, below_s = periods(levels, value, step_s)
    if len(above_s) < MIN_PERIODS:
        return None
    v_q = fraction_margin(above_s, below_s, q, np.count_nonzero(~np.isnan(levels)) * step_s, confidence)
    if q - v_q < 0 or q + v_q > 1:
        return None
    upper, lower = histogram.exceeded([q - v_q, q + v_q])
    v_db = float(upper - lower) / 2
    return PercentileInterval(value, value - v_db, value + v_db, len(above_s))
