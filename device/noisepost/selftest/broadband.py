"""The electrical tests of IEC 61672-1:2013, and our own tighter promises. Each function is one topic."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from noisepost.flags import NOT_SOUND, Flag
from noisepost.meter import BAND_NAMES, FRAME_S, Frames
from noisepost.meter.weighting import a_power, c_power
from noisepost.selftest import standard
from noisepost.selftest.check import Check
from noisepost.selftest.signals import AMPLITUDE, amid_silence, decibels, measure, sine, tone_gains

OURS = "noisepost"
_OWN_DB = float(decibels(AMPLITUDE**2 / 2))


def weightings(rate_hz: int) -> Iterator[Check]:
    """Steady tones against table 3, and against the curves that it is rounded from."""
    check = partial(Check, "Frequency weightings")
    frequencies_hz = 10 ** (1 + np.arange(len(standard.WEIGHTINGS)) / 10)
    gains = [tone_gains(frequency_hz, rate_hz) for frequency_hz in frequencies_hz]
    for (nominal, a_db, c_db, limits), gain in zip(standard.WEIGHTINGS, gains, strict=True):
        for letter, expected, got in (("A", a_db, gain.a), ("C", c_db, gain.c), ("Z", 0.0, gain.z)):
            yield check("61672-1 5.5", f"{letter} at {nominal} Hz", expected, got, limits)
    for letter, curve, levels in (("A", a_power, [g.a for g in gains]), ("C", c_power, [g.c for g in gains])):
        worst = float(np.max(np.abs(levels - decibels(curve(frequencies_hz)))))
        yield check(OURS, f"{letter}, furthest from the analytic curve", 0.0, worst, (-0.01, 0.01))


def tonebursts(rate_hz: int) -> Iterator[Check]:
    """Bursts of 4 kHz, less the steady tone: single ones by table 4, and repeated ones."""
    check = partial(Check, "Tonebursts")
    steady_db = _OWN_DB + tone_gains(4000, rate_hz).a
    for quantity, rows in standard.TONEBURSTS.items():
        for length_ms, expected, limits in rows:
            got = _read(amid_silence(sine(4000, length_ms / 1000, rate_hz), rate_hz), rate_hz)[quantity]
            yield check("61672-1 5.9", f"{quantity} of {length_ms} ms", expected, got - steady_db, limits)
    for length_ms, _, limits in standard.TONEBURSTS["LAE"][2::3]:
        burst = amid_silence(sine(4000, length_ms / 1000, rate_hz), rate_hz, 0.25, 0.75 - length_ms / 1000)
        got = _read(np.tile(burst, 5), rate_hz)["LAE"] - decibels(5.0)
        name = f"LAeq of {length_ms} ms every second"
        yield check("61672-1 5.10", name, decibels(length_ms / 1000), got - steady_db, limits)


def c_peak(rate_hz: int) -> Iterator[Check]:
    """One cycle or half of one, less the steady tone's LC."""
    for signal, frequency_hz, expected, limit in standard.C_PEAKS:
        cycle = sine(frequency_hz, (1.0 if signal == "one cycle" else 0.5) / frequency_hz, rate_hz)
        peak_db = _read(amid_silence(-cycle if "negative" in signal else cycle, rate_hz), rate_hz)["LCpeak"]
        got = peak_db - _OWN_DB - tone_gains(frequency_hz, rate_hz).c
        yield Check(
            "C peak", "61672-1 5.13", f"{signal} of {frequency_hz} Hz", expected, got, (-limit, limit)
        )


def time_weightings(rate_hz: int) -> Iterator[Check]:
    """The decay after a tone stops, and the agreement of the weightings while it sounds."""
    check = partial(Check, "Time weightings")
    after: Any = measure(amid_silence(sine(4000, 1.0, rate_hz), rate_hz, 0.0, 2.0), rate_hz)[10:]
    for clause, name, levels_db, (expected, limits) in (
        ("61672-1 5.8", "Fast", after.level_db, standard.FAST_DECAY),
        ("61672-1 5.8", "Slow", after.las_max_db, standard.SLOW_DECAY),
        ("60651", "Impulse", decibels(after.ai_exposure), standard.IMPULSE_DECAY),
    ):
        yield check(clause, f"{name} decay", expected, levels_db[0] - levels_db[8], limits, "dB/s")
    steady = _read(sine(1000, 2.0, rate_hz), rate_hz)
    for quantity in ("LAFmax", "LAFmin", "LASmax"):
        got = steady[quantity] - (steady["LAE"] - decibels(2.0))
        yield check("61672-1 5.8", f"{quantity} less LAeq at 1 kHz", 0.0, got, (-0.1, 0.1))
    steady_db = _OWN_DB + tone_gains(2000, rate_hz).a
    half_frame_db = standard.IMPULSE_DECAY[0] * FRAME_S / 2  # A frame holds the mean of the falling level.
    for length_ms, expected, limit in standard.IMPULSE_BURSTS:
        burst = amid_silence(sine(2000, length_ms / 1000, rate_hz), rate_hz, 0.25 - length_ms / 1000)
        frames: Any = measure(burst, rate_hz)
        got = decibels(frames.ai_exposure[2]) + half_frame_db - steady_db
        yield check("60651", f"Impulse level of {length_ms} ms at 2 kHz", expected, got, (-limit, limit))


def linearity(rate_hz: int) -> Iterator[Check]:
    """The largest error in steps of 10 dB, from 1 dB below full scale to 121 dB below."""
    check = partial(Check, "Linearity")
    for band in ("31.5", "1000", "12500"):
        gains = [tone_gains(float(band), rate_hz, True, down_db) for down_db in range(-5, 116, 10)]
        a_error = float(np.ptp([gain.a for gain in gains]))
        band_error = float(np.ptp([gain.bands[BAND_NAMES.index(band)] for gain in gains]))
        yield check("61672-1 5.6", f"A over 120 dB at {band} Hz", 0.0, a_error, (-0.8, 0.8))
        yield check("61260-1 5.13", f"{band} Hz band over 120 dB", 0.0, band_error, (-0.5, 0.5))
        yield check(OURS, f"the larger of both at {band} Hz", 0.0, max(a_error, band_error), (-0.05, 0.05))


def overload(rate_hz: int) -> Iterator[Check]:
    """Half-cycles of 4 kHz are raised until they are flagged: both signs must be, at the same level."""
    check = partial(Check, "Overload", "61672-1 5.11")
    half_cycle = amid_silence(sine(4000, 1 / 8000, rate_hz), rate_hz, 0.05, 0.1)
    half_cycle /= half_cycle.max()
    for bits in (8, 16, 24, 32, None):
        up_db, down_db = (_first_overload_db(sign * half_cycle, bits, rate_hz) for sign in (1, -1))
        name = f"{bits} bit" if bits else "float"
        yield check(f"{name}: flagged from, re full scale", 0.0, up_db, (-0.2, 0.2))
        yield check(f"{name}: positive less negative", 0.0, up_db - down_db, (-1.5, 1.5))


def _first_overload_db(signal: Any, bits: int | None, rate_hz: int) -> float:
    for level_db in np.arange(-10, 11) / 10:
        samples = signal * 10 ** (level_db / 20)
        if bits:
            top = 2 ** (bits - 1)
            samples = np.clip(np.rint(samples * top), -top, top - 1).astype(np.int32) << (32 - bits)
        if np.any(measure(samples, rate_hz).flags & Flag.OVERLOAD):
            return float(level_db)
    return np.nan


def _read(samples: Any, rate_hz: int) -> dict[str, float]:
    """What a report would hold: it leaves out the frames that are not sound."""
    frames: Frames = measure(samples, rate_hz)
    sound: Any = frames[frames.flags & NOT_SOUND == 0]
    return {
        "LAE": decibels(sound.a_exposure @ sound.duration_s),
        "LAFmax": np.fmax.reduce(sound.laf_max_db, initial=np.nan),
        "LAFmin": np.fmin.reduce(sound.laf_min_db, initial=np.nan),
        "LASmax": np.fmax.reduce(sound.las_max_db, initial=np.nan),
        "LCpeak": np.fmax.reduce(sound.lc_peak_db, initial=np.nan),
    }


TOPICS = (weightings, tonebursts, c_peak, time_weightings, linearity, overload)
