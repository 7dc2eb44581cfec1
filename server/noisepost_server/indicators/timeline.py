"""Rows laid on the clock: the sums of each hour, day or period, and where its gaps lie."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.statistics.levels import Floats
from noisepost_server.indicators.rollup import Column
from noisepost_server.indicators.times import Times


class Sums(NamedTuple):
    """All that the measured level of a window, or of one period of Lden, needs."""

    length_s: float
    excluded_s: float
    columns: Sequence[float]
    """The sum of its rows, by `Column`."""
    steps: Callable[[], Floats]
    """Energy, measured time, length and excluded time of its steps in order. Only gaps call for them."""


class Timeline:
    """Cells that follow each other between `edges_s`."""

    def __init__(self, rows: Floats, edges_s: ArrayLike, excluded: Times) -> None:
        self._edges_s = edges_s = np.asarray(edges_s, dtype=np.float64)
        self._rows, self._excluded = rows, excluded
        middles_s = rows[:, Column.START_S] + rows[:, Column.MEASURED_S] / 2
        self._place = np.searchsorted(edges_s, middles_s, side="right")
        sums = [np.bincount(self._place, column, len(edges_s) + 1)[1:-1] for column in rows.T]
        self.sums: Floats = np.array(sums, np.float64).T
        """By cell and column."""
        self.length_s, self.excluded_s = np.diff(edges_s), self._excluded_between(edges_s)
        self.heard_s = float((middles_s + rows[:, Column.MEASURED_S] / 2).max(initial=-np.inf))

    def each(self) -> list[Sums]:
        """Of every cell."""
        cells = zip(self.length_s.tolist(), self.excluded_s.tolist(), self.sums.tolist(), strict=True)
        return [Sums(*cell, partial(self._steps_of, n, n + 1, 1)) for n, cell in enumerate(cells)]

    def together(self, first: int, end: int, stride: int = 1) -> Sums:
        """Of several cells, such as a month's nights."""
        own = slice(first, end, stride)
        times_s = float(self.length_s[own].sum()), float(self.excluded_s[own].sum())
        return Sums(
            *times_s, self.sums[own].sum(axis=0).tolist(), partial(self._steps_of, first, end, stride)
        )

    def _steps_of(self, first: int, end: int, stride: int) -> Floats:
        cells, steps = self._steps
        own = slice(*np.searchsorted(cells, [first, end]))
        return np.asarray(steps[:, own][:, (cells[own] - first) % stride == 0])

    @cached_property
    def _steps(self) -> tuple[NDArray[np.intp], Floats]:
        """A step begins with each cell and each row, and where a row is followed by a gap."""
        inside = (self._place > 0) & (self._place < len(self._edges_s))
        rows, cell = self._rows[inside], self._place[inside] - 1
        starts_s = np.maximum(rows[:, Column.START_S], self._edges_s[cell])
        ends_s = np.minimum(starts_s + rows[:, Column.MEASURED_S].clip(900), self._edges_s[cell + 1])
        cuts_s = np.union1d(self._edges_s, starts_s)
        following_s = cuts_s[np.searchsorted(cuts_s, starts_s, side="right")]
        cuts_s = np.union1d(cuts_s, ends_s[following_s - ends_s >= 900])
        step = np.searchsorted(cuts_s, starts_s)
        sums = [np.bincount(step, rows[:, n], len(cuts_s) - 1) for n in (Column.ENERGY, Column.MEASURED_S)]
        cells = np.searchsorted(self._edges_s, cuts_s[:-1], side="right") - 1
        return cells, np.array([*sums, np.diff(cuts_s), self._excluded_between(cuts_s)], np.float64)

    def _excluded_between(self, edges_s: Floats) -> Floats:
        if not self._excluded:
            return np.zeros(len(edges_s) - 1)
        spans_s = np.array(self._excluded, dtype=np.float64) / 1000
        after_s = np.cumsum(spans_s[:, 1] - spans_s[:, 0])
        so_far_s = np.column_stack([np.append(0.0, after_s[:-1]), after_s])
        return np.asarray(np.diff(np.interp(edges_s, spans_s.ravel(), so_far_s.ravel())))
