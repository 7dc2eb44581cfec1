"""A log's rows, as an array for each quantity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisepost.meter.frames import Floats

Rows = dict[str, NDArray[Any]]
"""`level_db` and `flags`; the time, in the form of the moment; and the meter's other figures, packed."""

NO_FIGURE = -32768


def packed(levels_db: Floats) -> NDArray[np.int16]:
    """In hundredths of a dB: a month of third-octaves must fit in memory."""
    return (
        np.where(np.abs(levels_db) < 200, levels_db.clip(-200, 200) * 100, NO_FIGURE).round().astype(np.int16)
    )


def unpacked(figures: NDArray[np.int16]) -> Floats:
    return np.where(figures == NO_FIGURE, np.nan, figures / 100)


def keep(rows: Rows, which: slice | NDArray[Any]) -> None:
    """Selects in place, an array at a time, which needs little memory."""
    if isinstance(which, slice) or which.dtype != bool or not which.all():
        for name in rows:
            rows[name] = rows[name][which]


def joined(parts: Sequence[Rows]) -> Rows:
    """End to end. The parts are emptied on the way."""
    lengths = [len(part["level_db"]) for part in parts]
    rows = {}
    for name in dict.fromkeys([name for part in parts for name in part]):
        arrays = [
            part.pop(name) if name in part else np.full(length, NO_FIGURE, np.int16)
            for part, length in zip(parts, lengths, strict=True)
        ]
        rows[name] = np.concatenate(arrays) if len(arrays) > 1 else arrays[0]
    return rows
