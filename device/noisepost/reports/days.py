"""From frames to the totals behind Lden, without what is not sound."""

from dataclasses import dataclass, replace

import numpy as np

from noisepost.flags import NOT_SOUND, Flag
from noisepost.meter.frames import Frames
from noisepost.statistics import lden
from noisepost.statistics.levels import to_db


@dataclass
class DayCount:
    """Two tallies of the same frames: `sound` leaves out the stretches that are stuck, `whole` keeps them."""

    sound: lden.Tally
    whole: lden.Tally
    flags: int = 0

    def add(self, frames: Frames) -> None:
        """The frames have been through `flag_stuck`."""
        self.flags |= int(np.bitwise_or.reduce(frames.flags))
        levels_db = to_db(frames.a_exposure)
        for tally, unfit in ((self.sound, NOT_SOUND | Flag.STUCK), (self.whole, NOT_SOUND)):
            left_out = frames.flags & np.uint32(unfit)
            tally.add(frames.time_s, frames.duration_s, np.where(left_out, np.nan, levels_db))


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
