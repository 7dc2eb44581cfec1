"""What an interval keeps of its frames besides their order in time. Totals add up."""

from dataclasses import dataclass, field

import numpy as np

from noisepost.meter import count_classes
from noisepost.meter.frames import BAND_NAMES, Floats, Frames
from noisepost.statistics import Histogram
from noisepost.statistics.levels import level_of

_MEANS = ("A", "C", "Z", "AI", *BAND_NAMES)
_EXTREMES = ("LAFmax", "LAFmin", "LASmax", "LCpeak")
_SIGNS = np.array([1.0, -1.0, 1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Totals:
    """Exposure x time and time for each of `_MEANS`, the `_EXTREMES`, and the histogram."""

    doses: Floats = field(default_factory=lambda: np.zeros(len(_MEANS)))
    times_s: Floats = field(default_factory=lambda: np.zeros(len(_MEANS)))
    extremes_db: Floats = field(default_factory=lambda: np.full(len(_EXTREMES), np.nan))
    histogram: Histogram = field(default_factory=lambda: Histogram(0, np.zeros(0)))

    @classmethod
    def of(cls, frames: Frames) -> "Totals":
        """The totals of frames that all count as sound."""
        if not len(frames):
            return cls()
        totals = cls(histogram=count_classes(frames.classes))
        means = (frames.a_exposure, frames.c_exposure, frames.z_exposure, frames.ai_exposure)
        places: list[int | slice] = [*range(len(means)), slice(len(means), None)]
        for where, exposures in zip(places, (*means, frames.band_exposure), strict=True):
            if exposures is not None:
                known = np.isfinite(exposures)
                totals.doses[where] = frames.duration_s @ np.where(known, exposures, 0.0)
                totals.times_s[where] = frames.duration_s @ known
        extremes = (frames.laf_max_db, frames.laf_min_db, frames.las_max_db, frames.lc_peak_db)
        for index, levels_db in enumerate(extremes):
            if levels_db is not None and (known_db := levels_db[np.isfinite(levels_db)]).size:
                totals.extremes_db[index] = known_db.max() if _SIGNS[index] > 0 else known_db.min()
        return totals

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.doses + other.doses,
            self.times_s + other.times_s,
            _SIGNS * np.fmax(_SIGNS * self.extremes_db, _SIGNS * other.extremes_db),
            Histogram.merge((self.histogram, other.histogram)),
        )

    @property
    def measured_s(self) -> float:
        return float(self.times_s[0])

    def leq_db(self, name: str) -> float | None:
        """The Leq of a weighting (`A`, `C`, `Z`, `AI`) or a band (`1000`)."""
        index = _MEANS.index(name)
        return level_of(self.doses[index] / self.times_s[index]) if self.times_s[index] else None

    def extreme_db(self, name: str) -> float | None:
        """`LAFmax`, `LAFmin`, `LASmax` or `LCpeak`."""
        level_db = float(self.extremes_db[_EXTREMES.index(name)])
        return None if np.isnan(level_db) else level_db
