"""The intervals that we stand behind, for Leq and the percentiles. docs/uncertainty.md has the reasoning."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from noisepost.statistics import cosines, kirpluk, rounding, stationarity
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.exceedance import Exceedance
from noisepost.statistics.histogram import STEP_DB, Histogram
from noisepost.statistics.levels import Floats, level_of

# Set by simulation, on the scenes that benchmarks/coverage.py lists as standard and development.
LEQ_DEGREES_OF_FREEDOM = 12
PERCENTILE_DEGREES_OF_FREEDOM = 28
SKEW = 2.0
"""The second-order term of Leq's upper limit: the loud events that a measurement happened to miss."""
MAX_LEQ_ERROR = 0.55
"""The largest relative standard error of the exposure that we trust."""
MAX_STEEPNESS = 9.0

MIN_VALUES = 10
MIN_DURATION_S = 5.0
MIN_SITUATION_S = 55.0
"""Less than about a minute may fall between two vehicles. Only a steady tone is trusted sooner."""
LOUD_FRACTION = 0.25
"""A level exceeded for no more of the time than this belongs to the loud events, not to the background."""

TOO_SHORT = "the measurement is too short"


class Measurement:
    """Evenly stepped levels and their exposures, NaN in gaps; two or more of them are measured."""

    def __init__(self, levels_db: Floats, exposures: Floats, step_s: float, histogram: Histogram) -> None:
        measured = ~np.isnan(levels_db)
        self._levels_db, self._exposures = levels_db[measured], exposures[measured]
        self._histogram = histogram
        rhythm = stationarity.has_daily_rhythm(levels_db, step_s)
        terms = _terms_slower_than_a_day(measured, step_s) if rhythm else cosines.TERMS
        self._basis = cosines.Basis(len(self._levels_db), terms)
        self._exposure_terms = self._basis.terms(self._exposures / self._exposures.mean())
        self._exposure_steepness = cosines.steepness(self._exposure_terms)
        self._level_steepness = cosines.steepness(self._basis.terms(self._levels_db))
        self._short = self._basis.count < MIN_VALUES or self._basis.count * step_s < MIN_DURATION_S
        self._range_db = float(np.ptp(self._levels_db))
        self._glimpse = self._basis.count * step_s < MIN_SITUATION_S and self._range_db >= STEP_DB
        self.constant = self._range_db == 0
        self.change: str | None = None
        """Why the measurement is not of one situation, if it is not."""
        if rhythm:
            self.change = "the level follows a daily rhythm"
        elif not self._short:
            self.change = stationarity.change(self._levels_db, self._basis)

    def leq(self, confidence: float) -> Estimate:
        """The energy mean."""
        exposure, terms = float(self._exposures.mean()), self._exposure_terms
        error = float(np.sqrt(cosines.variance(terms, self._exposure_steepness)))
        x = self._student(LEQ_DEGREES_OF_FREEDOM, confidence) * error
        down, up = 1 + x, 1 + x + SKEW * x**2
        if self._histogram.counts.max() >= self._histogram.counts.sum() / 2:  # rounding does not average out
            half_step = 10 ** (rounding.resolution_db(self._histogram) / 2 / 10)
            down, up = max(down, half_step), max(up, half_step)
        reason = self._doubt(self._exposure_steepness)
        if reason is None and cosines.plain_variance(terms) > MAX_LEQ_ERROR**2:
            reason = "a few loud events carry most of the energy"
        low, high = level_of(exposure / down), level_of(exposure * up)
        return Estimate(level_of(exposure), low, high, reason is None, reason)

    def percentile(self, percent: float, confidence: float) -> Estimate:
        """The level exceeded for `percent` % of the time."""
        q = percent / 100
        if self._range_db < STEP_DB:
            value, margin = float(self._histogram.exceeded(q)), max(self._range_db, STEP_DB / 2)
            estimate = Estimate(value, value - margin, value + margin, reliable=True)
        else:
            estimate = self._exceedance.percentile(
                q, self._student(PERCENTILE_DEGREES_OF_FREEDOM, confidence)
            )
        reason = self._doubt(self._exposure_steepness if q <= LOUD_FRACTION else self._level_steepness)
        return replace(estimate, reliable=False, reason=reason) if reason else estimate

    @cached_property
    def _exceedance(self) -> Exceedance:
        return Exceedance(self._levels_db, self._histogram, self._basis, self._exposure_steepness)

    def _student(self, degrees_of_freedom: int, confidence: float) -> float:
        return kirpluk.tau(min(degrees_of_freedom, len(self._exposure_terms)) + 1, confidence)

    def _doubt(self, steepness: float) -> str | None:
        if self._short or (self._glimpse and self.change is None):
            return TOO_SHORT
        if self.constant:
            return "the level never varies, so its scatter is unknown"
        if self.change is None and self._range_db >= STEP_DB and steepness > MAX_STEEPNESS:
            return cosines.TOO_SLOW
        return self.change


def _terms_slower_than_a_day(measured: NDArray[np.bool_], step_s: float) -> int:
    """A rhythm averages out over whole days, so only slower terms tell of the error. Term 2n has n cycles."""
    days = len(np.unique(np.flatnonzero(measured) * step_s // stationarity.DAY_S))
    return min(cosines.TERMS, 2 * days - 4) if days >= 4 else cosines.TERMS


def in_order(estimates: Mapping[float, Estimate]) -> dict[float, Estimate]:
    """Percentiles, by percent, widened to agree: if L50 may be this high, then so may L10."""
    ordered = {}
    for percent, own in estimates.items():
        lows = [e.low for other, e in estimates.items() if other <= percent and e.low is not None]
        highs = [e.high for other, e in estimates.items() if other >= percent and e.high is not None]
        low, high = None if own.low is None else min(lows), None if own.high is None else max(highs)
        ordered[percent] = replace(own, low=low, high=high)
    return ordered
