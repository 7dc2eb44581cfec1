import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisepost.statistics import kirpluk

FIRST = [62.1, 63.4, 61.8, 62.9, 62.5]
BACKGROUND = [55.0, 54.2, 55.9]
HOUR_S = 3600


def worked(*levels_db):
    return pytest.approx(levels_db, abs=0.005)


def bounds(result):
    return result.value, result.low, result.high


@pytest.mark.parametrize(
    ("levels_db", "expected"),
    [
        (FIRST, (62.577, 61.696, 63.309)),
        (BACKGROUND, (55.089, 52.191, 56.812)),
        ([40.3, 38.8, 36.5], (38.802, None, 41.861)),
    ],
)
def test_a_series_gives_the_worked_interval(levels_db, expected):
    assert bounds(kirpluk.series(levels_db)) == worked(*expected)


def test_a_result_is_written_with_both_sides_as_magnitudes():
    assert str(kirpluk.series(FIRST)) == "62.6 (+0.7; -0.9) dB"


def test_the_emission_gives_the_worked_interval():
    emission = kirpluk.emission(kirpluk.series(FIRST), kirpluk.series(BACKGROUND))
    assert bounds(emission) == worked(61.725, 60.492, 62.684)


def test_situations_and_type_b_give_the_worked_survey():
    def emitted(levels_db):
        return kirpluk.emission(kirpluk.series(levels_db), kirpluk.series(BACKGROUND))

    ventilation = kirpluk.situation(emitted(FIRST), 5 * HOUR_S, 5 * HOUR_S, 8 * HOUR_S)
    loading = kirpluk.situation(emitted([70.2, 71.0, 70.6, 69.9]), 45 * 60, 75 * 60, 8 * HOUR_S)
    type_a = kirpluk.equivalent([ventilation, loading])
    type_b = kirpluk.combined([kirpluk.rectangle(0.7), kirpluk.triangle(0.5)])
    assert bounds(type_a) == worked(63.568, 62.579, 64.374)
    assert (type_b.plus_db, type_b.minus_db) == worked(0.760, 0.782)
    assert kirpluk.expanded(type_a, type_b) == worked(62.249, 64.639)


def test_the_triangle_uses_the_expression_and_not_the_misprint():
    assert kirpluk.triangle(10 * math.log10(2)).plus == pytest.approx(0.7764, abs=0.0001)


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.99])
def test_the_triangle_holds_its_share_of_triangular_errors_at_any_confidence(confidence):
    errors = np.random.default_rng(0).triangular(-1, 0, 1, 400_000)
    factor = kirpluk.triangle(10 * math.log10(2), confidence).plus
    assert np.mean(np.abs(errors) <= factor) == pytest.approx(confidence, abs=0.002)


@pytest.mark.parametrize(
    ("n", "confidence", "tabled"), [(2, 0.95, 12.706), (5, 0.99, 4.604), (10, 0.9, 1.833)]
)
def test_tau_is_students_tabled_coefficient(n, confidence, tabled):
    assert kirpluk.tau(n, confidence) == pytest.approx(tabled, abs=0.001)


def test_lords_estimate_gives_the_worked_value():
    assert kirpluk.lord(FIRST) == pytest.approx(0.8)


@pytest.mark.parametrize("n", range(3, 13))
def test_lords_coefficients_hold_the_mean_of_normal_levels_95_times_in_100(n):
    samples = np.random.default_rng(n).normal(size=(50_000, n))
    coefficient = kirpluk.lord(np.linspace(60, 61, n))
    held = np.abs(samples.mean(axis=1)) <= coefficient * np.ptp(samples, axis=1)
    assert held.mean() == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("n", [1, 2, 13])
def test_lords_estimate_does_not_exist_outside_its_table(n):
    assert kirpluk.lord(np.linspace(60, 61, n)) is None


@pytest.mark.parametrize(("difference_db", "printed_db"), [(10, 0.5), (15, 0.1)])
def test_leaving_the_background_out_costs_what_the_paper_says(difference_db, printed_db):
    assert round(kirpluk.background_error_db(difference_db), 1) == printed_db


def test_one_measurement_has_a_level_and_no_bounds_even_when_expanded():
    result = kirpluk.series([62.1])
    assert bounds(result) == worked(62.1, None, None)
    assert kirpluk.expanded(result, kirpluk.rectangle(0.7)) == (None, None)


def test_equal_values_have_no_scatter():
    assert bounds(kirpluk.series([62.1] * 3)) == worked(62.1, 62.1, 62.1)


@pytest.mark.parametrize("background_db", [[70.0, 71.0], FIRST, FIRST[::-1]])
def test_there_is_no_emission_unless_the_background_is_below_the_immission(background_db):
    with pytest.raises(ValueError, match="not below the immission"):
        kirpluk.emission(kirpluk.series(FIRST), kirpluk.series(background_db))


@pytest.mark.parametrize("levels_db", [[], [60, math.nan], [math.inf], [60, -math.inf], [60, 1e6]])
def test_what_is_no_level_is_refused(levels_db):
    with pytest.raises(ValueError, match="level"):
        kirpluk.series(levels_db)


@pytest.mark.parametrize("confidence", [0, 1, 95, math.nan])
def test_an_impossible_confidence_is_refused(confidence):
    with pytest.raises(ValueError, match="confidence"):
        kirpluk.series(FIRST, confidence)


@pytest.mark.parametrize("durations_s", [(0, 0), (20, 10), (-1, 10), (10, 101), (math.nan, 10)])
def test_an_impossible_duration_is_refused(durations_s):
    with pytest.raises(ValueError, match=r"duration|period"):
        kirpluk.situation(kirpluk.series(FIRST), *durations_s, 100)


@given(st.lists(st.floats(30, 100), min_size=2, max_size=20), st.floats(-130, 50))
def test_a_change_of_gain_moves_the_result_and_nothing_else(levels_db, gain_db):
    before, after = kirpluk.series(levels_db), kirpluk.series(np.add(levels_db, gain_db))
    assert (after.value, after.high) == worked(before.value + gain_db, before.high + gain_db)
