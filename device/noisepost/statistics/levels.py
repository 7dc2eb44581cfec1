"""Between levels in dB and relative exposures, E = 10^(L/10)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def to_exposure(levels_db: ArrayLike) -> Floats:
    """10^(L/10), element by element."""
    return np.asarray(np.exp(np.asarray(levels_db, dtype=np.float64) * (np.log(10.0) / 10.0)))


def to_db(exposures: ArrayLike) -> Floats:
    """10 lg E, element by element; NaN where E is not positive."""
    exposures = np.asarray(exposures, dtype=np.float64)
    return np.asarray(10.0 * np.log10(np.where(exposures > 0, exposures, np.nan)))


def level_of(exposure: float) -> float | None:
    """10 lg E of one exposure; None where there is no such level."""
    return float(10.0 * np.log10(exposure)) if 0 < exposure < np.inf else None


def energy_mean(levels_db: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The level of the mean exposure; `weights` are the levels' durations."""
    shares = None if weights is None else np.asarray(weights, dtype=np.float64)
    return float(to_db(np.average(to_exposure(levels_db), weights=shares)))
