"""Telling a sound calibrator's tone from other sound, by frames alone."""

import numpy as np
from numpy.typing import NDArray

from noisepost.meter.frames import Frames
from noisepost.statistics.levels import to_db

A_WEIGHTING_DB = {1000: 0.0, 250: -8.65}
"""At the calibrators' frequencies, where the C weighting is 0 dB. 250 Hz is 251.2 Hz on some."""

_TOLERANCE_DB = {1000: 0.25, 250: 0.45}  # About 6 % in frequency.
_MAX_CREST_DB = 5.5  # A sine peaks 3 dB above its level, and noise about 11 dB.


def calibrator_hz(frames: Frames) -> NDArray[np.int64]:
    """For each frame of audio, 1000 or 250 if it holds a pure tone of that frequency, and otherwise 0."""
    assert frames.c_exposure is not None and frames.lc_peak_db is not None
    c_db = to_db(frames.c_exposure)
    weighting_db = to_db(frames.a_exposure) - c_db
    pure = frames.lc_peak_db - c_db <= _MAX_CREST_DB
    found_hz = np.zeros(len(frames), np.int64)
    for frequency_hz, expected_db in A_WEIGHTING_DB.items():
        found_hz[pure & (np.abs(weighting_db - expected_db) <= _TOLERANCE_DB[frequency_hz])] = frequency_hz
    return found_hz
