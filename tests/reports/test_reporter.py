import itertools
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.meter import Meter
from noisepost.reports import Reporter, ReportSettings
from noisepost.statistics.instrument import TypeB
from tests.support.signals import EIGHT, lively, mean_db, rows, tone


def report_on(*runs, **settings):
    reporter = Reporter(ReportSettings(**settings))
    return [report for frames in runs for report in reporter.add(frames)] + reporter.finish()


def test_intervals_follow_the_clock_and_short_ones_are_partial():
    levels = lively(150)
    first, middle, last = report_on(rows(levels, start_s=EIGHT + 20), interval_s=60)
    assert [report.start.timestamp() - EIGHT for report in (first, middle, last)] == [0, 60, 120]
    assert [report.measured_s for report in (first, middle, last)] == [40, 60, 50]
    assert ["partial" in report.flags for report in (first, middle, last)] == [True, False, True]
    assert middle.LAeq.value == pytest.approx(mean_db(levels[40:100]), abs=0.006)
    assert pytest.approx(mean_db(levels[100:]) + 10 * np.log10(50), abs=0.006) == last.LAE
    assert first.short_leq.values == [None] * 20 + [round(level, 2) for level in levels[:40]]
    assert "gap" not in first.flags + last.flags


def test_a_report_comes_with_its_last_frame():
    reporter = Reporter(ReportSettings(interval_s=60))
    assert reporter.add(rows(lively(59))) == []
    assert len(reporter.add(rows([60], start_s=EIGHT + 59))) == 1
    assert reporter.finish() == []


def test_frames_are_weighted_by_their_length():
    frames = replace(rows([60, 80]), duration_s=np.array([1.0, 0.01]))
    (report,) = report_on(frames)
    assert report.LAeq.value == pytest.approx(10 * np.log10((1e6 + 1e8 * 0.01) / 1.01), abs=0.006)


def test_percentiles_come_from_a_histogram_of_centred_classes():
    (report,) = report_on(rows(np.random.default_rng(1).permutation(np.arange(400, 801)) / 10))
    assert (report.histogram.first_db, report.histogram.counts) == (40.0, [1] * 401)
    assert [report.percentiles[name].value for name in ("L10", "L50", "L90")] == pytest.approx(
        [76, 60, 44], abs=0.05
    )


def test_a_hole_is_a_gap_and_counts_as_no_time():
    (report,) = report_on(rows([60] * 20), rows([70] * 20, start_s=EIGHT + 40), interval_s=60)
    assert "gap" in report.flags
    assert "partial" not in report.flags
    assert (report.measured_s, report.LAeq.value) == (40, 67.40)
    assert report.short_leq.values[19:41] == [60, *[None] * 20, 70]


@pytest.mark.parametrize("flag", [Flag.CALIBRATING, Flag.IMPLAUSIBLE, Flag.NO_SIGNAL])
def test_what_is_not_sound_counts_in_no_figure(flag):
    levels = lively(50)
    (report,) = report_on(rows(levels), rows([114] * 10, start_s=EIGHT + 50).flagged(flag | Flag.OVERLOAD))
    assert report.LAeq.value == pytest.approx(mean_db(levels), abs=0.006)
    assert (report.measured_s, sum(report.histogram.counts)) == (50, 50)
    assert set(report.flags) - {"non_stationary"} == set(flag.words())


def test_an_interval_without_frames_is_null_and_never_zero():
    reporter = Reporter(ReportSettings(interval_s=60))
    (report,) = [report for second in range(61) for report in reporter.advance(EIGHT + second)]
    assert (report.LAeq.value, report.LAE, report.histogram, report.measured_s) == (None, None, None, 0)
    assert report.flags == ["gap"]
    assert report.percentiles["L90"].value is None


def test_frames_that_go_back_in_time_are_dropped():
    reports = report_on(rows([60] * 90), rows([90] * 30 + [60] * 30, start_s=EIGHT + 60), interval_s=60)
    assert [(report.LAeq.value, report.measured_s) for report in reports] == [(60, 60), (60, 60)]


def test_a_longer_interval_after_a_restart_does_not_overlap_the_last_report():
    reporter = Reporter(ReportSettings(interval_s=3600), after_s=EIGHT + 900)
    (report,) = reporter.add(rows(lively(3600)))
    assert (report.start.timestamp(), report.measured_s) == (EIGHT + 900, 2700)


@pytest.mark.parametrize(("day", "hours"), [((2026, 3, 29), 23), ((2026, 10, 25), 25), ((2026, 6, 1), 24)])
def test_daily_intervals_are_local_days(day, hours):
    berlin = ZoneInfo("Europe/Berlin")
    midnight = datetime(*day, tzinfo=berlin)
    report = report_on(rows(lively(30), 3600.0, midnight.timestamp()), interval_s=86400, zone=berlin)[0]
    assert (report.start, report.end - report.start) == (midnight.astimezone(UTC), timedelta(hours=hours))
    assert report.measured_s == 3600 * hours


@given(st.lists(st.integers(0, 1600), max_size=8), st.floats(0, 60), st.floats(0.999, 1.001))
def test_reports_tile_time_however_frames_are_cut_and_stretched(cuts, offset_s, stretch):
    frames = rows(lively(1600), 0.125 * stretch, EIGHT + offset_s)
    edges = [0, *sorted(cuts), 1600]
    reports = report_on(*(frames[a:b] for a, b in itertools.pairwise(edges)), interval_s=60, percentiles=[50])
    assert sum(sum(report.histogram.counts) for report in reports) == 1600
    assert all(before.end == after.start for before, after in itertools.pairwise(reports))
    assert not any({"gap", "partial"} & set(report.flags) for report in reports[1:-1])


def test_a_long_series_keeps_its_exact_leq_in_a_bounded_report():
    levels = lively(400_000)
    (report,) = report_on(
        *(rows(levels[n : n + 50_000], start_s=EIGHT + n) for n in range(0, 400_000, 50_000))
    )
    assert report.LAeq.value == pytest.approx(mean_db(levels), abs=0.006)
    assert (report.short_leq.step_s, len(report.short_leq.values)) == (300, 1334)
    assert report.short_leq.values[7] == pytest.approx(mean_db(levels[2100:2400]), abs=0.006)


def test_lafteq_is_the_mean_of_five_second_maxima():
    maxima = np.array([60, 60, 80, 60, 60, 70, 60, 60, 60, 60, 65, 60], float)
    frames = replace(rows([55] * 12), laf_max_db=maxima)
    (report,) = report_on(frames[:3], frames[3:])
    assert report.LAFTeq == pytest.approx(mean_db([80] * 5 + [70] * 5 + [65] * 2), abs=0.006)


def test_the_expanded_interval_of_a_steady_tone_is_the_budget_alone():
    frames = Meter(48000, 100.0).feed(tone(20)).shifted(EIGHT)
    (report,) = report_on(
        frames, budget=[TypeB("meter", 0.7, "rectangle"), TypeB("position", 0.5, "triangle")]
    )
    leq = report.LAeq
    assert (leq.expanded.high - leq.value, leq.value - leq.expanded.low) == pytest.approx(
        (0.76, 0.78), abs=0.015
    )


def test_an_overloaded_leq_has_no_upper_bound():
    (report,) = report_on(rows(lively(600)).flagged(Flag.OVERLOAD))
    assert (report.LAeq.high, report.LAeq.expanded.high, report.LAeq.reliable) == (None, None, False)
    assert "overload" in report.LAeq.reason


def test_levels_near_the_noise_floor_are_under_range():
    (near,) = report_on(rows(lively(600, 30)), noise_floor_db=28)
    (clear,) = report_on(rows(lively(600, 60)), noise_floor_db=28)
    assert ("under_range" in near.flags, near.LAeq.reliable, near.LAeq.low) == (True, False, None)
    assert ("under_range" in clear.flags, clear.LAeq.reliable) == (False, True)


@pytest.mark.parametrize(
    "wrong", [{"interval_s": 0}, {"confidence": 95}, {"confidence": float("nan")}, {"percentiles": [100]}]
)
def test_settings_out_of_range_are_refused(wrong):
    with pytest.raises(InputError, match="out of range"):
        ReportSettings(**wrong)
