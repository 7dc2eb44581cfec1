"""Levels that no meter measures, and columns that are not levels at all."""

import numpy as np

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.meter.frames import Floats
from noisepost.sources.logs.notes import Notes, counted
from noisepost.sources.logs.rows import Rows

LOUDEST_DB = 160.0
"""Sound lies above 0 dB, and up to this."""
_HARDLY_DB = 5.0
_ROUNDING_DB = 0.101


def warn_if_running(levels_db: Floats, label: str, notes: Notes) -> None:
    """The Leq since the start wavers at first, but its nth row cannot fall by over 10 lg(n / (n - 1))."""
    falls_db = -np.diff(levels_db[:10_000].clip(0, LOUDEST_DB))
    rows = np.arange(len(falls_db)) + 1
    possible = falls_db <= 10 * np.log10(1 + 1 / rows) + _ROUNDING_DB
    if len(falls_db) >= 60 and possible.all() and np.count_nonzero(falls_db > _ROUNDING_DB) >= 2:
        notes.warn(f"{label} looks like the Leq since the start; if so, give --column the level of each row")


def flag_implausible(rows: Rows, label: str, notes: Notes) -> None:
    """A meter's faults repeat a few values. Many different wild values are of another unit."""
    levels = rows["level_db"]
    sample = levels[:: max(len(levels) // 100_000, 1)]
    sample = sample[np.isfinite(sample) & (sample != 0)]
    wild = sample[(sample < _HARDLY_DB) | (sample > LOUDEST_DB)]
    if len(wild) > len(sample) / 5 and (len(wild) == len(sample) or len(np.unique(wild)) >= 5):
        unit = "dB re full scale" if np.median(wild) < 0 else "linear energy or pressure"
        raise InputError(
            f"{label} runs from {sample.min():.4g} to {sample.max():.4g}, like {unit} and unlike sound "
            "levels in dB; convert it, or choose another with --column"
        )
    implausible = (levels <= 0) | (levels > LOUDEST_DB)
    if implausible.any():
        rows["flags"][implausible] = Flag.IMPLAUSIBLE
        notes.warn(
            f"left out {counted(int(implausible.sum()))} with an implausible level, "
            f"such as {levels[implausible.argmax()]:g} dB"
        )
