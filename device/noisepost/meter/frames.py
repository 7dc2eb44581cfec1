"""Frames: what the meter hands to everything after it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FRAME_S = 0.125
NO_CLASS = -32768
"""In `Frames.classes`: no level was sampled here."""

BAND_NAMES = (
    *("20", "25", "31.5", "40", "50", "63", "80", "100", "125", "160", "200", "250", "315", "400", "500"),
    *("630", "800", "1000", "1250", "1600", "2000", "2500", "3150", "4000", "5000", "6300", "8000"),
    *("10000", "12500", "16000", "20000"),
)


@dataclass(frozen=True, eq=False)
class Frames:
    """A run of frames in time order, one array element or row for each.

    A frame lasts 125 ms, or one row of a log. An exposure is the frame's mean of 10^(L/10).
    A quantity that the source does not give is None; one that a single frame lacks is NaN.
    """

    time_s: Floats
    """When each frame starts: POSIX time, or time since the meter's first sample until it is stamped."""
    duration_s: Floats
    flags: NDArray[np.uint32]
    """Bits of `noisepost.flags.Flag`."""
    a_exposure: Floats
    level_db: Floats
    """LAF at the frame's end, or a log's own value."""
    classes: NDArray[np.int16]
    """Shape (frames, k): that level sampled evenly through the frame, as round(10 L), or `NO_CLASS`."""
    c_exposure: Floats | None = None
    z_exposure: Floats | None = None
    ai_exposure: Floats | None = None
    """Of the A-weighted Impulse level."""
    laf_max_db: Floats | None = None
    laf_min_db: Floats | None = None
    las_max_db: Floats | None = None
    lc_peak_db: Floats | None = None
    band_exposure: Floats | None = None
    """Shape (frames, 31), in the order of `BAND_NAMES`; NaN in bands that the sample rate cannot cover."""

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Frames":
        return replace(self, **{name: array[rows] for name, array in self._arrays().items()})

    @property
    def end_s(self) -> float:
        """When the last frame ends."""
        return float(self.time_s[-1] + self.duration_s[-1])

    def shifted(self, by_s: float) -> "Frames":
        """The same frames, `by_s` later."""
        return replace(self, time_s=self.time_s + by_s)

    def flagged(self, flags: int) -> "Frames":
        """The same frames with `flags` added to each."""
        return replace(self, flags=self.flags | np.uint32(flags)) if flags else self

    @staticmethod
    def join(runs: Sequence["Frames"]) -> "Frames":
        """Runs from one source, end to end."""
        names = runs[0]._arrays()
        return Frames(**{name: np.concatenate([getattr(run, name) for run in runs]) for name in names})

    def _arrays(self) -> dict[str, Any]:
        return {name: array for name in _NAMES if (array := getattr(self, name)) is not None}


_NAMES = tuple(field.name for field in fields(Frames))
