"""A sound calibrator for the synthetic street, so that calibrating can be rehearsed."""

from dataclasses import replace

import numpy as np

from noisepost.sources.base import Samples

FITTING_BLOCKS = 2
"""The seconds that it takes to fit the calibrator and switch it on."""
SEAL_DB = 40.0
"""By this much its cavity shuts out the street."""


def with_calibrator(block: Samples, count: int, level_db: float, frequency_hz: int) -> Samples:
    """The street's block number `count` since a calibration was begun, as the microphone hears it."""
    if count < FITTING_BLOCKS or block.full_scale_db is None:
        return block
    peak = np.sqrt(2) * 10 ** ((level_db - block.full_scale_db) / 20)
    tone = peak * np.sin(2 * np.pi * frequency_hz / block.rate_hz * np.arange(len(block.data)))
    return replace(block, data=(tone + block.data * 10 ** (-SEAL_DB / 20)).astype(np.float32))
