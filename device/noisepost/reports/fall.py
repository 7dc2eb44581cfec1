"""Notices when a site has read far below its own past for hours: lost sensitivity, snow, a closed road."""

import math
from dataclasses import dataclass, field

import numpy as np

from noisepost.meter.frames import Floats

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
KEPT_HOURS = 28 * 24
QUIET_PERCENT = 10
"""An hour is compared with the same hour of the quietest days, so that Sundays raise no alarm."""
FALL_DB = 10.0
HOURS = 6
"""All but one of the last so many hours must have fallen."""
RECOVERED_DB = 5.0
HABIT_S = 3 * DAY_S
"""A fall that ends sooner than this, as a works' weekend does, becomes part of the site's past."""


@dataclass(eq=False)
class FallWatch:
    """Keeps the LAeq of each hour, or of each interval if those are longer."""

    times_s: Floats = field(default_factory=lambda: np.zeros(0))
    levels_db: Floats = field(default_factory=lambda: np.zeros(0))
    deficits_db: list[float] = field(default_factory=list)
    """How far each of the last hours was below the past."""
    since_s: float | None = None
    """When the fall that goes on began."""
    hour: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The open hour: its start, its dose and its measured time."""

    def __post_init__(self) -> None:
        if len(self.times_s) != len(self.levels_db):
            raise ValueError("the hours are not whole")

    @property
    def fall_db(self) -> float | None:
        """How far the level has fallen, while it has."""
        return None if self.since_s is None else float(np.median(self.deficits_db))

    def add(self, start_s: float, measured_s: float, leq_db: float) -> None:
        hour_s = start_s // HOUR_S * HOUR_S
        if hour_s != self.hour[0]:
            open_s, dose, time_s = self.hour
            if time_s >= HOUR_S / 2:
                self._judge(open_s, 10 * math.log10(dose / time_s))
            self.hour = (hour_s, 0.0, 0.0)
        self.hour = (hour_s, self.hour[1] + measured_s * 10 ** (leq_db / 10), self.hour[2] + measured_s)

    def forget(self, since_s: float) -> None:
        """The time from `since_s` on has turned out to be faulty."""
        self._drop(since_s - HOUR_S, self.hour[0])
        self.hour = (0.0, 0.0, 0.0)

    def _drop(self, from_s: float, to_s: float) -> None:
        kept = (self.times_s < from_s) | (self.times_s > to_s)
        self.times_s, self.levels_db = self.times_s[kept], self.levels_db[kept]

    def _judge(self, hour_s: float, level_db: float) -> None:
        alike = (self.times_s - hour_s) % DAY_S == 0
        past_db = self.levels_db[alike & (self.times_s < (self.since_s or math.inf))]
        if len(past_db):
            quiet_db = np.sort(past_db)[len(past_db) * QUIET_PERCENT // 100]
            self.deficits_db = [*self.deficits_db[1 - HOURS :], float(quiet_db) - level_db]
        self.times_s = np.append(self.times_s[1 - KEPT_HOURS :], hour_s)
        self.levels_db = np.append(self.levels_db[1 - KEPT_HOURS :], round(level_db * 64) / 64)
        if self.since_s is None:
            fallen = np.array(self.deficits_db) >= FALL_DB
            if fallen.sum() >= HOURS - 1 and len(self.times_s) >= HOURS:
                self.since_s = float(self.times_s[int(fallen.argmax()) - len(fallen)])
        elif self.times_s[0] >= self.since_s:  # Four weeks on, this is what the site is like.
            self.since_s, self.deficits_db = None, []
        elif np.median(self.deficits_db) < RECOVERED_DB:
            if hour_s - self.since_s > HABIT_S:
                self._drop(self.since_s, hour_s)
            self.since_s = None
