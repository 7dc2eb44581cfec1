"""Batko and Przysucha, "Determination of the probability distribution of the mean sound level".

Their recurrence (18) adds one exposure at a time. Here two distributions are added by summing every pair
of their exposures, and doubling reaches n in about lg2(n) such steps. Classes are laid on the dB scale,
where ten decades of exposure fit, and each keeps its own mean exposure, so no step changes the Leq.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.statistics.checks import checked_confidence, checked_levels
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import Floats, energy_mean, to_db, to_exposure

__all__ = ["Distribution", "mean_of", "measurements_needed"]

MAX_N = 2**30
_CLASSES_IN = 800
"""The most classes that a distribution brings to a convolution, whose cost is the square of this."""
_CLASSES_OUT = 2**15
_NEGLIGIBLE = 1e-60


@dataclass(frozen=True, eq=False)
class Distribution:
    """Levels in rising order and their probabilities. Make one with `of`, `of_histogram` or `of_density`."""

    levels_db: Floats
    probabilities: Floats

    @classmethod
    def of(cls, levels_db: ArrayLike, weights: ArrayLike | None = None) -> "Distribution":
        """These levels, equally likely or in proportion to `weights`."""
        levels = checked_levels(levels_db)
        shares = np.ones(len(levels)) if weights is None else np.asarray(weights, dtype=np.float64).ravel()
        if len(shares) != len(levels):
            raise ValueError(f"there are {len(levels)} levels and {len(shares)} weights; give one for each")
        if not ((shares >= 0).all() and 0 < shares.sum() < np.inf):
            raise ValueError("weights must be finite and not negative, with at least one above zero")
        distinct, index = np.unique(levels[shares > 0], return_inverse=True)
        return cls(distinct, np.bincount(index, shares[shares > 0]) / shares.sum())

    @classmethod
    def of_histogram(cls, histogram: Histogram) -> "Distribution":
        """A level histogram, with each class at its centre."""
        return cls.of(histogram.centres_db, histogram.counts)

    @classmethod
    def of_density(
        cls, density: Callable[[Floats], ArrayLike], lowest_db: float, highest_db: float
    ) -> "Distribution":
        """A density over level, to any scale, that takes an array. It counts as zero outside the range."""
        if not -np.inf < lowest_db < highest_db < np.inf:
            raise ValueError("give a finite range, with its lowest level before its highest")
        centres = lowest_db + (np.arange(_CLASSES_OUT) + 0.5) * (highest_db - lowest_db) / _CLASSES_OUT
        return cls.of(centres, np.broadcast_to(density(centres), centres.shape))

    @property
    def expectation(self) -> float:
        """The expected level in dB, (19). It lies below `leq`, and nears it as n grows."""
        return float(self.probabilities @ self.levels_db)

    @property
    def variance(self) -> float:
        """In dB squared, (20) and (21)."""
        return float(self.probabilities @ (self.levels_db - self.expectation) ** 2)

    @property
    def leq(self) -> float:
        """The level of the expected exposure: what the mean of very many levels comes to."""
        return energy_mean(self.levels_db, self.probabilities)

    def quantile(self, probability: float) -> float:
        """The lowest level that is not exceeded with this probability."""
        if not 0 <= probability <= 1:
            raise ValueError(f"a probability must be from 0 to 1, not {probability:g}")
        index = int(np.searchsorted(np.cumsum(self.probabilities), probability - 1e-12))
        return float(self.levels_db[min(index, len(self.levels_db) - 1)])

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The central range that holds the level with probability `confidence`."""
        tail = (1 - checked_confidence(confidence)) / 2
        return self.quantile(tail), self.quantile(1 - tail)


def mean_of(one: Distribution, n: int) -> Distribution:
    """The distribution of the energy mean S_n of `n` independent levels, each distributed as `one`."""
    if not 1 <= n <= MAX_N or n != int(n):
        raise ValueError(f"n must be a whole number from 1 to {MAX_N}, not {n}")
    mean, count = one, 1
    for bit in f"{int(n):b}"[1:]:
        mean, count = _pooled(mean, count, mean, count), 2 * count
        if bit == "1":
            mean, count = _pooled(mean, count, one, 1), count + 1
    return mean


def measurements_needed(one: Distribution, within_db: float, confidence: float = 0.95) -> int:
    """How many independent levels bring their mean within `within_db` of `one.leq`, with `confidence`.

    Where a rare loud level carries much of the energy, a few levels can meet this by mostly missing it,
    while more would not. So the search comes down from an n that is safe by Chebyshev's inequality.
    """
    checked_confidence(confidence)
    if not 0 < within_db < np.inf:
        raise ValueError(f"the wanted precision must be above 0 dB, not {within_db:g}")
    leq = one.leq

    def suffices(mean: Distribution) -> bool:
        return bool(mean.probabilities[np.abs(mean.levels_db - leq) > within_db].sum() <= 1 - confidence)

    variance = one.probabilities @ (to_exposure(one.levels_db - leq) - 1) ** 2
    margin = -np.expm1(-within_db * np.log(10) / 10)
    doubled = [one]  # The means of 1, 2, 4 ... levels.
    while variance > 2 ** (len(doubled) - 1) * margin**2 * (1 - confidence) and 2 ** len(doubled) <= MAX_N:
        doubled.append(_pooled(doubled[-1], 1, doubled[-1], 1))
    top = max((power for power, mean in enumerate(doubled) if not suffices(mean)), default=None)
    if top is None:
        return 1
    if top == len(doubled) - 1:
        raise ValueError(f"{within_db:g} dB needs over {MAX_N:,} measurements; ask for less precision")
    short, count = doubled[top], 1 << top
    for power in reversed(range(top)):
        candidate = _pooled(short, count, doubled[power], 1 << power)
        if not suffices(candidate):
            short, count = candidate, count + (1 << power)
    return count + 1


def _pooled(first: Distribution, n_first: int, second: Distribution, n_second: int) -> Distribution:
    """The mean of all the levels behind two independent means: (4) and (12) in one step."""
    first, second = _coarse(first), _coarse(second)
    share = n_first / (n_first + n_second)
    exposures = np.add.outer(
        share * to_exposure(first.levels_db), (1 - share) * to_exposure(second.levels_db)
    ).ravel()
    probabilities = np.outer(first.probabilities, second.probabilities).ravel()
    return _merged(exposures, probabilities, (_position(np.log(exposures)) * _CLASSES_OUT).astype(np.intp))


def _coarse(fine: Distribution) -> Distribution:
    """Fewer classes, each narrow in level and in probability, so that core and tails keep their shape."""
    if len(fine.levels_db) <= _CLASSES_IN:
        return fine
    place = (_position(fine.levels_db) + np.cumsum(fine.probabilities) - fine.probabilities / 2) / 2
    return _merged(to_exposure(fine.levels_db), fine.probabilities, (place * _CLASSES_IN).astype(np.intp))


def _position(rising: Floats) -> Floats:
    """From 0 at the first value, which is the lowest, to 1 at the last, which is the highest."""
    return np.asarray((rising - rising[0]) / max(rising[-1] - rising[0], 1e-9))


def _merged(exposures: Floats, probabilities: Floats, classes: NDArray[np.intp]) -> Distribution:
    mass = np.bincount(classes, probabilities)
    energy = np.bincount(classes, probabilities * exposures)
    used = mass > _NEGLIGIBLE
    return Distribution(to_db(energy[used] / mass[used]), mass[used] / mass.sum())
