from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from benchmarks.long_term import unusual as study
from noisepost.statistics import usual
from tests.support.streets import MONDAY, scatter_db

BERLIN = ZoneInfo("Europe/Berlin")
START_S = datetime(2026, 1, 5, tzinfo=BERLIN).timestamp() + 3600 * np.arange(168 * 45)


def test_the_range_follows_the_local_clock_and_the_scatter_of_the_time_of_day():
    clock = [datetime.fromtimestamp(time_s, BERLIN) for time_s in START_S]
    night = np.array([time.hour < 4 for time in clock])
    rush = np.array([time.hour == 8 and time.weekday() < 5 for time in clock])
    true_db = 50.0 + 20 * rush
    result = usual.hours(START_S, true_db + scatter_db(len(clock), sd_db=1) * (1 + night), BERLIN)
    late = np.arange(len(clock)) >= 168 * 8
    assert np.abs(result.median_db - true_db)[late].max() < 4
    for part in (night, ~night):
        assert 0.035 < np.mean(result.unusual[late & part] != 0) < 0.065


def test_only_the_stated_past_counts_and_order_does_not():
    levels_db = 55 + scatter_db(len(START_S), sd_db=2)
    whole, own = usual.hours(START_S, levels_db), slice(-500 - 24 * usual.HISTORY_DAYS, -300)
    part = usual.hours(START_S[own][::-1], levels_db[own][::-1])
    assert part.high_db[:200][::-1] == pytest.approx(whole.high_db[-500:-300])


def test_a_loud_and_a_quiet_day_are_flagged_and_a_missing_one_still_has_its_range():
    levels_db = 60 + scatter_db(100)
    levels_db[-3:] = 66, 54, np.nan
    result = usual.days([MONDAY + timedelta(n) for n in range(100)], levels_db)
    assert result.unusual[-3:].tolist() == [1, -1, 0]
    assert result.low_db[-1] < 60 < result.high_db[-1]
    assert np.isnan(result.high_db[:42]).all()
    assert "earlier weeks" in result.reason


def test_no_past_gives_no_range():
    assert len(usual.hours([], []).low_db) == 0
    assert np.isnan(usual.hours(START_S[:30], np.full(30, 50.0)).low_db).all()
    with pytest.raises(ValueError, match="one level for each"):
        usual.hours(START_S, [50.0])


def test_4_to_7_per_cent_of_real_hours_and_days_are_flagged(data):
    for result, levels_db in study.of_hours().values():
        assert 0.04 <= study.shares(result, levels_db)[0] <= 0.07
    assert 0.04 <= np.mean([study.shares(*each)[0] for each in study.of_days().values()]) <= 0.07
