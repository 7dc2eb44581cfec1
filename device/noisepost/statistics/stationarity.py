"""Whether a measurement is of one situation: tests for a step, a trend and a daily rhythm."""

import numpy as np

from noisepost.statistics.cosines import Basis
from noisepost.statistics.levels import Floats

MIN_CHANGE_DB = 1.0
"""A smaller step or trend is not worth a flag, however certain it is."""
TERMS = 32
TAIL_PROBABILITY = 1e-4
"""Of one shape's t value: 4.2 with all the terms. Small, because the best of many shapes is taken."""
STEP_TIMES = np.linspace(0.04, 0.96, 93)

MIN_RHYTHM_DB = 2.0
MIN_RHYTHM_F = 10.0
HOUR_S = 3600.0


def change(levels_db: Floats, basis: Basis) -> str | None:
    """The step or trend that stands out from the fluctuation, in words, among levels without gaps.

    The level shows best a change in the quiet parts, and the sound pressure one in the loud parts.
    """
    from scipy.special import stdtrit

    pressures = 10 ** ((levels_db - levels_db.max()) / 20)
    linear_db = pressures / pressures.mean() * 20 / np.log(10)
    (t, size_db, is_trend) = max(
        _best_shape(basis.terms(series)[:TERMS]) for series in (levels_db, linear_db)
    )
    if t < -stdtrit(min(TERMS, basis.count - 1) - 1, TAIL_PROBABILITY):
        return None
    if is_trend:
        return f"the level {'rises' if size_db > 0 else 'falls'} during the measurement"
    return f"the level steps {'up' if size_db > 0 else 'down'} during the measurement"


def _best_shape(terms: Floats) -> tuple[float, float, bool]:
    """The t value and the size of the step or ramp that fits the cosine terms best, and if it is the ramp."""
    j = np.arange(1, len(terms) + 1)
    steps = -np.sin(np.pi * np.outer(STEP_TIMES, j)) / (np.pi * j)
    shapes = np.sqrt(2) * np.vstack([steps, -2 * (j % 2) / (np.pi * j) ** 2])
    norms = np.sqrt((shapes**2).sum(axis=1))
    fits = (shapes * terms).sum(axis=1) / norms
    best = int(np.abs(fits).argmax())
    size_db = float(fits[best] / norms[best])
    rest = (terms - size_db * shapes[best]) ** 2
    noise = max(rest[:8].sum() / 7, rest.sum() / (len(rest) - 1), 1e-12)
    t = float(abs(fits[best]) / np.sqrt(noise)) if abs(size_db) >= MIN_CHANGE_DB else 0.0
    return t, size_db, best == len(steps)


def has_daily_rhythm(levels_db: Floats, step_s: float) -> bool:
    """Whether a 24 hour wave stands out from the hourly mean levels; gaps are NaN."""
    measured = np.flatnonzero(np.isfinite(levels_db))
    if step_s > 8 * HOUR_S or np.ptp(measured) * step_s < 18 * HOUR_S:
        return False
    hours, hour_of, sizes = np.unique(measured * step_s // HOUR_S, return_inverse=True, return_counts=True)
    if len(hours) < 12:
        return False
    means_db = np.bincount(hour_of, levels_db[measured]) / sizes
    phase = 2 * np.pi * hours / 24
    waves = np.column_stack([np.ones_like(phase), np.cos(phase), np.sin(phase)])
    fitted_db = waves @ np.linalg.lstsq(waves, means_db)[0]
    explained, left = fitted_db.var() / 2, (means_db - fitted_db).var() / (len(hours) - 3)
    return bool(np.ptp(fitted_db) >= MIN_RHYTHM_DB and explained > MIN_RHYTHM_F * left)
