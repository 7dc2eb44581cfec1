"""Ready-made levels into frames, and the classes of frames into a histogram."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.meter._kernel import ffi, lib
from noisepost.meter.frames import NO_CLASS, Frames
from noisepost.meter.records import OF_LEVELS, as_frames, new_records
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import to_exposure


class LevelMeter:
    """Evenly spaced A-weighted levels into 125 ms frames. Each level holds for `step_s`.

    A frame that holds a level which is not finite is flagged `implausible`.
    """

    def __init__(self, step_s: float) -> None:
        if not 1e-6 <= step_s <= 86_400:
            raise InputError(f"levels cannot be {step_s} s apart: give a step from a microsecond to a day")
        self._meter = ffi.new("npk_levels *", {"step_s": step_s})

    def feed(self, levels_db: ArrayLike) -> Frames:
        """The frames that these levels finish, which may be none."""
        levels = np.ascontiguousarray(levels_db, dtype=np.float64)
        if levels.ndim != 1:
            raise InputError(f"levels of shape {levels.shape} are not one series: pass one column")
        records, frames = new_records(lib.npk_levels_room(self._meter, len(levels)))
        count = lib.npk_levels_feed(
            self._meter, ffi.from_buffer("double[]", levels), len(levels), frames, len(records)
        )
        return as_frames(records[:count], OF_LEVELS)

    def flush(self) -> Frames:
        """The unfinished last frame, if there is one."""
        records, frame = new_records(1)
        return as_frames(records[: lib.npk_levels_flush(self._meter, frame)], OF_LEVELS)


def frames_of_rows(time_s: ArrayLike, duration_s: ArrayLike, levels_db: ArrayLike) -> Frames:
    """One frame for each row of a log. A row without a usable level is NaN, and is flagged `gap`."""
    levels = np.array(levels_db, dtype=np.float64, ndmin=1)
    classes = np.empty((len(levels), 1), dtype=np.int16)
    lib.npk_classify(ffi.from_buffer("double[]", levels), len(levels), ffi.from_buffer("int16_t[]", classes))
    missing = classes[:, 0] == NO_CLASS
    levels[missing] = np.nan
    return Frames(
        time_s=np.full(levels.shape, time_s, dtype=np.float64),
        duration_s=np.full(levels.shape, duration_s, dtype=np.float64),
        flags=missing * np.uint32(Flag.GAP),
        a_exposure=to_exposure(levels),
        level_db=levels,
        classes=classes,
    )


def count_classes(classes: NDArray[np.int16]) -> Histogram:
    """The histogram of `Frames.classes`, or of any part of it. `NO_CLASS` is passed over."""
    values = ffi.from_buffer("int16_t[]", np.ascontiguousarray(classes, dtype=np.int16))
    first = ffi.new("int32_t *")
    counts = np.zeros(lib.npk_class_span(values, len(values), first))
    lib.npk_count_classes(values, len(values), first[0], ffi.from_buffer("double[]", counts), len(counts))
    return Histogram(first[0], counts)
