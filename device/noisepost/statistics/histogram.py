"""The level distribution in 0.1 dB classes, centred on multiples of 0.1 dB so that it merges exactly."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisepost.statistics.levels import Floats

STEP_DB = 0.1


@dataclass(frozen=True, eq=False)
class Histogram:
    """Counts, or times, in the classes from `first_class` x 0.1 dB upwards."""

    first_class: int
    counts: Floats

    @classmethod
    def of(cls, levels_db: ArrayLike) -> "Histogram":
        """The histogram of the finite values among `levels_db`."""
        levels = np.asarray(levels_db, dtype=np.float64)
        classes = np.floor(levels[np.isfinite(levels)] * 10 + 0.5).astype(np.int64)
        first = int(classes.min()) if classes.size else 0
        return cls(first, np.bincount(classes - first).astype(np.float64))

    @classmethod
    def merge(cls, histograms: Iterable["Histogram"]) -> "Histogram":
        """The class-by-class sum."""
        parts = [part for part in histograms if len(part.counts)]
        first = min((part.first_class for part in parts), default=0)
        counts = np.zeros(max((part.first_class + len(part.counts) for part in parts), default=0) - first)
        for part in parts:
            counts[part.first_class - first :][: len(part.counts)] += part.counts
        return cls(first, counts)

    @property
    def centres_db(self) -> Floats:
        """The level in the middle of each class."""
        return (self.first_class + np.arange(len(self.counts), dtype=np.float64)) / 10

    def exceeded(self, fractions: ArrayLike) -> Floats:
        """The levels exceeded for `fractions` of the time (0.1 gives L10), interpolated within a class.

        The result stays between the centres of the lowest and the highest class in use.
        """
        used = np.flatnonzero(self.counts)
        if not used.size:
            raise ValueError("an empty histogram has no percentiles")
        counts, centres = self.counts[used], self.centres_db[used]
        total = np.cumsum(counts)
        below = (1 - np.clip(np.asarray(fractions, dtype=np.float64), 0, 1)) * total[-1]
        index = np.minimum(np.searchsorted(total, below), len(used) - 1)
        levels = centres[index] + (0.5 - (total[index] - below) / counts[index]) * STEP_DB
        return np.asarray(np.clip(levels, centres[0], centres[-1]))
