"""The class 1 limits at 48 and 44.1 kHz are in tests/selftest. Here: other rates, and noise."""

import numpy as np
import pytest
from pytest import approx

from noisepost.selftest.bands import band_filters
from tests.support.metering import figures, measure, noise

CENTRES_HZ = 1000 * 10 ** (np.arange(-17, 14) / 10)


@pytest.mark.parametrize("rate_hz", [860, 3300, 4770])
def test_the_bank_is_class_1_at_low_rates_even_with_a_band_at_the_very_top(rate_hz):
    checks = list(band_filters(rate_hz))
    assert len(checks) > 60
    assert [check for check in checks if not check.passed] == []


@pytest.mark.parametrize("rate_hz", [860, 16000, 44100, 48000, 96000, 384000])
def test_noise_reads_as_through_ideal_bands_and_bands_beyond_the_rate_are_nan(rate_hz):
    hz = np.fft.rfftfreq(4 * rate_hz, 1 / rate_hz)
    flat = np.fft.irfft(np.exp(2j * np.pi * np.random.default_rng(1).random(len(hz))))
    got = figures(measure(np.tile(flat * 0.1 / flat.std(), 2), rate_hz, bands=True)[32:]).bands
    ideal_db = 100 + 10 * np.log10(CENTRES_HZ * (10**0.05 - 10**-0.05) / (rate_hz / 2))
    covered = 0.47 * rate_hz > CENTRES_HZ * 10**0.05
    assert got[covered] == approx(ideal_db[covered], abs=0.11)
    assert np.isnan(got[~covered]).all()


def test_there_are_no_bands_unless_asked_for():
    assert measure(noise(0.2)).band_exposure is None
