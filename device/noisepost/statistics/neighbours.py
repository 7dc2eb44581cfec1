"""How far the level of the surrounding hours may lie from one interval's, judged by a site's past errors.

An error is the figure of the intervals on either side, pooled, less the interval's own. Arrays of errors have
a row for each past interval and a column for each figure, with NaN where there is none. Margins have two
rows: the distance down, and the distance up. docs/uncertainty.md has the reasoning.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from noisepost.statistics.levels import Floats
from noisepost.statistics.student import t_quantile

DAY_S = 86400.0
SIDE = 4
"""The neighbours on either side."""

HALF_LIFE_S = 3 * DAY_S
SAME_HOUR_WEIGHT = 10.0
SAME_HOUR_S = 5400.0
RECENT_WEIGHT = 20.0
RECENT_S = 3 * 3600.0
TAIL = (0.015, 0.07)
"""The errors between these shares from either end are averaged into a margin for 95 % confidence."""
FEW_ERRORS = 30
_TAILS_DEGREES_OF_FREEDOM = (5, 1000)


def weights(times_s: Floats, now_s: float, length_s: float) -> Floats:
    """What each error counts for now: more if it is of the same time of day, or of the last few hours."""
    ages_s = np.abs(now_s - times_s)
    off_hour_s = (ages_s + DAY_S / 2) % DAY_S - DAY_S / 2
    same_hour = SAME_HOUR_WEIGHT * np.exp(-0.5 * (off_hour_s / SAME_HOUR_S) ** 2)
    recent = RECENT_WEIGHT * np.exp2(-np.minimum(ages_s / RECENT_S, 50))
    half_lives = (ages_s - ages_s.min()) / max(HALF_LIFE_S, 72 * length_s)
    return np.asarray(np.exp2(-np.minimum(half_lives, 50)) * (1 + same_hour + recent))


def margins(errors_db: ArrayLike, weight: Floats, confidence: float) -> Floats:
    """The mean of a band of the largest errors each way, which is steadier than a single quantile."""
    each = [_margins(column.astype(np.float64), weight) for column in np.asarray(errors_db).T]
    return np.asarray(np.transpose(each) * stretch(confidence))


def _margins(errors_db: Floats, weight: Floats) -> tuple[float, float]:
    if not (count := np.count_nonzero(np.isfinite(errors_db))):
        return math.nan, math.nan
    order, (first, last) = np.argsort(errors_db)[:count], TAIL
    edges = np.cumsum(np.append(0.0, weight[order]))
    down, up = (
        float(np.diff(np.clip(edges / edges[-1], *band)) @ errors_db[order]) / (last - first)
        for band in ((first, last), (1 - last, 1 - first))
    )
    few = math.sqrt(max(FEW_ERRORS / count, 1))
    return max(-down, 0) * few, max(up, 0) * few


def stretch(confidence: float) -> float:
    """The factor from a margin at 95 % to one at `confidence`: by a heavy tail or a normal one, if wider."""
    return max(t_quantile(n, (1 + confidence) / 2) / t_quantile(n, 0.975) for n in _TAILS_DEGREES_OF_FREEDOM)
