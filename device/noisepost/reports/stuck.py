"""Levels too flat, for too long, to be the sound of any outdoor place."""

import math

import numpy as np
from numpy.typing import NDArray

from noisepost.meter.frames import Floats

FROZEN_DB = 0.05
FLAT_DB = 0.5


def stuck_steps(levels_db: Floats, step_s: float) -> NDArray[np.bool_]:
    """Which of the evenly stepped levels lie in a frozen or a flat stretch. NaN ends a stretch.

    Frozen is within 0.05 dB for 10 minutes; for steps above a second, for 600 steps, or 2 hours and 6 steps.
    Flat is within 0.5 dB for an hour and 600 steps.
    """
    frozen = max(math.ceil(min(max(600 * step_s, 600), 7200) / step_s), 6)
    return _within(levels_db, FROZEN_DB, frozen) | _within(levels_db, FLAT_DB, memory_steps(step_s))


def memory_steps(step_s: float) -> int:
    """How many levels before a stretch can bear on whether it is stuck."""
    return max(math.ceil(3600 / step_s), 600)


def _within(levels_db: Floats, range_db: float, count: int) -> NDArray[np.bool_]:
    """Marks every run of `count` levels that spans no more than `range_db`."""
    range_db += 1e-9
    jumps = np.flatnonzero(~(np.abs(np.diff(levels_db)) <= range_db))
    if np.diff(jumps, prepend=-1, append=len(levels_db) - 1).max() < count:
        return np.zeros(len(levels_db), bool)
    top = bottom = levels_db
    width = 1
    while width < count:
        shift = min(width, count - width)
        top, bottom = np.maximum(top[:-shift], top[shift:]), np.minimum(bottom[:-shift], bottom[shift:])
        width += shift
    starts = np.flatnonzero(top - bottom <= range_db)
    edges = np.zeros(len(levels_db) + 1, np.int32)
    edges[starts] += 1
    edges[starts + count] -= 1
    return np.cumsum(edges[:-1], dtype=np.int32) > 0
