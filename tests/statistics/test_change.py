import doctest
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from benchmarks.long_term import changes as study
from noisepost.statistics import change, lden
from tests.support.streets import MONDAY, scatter_db, street


def pair(step_db=0.0, seed=0, apart=14, shared_db=0.0):
    offsets_db = scatter_db(28, seed) + shared_db
    return street(offsets_db[:14]), street(offsets_db[14:] + step_db, MONDAY + timedelta(apart))


def test_a_drop_is_found_and_told():
    result = change.between(*pair(-3))
    for _, figure in result.items():
        assert figure.low < -3 < figure.high < 0
        assert (figure.direction, figure.days) == ("lower", (14, 14))
        assert figure.value == pytest.approx(figure.after_db - figure.before_db)
    assert result.sentence.startswith("Lden on ordinary days fell by")
    assert f"could have shown is {result.Lden.detectable_db:.1f} dB" in result.sentence


def test_the_smallest_change_shown_is_where_the_answer_turns():
    before, least_db = pair()[0], change.between(*pair()).Lden.detectable_db
    seen_db = change.between(*pair()).Lden.value
    under, over = (change.between(before, pair(least_db * n - seen_db)[1]) for n in (0.99, 1.01))
    assert (under.Lden.direction, over.Lden.direction) == (None, "higher")
    assert under.sentence.startswith("No change is shown")


def test_more_weekends_in_one_window_and_a_festival_are_no_change():
    offsets_db = np.tile([0, 0, 0, 0, 0, -10, -10.0], 4)
    offsets_db[21] = 25
    result = change.between(street(offsets_db[:12]), street(offsets_db[12:], MONDAY + timedelta(12)))
    assert result.Lden.value == pytest.approx(0)
    assert any("1 exceptional day was left out" in note for note in result.notes)


def test_controls_take_off_what_the_area_shared():
    weather_db = scatter_db(28, 9, 1.0) + np.repeat([0, -3], 14)
    site, *controls = (pair(seed=seed, shared_db=weather_db) for seed in range(5))
    alone, result = change.between(*site), change.between(*site, [*controls, pair(apart=200)])
    assert (alone.Lden.direction, result.Lden.direction, result.controls) == ("lower", None, 4)
    assert result.Lden.value + result.Lden.controls_db == pytest.approx(alone.Lden.value)
    assert result.Lden.detectable_db < alone.Lden.detectable_db
    assert "1 of 5 controls" in result.notes[0]


def test_other_seasons_widen_and_warn():
    near, far = change.between(*pair()), change.between(*pair(apart=182))
    assert far.Lden.detectable_db > 2 * near.Lden.detectable_db
    assert [any("different seasons" in note for note in x.notes) for x in (near, far)] == [False, True]


def test_a_new_instrument_adds_both_budgets():
    same, new = (change.between(*pair(), instruments=x).Lden for x in (None, ((1.0, 2.0), (0.5, 1.5))))
    assert (new.high - new.value) ** 2 == pytest.approx(same.detectable_db**2 + 2.0**2 + 0.5**2)
    assert (new.value - new.low) ** 2 == pytest.approx(same.detectable_db**2 + 1.0**2 + 1.5**2)


@pytest.mark.parametrize("offsets_db", [[], [np.nan] * 7, [-9], [-9, -9.5, -9, -8]])
def test_too_few_days_claim_nothing(offsets_db):
    after = street(offsets_db, MONDAY + timedelta(14))
    result = change.between(pair()[0], after, [(pair(seed=1)[0], after)])
    assert (result.Lden.reliable, result.Lden.direction) == (False, None)
    assert "cannot be told" in result.sentence


def test_unlike_periods_are_refused():
    before, after = pair()
    with pytest.raises(ValueError, match="same day, evening and night"):
        change.between(before, replace(after, periods=lden.PRESETS["de"]))


def test_real_fortnights_seldom_claim_a_change_and_mostly_show_2_db(data):
    found = [
        change.between(*windows).Lden
        for _, stations in study.cases(10, ["adjacent fortnights"], seed=1)
        for windows in stations.values()
    ]
    assert np.mean([figure.direction is not None for figure in found]) <= 0.06
    assert np.mean([figure.reliable and figure.high < 2 for figure in found]) >= 0.75


def test_the_examples_in_the_manual_print_what_they_show():
    result = doctest.testfile(str(Path(__file__).parents[2] / "docs" / "change.md"), module_relative=False)
    assert (result.failed, result.attempted > 0) == (0, True)
