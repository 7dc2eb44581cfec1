"""How much of this machine the meter takes."""

import time
from dataclasses import dataclass

import numpy as np

from noisepost.meter import Meter

_SECONDS = 20


@dataclass(frozen=True)
class Load:
    """Shares of one core, in per cent, while measuring live."""

    instructions: str
    broadband_percent: float
    with_bands_percent: float


def measure_load(rate_hz: int) -> Load:
    """The processor time for noise in blocks of one second, as a terminal feeds it."""
    block = np.random.default_rng(0).integers(-(2**27), 2**27, rate_hz, dtype=np.int32)
    percent = []
    for bands in (False, True):
        meter = Meter(rate_hz, 0.0, bands=bands)
        meter.feed(block)
        started_s = time.thread_time()
        for _ in range(_SECONDS):
            meter.feed(block)
        percent.append(round(100 * (time.thread_time() - started_s) / _SECONDS, 4))
    return Load(meter.instructions, *percent)
