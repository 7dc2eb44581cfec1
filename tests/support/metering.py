"""Signals for the meter's tests, and the figures that a report would make of its frames."""

from dataclasses import fields
from types import SimpleNamespace

import numpy as np

from noisepost.flags import NOT_SOUND
from noisepost.meter import Frames, Meter, count_classes

FULL_SCALE_DB = 120.0


def tone(frequency_hz, duration_s, rate_hz=48000, level_db=94.0, phase=0.0):
    angle = 2 * np.pi * frequency_hz * np.arange(round(duration_s * rate_hz)) / rate_hz + phase
    return np.sqrt(2) * 10 ** ((level_db - FULL_SCALE_DB) / 20) * np.sin(angle)


def noise(duration_s, rate_hz=48000, rms=0.05, seed=0):
    return np.random.default_rng(seed).normal(0, rms, round(duration_s * rate_hz))


def scene(rate_hz):
    """Two seconds of all that the kernel treats differently: a cut, a bang, overload, a NaN and silence."""
    x = 0.02 + noise(2.03, rate_hz, 0.003) + tone(63, 2.03, rate_hz, 80)
    at = lambda time_s: round(time_s * rate_hz)  # noqa: E731
    x[at(0.4) : at(0.41)] = np.clip(x[at(0.4) : at(0.41)] * 100, -1, 1)
    x[at(0.7)] = np.nan
    x[at(1.05) : at(1.3)] = 0
    return x


def measure(samples, rate_hz=48000, full_scale_db=FULL_SCALE_DB, **options):
    meter = Meter(rate_hz, full_scale_db, **options)
    return Frames.join([meter.feed(samples), meter.flush()])


def figures(frames):
    sound = frames[frames.flags & NOT_SOUND == 0]

    def leq(exposures):
        return None if exposures is None else 10 * np.log10(np.average(exposures, 0, sound.duration_s))

    histogram = count_classes(sound.classes)
    return SimpleNamespace(
        laeq=leq(sound.a_exposure),
        lceq=leq(sound.c_exposure),
        lzeq=leq(sound.z_exposure),
        laieq=leq(sound.ai_exposure),
        bands=leq(sound.band_exposure),
        laf_max=np.fmax.reduce(sound.laf_max_db),
        laf_min=np.fmin.reduce(sound.laf_min_db),
        las_max=np.fmax.reduce(sound.las_max_db),
        lc_peak=np.fmax.reduce(sound.lc_peak_db),
        exceeded=histogram.exceeded,
    )


def assert_agree(got, expected, within_db, impulse_within_db=None):
    """Frame by frame, in every level of every frame that is sound."""
    for name in ("time_s", "duration_s", "flags"):
        np.testing.assert_array_equal(getattr(got, name), getattr(expected, name))
    assert np.abs(got.classes.astype(int) - expected.classes).max() <= 1
    sound = expected.flags & NOT_SOUND == 0
    for name in (field.name for field in fields(Frames) if field.name.endswith(("_db", "_exposure"))):
        pair = [getattr(frames, name)[sound] for frames in (got, expected)]
        levels = pair if name.endswith("_db") else 10 * np.log10(pair)
        allowed = impulse_within_db if impulse_within_db and name == "ai_exposure" else within_db
        np.testing.assert_allclose(*levels, rtol=0, atol=allowed, err_msg=name)


def analytic_db(letter, frequency_hz):
    """IEC 61672-1 annex E, with its rounded poles."""

    def curve(f):
        c = f**2 / ((f**2 + 20.598997**2) * (f**2 + 12194.217**2))
        return c if letter == "C" else c * f**2 / np.sqrt((f**2 + 107.65265**2) * (f**2 + 737.86223**2))

    return 20 * np.log10(curve(frequency_hz) / curve(1000.0))
