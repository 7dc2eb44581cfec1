import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.meter import NO_CLASS, Frames, LevelMeter, count_classes, frames_of_rows


def frames_of(pieces, step_s):
    meter = LevelMeter(step_s)
    return Frames.join([*map(meter.feed, pieces), meter.flush()])


def test_a_level_that_straddles_two_frames_is_shared_by_time():
    frames = frames_of([[60, 70, 80]], 0.1)
    assert frames.duration_s == approx([0.125, 0.125, 0.05])
    assert frames.a_exposure == approx([0.8e6 + 0.2e7, 0.6e7 + 0.4e8, 1e8])
    assert frames.laf_min_db.tolist() == [60, 70, 80]
    assert frames.laf_max_db.tolist() == frames.level_db.tolist() == [70, 80, 80]
    assert frames.classes[0].tolist() == [600] * 13 + [700] * 3
    assert frames.c_exposure is None


@given(
    st.sampled_from([1 / 860, 0.01, 0.0625, 0.1, 0.125, 1 / 3, 1.0]),
    st.lists(st.integers(0, 999), max_size=5),
)
def test_energy_and_time_are_kept_however_the_levels_are_cut(step_s, cuts):
    levels_db = np.random.default_rng(0).normal(60, 10, 999)
    frames = frames_of(np.split(levels_db, sorted(cuts)), step_s)
    assert frames.a_exposure @ frames.duration_s == approx(step_s * np.sum(10 ** (levels_db / 10)))
    assert frames.time_s.tolist() == (np.arange(len(frames)) / 8).tolist()
    assert frames.end_s == approx(999 * step_s)
    np.testing.assert_array_equal(frames.classes, frames_of([levels_db], step_s).classes)


@pytest.mark.parametrize("step_s", [0.01, 0.1, 1 / 860])
def test_each_second_of_levels_finishes_eight_frames(step_s):
    meter = LevelMeter(step_s)
    assert {len(meter.feed(np.full(round(1 / step_s), 50.0))) for _ in range(1000)} == {8}


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 9e9])
def test_a_bad_level_costs_only_its_frame(bad):
    frames = frames_of([[50, 50, 50, bad, 50, 50]], 0.0625)
    assert frames.flags.tolist() == [0, Flag.IMPLAUSIBLE, 0]
    assert frames.a_exposure == approx([1e5, np.nan, 1e5], nan_ok=True)


@pytest.mark.parametrize("step_s", [0, -1, np.nan, np.inf])
def test_an_impossible_step_is_refused(step_s):
    with pytest.raises(InputError, match="apart"):
        LevelMeter(step_s)


def test_rows_become_frames_and_an_empty_row_is_a_gap():
    frames = frames_of_rows([0, 60, 120], 60, [44.44, np.nan, -3.26])
    assert frames.classes.tolist() == [[444], [NO_CLASS], [-33]]
    assert frames.flags.tolist() == [0, Flag.GAP, 0]
    assert frames.a_exposure == approx([10**4.444, np.nan, 10**-0.326], nan_ok=True)
    assert frames.end_s == 180


def test_classes_are_counted_from_the_lowest_in_use():
    histogram = count_classes(np.array([[-2, NO_CLASS], [1, -2]], np.int16).T)
    assert (histogram.first_class, histogram.counts.tolist()) == (-2, [2, 0, 0, 1])
    for nothing in ([], [NO_CLASS]):
        assert len(count_classes(np.array(nothing, np.int16)).counts) == 0
