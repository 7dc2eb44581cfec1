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
MAX_STEEPNESS = 9.0
BINS = 256


class Basis:
    """The slowest cosines over `count` values, held constant within each of a few hundred bins."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._bins = np.arange(count) * min(count, BINS) // count
        sizes = np.bincount(self._bins)
        self.times = (np.cumsum(sizes) - sizes / 2) / count
        """The middle of each bin, from 0 to 1."""
        waves = np.cos(np.pi * np.outer(np.arange(1, min(TERMS, count - 1) + 1), self.times))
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


def variance(terms: Floats) -> Floats:
    """The variance of the mean. Where the terms still grow towards the slowest, they are taken to go on."""
    slowest, rest = terms[..., :SLOWEST], terms[..., SLOWEST:PLATEAU]
    if rest.shape[-1] < SLOWEST:
        return plain_variance(terms)
    rise = _power(slowest) / np.maximum(_power(rest), np.finfo(float).eps ** 2)
    return np.asarray(np.maximum(_power(slowest), plain_variance(terms)) * np.clip(rise, 1, MAX_RISE))


def too_slow(terms: Floats) -> bool:
    """Whether the slowest sixth of the terms so outweighs the fastest two thirds that no plateau shows."""
    slow, fast = terms[: max(len(terms) // 6, 1)], terms[len(terms) // 3 :]
    return bool(_power(slow) > MAX_STEEPNESS * _power(fast))


def _power(terms: Floats) -> Floats:
    return np.asarray(np.mean(terms**2, axis=-1))
