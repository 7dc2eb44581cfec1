"""What a terminal's source is, and the blocks that it yields."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, kw_only=True)
class Captured:
    """What every block of measurements carries."""

    monotonic_s: float | None = None
    """The monotonic clock when the block's last value was captured; None if the source is not live."""
    flags: int = 0
    """Bits of `noisepost.flags.Flag` that hold for the whole block."""
    readings: Mapping[str, float] = field(default_factory=dict)
    """Spare channels: `supply_v`, `wind_m_s`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples(Captured):
    """One channel of audio that follows on from the block before."""

    data: NDArray[Any]
    """int16 or int32 over the whole range (24 bits left-justified), or floats with full scale at 1.0."""
    rate_hz: int
    full_scale_db: float | None
    """The configured level of a sample of 1.0, before any calibration; None if unknown."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Levels(Captured):
    """Evenly spaced A-weighted levels that follow on from the block before."""

    levels_db: NDArray[np.float64]
    step_s: float


@dataclass(frozen=True)
class Gap:
    """An unknown stretch was lost. A source that is away yields one at least every second."""

    reason: str
    """The cause and, where there is one, the cure."""


Block = Samples | Levels | Gap


class Source(Protocol):
    """Made by the `open()` of a source's configuration, a `Section` tagged with its `kind`."""

    @property
    def start_s(self) -> float | None:
        """POSIX time of the first value if the source keeps its own time; None if the clock stamps it."""

    def blocks(self) -> Generator[Block, None, None]:
        """Blocks until the source ends; live ones last about a second. Closing it frees the device."""
