"""Whether a measurement is of one situation: tests for a step, a trend and a daily rhythm."""

import numpy as np

from noisepost.statistics.cosines import TINY, Basis
from noisepost.statistics.levels import Floats
from noisepost.statistics.student import t_quantile

MIN_CHANGE_DB = 1.0
"""A smaller step or trend is not worth a flag, however certain it is."""
TERMS = 32
SLOW_TERMS = 8
TAIL_PROBABILITY = 1e-4
"""Of one shape's t value: 4.2 with all the terms. Small, because the best of many shapes is taken."""
STEP_TIMES = np.linspace(0.04, 0.96, 93)
MIN_SIDE = 5
"""The fewest values on either side of a step."""

MIN_RHYTHM_DB = 2.0
MIN_RHYTHM_F = 10.0
HOUR_S = 3600.0
DAY_S = 24 * HOUR_S


def change(levels_db: Floats, basis: Basis) -> str | None:
    """The step or trend that stands out from the fluctuation, in words, among levels without gaps.

    The level shows best a change in the quiet parts, and the sound pressure one in the loud parts.
    """
    pressures = 10 ** ((levels_db - levels_db.max()) / 20)
    fits = [_best_shape(basis.terms(series)[:TERMS]) for series in (levels_db, pressures)]
    t, step_time = max(fits, key=lambda fit: abs(fit[0]))
    if abs(t) < t_quantile(min(TERMS, basis.count - 1) - 1, 1 - TAIL_PROBABILITY):
        return None
    # Quartiles, so that one bang near an end is no step. The halves of a trend differ by half of it.
    split = int(np.clip((step_time or 0.5) * basis.count, MIN_SIDE, basis.count - MIN_SIDE))
    before, after = (np.percentile(side, [25, 50, 75]) for side in np.split(levels_db, [split]))
    if np.abs(after - before).max() * (1 if step_time else 2) < MIN_CHANGE_DB:
        return None
    if step_time:
        return f"the level steps {'up' if t > 0 else 'down'} during the measurement"
    return f"the level {'rises' if t > 0 else 'falls'} during the measurement"


def _best_shape(terms: Floats) -> tuple[float, float | None]:
    """The t value of the step or ramp that fits the cosine terms best, and the step's time from 0 to 1."""
    j = np.arange(1, len(terms) + 1)
    shapes = np.vstack([-np.sin(np.pi * np.outer(STEP_TIMES, j)) / j, -(j % 2) / j**2])
    shapes /= np.sqrt((shapes**2).sum(axis=1, keepdims=True))
    sizes = (shapes * terms).sum(axis=1)
    best = int(np.abs(sizes).argmax())
    rest = (terms - sizes[best] * shapes[best]) ** 2
    noise = max(rest[:SLOW_TERMS].sum() / (SLOW_TERMS - 1), rest.sum() / (len(rest) - 1), TINY)
    return float(sizes[best] / np.sqrt(noise)), float(STEP_TIMES[best]) if best < len(STEP_TIMES) else None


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
