"""From frames to the totals behind Lden, without what is not sound."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from noisepost.flags import NOT_SOUND, Flag
from noisepost.meter.frames import Floats, Frames
from noisepost.reports.stuck import memory_steps, stuck_steps
from noisepost.statistics import lden
from noisepost.statistics.levels import to_db


@dataclass
class DayCount:
    """Two tallies of the same frames: `sound` leaves out the stretches that are stuck, `whole` keeps them."""

    sound: lden.Tally
    whole: lden.Tally
    step_s: float
    flags: int = 0

    def add_all(self, runs: Iterable[Frames]) -> None:
        """Rows wait until so many follow that they cannot turn out to be stuck."""
        memory = memory_steps(self.step_s)
        waiting: list[Floats] = [np.zeros((4, 0))]
        for frames in runs:
            self.flags |= int(np.bitwise_or.reduce(frames.flags))
            levels_db = np.where(frames.flags & np.uint32(NOT_SOUND), np.nan, to_db(frames.a_exposure))
            waiting.append(np.array([frames.time_s, frames.duration_s, levels_db, np.zeros(len(frames))]))
            if sum(rows.shape[1] for rows in waiting) >= 2 * memory:
                rows = self._marked(waiting)
                self._tally(rows[:, :-memory])
                waiting = [rows[:, -memory:]]
        self._tally(self._marked(waiting))

    def _marked(self, waiting: list[Floats]) -> Floats:
        """Start, duration, level, and 1 where the level is stuck."""
        rows = np.concatenate(waiting, axis=1)
        if rows.size:
            rows[3, stuck_steps(rows[2], self.step_s)] = 1
        return rows

    def _tally(self, rows: Floats) -> None:
        start_s, duration_s, levels_db, stuck = rows
        self.sound.add(start_s, duration_s, np.where(stuck, np.nan, levels_db))
        self.whole.add(start_s, duration_s, levels_db)
        if stuck.any():
            self.flags |= Flag.STUCK


def is_mostly_stuck(sound: lden.DayTotals, whole: lden.DayTotals) -> bool:
    """Half of the time is stuck, and all of some period: there would be no Lden without it."""
    lost = whole.measured_s.any(axis=0) & ~sound.measured_s.any(axis=0)
    return bool(lost.any() and sound.measured_s.sum() <= 0.501 * whole.measured_s.sum())


def doubted(figures: lden.Indicators) -> lden.Indicators:
    """The same values, with no interval."""
    doubt = "the level is too flat to be sound"
    return lden.Indicators(
        *(
            figure
            if figure.value is None
            else replace(figure, low=None, high=None, reliable=False, reason=doubt)
            for _, figure in figures.items()
        )
    )
