import numpy as np
import pytest

from benchmarks.long_term import gaps
from noisepost.statistics import Histogram, lden, measured

HOUR = 3600.0


def hours(*levels_db):
    levels = np.array(levels_db, dtype=float)
    measured_s = HOUR * np.isfinite(levels)
    return np.nan_to_num(10 ** (levels / 10)) * measured_s, measured_s, HOUR - measured_s


def test_with_all_of_it_measured_only_the_instrument_is_uncertain():
    result = measured.level(*hours(40, 70, 40, 40), 1.2, 1.4)
    level_db = 10 * np.log10((1e7 + 3e4) / 4)
    assert (result.value, result.low, result.high, result.least, result.coverage) == pytest.approx(
        (level_db, level_db - 1.4, level_db + 1.2, level_db - 1.4, 1)
    )


def test_a_loud_night_exceeds_even_if_its_missing_hour_was_silent():
    result = measured.level(*hours(85, 85, 85, None, 85, 85, 85, 85), 1.2, 1.4)
    assert result.least == pytest.approx(85 + 10 * np.log10(7 / 8) - 1.4)
    assert result.least <= result.low < 85 - 1.4
    assert 85 + 1.2 < result.high < 85 + 3


def test_with_little_measured_there_is_no_upper_bound():
    result = measured.level([4 * HOUR * 10**7.61], [4 * HOUR], 6 * HOUR, 1.2, 1.45)
    assert (result.value, result.low, result.high) == (
        pytest.approx(76.1),
        pytest.approx(70.67, abs=0.005),
        None,
    )


def test_one_gap_at_the_edge_hides_more_than_scattered_ones_and_is_what_a_single_number_means():
    levels = np.random.default_rng(0).normal(55, 3, 40).tolist()
    edge = hours(*levels, *[None] * 4)
    scattered = hours(*np.insert(levels, [5, 15, 25, 35], np.nan))
    assert measured.level(*scattered).high < measured.level(*edge).high
    assert measured.level(*edge[:2], 4 * HOUR) == measured.level(*edge)


def test_lden_weights_its_periods_and_without_a_night_has_only_a_least_level():
    weights = lden.Periods().weights
    day, evening = hours(*[60] * 12), hours(*[55] * 4)
    assert measured.weighted([day, evening, hours(*[50] * 8)], weights).high == pytest.approx(60)
    result = measured.weighted([day, evening, hours(*[None] * 8)], weights)
    assert (result.value, result.high, result.least) == (
        None,
        None,
        pytest.approx(60 + 10 * np.log10(16 / 24)),
    )


def test_nothing_measured_gives_nothing_and_bad_steps_are_refused():
    assert measured.level([], [], 900) == measured.Measured(None, None, None, None, 0.0)
    for steps in (([1.0], [1.0, 1.0], 0), ([np.nan], [1.0], 0), ([1.0], [1.0], -5)):
        with pytest.raises(ValueError, match="step"):
            measured.level(*steps)


def test_a_percentile_is_bounded_by_silent_and_by_loud_gaps():
    histogram = Histogram.of(np.linspace(40, 60, 20001))
    result = measured.percentile(histogram, 50, 0.8, 1.0, 1.0)
    assert (result.value, result.low, result.high) == pytest.approx((50, 46.5, 53.5), abs=0.01)
    assert measured.percentile(histogram, 10, 0.85).high is None
    assert measured.percentile(histogram, 90, 0.85).low is None


def test_gaps_can_only_have_raised_a_maximum():
    whole, part = measured.maximum(70, 1.0, 1.2, 1.4), measured.maximum(70, 0.9, 1.2, 1.4)
    assert (whole.low, whole.high, part.low) == pytest.approx((68.6, 71.2, 68.6))
    assert part.high > whole.high
    assert measured.maximum(70, 0.2).high is None


def test_the_bounds_hold_the_whole_level_of_real_periods_with_gaps(data):
    found = list(gaps.cases(2, seed=1))
    held, width_db, _ = np.array([gaps.score(case) for case in found]).T
    assert np.nanmean(held) >= 0.95
    assert np.nanmedian(width_db[[0.05 < case[3] < 0.135 for case in found]]) < 1.5
