"""A recorder's full scale, from its recording of a sound calibrator."""

import numpy as np

from noisepost.errors import InputError
from noisepost.flags import NOT_SOUND, Flag
from noisepost.meter import Meter
from noisepost.meter.frames import Frames
from noisepost.meter.tone import calibrator_hz
from noisepost.sources.audio.recording import Recording
from noisepost.statistics.levels import to_db

_STEADY_FRAMES = 16
_STEADY_DB = 0.2
_MAX_S = 600


def full_scale_of(recording: Recording, channel: int, tone_db: float) -> float:
    """The full scale at which the recording's steady 1 kHz or 250 Hz tone reads `tone_db`.

    Handling noise before and after the tone does not count. The C weighting is 0 dB at both frequencies.
    """
    path = recording.path
    if recording.duration_s > _MAX_S:
        raise InputError(f"{path} is over {_MAX_S // 60} minutes long; cut the calibrator's tone out of it")
    meter = Meter(recording.rate_hz, 0.0)
    frames = Frames.join([meter.feed(samples) for samples in recording.blocks(channel)])
    assert frames.c_exposure is not None
    levels_db = to_db(frames.c_exposure)
    pure = (calibrator_hz(frames) > 0) & ((frames.flags & np.uint32(NOT_SOUND)) == 0)
    padded_db = np.append(np.where(pure, levels_db, np.nan), np.full(_STEADY_FRAMES, np.nan))
    windows_db = np.lib.stride_tricks.sliding_window_view(padded_db, _STEADY_FRAMES)
    steady = np.flatnonzero(np.ptp(windows_db, axis=1) <= _STEADY_DB)
    if (frames.flags[steady] & np.uint32(Flag.OVERLOAD)).any() or (
        not steady.size and np.count_nonzero(frames.flags & np.uint32(Flag.OVERLOAD)) >= _STEADY_FRAMES
    ):
        raise InputError(f"the calibrator's tone in {path} is clipped; record it again at a lower gain")
    if not steady.size:
        raise InputError(
            f"{path} holds no 1 kHz or 250 Hz tone that stays within {_STEADY_DB} dB for 2 s; "
            "seat the calibrator firmly and record it again"
        )
    found_db = windows_db[steady].mean(axis=1)
    if np.ptp(found_db) > 0.5:
        raise InputError(
            f"the tone in {path} varies by {np.ptp(found_db):.1f} dB; keep only the part at {tone_db:g} dB"
        )
    return tone_db - float(np.median(found_db))
