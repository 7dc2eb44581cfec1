"""What the methods for a time series ask of their arguments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from noisepost.statistics.checks import checked_levels
from noisepost.statistics.levels import Floats


def checked_series(levels_db: ArrayLike, step_s: float) -> Floats:
    """Evenly stepped levels as a flat array, with NaN for every value that is not finite."""
    levels = np.asarray(levels_db, dtype=np.float64)
    if levels.ndim != 1:
        raise ValueError("give the levels as one flat series, in time order")
    if not 0 < step_s < math.inf:
        raise ValueError(f"a step of {step_s:g} s is impossible; give the time from one level to the next")
    measured = np.isfinite(levels)
    if measured.any():
        checked_levels(levels[measured])
    return np.where(measured, levels, np.nan)


def checked_percent(percent: float) -> float:
    """A share of the time, strictly between 0 and 100 %."""
    if not 0 < percent < 100:
        raise ValueError(f"there is no percentile {percent:g}; give one between 0 and 100, as in 90 for L90")
    return percent
