"""Preamplifiers that clip, and sounds that only look as if one had."""

import numpy as np
from scipy import signal

from noisepost.flags import Flag
from noisepost.meter import Meter

RATE_HZ = 48_000


def flagged(samples, rate_hz=RATE_HZ):
    """Whether each frame has `overload`."""
    return Meter(rate_hz).feed(samples).flags & Flag.OVERLOAD != 0


def coloured(exponent, seconds, seed=0, low_hz=20, high_hz=20_000):
    """Noise of unit power, whose density falls as frequency to this power."""
    count = int(seconds * RATE_HZ)
    hz = np.fft.rfftfreq(count, 1 / RATE_HZ)
    shape = ((hz >= low_hz) & (hz <= high_hz)) / np.maximum(hz, 1) ** (exponent / 2)
    noise = np.fft.irfft(np.fft.rfft(np.random.default_rng(seed).normal(size=count)) * shape, count)
    return noise / noise.std()


def sine(hz, seconds, phase=0.0):
    return np.sin(2 * np.pi * hz * np.arange(int(seconds * RATE_HZ)) / RATE_HZ + phase)


def clip(
    sound, share, level=0.6, *, one_sided=False, knee=None, coupling_hz=0, noise_db=None, analogue=False,
    rate_hz=RATE_HZ,
):  # fmt: skip
    """`share` of the samples exceed `level`. Returns what the converter gives, and each frame's share.

    A `knee` rounds the corners, less as it grows. `noise_db` is re `level`. `analogue` clips at four times
    the rate, so that the converter's filter rings.
    """
    drive = sound / np.quantile(sound if one_sided else np.abs(sound), 1 - share)
    over = (drive if one_sided else np.abs(drive)) > 1
    x = signal.resample_poly(drive, 4, 1) if analogue else drive
    limited = x / (1 + np.abs(x) ** knee) ** (1 / knee) if knee else np.clip(x, -1, 1)
    x = np.where(x < 0, x, limited) if one_sided else limited
    x = signal.resample_poly(x, 1, 4) if analogue else x
    if coupling_hz:
        x = signal.lfilter(*signal.butter(1, coupling_hz, "highpass", fs=rate_hz), x)
    if noise_db is not None:
        x = x + np.random.default_rng(1).normal(0, 10 ** (noise_db / 20), len(x))
    edges = -(-np.arange(len(x) * 8 // rate_hz + 1) * rate_hz // 8)
    # Never up to full scale, which would be flagged anyway.
    return x * min(level, 0.98 / np.abs(x).max()), np.diff(np.append(0, over.cumsum())[edges]) / (rate_hz / 8)


CHAINS = {
    "flat": {},
    "one side": {"one_sided": True, "coupling_hz": 2, "noise_db": -70},
    "2 Hz, -70 dB": {"coupling_hz": 2, "noise_db": -70},
    "20 Hz, -70 dB": {"coupling_hz": 20, "noise_db": -70},
    "5 Hz, -50 dB": {"coupling_hz": 5, "noise_db": -50},
    "ringing": {"analogue": True, "coupling_hz": 5, "noise_db": -70},
    "soft knee": {"knee": 20, "coupling_hz": 5, "noise_db": -70},
}


def quantised(sound, bits=16):
    return np.round(sound * 2 ** (bits - 1)) / 2 ** (bits - 1)


def innocent(rng, seconds=1.0):
    """One sound of each kind that is not clipped, with its particulars drawn from `rng`."""
    t = np.arange(int(seconds * RATE_HZ)) / RATE_HZ

    def log_uniform(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    def wave(hz):
        return sine(hz, seconds, rng.uniform(0, 7))

    def noise(**band):
        return coloured(rng.uniform(0, 3), seconds, rng.integers(1 << 30), **band)

    def harmonics(hz, count):
        return sum(wave(hz * k) * rng.random() / k ** rng.uniform(0, 2) for k in range(1, count + 1))

    mains, low_hz = rng.choice([50, 60, 100, 120]), log_uniform(20, 8000)
    knocks = (rng.random(len(t)) < 0.001) * rng.lognormal(0, 0.2, len(t))
    sounds = {
        "tone": wave(log_uniform(4, 23_000)),
        "calibrator": wave(rng.choice([250, 251.19, 1000])),
        "tone locked to the rate": wave(RATE_HZ / rng.integers(3, 100)),
        "two tones": wave(log_uniform(20, 10_000)) + rng.random() * wave(log_uniform(20, 10_000)),
        "hum": harmonics(mains, rng.integers(1, 12)),
        "flat-topped hum": sine(mains, seconds) + rng.uniform(0.03, 0.17) * sine(3 * mains, seconds),
        "horn": harmonics(rng.choice([log_uniform(80, 1000), RATE_HZ / rng.integers(48, 300)]), 20),
        "siren": np.sin(2 * np.pi * log_uniform(400, 6000) * (t + 0.02 * wave(rng.uniform(0.3, 5)))),
        "beeper": wave(log_uniform(500, 5000)) * (wave(rng.uniform(1, 20)) > 0),
        "noise": noise(),
        "rumble": noise(low_hz=2, high_hz=log_uniform(15, 500)),
        "band of noise": noise(low_hz=low_hz, high_hz=low_hz * rng.uniform(1.1, 2.5)),
        "knocks": signal.lfilter([1], [1, -rng.uniform(0, 0.99)], knocks),
    }
    for name, sound in sounds.items():
        x = sound / np.abs(sound).max() + rng.choice([0, log_uniform(1e-5, 0.3)]) * noise()
        x = log_uniform(3e-5, 0.85) * x / np.abs(x).max() + rng.choice([0, rng.uniform(-0.05, 0.05)])
        yield name, [x, quantised(x, 24), quantised(x), 0.9 * quantised(x), quantised(x, 8)][rng.integers(5)]
