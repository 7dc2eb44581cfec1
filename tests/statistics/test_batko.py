import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from noisepost.statistics import Histogram, batko
from noisepost.statistics.batko import Distribution


def normal(levels_db):
    return np.exp(-0.5 * ((levels_db - 60) / 5) ** 2)


def exponential_exposure(levels_db):
    """The density over level of an exposure that is exponential, with a Leq of 60 dB."""
    relative = 10 ** ((levels_db - 60) / 10)
    return relative * np.exp(-relative)


def figures(distribution):
    return distribution.expectation, distribution.variance, *distribution.interval()


@pytest.mark.parametrize(
    "one", [Distribution.of([60, 70]), Distribution.of_histogram(Histogram.of([60, 70]))]
)
def test_two_equally_likely_levels_give_the_exact_worked_values(one):
    assert figures(batko.mean_of(one, 2)) == pytest.approx((66.202, 13.944, 60, 70), abs=0.005)


@pytest.mark.parametrize("source", ["density", "histogram"])
@pytest.mark.parametrize(
    ("n", "expected"),
    [
        (2, (61.155, 14.44, 53.86, 68.79)),
        (5, (62.044, 6.92, 57.10, 67.45)),
        (20, (62.624, 2.13, 59.92, 65.66)),
    ],
)
def test_a_normal_level_gives_the_worked_values(source, n, expected):
    one = Distribution.of_density(normal, 20, 100)
    if source == "histogram":
        one = Distribution.of_histogram(Histogram(200, normal(np.arange(200, 1001) / 10)))
    assert figures(batko.mean_of(one, n)) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("n", [1, 3, 365, 100_000])
def test_exponential_exposures_over_100_db_give_the_gamma_distribution(n):
    mean = batko.mean_of(Distribution.of_density(exponential_exposure, -25, 75), n)
    db = 10 / math.log(10)
    assert mean.expectation == pytest.approx(60 + db * (special.digamma(n) - math.log(n)), abs=0.005)
    assert mean.variance == pytest.approx(db**2 * special.polygamma(1, n), rel=0.01)
    quantiles = 60 + 10 * np.log10(stats.gamma.ppf([0.025, 0.975], n) / n)
    assert mean.interval() == pytest.approx(quantiles, abs=0.01)


def test_rare_loud_days_in_a_year_give_the_binomial_distribution():
    mean = batko.mean_of(Distribution.of([20, 120], [0.98, 0.02]), 365)
    loud = stats.binom.ppf([0.025, 0.975], 365, 0.02)
    assert mean.interval() == pytest.approx(
        10 * np.log10((loud * 1e12 + (365 - loud) * 1e2) / 365), abs=0.005
    )


@settings(max_examples=15)
@given(st.lists(st.floats(-100, 140), min_size=1, max_size=6), st.integers(1, 40))
def test_the_mean_keeps_the_leq_and_the_range_of_one_level(levels_db, n):
    mean = batko.mean_of(Distribution.of(levels_db), n)
    assert mean.leq == pytest.approx(10 * np.log10(np.mean(10 ** (np.array(levels_db) / 10))), abs=1e-6)
    assert min(levels_db) - 1e-6 <= mean.quantile(0) <= mean.quantile(1) <= max(levels_db) + 1e-6


@pytest.mark.parametrize("within_db", [0.5, 1, 3])
def test_the_number_of_measurements_is_that_of_the_gamma_distribution(within_db):
    n, ratio = np.arange(1, 1000), 10 ** (within_db / 10)
    held = stats.gamma.cdf(n * ratio, n) - stats.gamma.cdf(n / ratio, n)
    needed = batko.measurements_needed(Distribution.of_density(exponential_exposure, -25, 75), within_db)
    assert needed == pytest.approx(n[held >= 0.95][0], rel=0.01)


def test_one_measurement_is_not_advised_just_because_it_would_miss_a_rare_loud_level():
    n = batko.measurements_needed(Distribution.of([60, 74], [0.99, 0.01]), 1.0)
    loud = np.arange(n + 1)
    error_db = 10 * np.log10((loud * 10**1.4 + n - loud) / n / (0.99 + 0.01 * 10**1.4))
    assert n > 100
    assert stats.binom.pmf(loud, n, 0.01)[np.abs(error_db) <= 1].sum() >= 0.95


def test_a_constant_level_needs_one_measurement():
    assert batko.measurements_needed(Distribution.of([60, 60]), 0.1) == 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Distribution.of([]), "no levels"),
        (lambda: Distribution.of([60, math.nan]), "not a level"),
        (lambda: Distribution.of([60, 70], [1]), "one for each"),
        (lambda: Distribution.of([60, 70], [2, -1]), "not negative"),
        (lambda: Distribution.of([60, 70], [0, 0]), "above zero"),
        (lambda: Distribution.of_density(normal, 100, 20), "lowest level"),
        (lambda: Distribution.of([60]).quantile(97.5), "from 0 to 1"),
        (lambda: batko.mean_of(Distribution.of([60]), 0), "whole number"),
        (lambda: batko.mean_of(Distribution.of([60]), 2.5), "whole number"),
        (lambda: batko.measurements_needed(Distribution.of([60]), 0), "above 0 dB"),
        (lambda: batko.measurements_needed(Distribution.of([60, 70]), 1e-5), "less precision"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
