import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from noisepost.statistics import Histogram, convergence, summarise, summarise_levels
from tests.support import scenes

pytestmark = pytest.mark.filterwarnings("error")
PERCENTS = (1, 5, 10, 50, 90, 95, 99)


def estimates(summary):
    return [summary.leq, *(result.estimate for result in summary.percentiles.values())]


def noise(count, sd_db=2.0, seed=0):
    return np.random.default_rng(seed).normal(60, sd_db, count)


@given(
    pattern=st.lists(st.floats(-150, 190) | st.sampled_from([np.nan, -np.inf, 60.0, 60.04]), max_size=40),
    hold=st.sampled_from([1, 3, 50]),
    repeats=st.sampled_from([1, 7]),
    step_s=st.sampled_from([0.01, 0.125, 1, 900, 3600, 86400]),
    percent=st.floats(0, 100, exclude_min=True, exclude_max=True),
    confidence=st.floats(0.5, 0.999),
)
@example([60.0, 70.0], 1, 1, 1, 5e-324, 0.999)
def test_any_series_gets_ordered_bounds_or_a_reason(pattern, hold, repeats, step_s, percent, confidence):
    levels = np.tile(np.repeat(pattern, hold), repeats)
    for estimate in estimates(summarise_levels(levels, step_s, (percent, 50), confidence)):
        figures = [figure for figure in (estimate.low, estimate.value, estimate.high) if figure is not None]
        assert figures == sorted(figures) and np.isfinite(figures).all()
        assert (estimate.value is not None) == np.isfinite(levels).any()
        assert (len(figures) == 3 and estimate.reason is None) if estimate.reliable else estimate.reason


def test_one_value_has_no_interval():
    for estimate in estimates(summarise_levels([np.nan, 61.0], 900)):
        assert (estimate.value, estimate.low, estimate.high) == (pytest.approx(61), None, None)
        assert "too short" in estimate.reason


def test_a_few_values_get_kirpluks_worked_interval_but_no_promise():
    summary = summarise_levels([62.1, 63.4, 61.8, 62.9, 62.5], 3600)
    assert (summary.kirpluk.low, summary.kirpluk.high) == pytest.approx((61.696, 63.309), abs=0.005)
    assert not summary.leq.reliable and summary.leq.low < 62 and summary.leq.high > 63.3


def test_one_second_is_too_short_however_finely_it_is_sampled():
    summary = summarise_levels(noise(100), 0.01)
    assert summary.kirpluk is None and "too short" in summary.leq.reason


def test_a_lull_between_two_vehicles_is_not_taken_for_the_situation():
    for estimate in estimates(summarise_levels(noise(240, 0.7), 0.125)):
        assert "too short" in estimate.reason and estimate.low < estimate.high


def test_equal_values_claim_no_precision():
    summary = summarise_levels(np.full(900, 54.3), 1)
    assert summary.kirpluk is None and not summary.non_stationary
    for estimate in estimates(summary):
        assert "never varies" in estimate.reason
        assert (estimate.low, estimate.high) == pytest.approx((54.25, 54.35))


def test_a_calibrator_tone_is_reliable_although_it_drifts_a_little():
    summary = summarise_levels(94 + np.linspace(0, 0.03, 80), 0.125, PERCENTS)
    assert not summary.non_stationary
    assert all(e.reliable and 93.9 < e.low < 94 < e.high < 94.1 for e in estimates(summary))


def test_gaps_count_for_nothing():
    levels = noise(400)
    scattered = np.full(8000, np.nan)
    scattered[::20] = levels
    assert estimates(summarise_levels(scattered, 1)) == estimates(summarise_levels(levels, 1))


def test_leq_comes_from_the_exposures_and_the_percentiles_from_the_histogram():
    levels = noise(900)
    summary = summarise(levels, scenes.exposure(levels + 3), 1, Histogram.of(levels + 1), [50], 0.95)
    assert summary.leq.value == pytest.approx(10 * np.log10(scenes.exposure(levels).mean()) + 3)
    assert summary.percentiles[50].estimate.value == pytest.approx(np.median(levels) + 1, abs=0.05)


@pytest.mark.parametrize(("noise_db", "wander_db", "blocks"), [(2, 0, 10), (2, 2, 5)])
def test_kirpluks_blocks_grow_when_neighbours_resemble_each_other(noise_db, wander_db, blocks):
    levels = noise(900, noise_db, seed=1) + wander_db * np.cos(np.linspace(0, 2 * np.pi, 900))
    means = scenes.exposure(levels).reshape(blocks, -1).mean(axis=1)
    expected = 10 * np.log10(stats.t.interval(0.95, blocks - 1, means.mean(), stats.sem(means)))
    result = summarise_levels(levels, 1).kirpluk
    assert (result.n, result.low, result.high) == pytest.approx((blocks, *expected))


def test_intervals_widen_with_the_confidence():
    levels = scenes.BUSY_ROAD.measurements(1, 1)[0]
    rows = [estimates(summarise_levels(levels, 1, confidence=level)) for level in (0.5, 0.8, 0.95, 0.999)]
    assert (np.diff([[e.high - e.low for e in row] for row in rows], axis=0) > 0).all()


@pytest.mark.parametrize("resolution_db", [0.1, 0.5, 1])
def test_a_rounded_log_holds_the_truth_both_before_and_after_rounding(resolution_db):
    held = []
    for seed in range(40):
        truth_db = 60 + seed / 40 + 0.001
        levels = np.round((noise(900, 0.6, seed) - 60 + truth_db) / resolution_db) * resolution_db
        median = summarise_levels(levels, 1, [50]).percentiles[50].estimate
        both = (truth_db, round(truth_db / resolution_db) * resolution_db)
        held.append(median.low - 1e-9 <= min(both) and max(both) <= median.high + 1e-9)
    assert np.mean(held) >= 0.92


def test_one_loud_event_makes_leq_unreliable_and_leaves_the_background_alone():
    levels = noise(900)
    levels[10:13] = 95
    summary = summarise_levels(levels, 1)
    assert "few loud events" in summary.leq.reason and summary.leq.low < summary.leq.high
    assert summary.percentiles[90].estimate.reliable and not summary.non_stationary


def test_bounds_are_in_order_and_do_not_run_up_to_the_loudest_bang():
    for levels in scenes.COURTYARD.measurements(40, 1):
        summary = summarise_levels(levels, 1, PERCENTS)
        for side in ("low", "high"):
            bounds = [bound for e in estimates(summary)[1:] if (bound := getattr(e, side)) is not None]
            assert bounds == sorted(bounds, reverse=True)
        median = summary.percentiles[50].estimate
        assert median.high - median.value < 6  # four times the background's wander; bangs are 17 dB up


@pytest.mark.parametrize(
    ("added_db", "words"),
    [
        (np.repeat([0, 5], 450), "steps up"),
        (np.repeat([40, 0], [90, 810]), "steps down"),
        (np.linspace(0, 6, 900), "rises"),
        (np.linspace(0, -70, 900), "falls"),
    ],
)
def test_a_step_or_a_trend_is_flagged_and_named(added_db, words):
    summary = summarise_levels(noise(900) + added_db, 1)
    assert summary.non_stationary and summary.kirpluk is None
    assert all(words in estimate.reason for estimate in estimates(summary))


@pytest.mark.parametrize("added_db", [np.repeat([0, 0.5], 40), np.repeat([-20, 0], [1, 79])])
def test_a_small_step_or_one_odd_frame_is_not_flagged(added_db):
    assert not summarise_levels(noise(80, 0.01) + added_db, 0.125).non_stationary


@pytest.mark.parametrize(("days", "step_s"), [(1, 60), (7, 3600), (30, 900)])
def test_a_daily_rhythm_is_flagged_and_named(days, step_s):
    time_s = np.arange(0, days * 86400, step_s)
    levels = noise(len(time_s))
    assert not summarise_levels(levels, step_s).non_stationary
    summary = summarise_levels(levels + 4 * np.sin(2 * np.pi * time_s / 86400), step_s)
    assert summary.non_stationary and "daily rhythm" in summary.leq.reason
    assert days == 1 or summary.leq.high - summary.leq.low < 3


def test_a_month_of_daily_levels_has_a_reliable_interval_near_students():
    summaries = [summarise_levels(noise(30, 1, seed), 86400, ()) for seed in range(100)]
    assert np.mean([summary.leq.reliable for summary in summaries]) >= 0.95
    width_db = np.median([summary.leq.high - summary.leq.low for summary in summaries])
    assert 1 < width_db / (2 * stats.t.ppf(0.975, 29) / np.sqrt(30)) < 1.3


def test_convergence_ends_on_the_summary_and_narrows_on_the_way():
    levels = scenes.GAUSSIAN.measurements(16, 1).ravel()
    course = convergence(levels, 1, [10, 90], points=16)
    last = summarise_levels(levels, 1, [10, 90]).percentiles[90]
    assert list(course.elapsed_s) == list(range(900, 14401, 900))
    assert (course.estimates[90][-1], course.heiss[90][-1]) == (last.estimate, last.heiss)
    first, final = (result.high - result.low for result in course.heiss[90][::15])
    assert first / final == pytest.approx(4, rel=0.35)


def test_convergence_copes_with_a_series_that_opens_with_a_gap():
    course = convergence([np.nan, 60, 61], 1, [50])
    assert [estimate.value for estimate in course.estimates[50]][:2] == [None, 60]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: summarise_levels([60, 61], -1), "step"),
        (lambda: summarise_levels([[60, 61]], 1), "flat"),
        (lambda: summarise_levels([60, 61], 1, [0]), "percentile 0"),
        (lambda: summarise_levels([60, 61], 1, confidence=95), "confidence"),
        (lambda: summarise([60, 61], [1e6], 1, Histogram.of([60]), [50], 0.95), "one exposure for each"),
        (lambda: convergence([60, 61], 1, points=0), "point"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
