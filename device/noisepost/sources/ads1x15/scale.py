"""From the volts of a meter's DC output to its level, and the volts that cannot be a level."""

from dataclasses import dataclass

import numpy as np

from noisepost.flags import Flag
from noisepost.meter.frames import Floats

PRESETS: dict[str, dict[str, float]] = {
    "sen0232": {"db_per_v": 50, "reference_v": 2.6, "reference_db": 130, "min_v": 0.6, "max_v": 2.6},
    "ono-sokki-25mv": {"db_per_v": 40, "reference_v": 2.5, "max_v": 2.5},
    "ono-sokki-50mv": {"db_per_v": 20, "reference_v": 2.5, "max_v": 2.5},
}
"""An Ono Sokki gives 2.5 V at the top of the range that is set on it: that level is `reference_db`."""

BELOW_RANGE_DB = 3.0
ABOVE_RANGE_DB = 10.0
"""How far past its range an output still follows the sound. Further out it is at a rail."""
SOUND_DB = (0.0, 160.0)
GROUND_V = 0.05
"""An output that is linear in dB is at its lower rail below this."""
SILENT_STEPS, COARSE_STEPS = 8, 32
"""One that is linear in pressure is lost in the ADC's offset, or too coarse, below this many steps."""


@dataclass(frozen=True, kw_only=True)
class Scale:
    """Volts are the output's own, before any divider."""

    reference_v: float
    reference_db: float
    db_per_v: float | None = None
    """None for an output that is linear in pressure."""
    offset_v: float = 0.0
    min_v: float | None = None
    max_v: float | None = None

    def levels_db(self, volts: Floats) -> Floats:
        if self.db_per_v is not None:
            return self.reference_db + self.db_per_v * (volts - self.reference_v)
        ratio = np.maximum(volts - self.offset_v, 1e-12) / (self.reference_v - self.offset_v)
        return np.asarray(self.reference_db + 20 * np.log10(ratio))

    def flags(self, volts: Floats, step_v: float, rail_v: float) -> Flag:
        """`NO_SIGNAL` if any value is at the lower rail, `IMPLAUSIBLE` if any is at the upper one."""
        low_v, high_v = float(volts.min()), float(volts.max())
        low_db, high_db = self._level_db(low_v), self._level_db(high_v)
        flags = Flag(0)
        if self.db_per_v is None:
            steps = min(low_v, low_v - self.offset_v) / step_v
            flags |= Flag.NO_SIGNAL if steps < SILENT_STEPS else Flag.UNDER_RANGE * (steps < COARSE_STEPS)
        elif low_v < GROUND_V:
            flags |= Flag.NO_SIGNAL
        if self.min_v is not None and low_v < self.min_v:
            flags |= (
                Flag.NO_SIGNAL if low_db < self._level_db(self.min_v) - BELOW_RANGE_DB else Flag.UNDER_RANGE
            )
        if low_db < SOUND_DB[0]:
            flags |= Flag.NO_SIGNAL
        if self.max_v is not None and high_v > self.max_v:
            flags |= Flag.OVERLOAD | Flag.IMPLAUSIBLE * (
                high_db > self._level_db(self.max_v) + ABOVE_RANGE_DB
            )
        if high_v >= rail_v or high_db > SOUND_DB[1]:
            flags |= Flag.OVERLOAD | Flag.IMPLAUSIBLE
        return flags

    def _level_db(self, volts: float) -> float:
        return float(self.levels_db(np.array(volts)))
