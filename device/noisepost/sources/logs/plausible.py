"""Levels that no meter measures, and columns that are not levels at all."""

import numpy as np

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.sources.logs.notes import Notes, counted
from noisepost.sources.logs.rows import Rows

LOUDEST_DB = 160.0
"""Sound lies above 0 dB, and up to this."""
_HARDLY_DB = 5.0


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
