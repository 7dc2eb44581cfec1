"""From a count of samples to steady time."""

import math
from dataclasses import replace

from noisepost.flags import Flag
from noisepost.meter.frames import Frames

MAX_SLEW = 0.001
"""The most that a frame is stretched or shrunk: ten times the error of a poor crystal."""
SETTLE_S = 60.0
"""An error is worked off at this pace, so 100 ppm leaves 6 ms, and a late block moves next to nothing."""
MAX_ERROR_S = 1.0
PATIENCE_S = 3.0
"""A block that is late for this long was not merely held up: samples were lost."""


class Stamper:
    """Lays a live source's frames end to end, and stretches them a little to keep up with the clock."""

    def __init__(self) -> None:
        self._end_s = -math.inf
        self._anchored = False
        self._late_since_s = math.inf
        self._flags = Flag(0)
        self.slipped_s = -math.inf
        """When the samples last disagreed with the clock by more than stretching can mend."""

    def interrupt(self) -> None:
        """Samples were lost: the next frames are placed by the clock alone."""
        self._anchored = False

    def stamp(self, frames: Frames, end_s: float | None) -> Frames:
        """Place frames whose last one ended at `end_s` by the clock; None lets them follow on."""
        if not len(frames) or (end_s is None and not self._anchored):
            return frames[:0]
        length_s = frames.end_s - float(frames.time_s[0])
        error_s = 0.0 if end_s is None else self._error_s(end_s, length_s)
        if error_s < -MAX_ERROR_S:
            return frames[:0]
        scale = 1 + min(max(error_s / SETTLE_S, -MAX_SLEW), MAX_SLEW)
        time_s = self._end_s + (frames.time_s - frames.time_s[0]) * scale
        self._end_s += length_s * scale
        flags, self._flags = self._flags, Flag(0)
        return replace(frames, time_s=time_s, duration_s=frames.duration_s * scale).flagged(flags)

    def _error_s(self, end_s: float, length_s: float) -> float:
        """How far the samples are behind the clock, after any jump forward that this calls for."""
        if not self._anchored:
            self._end_s, self._anchored = max(self._end_s, end_s - length_s), True
        error_s = end_s - length_s - self._end_s
        self._late_since_s = min(self._late_since_s, end_s) if error_s > MAX_ERROR_S else math.inf
        if error_s < -MAX_ERROR_S or end_s - self._late_since_s >= PATIENCE_S:
            self._flags, self.slipped_s = Flag.CLOCK_STEP, end_s
            self._end_s += max(error_s, 0.0)
            return min(error_s, 0.0)
        return error_s
