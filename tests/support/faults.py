"""Broken microphones, and steady places that must not be taken for them, as audio through the real meter.

A sound is a list of parts. A part is a spectrum, and a function of a generator and a count that gives
that many A-weighted exposures, one for every 20 ms.
"""

import functools
import zlib
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from noisepost.meter import Meter, frames_of_rows
from noisepost.meter.frames import Frames
from noisepost.meter.weighting import a_power
from tests.support.scenes import exposure
from tests.support.signals import EIGHT

TICKS = 50
FULL_SCALE_DB = 130.0
LOOP_S = 13


def tones(*partials):
    return lambda hz: sum(10 ** (db / 10) * np.isclose(hz, at_hz, atol=0.01) for at_hz, db in partials)


def sloping(corner_hz, power):
    return lambda hz: (hz >= 10) / (1 + (hz / corner_hz) ** power)


SPECTRA = {
    "white": np.ones_like,
    "pink": sloping(1, 1),
    "brown": sloping(20, 2),
    "fan": sloping(400, 2),
    "town": sloping(80, 1.5),
    "car": sloping(1200, 2),
    "50 Hz": tones((50, 0)),
    "60 Hz": tones((60, 0), (120, -12), (180, -6)),
    "buzz": tones(*((50 * n, -20 * np.log10(n)) for n in range(1, 40))),
    "whistle": tones((3000, 0)),
    "transformer": tones((100, 0), (200, -8), (300, -12), (400, -18)),
}


@functools.cache
def loop(spectrum, rate_hz):
    """Seamless, at 0 dB(A), with a row for each tick."""
    hz = np.fft.rfftfreq(LOOP_S * rate_hz, 1 / rate_hz)
    power = SPECTRA[spectrum](hz) * (hz > 0)
    power = power / (power[1:] @ a_power(hz[1:]))
    phases = np.random.default_rng(zlib.crc32(spectrum.encode())).uniform(0, 2 * np.pi, len(hz))
    wave = np.fft.irfft(np.sqrt(power / 2) * np.exp(1j * phases), norm="forward")
    return (wave * 10 ** (-FULL_SCALE_DB / 20)).astype(np.float32).reshape(LOOP_S * TICKS, -1)


def steady(level_db):
    return lambda rng, count: np.full(count, exposure(level_db))


def swaying(level_db, swing_db, period_s):
    return lambda rng, count: exposure(
        level_db + swing_db * np.sin(2 * np.pi * np.arange(count) / TICKS / period_s)
    )


def wandering(level_db, sd_db, tau_s):
    def course(rng, count):
        keep = np.exp(-1 / TICKS / tau_s)
        return exposure(
            level_db + sd_db * lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=count))
        )

    return course


def bursts(level_db, length_s, every_s):
    return lambda rng, count: exposure(level_db) * ((np.arange(count) / TICKS + 7.01) % every_s < length_s)


def crackling(level_db, per_s):
    return lambda rng, count: exposure(rng.normal(level_db, 6, count)) * (rng.random(count) < per_s / TICKS)


def dropping(level_db, length_s, every_s):
    return lambda rng, count: exposure(level_db) - 0.999 * bursts(level_db, length_s, every_s)(rng, count)


def passing(level_db, every_s, width_s=3):
    """A vehicle at a random moment in each span of `every_s`."""

    def course(rng, count):
        time_s = np.arange(count) / TICKS
        spans = (time_s // every_s).astype(int)
        moments_s = (np.arange(spans[-1] + 1) + rng.random(spans[-1] + 1)) * every_s
        return exposure(level_db) / (1 + ((time_s - moments_s[spans]) / width_s) ** 2)

    return course


HISS = ("white", steady(30))
FLOOR = ("white", steady(18))
STREET = [("town", wandering(45, 1.5, 30)), ("car", passing(68, 20, 1))]
FAULTS = {
    "Hiss": [HISS],
    "Hiss, a 20 ms crackle every half-hour": [HISS, ("white", bursts(80, 0.02, 1800))],
    "Hiss, a crackle a second": [HISS, ("white", crackling(60, 1))],
    "Hiss, a 1 s burst every 5 min": [HISS, ("pink", bursts(70, 1, 300))],
    "Hiss that drops out": [("white", dropping(30, 1, 200))],
    "Hiss that wanders by 1 dB": [("white", swaying(30, 1, 600))],
    "Pink hiss with crackles": [("pink", steady(26)), ("white", crackling(60, 0.01))],
    "50 Hz hum that sways by 1 dB": [("50 Hz", swaying(45, 1, 300)), FLOOR],
    "50 Hz hum that wanders by 1 dB": [("50 Hz", wandering(45, 1, 30)), FLOOR],
    "60 Hz hum in hiss, with crackles": [("60 Hz", swaying(32, 1, 40)), HISS, ("white", crackling(70, 0.02))],
    "Buzz that wanders": [("buzz", wandering(55, 0.5, 120)), FLOOR],
    "An oscillating preamplifier": [("whistle", swaying(60, 0.5, 200)), HISS],
    "Rumbling self-noise with crackles": [("brown", steady(28)), ("white", crackling(60, 0.01))],
}
NIGHTS = {
    "A fan, in a quiet town": [("fan", steady(40)), ("town", wandering(32, 2, 40)), FLOOR],
    "A fan, and a car every 20 min": [("fan", steady(40)), ("car", passing(50, 1200)), FLOOR],
    "A fan, and a car an hour": [("fan", steady(40)), ("car", passing(50, 3600)), FLOOR],
    "A hissing vent, and a car every 15 min": [("pink", steady(38)), ("car", passing(44, 900)), FLOOR],
    "A transformer, in a quiet town": [("transformer", steady(42)), ("town", wandering(28, 2, 40)), FLOOR],
    "A transformer, and a car every 20 min": [
        *(("transformer", wandering(42, 0.3, 300)), ("town", steady(25)), ("car", passing(45, 1200)), FLOOR)
    ],
    "Countryside, near the self-noise": [
        ("town", wandering(18, 2, 60)),
        ("car", passing(30, 1800, 10)),
        FLOOR,
    ],
}
PLANTS = {
    "A fan, and a car an hour": NIGHTS["A fan, and a car an hour"],
    **{
        f"A transformer, {above_db} dB above a town": [
            *(("transformer", steady(40)), ("town", wandering(40 - above_db, 2, 40)), FLOOR)
        ]
        for above_db in (10, 14, 18)
    },
}
"""Each at 40 dB."""


def heard(*stretches, rate_hz=48000, seed=0):
    """The frames, with bands, of stretches given as (sound, minutes), from eight o'clock on."""
    meter, rng, runs = (
        Meter(rate_hz, full_scale_db=FULL_SCALE_DB, bands=True),
        np.random.default_rng(seed),
        [],
    )
    for sound, minutes in stretches:
        count = minutes * 60 * TICKS
        parts = [
            (loop(name, rate_hz), np.sqrt(course(rng, count), dtype=np.float32)) for name, course in sound
        ]
        for first in range(0, count, LOOP_S * TICKS):
            size = min(LOOP_S * TICKS, count - first)
            samples = sum(wave[:size] * gain[first : first + size, None] for wave, gain in parts)
            runs.append(meter.feed(samples.ravel()))
    return Frames.join(runs).shifted(EIGHT)


def without_bands(frames):
    return replace(frames, band_exposure=None)


def logged(frames, step_s=1):
    """As a meter would log them: LAeq alone, to 0.1 dB."""
    size = 8 * step_s
    means = frames.a_exposure[: len(frames) // size * size].reshape(-1, size).mean(axis=1)
    return frames_of_rows(EIGHT + step_s * np.arange(len(means)), step_s, (10 * np.log10(means)).round(1))


def log_of(*stretches, seed=0, gain_db=0.0, step_s=1):
    """The levels that `logged(heard(...))` would give, without the cost of the audio.

    A second of noise scatters by the sum of the squares of its powers in bands of 1 Hz. A tone does not.
    """
    rng, hz, seconds = np.random.default_rng(seed), np.arange(1.0, 20000), []
    for sound, minutes in stretches:
        parts = np.array(
            [course(rng, minutes * 60 * TICKS).reshape(-1, TICKS).mean(1) for _, course in sound]
        )
        shares = np.array([SPECTRA[name](hz) * a_power(hz) for name, _ in sound])
        shares /= shares.sum(axis=1, keepdims=True)
        tone = (shares > 0).mean(axis=1) < 0.5
        overlaps = shares @ shares.T * ~np.outer(tone, tone)
        seconds.append(rng.normal(parts.sum(axis=0), np.sqrt((overlaps @ parts * parts).sum(axis=0))))
    return (10 * np.log10(np.concatenate(seconds).reshape(-1, step_s).mean(axis=1)) + gain_db).round(1)
