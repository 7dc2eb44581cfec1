"""The standard error of the mean of a correlated series, from its slowest cosine terms.

The mean is term 0 of the series' cosine expansion. If the measurement is long beside the correlation time,
terms 1, 2, 3 ... scatter about zero as independently, and as widely, as the mean does about the truth.
They do the work of block means, without the choice of a block length. Terms run along the last axis.
"""

import numpy as np
from numpy.typing import NDArray

from noisepost.statistics.levels import Floats

TERMS = 48
SLOWEST = 4
PLATEAU = 28
"""The variance comes from this many terms, checked against the `SLOWEST` of them."""
MAX_RISE = 6.0
FLAT = 1.5
"""A `steepness` up to this is usually chance."""
TINY = 1e-30
BINS = 256
TOO_SLOW = "the level changes too slowly for a measurement of this length"


class Basis:
    """The slowest cosines over `count` values, held constant within each of a few hundred bins."""

    def __init__(self, count: int, terms: int = TERMS) -> None:
        self.count = count
        self._bins = np.arange(count) * min(count, BINS) // count
        sizes = np.bincount(self._bins)
        self.times = (np.cumsum(sizes) - sizes / 2) / count
        """The middle of each bin, from 0 to 1."""
        waves = np.cos(np.pi * np.outer(np.arange(1, min(terms, count - 1) + 1), self.times))
        self._waves = (waves - np.average(waves, axis=1, weights=sizes)[:, None]) * np.sqrt(2) / count

    def terms(self, values: Floats) -> Floats:
        """The terms of a series, from 1 upwards."""
        return np.asarray((self._waves * np.bincount(self._bins, values - values[0])).sum(axis=1))

    def terms_by_class(self, classes: NDArray[np.intp]) -> Floats:
        """Row k holds the terms of the series that is 1 where the class is above k, and 0 elsewhere."""
        sums = np.array([np.bincount(classes, wave[self._bins]) for wave in self._waves[:PLATEAU]])
        return np.asarray(-np.cumsum(sums, axis=1)[:, :-1].T)


def plain_variance(terms: Floats) -> Floats:
    """The variance of the mean if the series has no slow part."""
    return _power(terms[..., :PLATEAU])


def variance(terms: Floats, scene_steepness: float) -> Floats:
    """The variance of the mean. Where the terms still grow towards the slowest, they are taken to go on.

    Four terms may all be small by chance, so a steep scene counts as a rise too.
    """
    slowest, rest = terms[..., :SLOWEST], terms[..., SLOWEST:PLATEAU]
    if rest.shape[-1] < SLOWEST:
        return plain_variance(terms)
    least_rise = max(scene_steepness / FLAT, 1) ** (2 / 3)
    rise = np.clip(_power(slowest) / (_power(rest) + TINY), least_rise, MAX_RISE)
    return np.asarray(np.maximum(_power(slowest), plain_variance(terms)) * rise)


def steepness(terms: Floats) -> float:
    """How far the slowest sixth of the terms outweighs the fastest two thirds: about 1 on a plateau."""
    slow, fast = terms[: max(len(terms) // 6, 1)], terms[len(terms) // 3 :]
    return float(_power(slow) / (_power(fast) + TINY))


def _power(terms: Floats) -> Floats:
    return np.asarray(np.mean(terms**2, axis=-1))
