"""What was the level in this period? Bounds from the instrument, and from time that was not measured.

    level(exposure_s, measured_s, unmeasured_s, plus_db, minus_db)    # LAeq of a window, a month, a year
    weighted([day, evening, night], periods.weights, plus_db, minus_db)    # Lden
    percentile(histogram, 10, coverage, plus_db, minus_db), maximum(level_db, coverage, plus_db, minus_db)

All bounds are for 95 %. The constants are fitted on real logs by `benchmarks.long_term`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisepost.statistics import instrument
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import Floats, level_of

__all__ = ["Measured", "Steps", "level", "maximum", "percentile", "weighted"]

Steps = tuple[ArrayLike, ArrayLike, ArrayLike]
"""The first three arguments of `level`."""

LEAST_COVERAGE = 0.45
"""Gaps were tried up to half of a period. With clearly less measured, the rest may have held anything."""
GAP = np.array([[-0.192, 1.243, 1.79, -0.224, -0.043, 0.055], [0.513, 0.807, 0.467, -0.122, 0.051, 0.507]])
"""Times `gap_features`: the logarithm of how many dB the gaps' own level may lie below, and above."""
MAXIMUM_TAIL_DB = 3.0
"""A maximum this much louder is e times rarer. Logs of short Leq give 2.3 dB, and Fast levels vary more."""
_PIECES = 6


@dataclass(frozen=True)
class Measured:
    """The level of a whole period, in dB. What does not exist is None."""

    value: float | None
    """Of the time that was measured."""
    low: float | None
    high: float | None
    least: float | None
    """If all unmeasured time was silent, less the instrument. It holds at any coverage, and while running."""
    coverage: float


def level(
    exposure_s: ArrayLike,
    measured_s: ArrayLike,
    unmeasured_s: ArrayLike,
    plus_db: float = 0.0,
    minus_db: float = 0.0,
) -> Measured:
    """The equivalent level of a period, from its steps in time order: seconds, hours or days.

    `exposure_s` is each step's measured time times 10^(L/10). `unmeasured_s` is best given for each step,
    the empty steps included, as scattered gaps hide less than one long one. A single number is taken
    as one gap at the period's edge, which is the worst case. `plus_db` and `minus_db` are the instrument's
    margins; without them the bounds are those of the gaps alone.
    """
    return weighted([(exposure_s, measured_s, unmeasured_s)], [1.0], plus_db, minus_db)


def weighted(
    parts: Sequence[Steps], weights: ArrayLike, plus_db: float = 0.0, minus_db: float = 0.0
) -> Measured:
    """The level of a weighted sum of the parts' mean exposures: Lden, from day, evening and night.

    `weights` are those of `lden.Periods`. With a part not measured at all there is only `least`.
    """
    own = [(_checked(*part), w) for part, w in zip(parts, np.ravel(weights).tolist(), strict=True) if w > 0]
    value, low, high, least = sum((w * _exposures(*steps) for steps, w in own), np.zeros(4)).tolist()
    measured_s, unmeasured_s = (sum(float(steps[n].sum()) for steps, _ in own) for n in (1, 2))
    coverage = measured_s / (measured_s + unmeasured_s) if measured_s else 0.0
    least_db = _moved(level_of(least), -minus_db)
    gaps = Estimate(level_of(value), level_of(low), level_of(high))
    wide = instrument.expand(gaps, plus_db, minus_db)
    if wide.low is None or wide.high is None or least_db is None:
        return Measured(gaps.value, least_db, wide.high, least_db, coverage)
    return Measured(gaps.value, max(wide.low, least_db), wide.high, least_db, coverage)


def percentile(
    histogram: Histogram, percent: float, coverage: float, plus_db: float = 0.0, minus_db: float = 0.0
) -> Measured:
    """The level exceeded for `percent` of a period, of which `histogram` covers the share `coverage`.

    The bounds assume nothing: they put all unmeasured time below the level, and then all of it above. So
    there is no `high` once `percent` of the period is missing, and no `low` unless more was measured.
    """
    if not (0 < percent < 100 and 0 <= coverage <= 1):
        raise ValueError("a percentile lies between 0 and 100, and a coverage from 0 to 1")
    if not coverage or not histogram.counts.sum() > 0:
        return Measured(None, None, None, None, 0.0)
    share = percent / 100
    value = _exceeded(histogram, share)
    low = _moved(_exceeded(histogram, share / coverage), -minus_db)
    high = _moved(_exceeded(histogram, (share - (1 - coverage)) / coverage), plus_db)
    return Measured(value, low, high, low, coverage)


def maximum(level_db: float | None, coverage: float, plus_db: float = 0.0, minus_db: float = 0.0) -> Measured:
    """A period's maximum, from that of the share `coverage` of it. Gaps can only have raised it."""
    if not 0 <= coverage <= 1:
        raise ValueError(f"a coverage lies from 0 to 1, and {coverage:g} does not")
    if level_db is None:
        return Measured(None, None, None, None, coverage)
    high = None
    if coverage >= LEAST_COVERAGE:
        high = level_db + math.hypot(plus_db, MAXIMUM_TAIL_DB * rarity(coverage))
    return Measured(level_db, level_db - minus_db, high, level_db - minus_db, coverage)


def rarity(coverage: float) -> float:
    """The logarithm of how much likelier than 1 in 40 it is that the gaps hold the maximum; never below 0."""
    return math.log1p(39 * (1 - coverage) / coverage)


def gap_features(exposure_s: Floats, measured_s: Floats, unmeasured_s: Floats) -> Floats:
    """Shape (2, 6): what tells how far the gaps' level may lie below the measured level, and above it.

    They are a constant; how far the measured stretches as long as a gap lie from their mean; in how many
    such stretches that shows; the number of gaps; their length; and the share of them at an edge.
    """
    runs_s, at_edge = _runs(measured_s, unmeasured_s)
    gap_s, total_s = float(runs_s @ runs_s / runs_s.sum()), float(measured_s.sum())
    heard = measured_s > 0
    count = int(min(max(total_s / gap_s, _PIECES), heard.sum()))
    times_s, sums = (np.append(0.0, np.cumsum(x[heard])) for x in (measured_s, exposure_s))
    pieces = np.sort(np.diff(np.interp(np.linspace(0, total_s, count + 1), times_s, sums))) * count / sums[-1]
    apart_db = 10 * np.log10(pieces[[count // 40, -1 - count // 40]].clip(1e-3))
    gaps, hours = runs_s.sum() / gap_s, min(max(gap_s, 10.0), 1e7) / 3600
    shared = [1 / count, math.log(min(gaps, 100)), math.log(hours), at_edge]
    return np.array([[1.0, math.log(math.hypot(2.0, side_db)), *shared] for side_db in apart_db.tolist()])


def _runs(measured_s: Floats, unmeasured_s: Floats) -> tuple[Floats, float]:
    """The length of each gap, and the share of all of them that touches an end of the period."""
    if len(unmeasured_s) != len(measured_s):
        return unmeasured_s, 1.0
    # Two steps share a gap if one of them is mostly unmeasured and the other not whole.
    missing, mostly = unmeasured_s > 0, unmeasured_s > measured_s
    joined = missing[1:] & missing[:-1] & (mostly[1:] | mostly[:-1])
    runs_s = np.bincount(np.append(0, np.cumsum(~joined)), unmeasured_s).astype(np.float64)
    return runs_s, min(float((runs_s[0] + runs_s[-1]) / runs_s.sum()), 1.0)


def _exposures(exposure_s: Floats, measured_s: Floats, unmeasured_s: Floats) -> Floats:
    """The mean of the measured time; that of the whole at its lower and upper bound; and with silent gaps."""
    if not (measured_s.any() and exposure_s.any()):
        return np.array([0.0 if measured_s.any() else math.nan, 0.0, math.nan, 0.0])
    mean = float(exposure_s.sum() / measured_s.sum())
    coverage = float(measured_s.sum() / (measured_s.sum() + unmeasured_s.sum()))
    below, above = 0.0, math.nan
    if coverage == 1:
        above = 0.0
    elif coverage >= LEAST_COVERAGE:
        apart_db = np.exp((GAP * gap_features(exposure_s, measured_s, unmeasured_s)).sum(axis=1))
        below, above = (10 ** (apart_db * [-0.1, 0.1])).tolist()
    return np.asarray(mean * (coverage + (1 - coverage) * np.array([1.0, below, above, 0.0])))


def _checked(exposure_s: ArrayLike, measured_s: ArrayLike, unmeasured_s: ArrayLike) -> tuple[Floats, ...]:
    arrays = tuple(np.asarray(x, dtype=np.float64).ravel() for x in (exposure_s, measured_s, unmeasured_s))
    if len(arrays[0]) != len(arrays[1]) or (np.ndim(unmeasured_s) and len(arrays[2]) != len(arrays[1])):
        raise ValueError("give an exposure and a measured time for each step, and unmeasured time likewise")
    # Unmeasured time is a difference, and may be a rounding either side of nothing.
    arrays = (*arrays[:2], np.where(np.abs(arrays[2]) < 1e-3, 0.0, arrays[2]))
    if not all(np.all((x >= 0) & (x < math.inf)) for x in arrays):
        raise ValueError("exposures and times must be finite and not negative; an empty step has 0 for both")
    return arrays


def _exceeded(histogram: Histogram, share: float) -> float | None:
    return float(histogram.exceeded(share)) if 1e-9 < share < 1 - 1e-9 else None


def _moved(level_db: float | None, by_db: float) -> float | None:
    return None if level_db is None else level_db + by_db
