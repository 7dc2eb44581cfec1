"""The interval of a percentile level, from the uncertainty of the share of the time above each level."""

import numpy as np

from noisepost.statistics import cosines, rounding
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import Floats

MAX_SHARE_ERROR = 0.41
"""The largest relative standard error of the time beyond a level that we trust: about six spells."""
MAX_WIDENED_ERROR = 0.3
"""The largest standard error of the share itself, slow changes included."""
STRETCHES = 16
CROWDED = 0.25
"""Inside a class that holds this share of the time, interpolation is a guess."""


class Exceedance:
    """For each level of a series without gaps, the share of the time above it and how uncertain that is."""

    def __init__(
        self, levels_db: Floats, histogram: Histogram, basis: cosines.Basis, steepness: float
    ) -> None:
        tenths = np.floor(levels_db * 10 + 0.5)
        _, classes, counts = np.unique(tenths, return_inverse=True, return_counts=True)
        self._histogram = histogram
        self._unrounded = rounding.unrounded(histogram)
        self._resolution_db = rounding.resolution_db(histogram)
        self._rounded = bool(np.abs(levels_db * 10 - tenths).max() < 1e-3)
        self._count = basis.count
        self._stretches = [np.sort(part) for part in np.array_split(levels_db, min(STRETCHES, basis.count))]
        self._shares = (1 - np.cumsum(counts)[:-1] / basis.count)[::-1]
        # A share p has the variance p (1 - p) / n, where n is the number of independent values it is worth.
        terms = basis.terms_by_class(classes)[::-1] / np.sqrt(self._shares * (1 - self._shares))[:, None]
        self._per_n = np.maximum(cosines.variance(terms, steepness), 1 / basis.count)
        self._plain_per_n = np.maximum(cosines.plain_variance(terms), 1 / basis.count)

    def percentile(self, q: float, factor: float) -> Estimate:
        """The level exceeded for the fraction `q` of the time, within `factor` standard errors."""
        value = float(self._histogram.exceeded(q))
        error = float(np.sqrt(q * (1 - q) * self._at(q, self._per_n)))
        most, least = self._share_limits(q, error, factor)
        quietest, loudest = self._range_among_stretches(q)
        low = min(max(self._reading(most)[0], quietest), value)
        high = max(min(self._reading(least)[1], loudest), value)
        if self._relative_error(q) > MAX_SHARE_ERROR:
            reason = f"too few separate spells {'above' if q <= 0.5 else 'below'} this level"
        elif error > min(MAX_WIDENED_ERROR, q, 1 - q):
            reason = cosines.TOO_SLOW
        else:
            return Estimate(value, low, high, reliable=True)
        no_low = most >= 1 and value - low < self._resolution_db
        no_high = least <= 0 and high - value < self._resolution_db
        return Estimate(value, None if no_low else low, None if no_high else high, reason=reason)

    def _share_limits(self, q: float, error: float, factor: float) -> tuple[float, float]:
        """The largest and the smallest share whose level could be the one exceeded for `q` in the long run.

        Each level is also tested with its own variance: between the two levels of a machine that switches
        on and off, the share is far less certain than within either.
        """
        p = self._shares
        possible = p[np.abs(p - q) <= factor * np.sqrt(np.minimum(q * (1 - q), p * (1 - p)) * self._per_n)]
        beyond = 0.5 / self._count  # reaches across the empty classes between two levels
        most = np.max(possible + beyond, initial=q + factor * error)
        least = np.min(possible - beyond, initial=q - factor * error)
        return float(most), float(least)

    def _range_among_stretches(self, q: float) -> tuple[float, float]:
        """The lowest and highest that the percentile was in any stretch. A limit goes no further than that.

        Otherwise a wide margin of the share would run up the tail to a single bang.
        """
        lowest = min(part[int((1 - q) * (len(part) - 1))] for part in self._stretches)
        highest = max(part[-1 - int(q * (len(part) - 1))] for part in self._stretches)
        return float(lowest) - self._resolution_db / 2, float(highest) + self._resolution_db / 2

    def _relative_error(self, q: float) -> float:
        """The relative standard error of the time on the rarer side, averaged over the levels nearby."""
        rarer = max(min(q, 1 - q), cosines.TINY)
        nearby = q / (q + (1 - q) * np.geomspace(0.5, 2, 9))  # from twice the odds to half of them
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
