"""An interval's course in time, in bounded memory: steps grow coarser as the interval grows long."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from noisepost.meter.frames import Floats
from noisepost.statistics.levels import level_of, to_exposure


class History:
    """Mean exposure, and a sample of the level, in at most `limit` even steps.

    When the steps run out, neighbours are joined, as many at a time as `factors` says next.
    """

    def __init__(self, step_s: float, limit: int, factors: Iterator[int]) -> None:
        self.step_s = step_s
        self._limit, self._factors = limit, factors
        self._stride = 1
        self._size = 0
        self._doses, self._times_s, self._levels_db = np.zeros(0), np.zeros(0), np.zeros(0)

    @property
    def exposures(self) -> Floats:
        """NaN where nothing was measured."""
        times_s = self._times_s[: self._size]
        return self._doses[: self._size] / np.where(times_s > 0, times_s, np.nan)

    @property
    def levels_db(self) -> Floats:
        """The last level in each step; NaN where there is none."""
        return self._levels_db[: self._size]

    def add(self, steps: NDArray[np.int64], duration_s: Floats, exposure: Floats, level_db: Floats) -> None:
        """Enter frames at `steps`, which ascend and count in the step that this history began with."""
        self.reach(int(steps[-1]))
        known = np.isfinite(exposure)
        bins = steps[known] // self._stride
        np.add.at(self._doses, bins, (exposure * duration_s)[known])
        np.add.at(self._times_s, bins, duration_s[known])
        last = np.diff(bins, append=-1) != 0
        self._levels_db[bins[last]] = level_db[known][last]

    def reach(self, step: int) -> None:
        """Make the history long enough to hold `step`."""
        while step // self._stride >= self._limit:
            self._coarsen(next(self._factors))
        self._size = max(self._size, step // self._stride + 1)
        if self._size > len(self._doses):
            self._pad(min(2 * self._size, self._limit))

    def _pad(self, length: int) -> None:
        more = np.zeros(length - len(self._doses))
        self._doses, self._times_s = np.append(self._doses, more), np.append(self._times_s, more)
        self._levels_db = np.append(self._levels_db, more + np.nan)

    def _coarsen(self, factor: int) -> None:
        self._pad(-(-len(self._doses) // factor) * factor)
        self._doses = self._doses.reshape(-1, factor).sum(axis=1)
        self._times_s = self._times_s.reshape(-1, factor).sum(axis=1)
        groups = self._levels_db.reshape(-1, factor)[:, ::-1]
        self._levels_db = groups[np.arange(len(groups)), np.isfinite(groups).argmax(axis=1)]
        self._size = -(-self._size // factor)
        self._stride *= factor
        self.step_s *= factor


class TaktMaximum:
    """LAFTeq: the energy mean of the LAFmax of every 5 s, each weighted by the time measured in it."""

    TAKT_S = 5.0

    def __init__(self) -> None:
        self._dose = self._time_s = 0.0
        self._open = (0.0, -np.inf, 0.0)  # The latest takt: its number, its maximum and its time so far.

    def add(self, elapsed_s: Floats, duration_s: Floats, laf_max_db: Floats) -> None:
        known = np.isfinite(laf_max_db) & (duration_s <= self.TAKT_S)
        number, maximum_db, time_s = self._open
        takts = np.append(number, elapsed_s[known] // self.TAKT_S)
        firsts = np.flatnonzero(np.diff(takts, prepend=-np.inf))
        maxima_db = np.maximum.reduceat(np.append(maximum_db, laf_max_db[known]), firsts)
        times_s = np.add.reduceat(np.append(time_s, duration_s[known]), firsts)
        self._dose += float(to_exposure(maxima_db[:-1]) @ times_s[:-1])
        self._time_s += float(times_s[:-1].sum())
        self._open = (takts[-1], maxima_db[-1], times_s[-1])

    @property
    def level_db(self) -> float | None:
        _, maximum_db, time_s = self._open
        total_s = self._time_s + time_s
        return level_of((self._dose + float(to_exposure(maximum_db)) * time_s) / total_s) if total_s else None
