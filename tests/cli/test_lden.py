from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.support.logs import moments, result_of, table
from tests.support.processes import invoke

FIRST = datetime(2026, 3, 2, 7, tzinfo=UTC)
RIPPLE_DB = 10 * np.log10([0.5, 1.5, 1.2, 0.8])
"""Four quarter-hours whose energy mean is 0 dB."""


def days_at_lden_60(days):
    return np.tile(np.repeat([60.0] * 12 + [55.0] * 4 + [50.0] * 8, 4), days) + np.tile(RIPPLE_DB, 24 * days)


@pytest.fixture
def save(tmp_path):
    def saved(levels_db, times=None, **form):
        path = tmp_path / "log.csv"
        path.write_text(table(times=times or moments(len(levels_db), 900, FIRST), levels=levels_db, **form))
        return path

    return saved


def test_every_figure_is_an_estimate_with_its_coverage(save):
    result = result_of("lden", save(days_at_lden_60(3)))
    assert [day["date"] for day in result["days"]] == ["2026-03-02", "2026-03-03", "2026-03-04"]
    for figures in (*result["days"], result["overall"]):
        assert [figures[name]["value"] for name in ("Lday", "Levening", "Lnight", "Lden")] == [60, 55, 50, 60]
        assert figures["Lden"].keys() >= {"low", "high", "reliable", "reason"}
        assert figures["Lnight"]["coverage"] == 1


def test_the_table_states_its_night_and_marks_what_is_unreliable(save):
    levels_db = days_at_lden_60(6)
    levels_db[96 : 96 * 5] = np.nan
    printed = invoke("lden", save(levels_db), "--periods", "eu").stdout
    assert "night follows its evening" in printed
    assert "\n4 days " in printed
    assert "60.0*" in printed.partition("Overall")[2] and "less than a week" in printed


def test_the_day_on_which_summer_time_ends_has_25_hours(save):
    times = [
        t.astimezone(ZoneInfo("Europe/Berlin")) for t in moments(288, 900, FIRST.replace(month=10, day=23))
    ]
    days = result_of("lden", save(days_at_lden_60(3), times), "--timezone", "Europe/Berlin")["days"]
    assert (days[1]["date"], days[1]["hours"], days[1]["coverage"]) == ("2026-10-24", 25, 1)


@pytest.mark.parametrize(
    "span", ["2026-03-03T10:00/2026-03-03 12:00", "2026-03-03", "2026-03-03..2026-03-03"]
)
def test_excluded_time_does_not_count(save, span):
    levels_db = days_at_lden_60(3)
    levels_db[108:116] += 30
    overall = result_of("lden", save(levels_db), "--exclude", span)["overall"]
    assert overall["Lden"]["value"] == 60
    assert overall["coverage"] == pytest.approx(70 / 72 if "T" in span else 2 / 3, abs=1e-4)


@pytest.mark.parametrize(("fault_db", "flag"), [(812, "implausible"), (0, "implausible"), (71.3, "stuck")])
def test_what_is_not_sound_is_left_out_and_flagged(save, fault_db, flag):
    levels_db = days_at_lden_60(3)
    levels_db[100:124] = fault_db
    result = result_of("lden", save(levels_db))
    assert (result["overall"]["Lden"]["value"], result["flags"]) == (60, [flag])
    assert result["days"][1]["Lday"]["coverage"] == 0.5


def test_a_stuck_stretch_is_found_wherever_it_lies_in_a_long_log(save):
    levels_db = np.random.default_rng(0).normal(55, 3, 40_000).round(1)
    levels_db[32_400:33_100] = 90
    overall = result_of("lden", save(levels_db, moments(40_000, 1, FIRST)))["overall"]
    assert overall["Lday"]["measured_s"] == 40_000 - 700


def test_a_log_that_is_flat_throughout_has_values_but_no_intervals(save):
    result = result_of("lden", save([60.0] * 96 * 8))
    figure = result["overall"]["Lden"]
    assert (figure["value"], figure["low"], figure["reliable"], result["flags"]) == (
        66.4,
        None,
        False,
        ["stuck"],
    )


def test_stuck_levels_are_counted_on_request(save):
    levels_db = days_at_lden_60(3)
    levels_db[100:124] = 60
    figure = result_of("lden", save(levels_db), "--keep-stuck")["overall"]["Lden"]
    assert (figure["value"], figure["coverage"], figure["reliable"]) == (60, 1, False)


@pytest.mark.parametrize(
    "option",
    [
        ("--periods", "19,7,23"),
        ("--exclude", "yesterday"),
        ("--exclude", "2026-03-04/2026-03-02"),
        ("--confidence", "95"),
        ("--confidence", "nan"),
        ("--stamps", "left"),
    ],
)
def test_a_bad_option_is_named(save, option):
    outcome = invoke("lden", save(days_at_lden_60(1)), *option)
    assert outcome.exit_code == 2
    assert option[0] in outcome.stderr


def test_a_log_without_dates_needs_a_start(save):
    path = save(days_at_lden_60(1), row="{t:%H:%M},{level}")
    assert "--start" in invoke("lden", path).stderr
    assert result_of("lden", path, "--start", "2026-03-02")["overall"]["Lden"]["value"] == 60
