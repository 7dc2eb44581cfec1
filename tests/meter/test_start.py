"""A meter that starts, or starts again, reads what one would that had been listening all along."""

import numpy as np
import pytest
from pytest import approx

from noisepost.flags import Flag
from noisepost.meter import NO_CLASS
from tests.support.metering import analytic_db, figures, measure, noise, tone


@pytest.mark.parametrize("offset", [0.0, 0.3])
@pytest.mark.parametrize("phase", [0.0, 0.7, np.pi / 2])
@pytest.mark.parametrize("rate_hz", [44100, 48000])
def test_a_steady_94_db_tone_reads_94_from_its_first_frame(rate_hz, phase, offset):
    frames = measure(offset + tone(1000, 1, rate_hz, phase=phase), rate_hz, bands=True)
    for levels_db in (frames.laf_min_db, frames.laf_max_db, frames.las_max_db, frames.lc_peak_db - 3.01):
        assert levels_db == approx(94, abs=0.025)
    assert (frames.classes == 940).all()
    got = figures(frames)
    assert [got.laeq, got.lceq, got.lzeq, got.laieq, got.bands[17]] == approx([94] * 5, abs=0.04)
    assert got.bands[:8].max() < 0


@pytest.mark.parametrize("phase", [0.0, 1.0, 2.0])
@pytest.mark.parametrize("frequency_hz", [20, 31.5, 50, 100, 250])
@pytest.mark.parametrize("rms", [0.0, 0.03])
def test_a_low_tone_in_16_bits_starts_without_a_click(rms, frequency_hz, phase):
    samples = 0.1 + tone(frequency_hz, 4, level_db=110, phase=phase) + noise(4, rms=rms)
    samples = np.rint(32768 * samples).astype(np.int16)
    got, settled = figures(measure(samples[96000:], bands=True)), figures(measure(samples, bands=True)[16:])
    for name in ("laeq", "lceq", "lzeq", "lc_peak"):
        assert getattr(got, name) == approx(getattr(settled, name), abs=0.02), name
    for name in ("las_max", "laf_max", "laf_min"):  # One frame holds no whole number of such long cycles.
        assert getattr(got, name) == approx(getattr(settled, name), abs=0.2), name
    assert (got.bands < np.maximum(settled.bands + 1, 110 - 45)).all()


@pytest.mark.parametrize("period", [500, 1900, 3000, 4800])
def test_a_train_of_clicks_does_not_start_below_its_own_lafmin(period):
    samples = noise(4, rms=1e-4)
    samples[200::period] = 0.5
    assert figures(measure(samples[96000:])).laf_min == approx(
        figures(measure(samples)[16:]).laf_min, abs=0.5
    )


@pytest.mark.parametrize("seed", range(5))
def test_noise_with_an_offset_reads_as_on_a_meter_that_was_already_running(seed):
    samples = 0.2 + noise(8, rms=0.001, seed=seed)
    got, settled = figures(measure(samples[192000:], bands=True)), figures(measure(samples, bands=True)[32:])
    for name in ("laeq", "lceq", "lzeq", "laieq", "lc_peak", "las_max", "laf_max", "laf_min"):
        assert getattr(got, name) == approx(getattr(settled, name), abs=0.1), name
    assert (got.bands < settled.bands + 0.2).all()


def test_a_bang_in_the_first_frame_is_not_taken_for_the_past():
    samples = noise(3, rms=1e-4)
    samples[49000:49480] += tone(4000, 0.01)
    got, settled = figures(measure(samples[48000:])), figures(measure(samples)[8:])
    assert [got.laf_max, got.las_max, got.laf_min] == approx(
        [settled.laf_max, settled.las_max, settled.laf_min], abs=0.2
    )


def test_a_loud_first_frame_does_not_push_lasmax_up():
    samples = noise(3) * np.repeat([2.0] + [1.0] * 23, 6000)
    rest_db = figures(measure(samples[6000:])).laeq
    after_one_loud_frame_db = rest_db + 10 * np.log10(1 + 3 * (1 - np.exp(-0.125)))
    assert rest_db < figures(measure(samples)).las_max < after_one_loud_frame_db


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("at", [0, 7000, 11999])
def test_one_bad_sample_costs_its_own_frame_and_nothing_else(bad, at):
    samples = 0.1 + tone(997, 1, phase=1)
    samples[at] = bad
    frames = measure(samples, bands=True)
    assert frames.flags.tolist() == [Flag.IMPLAUSIBLE * (k == at // 6000) for k in range(8)]
    assert np.isnan(frames.a_exposure[at // 6000]) and (frames.classes[at // 6000] == NO_CLASS).all()
    got = figures(frames)
    assert [got.laeq, got.lzeq, got.laf_min, got.laf_max, got.las_max, got.lc_peak - 3.01] == approx(
        [94] * 6, abs=0.04
    )
    assert got.bands[:8].max() < 0


@pytest.mark.parametrize("silence_s", [0.0005, 0.02, 0.12, 0.125, 0.3, 0.495, 0.49998, 2.0])
@pytest.mark.parametrize("offset", [0.0, 0.3])
def test_a_tone_that_is_cut_in_after_digital_silence_reads_94(silence_s, offset):
    samples = np.append(np.zeros(round(48000 * silence_s)), offset + tone(1000, 8, phase=np.pi / 2))
    got = figures(frames := measure(samples, bands=True))
    assert [got.laf_min, *got.exceeded([0.01, 0.99]), got.laf_max, got.las_max, got.lc_peak - 3.01] == approx(
        [94] * 6, abs=0.03
    )
    assert got.lzeq == approx(got.laeq, abs=0.01)
    assert frames.a_exposure @ frames.duration_s == approx(8 * 10**9.4, rel=0.001)
    assert got.bands[:8].max() < 0


def test_a_dropout_does_not_pull_lafmin_down():
    samples = tone(1000, 3)
    samples[49000:72000] = 0
    assert figures(measure(samples)).laf_min == approx(94, abs=0.03)


@pytest.mark.parametrize("onset", [12000, 15000, 17000, 17800, 17999])
def test_a_blast_out_of_digital_silence_keeps_its_peak(onset):
    time_s = np.arange(24000) / 48000
    blast = np.append(np.zeros(onset), 0.5 * (1 - time_s / 0.02) * np.exp(-time_s / 0.02))
    got, in_faint_noise = (
        figures(measure(blast)),
        figures(measure(blast + noise(len(blast) / 48000, rms=1e-7))),
    )
    assert [got.lc_peak, got.laf_max] == approx([in_faint_noise.lc_peak, in_faint_noise.laf_max], abs=0.02)


def test_a_tone_burst_out_of_digital_silence_rises_as_fast_and_slow_do():
    got = figures(measure(np.pad(tone(4000, 0.2), 24000)))
    expected_db = 94 + analytic_db("A", 4000) + 10 * np.log10(1 - np.exp(-0.2 / np.array([0.125, 1.0])))
    assert [got.laf_max, got.las_max] == approx(expected_db, abs=0.02)


def waking(at, rate_hz, drain_s=np.inf, ringing=False):
    """Eight seconds of a converter's offset, which arrives at sample `at`."""
    after = np.arange(8 * rate_hz) - at
    offset = np.where(after >= 0, 0.3 * np.exp(-after.clip(0) / rate_hz / drain_s), 0)
    if not ringing:
        return offset
    taps = np.sinc(0.9 * np.arange(-32, 33)) * np.hanning(65)
    return np.convolve(np.pad(offset, 32, "edge"), taps / taps.sum(), "valid")


@pytest.mark.parametrize("at", [1, 5, 100, 3000, 4450, 5900, 5999, 6000, 6001, 9000, 20000, 23990])
@pytest.mark.parametrize(("level_db", "ringing"), [(43, False), (43, True), (94, False)])
def test_an_offset_that_arrives_as_the_converter_wakes_enters_no_figure(at, level_db, ringing):
    frames = measure(
        tone(1000, 8, level_db=level_db, phase=1) + waking(at, 48000, ringing=ringing), bands=True
    )
    got = figures(frames)
    levels = [got.laeq, got.lceq, got.lzeq, got.laf_min, got.laf_max, got.las_max, got.lc_peak - 3.01]
    assert levels == approx([level_db] * 7, abs=0.05)
    assert got.bands[:8].max() < level_db - 60
    assert not frames.flags.any()


@pytest.mark.parametrize("at", [0, 100, 5900, 9000])
@pytest.mark.parametrize("drain_s", [0.03, 0.1, 0.3])
@pytest.mark.parametrize("muted", [False, True])
def test_frames_in_which_an_offset_drains_away_are_left_out(at, drain_s, muted):
    samples = tone(1000, 8, level_db=43, phase=1) + waking(at, 48000, drain_s)
    samples[: at * muted] = 0
    frames = measure(samples)
    got = figures(frames)
    assert [got.laeq, got.lceq, got.laf_min, got.laf_max, got.las_max] == approx([43] * 5, abs=0.1)
    assert got.lc_peak == approx(46, abs=1.5)  # The offset itself would peak at 110 dB.
    assert (frames.flags & Flag.IMPLAUSIBLE).any() and not frames.flags[24:].any()


@pytest.mark.parametrize("at", [100, 3000, 5900, 9000])
@pytest.mark.parametrize("kind", ["blast", "crack", "click"])
def test_a_bang_while_the_converter_might_be_waking_still_counts(at, kind):
    time_s = np.arange(9600) / 48000
    shape = {"blast": 1 - time_s / 0.02, "crack": noise(0.2, rms=0.5), "click": time_s == 0}[kind]
    samples = noise(4, rms=1e-4)
    samples[96000 + at :][:9600] += 0.5 * shape * np.exp(-time_s / 0.02)
    got, settled = figures(measure(samples[96000:])), figures(measure(samples)[16:])
    assert [got.laeq, got.lc_peak] == approx([settled.laeq, settled.lc_peak], abs=0.05)
    assert got.laf_max == approx(settled.laf_max, abs=0.1)
