"""What a few seconds of levels tell about the measuring chain."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from msgspec import Struct

from noisepost.meter import BAND_NAMES
from noisepost.terminal.config import Config
from noisepost.terminal.measuring.intake import Snapshot
from noisepost.terminal.measuring.recent import Reading

Status = Literal["ok", "warn", "fail", "skip"]

OUTDOOR_DB = (10.0, 125.0)
FROZEN_DB = 0.05
HISS_SWING_DB = 1.5
HISS_RISE_DB = 7.0
"""White noise rises by 10 dB from the 1 kHz band to the 10 kHz band. Outdoor sound falls."""
HUM_BANDS = ("50", "63", "100", "125")
HUM_PROMINENCE_DB = 10.0
HUM_SWING_DB = 2.0
HUM_C_MINUS_A_DB = 22.0
_HUM_CURE = "ground the screen at one end only, keep the cable away from mains, and try another power supply"
_GAIN_CURE = "check the microphone's cable and power, the `channel`, and the ADC's gain"


class Finding(Struct, frozen=True):
    """One line of `noisepost doctor`."""

    check: str
    status: Status
    detail: str
    cure: str | None = None

    @classmethod
    def of(cls, check: str, status: Status, problem: str) -> "Finding":
        """From a message of the form `cause; cure`."""
        cause, _, cure = problem.partition("; ")
        return cls(check, status, cause, cure or "put that right, and run `noisepost doctor` again")


def examine_signal(config: Config, snapshots: Sequence[Snapshot]) -> Iterator[Finding]:
    """Findings on the ADC, the signal, the noise floor and hum, from consecutive seconds."""
    heard = [snapshot for snapshot in snapshots if snapshot.second.duration_s]
    yield _adc(config, snapshots, heard)
    if not heard:
        yield from unheard()
        return
    window = heard[-1].window
    yield _signal(window)
    if window.LAeq is None or window.LAFmin is None or window.LAFmax is None:
        yield from unheard("noise floor", "hum")
        return
    yield _noise_floor(window, window.LAFmin, window.LAFmax, config.microphone.noise_floor_db)
    yield _hum([snapshot.second for snapshot in heard if snapshot.second.LAeq is not None] or [window])


def unheard(*checks: str) -> Iterator[Finding]:
    return (Finding(name, "skip", "nothing was heard") for name in checks or ("signal", "noise floor", "hum"))


def _adc(config: Config, snapshots: Sequence[Snapshot], heard: Sequence[Snapshot]) -> Finding:
    if problem := next((one.source_problem for one in reversed(snapshots) if one.source_problem), None):
        return Finding.of("adc", "fail", problem)
    if not heard:
        return Finding("adc", "fail", "the source gave no sound", "check [source] in the configuration")
    kind, bandwidth_hz = config.source.__struct_config__.tag, heard[-1].bandwidth_hz
    if bandwidth_hz:
        detail = f"the {kind} source reaches only {bandwidth_hz:.0f} Hz, so reports are flagged band_limited"
        return Finding("adc", "warn", detail, "use an audio ADC at 44.1 kHz or more, or a meter's DC output")
    return Finding("adc", "ok", f"the {kind} source gives {'audio' if config.hears_audio else 'levels'}")


def _signal(window: Reading) -> Finding:
    if "overload" in window.flags:
        return Finding("signal", "fail", "the input is overloaded", "lower the gain, then calibrate")
    if "implausible" in window.flags:
        return Finding(
            "signal", "fail", "some values are not sound", "check the wiring and the sample format"
        )
    if window.LAeq is None or "no_signal" in window.flags:
        return Finding("signal", "fail", "there is no signal", _GAIN_CURE)
    scaled = "uncalibrated" not in window.flags
    detail = f"LAeq {window.LAeq:.1f} dB{'' if scaled else ' (uncalibrated)'} over {window.duration_s:.0f} s"
    if scaled and not OUTDOOR_DB[0] <= window.LAeq <= OUTDOOR_DB[1]:
        return Finding("signal", "fail", f"{detail}: no street's level", f"{_GAIN_CURE}, then calibrate")
    if window.LAFmax is not None and window.LAFmin is not None and window.LAFmax - window.LAFmin < FROZEN_DB:
        return Finding(
            "signal", "warn", f"{detail}, and does not move", f"take any calibrator off, or {_GAIN_CURE}"
        )
    return Finding("signal", "ok", detail)


def _noise_floor(window: Reading, low_db: float, high_db: float, floor_db: float | None) -> Finding:
    detail = f"at most {low_db:.1f} dB, the quietest moment"
    middle_db, top_db = ((window.bands or {}).get(name) for name in ("1000", "10000"))
    rises = middle_db is not None and top_db is not None and top_db - middle_db > HISS_RISE_DB
    if rises and high_db - low_db < HISS_SWING_DB:
        detail = f"steady hiss at {low_db:.1f} dB: the electronics are heard, not the street"
        return Finding("noise floor", "warn", detail, _GAIN_CURE)
    if "under_range" in window.flags:
        return Finding("noise floor", "warn", "the level is below the output's range", "choose a lower range")
    if floor_db is None or "uncalibrated" in window.flags:
        return Finding("noise floor", "ok", detail)
    if high_db < floor_db - 3:
        detail = f"the level stays below the chain's own noise of {floor_db:g} dB"
        return Finding("noise floor", "fail", detail, f"{_GAIN_CURE}, or correct `noise_floor_db`")
    if low_db < floor_db + 10:
        detail = f"the quietest moment, {low_db:.1f} dB, is within 10 dB of the chain's {floor_db:g} dB"
        return Finding("noise floor", "warn", detail, "use more gain or a quieter microphone at this site")
    return Finding(
        "noise floor", "ok", f"{floor_db:g} dB, {low_db - floor_db:.0f} dB below the quietest moment"
    )


def _hum(seconds: Sequence[Reading]) -> Finding:
    """Hum is a mains band that stands out in every second, at one level. An engine comes and goes."""
    if not all(second.bands for second in seconds):
        return _hum_without_bands(seconds)
    bands_db = np.array([[(second.bands or {})[name] for name in BAND_NAMES] for second in seconds], float)
    bands_db = bands_db[1:] if len(bands_db) > 2 else bands_db  # The lowest filters take a moment to settle.
    for name in HUM_BANDS:
        band = BAND_NAMES.index(name)
        level_db = bands_db[:, band]
        # 60 Hz and 120 Hz lie off their bands' centres and leak into the next, so look two bands away.
        prominence_db = float((level_db - bands_db[:, [band - 2, band + 2]].max(axis=1)).min())
        highest = level_db.mean() >= bands_db[:, [band - 1, band + 1]].mean(axis=0).max()
        if highest and prominence_db >= HUM_PROMINENCE_DB and np.ptp(level_db) <= HUM_SWING_DB:
            detail = f"a steady tone in the {name} Hz band stands out by {prominence_db:.0f} dB"
            return Finding("hum", "fail", detail, f"unless a transformer is audible: {_HUM_CURE}")
    return Finding("hum", "ok", "no steady tone at 50, 60, 100 or 120 Hz")


def _hum_without_bands(seconds: Sequence[Reading]) -> Finding:
    excess_db = [one.LCeq - one.LAeq for one in seconds if one.LCeq is not None and one.LAeq is not None]
    if not excess_db:
        return Finding("hum", "skip", "a DC output has no spectrum")
    if min(excess_db) > HUM_C_MINUS_A_DB:
        return Finding("hum", "warn", f"LCeq is {min(excess_db):.0f} dB above LAeq: hum or wind", _HUM_CURE)
    return Finding("hum", "ok", f"LCeq is {min(excess_db):.0f} dB above LAeq; `bands = true` would tell more")
