import math

import pytest

from noisepost.statistics import conformity, instrument, rating


def test_two_parts_give_the_worked_rating_level():
    parts = [
        rating.Part(82, instrument.standard_of(2.0), 300 * 60, 300 * 60),
        rating.Part(88, instrument.standard_of(2.3), 150 * 60, 210 * 60, correction_db=5),
    ]
    result = rating.level(parts, 8 * 3600)
    assert (result.value, result.uncertainty_db) == pytest.approx((89.280, 2.157), abs=0.005)


def test_a_part_longer_than_the_period_is_refused():
    with pytest.raises(ValueError, match="longer than the period"):
        rating.level([rating.Part(82, 0.1, 10, 20)], 15)


def test_the_impulse_correction_is_the_difference_and_never_a_bonus():
    assert rating.impulse_correction_db(74.5, 70) == 4.5
    assert rating.impulse_correction_db(69.9, 70) == 0


def test_a_difference_given_in_place_of_the_impulse_level_is_refused():
    with pytest.raises(ValueError, match="give the level itself"):
        rating.impulse_correction_db(4.5, 70)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (62, 64, "complies"),
        (None, 63, "complies"),
        (62.249, 64.639, "undecided"),
        (64, 66, "undecided"),
        (None, 70, "undecided"),
        (50, None, "undecided"),
        (None, None, "undecided"),
        (math.nan, math.nan, "undecided"),
        (64.001, 66, "exceeds"),
        (65, None, "exceeds"),
    ],
)
def test_the_verdict_follows_equations_13_to_15(low, high, expected):
    assert conformity.verdict(low, high, 64.0) == expected


@pytest.mark.parametrize(
    ("uncertainty_db", "expected"),
    [(1.9, "precise"), (1.98, "regular"), (2.03, "regular"), (2.1, "informative"), (None, "informative")],
)
def test_the_grade_compares_with_the_reference_to_a_tenth_of_a_db(uncertainty_db, expected):
    assert conformity.grade(uncertainty_db, 2.0) == expected
