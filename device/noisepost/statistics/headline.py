"""The intervals that we stand behind, for Leq and the percentiles. docs/uncertainty.md has the reasoning."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from noisepost.statistics import cosines, kirpluk, rounding, stationarity
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.histogram import STEP_DB, Histogram
from noisepost.statistics.levels import Floats, level_of

# Set by simulation, on the scenes that benchmarks/coverage.py lists as standard and development.
LEQ_DEGREES_OF_FREEDOM = 12
PERCENTILE_DEGREES_OF_FREEDOM = 18
SKEW = 2.0
"""The second-order term of Leq's upper limit: the loud events that a measurement happened to miss."""
MAX_LEQ_ERROR = 0.55
MAX_SHARE_ERROR = 0.41
"""The largest relative standard errors, of the exposure and of the time beyond a level, that we trust."""

MIN_VALUES = 10
MIN_DURATION_S = 5.0
LOUD_FRACTION = 0.25
"""A level exceeded for no more of the time than this belongs to the loud events, not to the background."""
CROWDED = 0.25
"""Inside a class that holds this share of the time, interpolation is a guess."""

TOO_SHORT = "the measurement is too short"


class Measurement:
    """Evenly stepped levels and their exposures, NaN in gaps; two or more of them are measured."""

    def __init__(self, levels_db: Floats, exposures: Floats, step_s: float, histogram: Histogram) -> None:
        measured = ~np.isnan(levels_db)
        self._levels_db, self._exposures = levels_db[measured], exposures[measured]
        self._histogram = histogram
        self._basis = cosines.Basis(len(self._levels_db))
        self._exposure_terms = self._basis.terms(self._exposures / self._exposures.mean())
        self._level_terms = self._basis.terms(self._levels_db)
        self._short = self._basis.count < MIN_VALUES or self._basis.count * step_s < MIN_DURATION_S
        self._steady = np.ptp(self._levels_db) < STEP_DB
        self.constant = bool(np.ptp(self._levels_db) == 0)
        self.change: str | None = None
        """Why the measurement is not of one situation, if it is not."""
        if stationarity.has_daily_rhythm(levels_db, step_s):
            self.change = "the level follows a daily rhythm"
        elif not self._short:
            self.change = stationarity.change(self._levels_db, self._basis)

    def leq(self, confidence: float) -> Estimate:
        """The energy mean."""
        exposure, terms = float(self._exposures.mean()), self._exposure_terms
        x = self._student(LEQ_DEGREES_OF_FREEDOM, confidence) * float(np.sqrt(cosines.variance(terms)))
        down, up = 1 + x, 1 + x + SKEW * x**2
        if self._histogram.counts.max() >= self._histogram.counts.sum() / 2:  # rounding does not average out
            half_step = 10 ** (rounding.resolution_db(self._histogram) / 2 / 10)
            down, up = max(down, half_step), max(up, half_step)
        reason = self._doubt(terms)
        if reason is None and cosines.plain_variance(terms) > MAX_LEQ_ERROR**2:
            reason = "a few loud events carry most of the energy"
        low, high = level_of(exposure / down), level_of(exposure * up)
        return Estimate(level_of(exposure), low, high, reason is None, reason)

    def percentile(self, percent: float, confidence: float) -> Estimate:
        """The level exceeded for `percent` % of the time."""
        q = percent / 100
        estimate = self._exceedance.percentile(q, self._student(PERCENTILE_DEGREES_OF_FREEDOM, confidence))
        reason = self._doubt(self._exposure_terms if q <= LOUD_FRACTION else self._level_terms)
        return replace(estimate, reliable=False, reason=reason) if reason else estimate

    @cached_property
    def _exceedance(self) -> "Exceedance":
        return Exceedance(self._levels_db, self._histogram, self._basis)

    def _student(self, degrees_of_freedom: int, confidence: float) -> float:
        return kirpluk.tau(min(degrees_of_freedom + 1, self._basis.count), confidence)

    def _doubt(self, terms: Floats) -> str | None:
        if self._short:
            return TOO_SHORT
        if self.constant:
            return "the level never varies, so its scatter is unknown"
        if self.change is None and not self._steady and cosines.too_slow(terms):
            return "the level changes too slowly for a measurement of this length"
        return self.change


class Exceedance:
    """For each level, the share of the time above it and how uncertain that share is."""

    def __init__(self, levels_db: Floats, histogram: Histogram, basis: cosines.Basis) -> None:
        tenths = np.floor(levels_db * 10 + 0.5)
        _, classes, counts = np.unique(tenths, return_inverse=True, return_counts=True)
        self._histogram = histogram
        self._unrounded = rounding.unrounded(histogram)
        self._resolution_db = rounding.resolution_db(histogram)
        self._rounded = bool(np.abs(levels_db * 10 - tenths).max() < 1e-3)
        self._count = basis.count
        self._shares = (1 - np.cumsum(counts)[:-1] / basis.count)[::-1]
        terms = basis.terms_by_class(classes)[::-1] / np.sqrt(self._shares * (1 - self._shares))[:, None]
        # A share p has the variance p (1 - p) / n, where n is the number of independent values it is worth.
        self._per_n = np.maximum(cosines.variance(terms), 1 / basis.count)
        self._plain_per_n = np.maximum(cosines.plain_variance(terms), 1 / basis.count)

    def percentile(self, q: float, factor: float) -> Estimate:
        """The level exceeded for the fraction `q` of the time."""
        value = float(self._histogram.exceeded(q))
        most, least = self._share_limits(q, factor)
        low, high = min(self._reading(most)[0], value), max(self._reading(least)[1], value)
        if self._share_error(q) <= MAX_SHARE_ERROR:
            return Estimate(value, low, high, reliable=True)
        side = "above" if q <= 0.5 else "below"
        return Estimate(
            value,
            None if most >= 1 and value - low < self._resolution_db else low,
            None if least <= 0 and high - value < self._resolution_db else high,
            reason=f"too few separate spells {side} this level",
        )

    def _share_limits(self, q: float, factor: float) -> tuple[float, float]:
        """The largest and the smallest share whose level could be the one exceeded for `q` in the long run.

        Each level is tested with its own variance: between the two levels of a machine that switches on
        and off, the share is far less certain than within either.
        """
        p = self._shares
        margin = factor * float(np.sqrt(q * (1 - q) * self._at(q, self._per_n)))
        margins = factor * np.sqrt(np.minimum(q * (1 - q), p * (1 - p)) * self._per_n)
        possible = p[np.abs(p - q) <= margins]
        beyond = 0.5 / self._count  # reaches across the empty classes between two levels
        most = np.max(possible + beyond, initial=q + margin)
        least = np.min(possible - beyond, initial=q - margin)
        return float(most), float(least)

    def _share_error(self, q: float) -> float:
        """The relative standard error of the time on the rarer side, averaged over the levels nearby."""
        rarer = min(q, 1 - q)
        nearby = 1 / (1 + (1 - q) / q * np.geomspace(0.5, 2, 9))
        return float(np.sqrt(self._at(nearby, self._plain_per_n).mean() * (1 - rarer) / rarer))

    def _at(self, shares: float | Floats, per_n: Floats) -> Floats:
        if not len(per_n):
            return np.full(np.shape(shares), 1 / self._count)
        return np.asarray(np.interp(shares, self._shares, per_n))

    def _reading(self, share: float) -> tuple[float, float]:
        """The lowest and the highest level that may be the one exceeded for `share` of the time."""
        counted = float(self._histogram.exceeded(share))
        number = int(np.floor(counted * 10 + 0.5))
        readings = [float(self._unrounded.exceeded(share)), number / 10 if self._rounded else counted]
        counts = self._histogram.counts
        if counts[number - self._histogram.first_class] > CROWDED * counts.sum():
            readings += [number / 10 - self._resolution_db / 2, number / 10 + self._resolution_db / 2]
        return min(readings), max(readings)
