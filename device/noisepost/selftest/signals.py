"""Test signals, and what a meter reads of them. Full scale is 0 dB."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisepost.meter import FRAME_S, Frames, Meter
from noisepost.meter.frames import Floats

AMPLITUDE = 0.5


@dataclass(frozen=True, eq=False)
class Gains:
    """A steady tone's levels, less its own, in dB."""

    a: float
    c: float
    z: float
    bands: Floats


def measure(samples: NDArray[Any], rate_hz: int, bands: bool = False) -> Frames:
    """The whole frames of a signal, by a new meter."""
    return Meter(rate_hz, 0.0, bands=bands).feed(samples)


def sine(frequency_hz: float, duration_s: float, rate_hz: int, phase: float = 0.0) -> Floats:
    """Of `AMPLITUDE`, from a rising zero crossing unless `phase` is given."""
    count = int(np.ceil(duration_s * rate_hz - 1e-6))
    return np.asarray(AMPLITUDE * np.sin(np.arange(count) * (2 * np.pi * frequency_hz / rate_hz) + phase))


def amid_silence(signal: Floats, rate_hz: int, before_s: float = 0.3, after_s: float = 0.5) -> Floats:
    """The signal with zeros at both ends."""
    return np.pad(signal, (round(before_s * rate_hz), round(after_s * rate_hz)))


def decibels(exposure: Any) -> Any:
    """10 lg, down to -300 dB."""
    return 10 * np.log10(np.maximum(exposure, 1e-30))


def tone_gains(frequency_hz: float, rate_hz: int, bands: bool = False, down_db: float = 0.0) -> Gains:
    """Of a tone in 32 bit samples, `down_db` below `AMPLITUDE`, once the filters have settled.

    The squares of a sine and a cosine add up to a constant, so one frame of each gives the exact mean.
    """
    duration_s = FRAME_S * np.ceil(1 + min(3.0, 60 / frequency_hz) / FRAME_S)
    scale = 10 ** (-down_db / 20)
    tones = (sine(frequency_hz, duration_s, rate_hz, phase) * (scale * 2**31) for phase in (0, np.pi / 2))
    last = Frames.join([measure(np.rint(tone).astype(np.int32), rate_hz, bands)[-1:] for tone in tones])

    def gain(exposures: Floats | None) -> Any:
        return np.nan if exposures is None else decibels(exposures.sum(axis=0) / (AMPLITUDE * scale) ** 2)

    return Gains(*map(gain, (last.a_exposure, last.c_exposure, last.z_exposure, last.band_exposure)))
