"""What the papers' methods ask of their arguments."""

import numpy as np
from numpy.typing import ArrayLike

from noisepost.statistics.levels import Floats

MAX_DB = 400.0
"""No level, in dB re anything in use, lies further than this from zero."""


def checked_levels(levels_db: ArrayLike) -> Floats:
    """At least one level, all of them finite, as a flat array."""
    levels = np.asarray(levels_db, dtype=np.float64).ravel()
    if not levels.size:
        raise ValueError("there are no levels; give at least one")
    wrong = levels[~(np.abs(levels) <= MAX_DB)]
    if wrong.size:
        raise ValueError(f"{wrong[0]:g} is not a level in dB; correct it or leave it out")
    return levels


def checked_confidence(confidence: float) -> float:
    """A probability strictly between 0 and 1."""
    if not 0 < confidence < 1:
        raise ValueError(f"a confidence of {confidence:g} is impossible; give a fraction, as in 0.95")
    return confidence
