"""Rows laid on the clock: the sums of each hour, day or period, and where its gaps lie."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.statistics.levels import Floats
from noisepost_server.indicators.rollup import Column
from noisepost_server.indicators.times import Times, within

_QUARTER_S = 900


class Sums(msgspec.Struct, gc=False):
    """All that the measured level of a window, or of one period of Lden, needs."""

    length_s: float
    excluded_s: float
    columns: Sequence[float]
    """The sum of its rows, by `Column`."""
    steps: Callable[[], Floats]
    """Energy, measured time, length and excluded time of its steps in order. Only gaps call for them."""
    gaps: tuple[float, float] | None = None
    """The bounds that its gaps give, as factors on its exposure, once they have been worked out."""


class Timeline:
    """Cells that follow each other between `edges_s`."""

    def __init__(self, rows: Floats, edges_s: ArrayLike, excluded: Times) -> None:
        self._edges_s = edges_s = np.asarray(edges_s, dtype=np.float64)
        self._excluded = within(excluded, round(edges_s[0] * 1000), round(edges_s[-1] * 1000))
        self.heard_s = float((rows[:, Column.START_S] + rows[:, Column.MEASURED_S]).max(initial=-np.inf))
        cells = (
            np.searchsorted(edges_s, rows[:, Column.START_S] + rows[:, Column.MEASURED_S] / 2, "right") - 1
        )
        if (cells[1:] < cells[:-1]).any():
            order = np.argsort(cells, kind="stable")
            rows, cells = rows[order], cells[order]
        firsts = np.searchsorted(cells, np.arange(len(edges_s)))
        self._rows, self._cells = rows[firsts[0] : firsts[-1]], cells[firsts[0] : firsts[-1]]
        self.sums: Floats = np.zeros((len(edges_s) - 1, len(Column)))
        """By cell and column."""
        if (used := firsts[1:] > firsts[:-1]).any():
            self.sums[used] = np.add.reduceat(self._rows, firsts[:-1][used] - firsts[0])
        self.length_s, self.excluded_s = edges_s[1:] - edges_s[:-1], self._excluded_between(edges_s)

    def each(self) -> list[Sums]:
        """Of every cell."""
        cells = zip(self.length_s.tolist(), self.excluded_s.tolist(), self.sums.tolist(), strict=True)
        return [Sums(*cell, partial(self._steps_of, n)) for n, cell in enumerate(cells)]

    def together(self, first: int, end: int, stride: int = 1) -> Sums:
        """Of several cells, such as a month's nights. They are its steps."""
        own = slice(first, end, stride)
        sums, length_s, excluded_s = self.sums[own], self.length_s[own], self.excluded_s[own]
        steps = np.array([sums[:, Column.ENERGY], sums[:, Column.MEASURED_S], length_s, excluded_s])
        source = partial(self._steps_of, first) if len(sums) == 1 else steps.copy
        return Sums(float(length_s.sum()), float(excluded_s.sum()), sums.sum(axis=0).tolist(), source)

    def _steps_of(self, cell: int) -> Floats:
        firsts, steps = self._steps
        return steps[:, firsts[cell] : firsts[cell + 1]]

    @cached_property
    def _steps(self) -> tuple[NDArray[np.intp], Floats]:
        """A step begins with each cell and each row, and where a row is followed by a gap."""
        rows, edges_s = self._rows, self._edges_s
        starts_s = np.maximum(rows[:, Column.START_S], edges_s[self._cells])
        ends_s = starts_s + np.maximum(rows[:, Column.MEASURED_S], _QUARTER_S)
        cuts_s = np.union1d(edges_s, starts_s)
        following_s = cuts_s[np.searchsorted(cuts_s, starts_s, side="right")]
        cuts_s = np.union1d(cuts_s, ends_s[following_s - ends_s >= _QUARTER_S])
        step = np.searchsorted(cuts_s, starts_s)
        sums = [np.bincount(step, rows[:, n], len(cuts_s) - 1) for n in (Column.ENERGY, Column.MEASURED_S)]
        steps = np.array([*sums, np.diff(cuts_s), self._excluded_between(cuts_s)], np.float64)
        return np.searchsorted(cuts_s, edges_s), steps

    def _excluded_between(self, edges_s: Floats) -> Floats:
        if not self._excluded:
            return np.zeros(len(edges_s) - 1)
        spans_s = np.array(self._excluded, dtype=np.float64) / 1000
        after_s = np.cumsum(spans_s[:, 1] - spans_s[:, 0])
        so_far_s = np.column_stack([np.append(0.0, after_s[:-1]), after_s])
        return np.asarray(np.diff(np.interp(edges_s, spans_s.ravel(), so_far_s.ravel())))
