"""The last few seconds, for the live level, the diagnostics and the calibrator."""

from collections import deque

import numpy as np
from msgspec import Struct

from noisepost.flags import Flag
from noisepost.meter.frames import BAND_NAMES, Floats, Frames
from noisepost.statistics.levels import level_of, to_db

WINDOW_S = 10.0
NO_LEVEL = np.uint32(Flag.NO_SIGNAL | Flag.IMPLAUSIBLE)


class Reading(Struct, frozen=True, kw_only=True):
    """The levels of a short stretch. What the chain does not give is null."""

    duration_s: float = 0.0
    LAeq: float | None = None
    LAFmax: float | None = None
    LAFmin: float | None = None
    LCeq: float | None = None
    LCpeak: float | None = None
    bands: dict[str, float | None] | None = None
    flags: list[str] = []


class Recent:
    """The newest `WINDOW_S` of frames since the last break."""

    def __init__(self) -> None:
        self._runs: deque[Frames] = deque()

    def add(self, frames: Frames) -> None:
        self._runs.append(frames)
        while self._runs[0].end_s < frames.end_s - WINDOW_S:
            self._runs.popleft()

    def clear(self) -> None:
        self._runs.clear()

    def last(self, duration_s: float) -> Frames | None:
        """The frames of the last `duration_s`, or as many as there are."""
        if not self._runs:
            return None
        from_s = self._runs[-1].end_s - duration_s - 0.06
        runs = [run for run in self._runs if run.time_s[-1] >= from_s] or [self._runs[-1]]
        frames = runs[0] if len(runs) == 1 else Frames.join(runs)
        return frames if frames.time_s[0] >= from_s else frames[frames.time_s >= from_s]

    def reading(self, duration_s: float, *, brief: bool = False) -> Reading:
        """With `brief`, only LAeq, LAFmax and the flags."""
        frames = self.last(duration_s)
        if not frames:
            return Reading()
        bits = int(np.bitwise_or.reduce(frames.flags))
        length_s, flags = round(float(frames.duration_s.sum()), 2), Flag(bits).words()
        if bits & NO_LEVEL and not len(frames := frames[(frames.flags & NO_LEVEL) == 0]):
            return Reading(duration_s=length_s, flags=flags)
        shares = frames.duration_s / frames.duration_s.sum()
        leq_db = _level(shares @ frames.a_exposure)
        max_db = _extreme(np.fmax, frames.level_db if frames.laf_max_db is None else frames.laf_max_db)
        if brief:
            return Reading(duration_s=length_s, LAeq=leq_db, LAFmax=max_db, flags=flags)
        bands = None if frames.band_exposure is None else map(_level, shares @ frames.band_exposure)
        return Reading(
            duration_s=length_s,
            LAeq=leq_db,
            LAFmax=max_db,
            LAFmin=_extreme(np.fmin, frames.level_db if frames.laf_min_db is None else frames.laf_min_db),
            LCeq=None if frames.c_exposure is None else _level(shares @ frames.c_exposure),
            LCpeak=None if frames.lc_peak_db is None else _extreme(np.fmax, frames.lc_peak_db),
            bands=None if bands is None else dict(zip(BAND_NAMES, bands, strict=True)),
            flags=flags,
        )


def half_seconds_db(exposures: Floats) -> Floats:
    """The level of each four frames, counted back from the last."""
    return to_db(exposures[len(exposures) % 4 :].reshape(-1, 4).mean(axis=1))


def _level(exposure: float) -> float | None:
    level_db = level_of(float(exposure))
    return None if level_db is None or abs(level_db) > 400 else round(level_db, 2)


def _extreme(pick: np.ufunc, levels_db: Floats) -> float | None:
    level_db = float(pick.reduce(levels_db))
    return round(level_db, 2) if abs(level_db) <= 400 else None
