import math

import pytest

from noisepost.statistics import Estimate, instrument
from noisepost.statistics.instrument import TypeB

SURVEY_BUDGET = [TypeB("meter", 0.7, "rectangle"), TypeB("position", 0.5, "triangle")]


def test_the_margins_of_the_worked_budget():
    assert instrument.margins(SURVEY_BUDGET) == pytest.approx((0.760, 0.782), abs=0.005)


def test_expanding_the_worked_type_a_interval_gives_the_worked_result():
    result = instrument.expand(Estimate(63.568, 62.579, 64.374, True), *instrument.margins(SURVEY_BUDGET))
    assert (result.value, result.low, result.high) == pytest.approx((63.568, 62.249, 64.639), abs=0.005)
    assert result.reliable


def test_a_level_without_scatter_keeps_the_instruments_margins():
    result = instrument.expand(Estimate(94, 94, 94), 0.5, 0.7)
    assert (result.low, result.high) == pytest.approx((93.3, 94.5))


@pytest.mark.parametrize("estimate", [Estimate(None), Estimate(60.0, reason="too short")])
def test_expanding_invents_no_bound(estimate):
    assert instrument.expand(estimate, 1, 1) == estimate


@pytest.mark.parametrize(
    ("uncertainty_db", "u"),
    [
        (1.8, 0.257),
        (2.0, 0.292),
        (2.3, 0.349),
        (2.6, 0.410),
        (2.8, 0.453),
        (3.3, 0.569),
        (3.6, 0.645),
        (4.5, 0.909),
    ],
)
def test_table_1_is_reproduced(uncertainty_db, u):
    assert round(instrument.standard_of(uncertainty_db), 3) == u


def test_the_worked_errors_give_the_worked_uncertainty():
    budget = [TypeB("a", 0.3, "normal"), TypeB("b", 0.7, "rectangle"), TypeB("c", 1.0, "unexceedable")]
    u = instrument.standard_uncertainty(budget)
    assert u == pytest.approx(0.1376, abs=0.00005)
    assert instrument.expanded_db(u) == pytest.approx(1.056, abs=0.005)


def test_a_certificates_figure_comes_back_unchanged_at_95_percent():
    assert instrument.margins([TypeB("certificate", 0.3, "normal")]) == pytest.approx((0.3, 0.3))


def test_the_coverage_factor_follows_the_normal_table():
    assert instrument.coverage_factor(0.99) / instrument.coverage_factor() == pytest.approx(
        2.576 / 1.96, 1e-3
    )


@pytest.mark.parametrize("error_db", [-0.1, math.nan, math.inf, 70])
def test_an_impossible_error_is_refused(error_db):
    with pytest.raises(ValueError, match="'meter' has an error"):
        TypeB("meter", error_db)


def test_a_budget_that_leaves_no_lower_limit_is_refused():
    with pytest.raises(ValueError, match="check their sizes"):
        instrument.margins([TypeB("a", 10), TypeB("b", 10)])
