"""The level around one event, as the shapes of a drawing. Places are percentages of its width and height."""

import math
from dataclasses import dataclass

import numpy as np

from noisepost_server.dashboard.window import Window, ticks
from noisepost_server.indicators.levels import levels
from noisepost_server.model.site import Site
from noisepost_server.store.database import Database

_COARSEST_S = 10.0
_MOST_TICKS = 5


@dataclass(frozen=True)
class Trace:
    """`path` is empty if no report has the seconds of this time."""

    window: Window
    path: str
    low_db: int
    high_db: int

    def x(self, time_s: float) -> float:
        """From the left edge."""
        return round(100 * (time_s - self.window.from_s) / self.window.length_s, 3)

    def y(self, level_db: float) -> float:
        """From the top edge."""
        return round(100 * (self.high_db - level_db) / (self.high_db - self.low_db), 3)

    @property
    def levels_db(self) -> range:
        """Those that get a line."""
        step_db = 10 * math.ceil((self.high_db - self.low_db) / 70)
        return range(self.low_db, self.high_db + 1, step_db)

    @property
    def times(self) -> list[tuple[float, str]]:
        """Few enough for a telephone, and none that would hang over an edge."""
        every = ticks(self.window)
        chosen = next((own for own in every if len(own) <= _MOST_TICKS), every[-1])
        return [(self.x(time_s), label) for time_s, label in chosen if 4 <= self.x(time_s) <= 91]


def trace_of(database: Database, site: Site, window: Window, also_db: list[float]) -> Trace:
    """Its scale takes in `also_db`."""
    found = levels(database, site, *window.span_ms)
    fine = np.isfinite(found.LAeq) & (found.duration_s <= _COARSEST_S)
    drawn_db = [*found.LAeq[fine].tolist(), *also_db]
    frame = Trace(window, "", 10 * math.floor(min(drawn_db) / 10), 10 * math.floor(max(drawn_db) / 10) + 10)
    moves, reached_s = [], -math.inf
    steps = (found.start_ms[fine] / 1000, found.duration_s[fine], found.LAeq[fine])
    for start_s, duration_s, level_db in zip(*(own.tolist() for own in steps), strict=True):
        pen = "L" if abs(start_s - reached_s) < 0.01 else "M"
        reached_s = start_s + duration_s
        moves.append(f"{pen}{frame.x(start_s)} {frame.y(level_db)}H{frame.x(reached_s)}")
    return Trace(window, "".join(moves), frame.low_db, frame.high_db)
