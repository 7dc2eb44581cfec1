from dataclasses import replace
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisepost.statistics import lden
from tests.support.days import SITES, study

MONDAY_S = datetime(2026, 3, 2, 7, tzinfo=UTC).timestamp()
BERLIN = ZoneInfo("Europe/Berlin")


def hours(levels_db, **options):
    return lden.day_totals(MONDAY_S + 3600 * np.arange(len(levels_db)), 3600, levels_db, **options)


def values(figures):
    return [figure.value for _, figure in figures.items()]


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(60, 1, count)


def test_the_penalties_of_the_directive_cancel_five_and_ten_decibels():
    assert values(lden.overall(hours([60] * 12 + [55] * 4 + [50] * 8))) == pytest.approx([60, 55, 50, 60])


@pytest.mark.parametrize(
    ("periods", "added_db"), [("eu", 6.395), ("ldn", 6.410), ("cnel", 6.651), ("it", 6.212)]
)
def test_a_steady_level_gains_the_known_amount(periods, added_db):
    totals = hours([60] * 48, periods=lden.Periods.parse(periods))
    assert lden.overall(totals).Lden.value == pytest.approx(60 + added_db, abs=0.002)


@pytest.mark.parametrize(
    ("text", "lengths_h"),
    [
        ("07,19,23", [12, 4, 8]),
        ("DE", [12, 4, 8]),
        ("6:30-18-22", [11.5, 4, 8.5]),
        ("7,22", [15, 0, 9]),
        ("8,20,0", [12, 4, 8]),
    ],
)
def test_periods_are_read_as_people_write_them(text, lengths_h):
    assert lden.Periods.parse(text).hours.tolist() == lengths_h


@pytest.mark.parametrize(
    "text", ["", "7", "19,07,23", "7,19,25", "7,19,23,1", "0,12,24", "germany", "7,nan,23"]
)
def test_wrong_periods_are_refused(text):
    with pytest.raises(ValueError, match="07,19,23"):
        lden.Periods.parse(text)


def test_a_row_that_straddles_a_boundary_is_split_by_time():
    totals = lden.day_totals([MONDAY_S + 12 * 3600 - 600], [900], [60.0])
    assert totals.measured_s.tolist() == [[600, 300, 0]]


@pytest.mark.parametrize(("night", "owners"), [("following", [2]), ("preceding", [3]), ("calendar", [2, 3])])
def test_which_date_a_night_belongs_to(night, owners):
    days = lden.daily(hours([np.nan] * 16 + [50] * 8, night=night))
    assert [day.day for day, figures in days.items() if figures.Lnight.value] == owners


@pytest.mark.parametrize(("day", "night_h"), [(date(2026, 3, 28), 7), (date(2026, 10, 24), 9)])
def test_the_night_of_a_clock_change_has_its_real_length_and_its_usual_weight(day, night_h):
    starts_s = datetime(day.year, day.month, day.day, tzinfo=BERLIN).timestamp() + 900 * np.arange(300)
    figures = lden.daily(lden.day_totals(starts_s, 900, 60.0, BERLIN))[day]
    assert (figures.Lnight.measured_s, figures.Lnight.coverage) == (night_h * 3600, 1)
    assert figures.Lden.value == pytest.approx(66.395, abs=0.001)


def test_excluded_time_is_cut_out_of_rows_and_of_the_coverage():
    spans = [(MONDAY_S + 3600, MONDAY_S + 7200), (MONDAY_S + 5000, MONDAY_S + 7800)]
    figure = lden.overall(hours([60, 99] + [60] * 22, exclude=spans)).Lday
    assert (figure.value, figure.measured_s, figure.coverage) == pytest.approx((60, 39000, 39000 / 43200))


def test_without_a_night_there_is_no_lden():
    figure = lden.overall(hours(noise(16))).Lden
    assert (figure.value, figure.reliable, figure.reason) == (None, False, "the night was not measured")


def test_a_day_measured_in_part_is_unreliable():
    figures = lden.daily(hours([*noise(20), *[np.nan] * 4]))[date(2026, 3, 2)]
    assert figures.Lday.reliable and not figures.Lden.reliable
    assert (figures.Lnight.coverage, figures.Lden.reason) == (0.5, "only 50% of the night was measured")


@pytest.mark.parametrize(
    ("measured", "reason"),
    [
        (lambda hour: hour < 24 * 5, "less than a week was measured"),
        (lambda hour: hour // 24 % 7 < 5, "a day of the week is missing"),
        (lambda hour: hour % 24 < 20, "most days were measured only in part"),
        (lambda hour: hour < 24 * 7, None),
    ],
)
def test_the_long_term_needs_whole_days_of_every_kind(measured, reason):
    figure = lden.overall(hours(np.where(measured(np.arange(24 * 28)), noise(24 * 28), np.nan))).Lden
    assert (figure.reliable, figure.reason) == (reason is None, reason)
    assert figure.low < figure.value < figure.high


@pytest.mark.parametrize("levels_db", [noise(24), [60.0] * 240])
def test_one_day_or_a_constant_gives_no_long_term_interval(levels_db):
    figure = lden.overall(hours(levels_db)).Lden
    assert (figure.low, figure.high, figure.reliable) == (None, None, False)


def test_stored_totals_give_the_same_long_term_figures():
    totals = hours(noise(24 * 20))
    assert lden.overall(replace(totals, spanned_s=None, variance=None, freedom=None)) == lden.overall(totals)


@given(st.permutations(range(5)))
def test_rows_may_come_in_any_pieces(order):
    starts_s, levels_db, tally = MONDAY_S + 700 * np.arange(500), noise(500), lden.Tally()
    for piece in order:
        tally.add(starts_s[piece::5], 700, levels_db[piece::5])
    assert tally.totals().exposure_s == pytest.approx(lden.day_totals(starts_s, 700, levels_db).exposure_s)


@pytest.mark.parametrize(("start_s", "duration_s"), [(np.nan, 1), (0, -1), (1e18, 1), ([0, 1e10], 1)])
def test_impossible_rows_are_refused(start_s, duration_s):
    with pytest.raises(ValueError, match=r"POSIX|days"):
        lden.day_totals(start_s, duration_s, 60)


@pytest.mark.parametrize("site", ["independent days", "road, quiet weekends", "distant road, weather"])
@pytest.mark.parametrize("days", [14, 90])
def test_the_long_term_interval_holds_on_days_that_are_not_independent(site, days):
    reliable, missed, _ = study(SITES[site], days, 400)
    assert reliable > 0.85
    assert missed <= 0.08


@pytest.mark.parametrize("step_s", [60, 3600])
def test_a_days_interval_holds_the_level_of_its_conditions(step_s):
    count = 400 * 86400 // step_s
    exposures = 1e6 * np.random.default_rng(0).gamma(step_s / 300, 300 / step_s, count)
    totals = lden.day_totals(MONDAY_S + step_s * np.arange(count), step_s, 10 * np.log10(exposures))
    held = [
        day.Lden.low <= 66.395 <= day.Lden.high for day in lden.daily(totals).values() if day.Lden.reliable
    ]
    assert len(held) > 380
    assert 0.92 <= np.mean(held) < 0.995


def test_many_rows_in_order_are_split_at_the_periods_as_shuffled_ones_are():
    draw = np.random.default_rng(0)
    starts_s = 1.7e9 + np.delete(np.arange(30_000), slice(9000, 14_000)) * 7.0
    levels_db, shuffle = draw.normal(55, 8, len(starts_s)), draw.permutation(len(starts_s))
    ordered, mixed = (
        lden.day_totals(starts_s[rows], 7.0, levels_db[rows]) for rows in (slice(None), shuffle)
    )
    assert ordered.measured_s.sum() == pytest.approx(7 * len(starts_s))
    assert ordered.exposure_s == pytest.approx(mixed.exposure_s)
