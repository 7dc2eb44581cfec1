import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.meter import NO_CLASS, Frames, Meter
from tests.support.metering import analytic_db, assert_agree, figures, measure, noise, scene, tone


@pytest.mark.parametrize("rate_hz", [860, 3300, 8000, 22050, 32000, 44100, 48000, 96000, 384000])
def test_a_and_c_are_within_a_hundredth_of_the_analytic_curves_up_to_the_bandwidth(rate_hz):
    top_hz = Meter(rate_hz).bandwidth_hz or 20000
    for frequency_hz in [*np.geomspace(10, top_hz / 2, 12), *np.linspace(0.6, 1, 7) * top_hz]:
        pair = [
            measure(tone(frequency_hz, 0.375, rate_hz, phase=phase), rate_hz)[2:] for phase in (0, np.pi / 2)
        ]
        got = figures(Frames.join(pair))
        assert got.laeq == approx(94 + analytic_db("A", frequency_hz), abs=0.01), frequency_hz
        assert got.lceq == approx(94 + analytic_db("C", frequency_hz), abs=0.01), frequency_hz
        assert got.lzeq == approx(94 - 10 * np.log10(1 + frequency_hz**-2), abs=0.02), frequency_hz


@pytest.mark.parametrize("rate_hz", [3300, 32000, 44100, 48000, 192000])
@pytest.mark.parametrize("kernel", ["baseline", "fastest"])
def test_the_vector_paths_agree_with_the_scalar_reference(kernel, rate_hz):
    got, expected = (measure(scene(rate_hz), rate_hz, bands=True, kernel=k) for k in (kernel, "reference"))
    assert_agree(got, expected, 0.01, impulse_within_db=0.03)


@given(st.lists(st.integers(0, 90000), max_size=12))
def test_the_frames_do_not_depend_on_how_the_input_is_cut(cuts):
    samples, meter = scene(44100), Meter(44100, 120.0, bands=True)
    got = Frames.join([*map(meter.feed, np.split(samples, sorted(cuts))), meter.flush()])
    for name, expected in vars(measure(samples, 44100, bands=True)).items():
        np.testing.assert_array_equal(getattr(got, name), expected, err_msg=name)


def test_every_format_and_layout_gives_the_same_frames():
    ints = np.rint(noise(0.3) * 32768).astype(np.int16)
    unaligned = np.frombuffer(b"\0" + ints.tobytes(), np.int16, offset=1)
    stereo = np.stack([0 * ints, ints], axis=1)
    layouts = [stereo[:, 1], ints[::-1].copy()[::-1], ints.astype(">i2"), unaligned]
    for samples in (ints.astype(np.int32) << 16, np.float32(ints / 32768), list(ints / 32768), *layouts):
        np.testing.assert_array_equal(measure(samples).a_exposure, measure(ints).a_exposure)


@pytest.mark.parametrize("rate_hz", [44100, 860, 11025])
def test_frames_of_unequal_length_follow_on_and_never_drift(rate_hz):
    meter, second = Meter(rate_hz), noise(1, rate_hz)
    frames = Frames.join([meter.feed(second) for _ in range(300)])
    assert set(np.rint(frames.duration_s * rate_hz)) == {rate_hz // 8, rate_hz // 8 + 1}
    assert frames.time_s[::8].tolist() == list(range(300))
    assert frames.time_s[1:] == approx((frames.time_s + frames.duration_s)[:-1], abs=1e-9)
    assert len(meter.flush()) == 0


def test_input_shorter_than_a_frame_comes_out_of_flush():
    meter = Meter(48000, 120.0, bands=True)
    assert len(meter.feed(tone(1000, 0.02, phase=1))) == 0
    frames = meter.flush()
    assert frames.duration_s.tolist() == [0.02]
    got = figures(frames)
    assert [got.laeq, got.laf_min, got.las_max, got.bands[17]] == approx([94] * 4, abs=0.03)


def test_feeding_goes_on_after_a_flush_with_the_rest_of_the_frame():
    meter, samples = Meter(48000, 120.0), tone(1000, 0.25)
    frames = Frames.join([meter.feed(samples[:2400]), meter.flush(), meter.feed(samples[2400:])])
    assert frames.duration_s == approx([0.05, 0.075, 0.125])
    assert 10 * np.log10(frames.a_exposure) == approx(94, abs=0.01)


def test_laf_is_classified_sixteen_times_a_frame():
    frames = measure(np.append(tone(4000, 1), tone(4000, 0.25, level_db=0)))
    falling_db = 94 + analytic_db("A", 4000) - 10 * np.log10(np.e) * np.arange(1, 33) / 16
    assert frames.classes[8:].ravel() / 10 == approx(falling_db, abs=0.06)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("bits", "dtype"), [(8, "i2"), (12, "i2"), (16, "i2"), (8, "f4"), (24, "i4"), (32, "i4"), (24, "f8")]
)
def test_one_clipped_sample_of_either_sign_flags_its_frame_and_a_loud_tone_does_not(bits, dtype, sign):
    top = 2 ** (bits - 1)
    codes = np.rint(0.98 * top * np.sin(np.arange(18000)))
    codes[7000] = top - 1 if sign > 0 else -top
    samples = (codes / top * {"i2": 2**15, "i4": 2**31}.get(dtype, 1)).astype(dtype)
    assert measure(samples).flags.tolist() == [0, Flag.OVERLOAD, 0]


def test_a_finely_quantised_tone_just_below_full_scale_is_no_overload():
    for peak in (32512, 32700, 32760):
        assert not measure(np.rint(peak * np.sin(np.arange(6000))).astype(np.int16)).flags.any()


@pytest.mark.parametrize("value", [0.0, 0.25])
def test_a_constant_is_no_signal_and_has_no_classes(value):
    frames = measure(np.full(12000, value))
    assert frames.flags.tolist() == [Flag.NO_SIGNAL] * 2
    assert (frames.classes == NO_CLASS).all()


def test_rates_below_44100_and_a_missing_full_scale_are_flagged():
    assert measure(noise(0.125), full_scale_db=None).flags.tolist() == [Flag.UNCALIBRATED]
    assert measure(noise(0.125, 32000), 32000).flags.tolist() == [Flag.BAND_LIMITED]
    assert [Meter(rate_hz).bandwidth_hz for rate_hz in (860, 22050, 44100)] == [390, 10000, None]


def test_a_full_scale_sine_reads_3_db_below_full_scale():
    assert figures(measure(tone(1000, 1, level_db=120 - 3.0103), full_scale_db=None)).laeq == approx(
        -3.01, abs=0.005
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Meter(0), "sample rate"),
        (lambda: Meter(44100.5), "sample rate"),
        (lambda: Meter(np.nan), "sample rate"),
        (lambda: Meter(10**12), "sample rate"),
        (lambda: Meter(48000, np.nan), "full scale"),
        (lambda: Meter(48000, 1e9), "full scale"),
        (lambda: Meter(48000, kernel="quick"), "no kernel"),
        (lambda: Meter(48000).feed(np.zeros((10, 2))), "one channel"),
        (lambda: Meter(48000).feed(np.zeros(10, np.uint8)), "uint8"),
        (lambda: Meter(48000).feed([1, 2, 3]), "int64"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
