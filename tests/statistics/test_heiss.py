import numpy as np
import pytest
from scipy import stats

from noisepost.statistics import heiss
from tests.support import scenes

W = [2, 4, 3, 5, 1, 3, 4, 2]
U = [20, 35, 25, 40, 15, 30, 21, 30]
NAN = np.nan


def alternating(above, below):
    """Whole runs at 70 and 50 dB, between two that the ends cut."""
    lengths = np.ravel(list(zip(above, below, strict=True)))
    return np.r_[50.0, np.repeat(np.tile([70.0, 50.0], len(above)), lengths), 70.0]


def test_equation_6_gives_the_worked_values():
    v_q = heiss.fraction_margin(W, U, 0.1, 240)
    assert v_q == pytest.approx(0.04019, abs=5e-6)
    assert heiss.margin_db(v_q, -40) == pytest.approx(1.608, abs=0.005)


def test_runs_cut_by_the_ends_are_left_out_and_lengths_are_in_seconds():
    above_s, below_s = heiss.periods(alternating(W, U), 60, 0.5)
    assert (list(above_s * 2), list(below_s * 2)) == (W, U)


def test_runs_cut_by_a_gap_are_left_out_and_no_period_spans_it():
    levels = [0, 9, 0, 0, 9, 9, 0, NAN, 0, 9, 9, 9, 0, 0, 0, 0, 9, NAN, 9, 0, 9]
    above_s, below_s = heiss.periods(levels, 5, 1)
    assert (list(above_s), list(below_s)) == ([1, 3], [2, 4])


@pytest.mark.parametrize("levels", [[], [60], [60, 60], [NAN, NAN], [50, 70]])
def test_a_series_without_runs_has_no_periods_and_no_intervals(levels):
    assert [len(runs) for runs in heiss.periods(levels, 60, 1)] == [0, 0]
    assert heiss.percentile(levels, 1, 50) is None
    assert heiss.leq(levels, 1) is None


def test_an_interval_needs_seven_periods():
    ripple = [60 + 5 * np.sin(np.arange(5, 20 * cycles + 16) * np.pi / 10 + 0.1) for cycles in (6, 7)]
    assert heiss.percentile(ripple[0], 1, 50) is None
    assert heiss.percentile(ripple[1], 1, 50).periods == 7


def test_no_interval_exists_if_the_limits_of_the_fraction_leave_0_to_1():
    levels = alternating([1] * 7 + [80], [98] * 8)
    levels += np.linspace(0, 1, len(levels))
    assert len(heiss.periods(levels, 60, 1)[0]) == 8
    assert heiss.percentile(levels, 1, 100 * np.mean(levels > 60)) is None


@pytest.mark.parametrize("percent", [10, 50, 90])
def test_independent_values_get_the_textbook_interval_of_a_quantile(percent):
    n, q = 100_000, percent / 100
    result = heiss.percentile(np.random.default_rng(1).normal(60, 20, n), 1, percent)
    expected_db = 1.96 * np.sqrt(q * (1 - q) / n) * 20 / stats.norm.pdf(stats.norm.ppf(q))
    assert result.high - result.value == pytest.approx(expected_db, rel=0.15)
    assert result.value - result.low == pytest.approx(result.high - result.value)
    assert result.periods == pytest.approx(n * q * (1 - q), rel=0.03)


def test_time_in_a_gap_does_not_narrow_the_interval():
    levels = scenes.GAUSSIAN.measurements(1)[0]
    assert heiss.percentile(np.r_[levels, [NAN] * 7200], 0.125, 50) == heiss.percentile(levels, 0.125, 50)


def test_a_log_in_whole_decibels_gets_about_the_margin_of_the_unrounded_level():
    levels = np.random.default_rng(2).normal(60, 4, 5000)
    exact, rounded = (heiss.percentile(series, 1, 50) for series in (levels, levels.round()))
    assert rounded.high - rounded.low == pytest.approx(exact.high - exact.low, rel=0.25)


def test_the_limits_of_leq_are_the_integrals_of_the_percentiles_limits():
    """For a uniform level the slope is 20 dB throughout, so V(q) has a closed form."""
    n, q = 50_000, np.linspace(0.0005, 0.9995, 1000)
    result = heiss.leq(np.random.default_rng(3).uniform(50, 70, n), 1)
    v_db = 20 * 1.96 * np.sqrt(q * (1 - q) / n)
    low, value, high = (10 * np.log10(scenes.exposure(70 - 20 * q + k * v_db).mean()) for k in (-1, 0, 1))
    assert result.value == pytest.approx(value, abs=0.08)
    assert result.high - result.value == pytest.approx(high - value, rel=0.08)
    assert result.value - result.low == pytest.approx(value - low, rel=0.08)


def test_leq_has_no_limits_if_the_outer_percentiles_have_none():
    levels = scenes.GAUSSIAN.measurements(1)[0][:400]
    assert heiss.percentile(levels, 0.125, 50) is not None
    assert heiss.leq(levels, 0.125) is None


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: heiss.fraction_margin([2], [20], 0.1, 22), "two or more"),
        (lambda: heiss.fraction_margin(W, U[1:], 0.1, 240), "as many"),
        (lambda: heiss.fraction_margin(W, U, 10, 240), "between 0 and 1"),
        (lambda: heiss.percentile([60, 61], 0, 50), "step"),
        (lambda: heiss.percentile([60, 61], 1, 100), "percentile 100"),
        (lambda: heiss.percentile([60, 61], 1, 50, 95), "confidence"),
        (lambda: heiss.leq([60, 61], 1, 95), "confidence"),
        (lambda: heiss.leq([60, 812], 1), "812"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
