"""Clipping below full scale is found, and nothing else is taken for it."""

import numpy as np
import pytest
import soundfile

from noisepost.flags import Flag
from noisepost.meter import Meter, Response
from tests.support.clipping import CHAINS, clip, coloured, flagged, innocent, quantised, sine

RECORDINGS = [
    "audio/berlin_fireworks.wav",
    "audio/potsdam_bus_tram_136s.flac",
    "audio/potsdam_street_cars_147s.wav",
    "xl2/2026-02-06_SLM_000_Audio_FS128.1dB(PK)_00.wav",
    "xl2/2026-02-06_SLM_003_Audio_FS128.1dB(PK)_00.wav",
]


@pytest.mark.parametrize("share", [0.03, 0.18])
@pytest.mark.parametrize("level", [0.7, 0.6, 0.02])
@pytest.mark.parametrize("exponent", [0, 1, 2], ids=["white", "pink", "brown"])
def test_clipped_noise_is_an_overload_at_any_level(exponent, level, share):
    samples, shares = clip(coloured(exponent, 2), share, level, **CHAINS["2 Hz, -70 dB"])
    assert flagged(quantised(samples))[shares > 0.01].mean() > 0.25


@pytest.mark.parametrize("share", [0.03, 0.18])
@pytest.mark.parametrize("chain", CHAINS)
def test_a_street_through_a_preamplifier_that_clips_is_flagged_only_where_it_did(data, chain, share):
    sound, rate_hz = soundfile.read(data / RECORDINGS[2], frames=240_000)
    samples, shares = clip(sound, share, rate_hz=rate_hz, **CHAINS[chain])
    found = flagged(samples, rate_hz)
    assert found[shares > 0.01].mean() > 0.5
    assert not found[shares == 0].any()


@pytest.mark.parametrize("hz", [63, 250, 1000])
def test_a_clipped_calibrator_or_hum_is_an_overload(hz):
    assert flagged(clip(sine(hz, 1), 0.18, **CHAINS["2 Hz, -70 dB"])[0]).all()


def test_clipping_is_judged_before_the_response_is_taken_out():
    meter = Meter(48000, response=Response((20, 1000, 20000), (-6, 0, 6)))
    assert (meter.feed(clip(coloured(1, 1), 0.18)[0]).flags & Flag.OVERLOAD).all()


@pytest.mark.parametrize("name", RECORDINGS)
def test_no_real_recording_is_flagged_however_quiet(data, name):
    sound, rate_hz = soundfile.read(data / name, always_2d=True)
    sound = 0.9 * sound[:, 0] / np.abs(sound).max()
    for samples in (sound, quantised(sound / 300)):
        assert not flagged(samples, rate_hz).any()


def test_tones_hum_horns_and_coarse_steps_are_not_flagged():
    rng = np.random.default_rng(5)
    assert [name for _ in range(60) for name, samples in innocent(rng, 0.25) if flagged(samples).any()] == []


@pytest.mark.parametrize("steps", [0, 0.6, 2, 10, 60, 130, 400, 20_000])
@pytest.mark.parametrize("hz", [10, 50, 251.19, 500, 1000, 8000])
def test_a_tone_of_few_steps_has_flat_tops_but_is_not_clipped(hz, steps):
    assert not flagged(np.round(steps * sine(hz, 0.5, phase=0.065)).astype(np.int16)).any()
