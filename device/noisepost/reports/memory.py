"""Everything that outlasts an interval: what a site has taught, and how its microphone has behaved."""

import itertools
import zlib
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.reports.fall import FallWatch
from noisepost.reports.past import SAMPLES_PER_BLOCK, Past
from noisepost.reports.settings import ReportSettings
from noisepost.reports.signal_watch import SignalWatch
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import energy_mean

VERSION = 1
BROKEN = Flag.STUCK | Flag.MICROPHONE | Flag.CALIBRATING | Flag.NO_SIGNAL | Flag.IMPLAUSIBLE
UNTEACHING = BROKEN | Flag.OVERLOAD | Flag.UNDER_RANGE | Flag.CHECK_FAILED | Flag.WIND | Flag.RAIN
"""An interval with one of these flags teaches nothing."""


class _Versioned(msgspec.Struct):
    version: int


@dataclass(eq=False)
class SiteMemory:
    """What a `Reporter` knows of its site. Hand it from one reporter to the next, or store it as bytes."""

    version: int = VERSION
    past: Past = field(default_factory=Past)
    signal: SignalWatch = field(default_factory=SignalWatch)
    fall: FallWatch = field(default_factory=FallWatch)
    calibrated: bool = True

    @property
    def history_s(self) -> float:
        """The measured time that has been learnt."""
        return self.past.history_s

    def reset(self) -> None:
        """Forget the site, as when the terminal has moved. A broken microphone stays broken."""
        self.past, self.fall = Past(), FallWatch()

    def rehearse(self, settings: ReportSettings, start_s: float, step_s: float, levels_db: ArrayLike) -> None:
        """Learn evenly stepped levels as a reporter with these `settings` would, but much faster.

        `start_s` is the start of an interval, and NaN marks a gap.
        """
        if settings.interval_s is None or (size := round(settings.interval_s / step_s)) < 1:
            raise InputError("to learn a site, give an interval that is at least as long as the step")
        self.past.adopt(settings)
        levels = np.asarray(levels_db, dtype=np.float64)
        firsts = np.arange(0, len(levels), size)
        # Of short intervals only a few become lessons, so those in between are taken in one lump.
        slots = (start_s + firsts * step_s) * SAMPLES_PER_BLOCK // self.past.block_s
        edges = [*firsts[np.diff(slots, prepend=-np.inf) > 0].tolist(), len(levels)]
        for first, stop in itertools.pairwise(edges):
            for part in np.split(levels[first:stop], [size]):
                if len(known := part[np.isfinite(part)]):
                    at_s, measured_s = start_s + first * step_s, len(known) * step_s
                    self.learn(at_s, measured_s, energy_mean(known), Histogram.of(known), Flag(0))

    def rescale(self, calibrated: bool) -> None:
        """Levels re full scale cannot be compared with calibrated ones."""
        if calibrated != self.calibrated:
            self.calibrated, self.fall = calibrated, FallWatch()
            self.past.break_off()

    def learn(
        self, start_s: float, measured_s: float, leq_db: float, histogram: Histogram, flags: Flag
    ) -> None:
        """Take in an interval that has been reported."""
        if not flags & UNTEACHING:
            self.past.learn(start_s, measured_s, leq_db, histogram)
        if not flags & BROKEN:
            self.fall.add(start_s, measured_s, leq_db)

    def forget(self, since_s: float) -> None:
        """The time from `since_s` on has turned out to be faulty."""
        self.past.forget(since_s)
        self.fall.forget(since_s)

    def to_bytes(self) -> bytes:
        """Compressed MessagePack, whose checksum shows any damage."""
        return zlib.compress(msgspec.msgpack.encode(self, enc_hook=_stored))

    @classmethod
    def from_bytes(cls, stored: bytes) -> "SiteMemory":
        try:
            packed = zlib.decompress(stored)
            if (version := msgspec.msgpack.decode(packed, type=_Versioned).version) == VERSION:
                return msgspec.msgpack.decode(packed, type=cls, dec_hook=_array)
        except (zlib.error, ValueError, LookupError, msgspec.DecodeError) as error:
            raise InputError(f"what was learnt of the site is damaged ({error})") from None
        raise InputError(f"what was learnt of the site is of version {version}, from a later noisepost")


def _stored(array: NDArray[Any]) -> tuple[int, bytes]:
    """The bytes in each float, and the floats."""
    return array.itemsize, array.astype(f"<f{array.itemsize}", copy=False).tobytes()


def _array(_kind: Any, stored: tuple[int, bytes]) -> NDArray[Any]:
    return np.frombuffer(stored[1], f"<f{stored[0]}")
