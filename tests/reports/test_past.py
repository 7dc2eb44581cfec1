"""Intervals that rest on the site's past: the quick version of benchmarks/real_noise.py, and its rules."""

import zlib
from pathlib import Path

import msgspec
import numpy as np
import pytest

from benchmarks import real_noise
from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.reports import Reporter, ReportSettings, SiteMemory, encode
from noisepost.reports.past import LEARNING, MAX_LESSONS, PARTLY_MEASURED, UNLIKE
from noisepost.statistics import neighbours
from tests.support import learning, scenes
from tests.support.learning import DAY_S, MIDNIGHT, PERCENTS, Outcome
from tests.support.signals import lively, rows

QUARTERS = ReportSettings(interval_s=900, percentiles=PERCENTS)


def after_a_day(settings=QUARTERS, days=1):
    """At a site of independent levels, 30 s apart."""
    memory = SiteMemory()
    memory.rehearse(settings, MIDNIGHT - days * DAY_S, 30, lively(days * 2880, seed=9))
    return memory


def report_on(levels_db, memory, settings=QUARTERS, flags=0, start_s=MIDNIGHT):
    reporter = Reporter(settings, memory=memory)
    return reporter.add(rows(levels_db, 30, start_s).flagged(flags)) + reporter.finish()


def test_real_quarter_hours_hold_their_neighbours_at_every_site_and_time_of_day(data):
    steps_s = learning.FAST_SITES
    days = {name: learning.fast_site(data, name)[: 3 * DAY_S // steps_s[name]] for name in steps_s}
    sites = [real_noise.Site(days[name], steps_s[name], 900) for name in steps_s]
    each = [site.outcome(site.learnt) for site in sites]
    parts = [Outcome.pooled(site.during(*hours) for site in sites) for hours in real_noise.PARTS.values()]
    assert Outcome.pooled(each).missed.max() <= 0.065
    for outcome in each + parts:
        assert outcome.missed.max() <= 0.09 and outcome.reliable_share.min() >= 0.9


@pytest.mark.parametrize("scene", [scenes.GAUSSIAN, scenes.QUIET_ROAD, scenes.AIRCRAFT], ids=lambda s: s.name)
def test_intervals_hold_the_truth_of_a_scene_and_are_no_wider_than_needed(scene):
    outcome, ideal_db = learning.scene_outcome(scene, 150, known=500)
    assert outcome.missed.max() <= 0.07 and outcome.reliable_share.min() >= 0.9
    assert (outcome.median_width_db / ideal_db).max() <= (1.15 if scene.kind == "mixed" else 1.35)


def test_the_study_scores_the_intervals_that_users_get():
    rows_db = lively(20 * 30).reshape(20, 30).round(1)
    given = learning.estimates_of(learning.reported(rows_db, 30, interval_s=900))
    scored = learning.replayed(rows_db, 30, learning.own_estimates(rows_db, 30))
    bounds = [[[(e.low, e.high, e.reliable) for e in row] for row in way[12:]] for way in (given, scored)]
    np.testing.assert_allclose(*bounds, atol=0.011)


@pytest.mark.parametrize(("confidence", "z"), [(0.5, 0.674), (0.8, 1.282), (0.95, 1.96), (0.99, 2.576)])
def test_margins_are_near_the_normal_quantiles(confidence, z):
    errors = np.random.default_rng(0).normal(size=(20_000, 1))
    margins = neighbours.margins(errors, np.ones(len(errors)), confidence)
    assert 0.8 * z < margins.min() <= margins.max() < 1.1 * z


def test_the_first_three_hours_claim_nothing_and_history_counts_the_past_alone():
    reports = report_on(lively(14 * 30), SiteMemory())
    assert [report.history_s for report in reports] == [900 * n for n in range(14)]
    assert [report.LAeq.reason for report in reports] == [LEARNING] * 12 + [None] * 2


def test_the_papers_results_stay_and_learning_can_be_turned_off():
    levels_db, off = lively(30), ReportSettings(interval_s=900, percentiles=PERCENTS, learn=False)
    (learnt,), (alone,) = (report_on(levels_db, after_a_day(), settings) for settings in (QUARTERS, off))
    (single,) = report_on(levels_db, None, ReportSettings(percentiles=PERCENTS))
    assert (learnt.history_s, alone.history_s, alone.LAeq) == (DAY_S, 0, single.LAeq)
    assert learnt.LAeq.high != alone.LAeq.high
    assert (learnt.LAeq.kirpluk, learnt.LAeq.heiss) == (alone.LAeq.kirpluk, alone.LAeq.heiss)
    assert learnt.LAeq.kirpluk is not None
    assert learnt.percentiles["L50"].heiss == alone.percentiles["L50"].heiss


def test_a_restless_hour_of_the_day_gets_wider_intervals_than_a_calm_one():
    swings_db = np.where(np.arange(5 * 96) % 96 < 16, 4.0, 0.0) * np.random.default_rng(1).normal(size=5 * 96)
    memory = SiteMemory()
    memory.rehearse(QUARTERS, MIDNIGHT - 5 * DAY_S, 30, lively(5 * 2880) + np.repeat(swings_db, 30))
    reports = report_on(lively(60 * 30, seed=2), memory)
    night, day = (np.mean([r.LAeq.high - r.LAeq.low for r in part]) for part in (reports[4:12], reports[52:]))
    assert night > 1.5 * day


def test_works_that_start_are_a_surprise_once_and_then_the_new_level_is_held():
    reports = report_on(lively(24 * 30, 80), after_a_day())
    assert (reports[0].LAeq.reason, reports[0].LAeq.low < 63) == (UNLIKE, True)
    true_db = 80 + 9 * np.log(10) / 20
    assert all(r.LAeq.reliable and r.LAeq.low < true_db < r.LAeq.high for r in reports[4:])


def test_an_interval_that_is_mostly_missing_is_not_reliable_and_teaches_nothing():
    memory = after_a_day()
    (report,) = report_on(lively(10), memory)
    assert (report.LAeq.reason, memory.history_s) == (PARTLY_MEASURED, DAY_S)


@pytest.mark.parametrize("flag", [Flag.STUCK, Flag.OVERLOAD, Flag.CHECK_FAILED, Flag.CALIBRATING, Flag.WIND])
def test_faulty_and_calibrating_time_teaches_nothing(flag):
    memory, flags = after_a_day(), np.zeros(600, np.uint32)
    flags[::30] = flag
    frames = rows(lively(600, 90), 30, MIDNIGHT)
    frames.flags[:] = flags
    assert len(Reporter(QUARTERS, memory=memory).add(frames)) == 20
    assert memory.history_s == DAY_S


def test_a_first_calibration_does_not_make_a_lesson_of_the_jump():
    memory = SiteMemory()
    report_on(lively(2880, -40), memory, flags=Flag.UNCALIBRATED, start_s=MIDNIGHT - DAY_S)
    assert max(report.LAeq.high - report.LAeq.low for report in report_on(lively(600), memory)) < 6


@pytest.mark.parametrize("interval_s", [60, 900])
def test_a_stored_memory_goes_on_as_if_there_had_been_no_break(interval_s):
    settings = ReportSettings(interval_s=interval_s)
    memory = after_a_day(settings)
    copy = SiteMemory.from_bytes(memory.to_bytes())
    one, other = (list(map(encode, report_on(lively(240), m, settings))) for m in (memory, copy))
    assert one == other


def test_rehearsing_teaches_what_reporting_does():
    settings, levels_db = ReportSettings(interval_s=60, percentiles=PERCENTS), lively(480).round(1)
    reported, rehearsed = SiteMemory(), SiteMemory()
    report_on(levels_db, reported, settings)
    rehearsed.rehearse(settings, MIDNIGHT, 30, levels_db)
    assert rehearsed.history_s == pytest.approx(4 * 3600)
    np.testing.assert_allclose(rehearsed.past.lessons_db, reported.past.lessons_db, atol=0.04)


def test_another_length_starts_afresh_but_another_percentile_costs_only_its_own():
    (hour,) = report_on(lively(120), after_a_day(), ReportSettings(interval_s=3600, percentiles=PERCENTS))
    (more,) = report_on(lively(30), after_a_day(), ReportSettings(interval_s=900, percentiles=(5, 90)))
    assert (hour.history_s, hour.LAeq.reason) == (0, LEARNING)
    assert [e.reason for e in (more.LAeq, *more.percentiles.values())] == [None, LEARNING, None]


def test_a_clock_that_goes_back_keeps_the_lessons():
    (report,) = report_on(lively(30), after_a_day(), start_s=MIDNIGHT - 400 * DAY_S)
    assert report.LAeq.reliable


def test_memory_is_bounded():
    memory = after_a_day(ReportSettings(interval_s=60), days=4)
    assert len(memory.past.times_s) == MAX_LESSONS and len(memory.to_bytes()) < 200_000


def test_a_file_of_version_1_opens():
    memory = SiteMemory.from_bytes(Path(__file__).with_name("site-1.learnt").read_bytes())
    (report,) = report_on(lively(30), memory)
    assert (report.history_s, report.LAeq.reliable) == (4 * 3600, True)


def test_damage_and_a_later_version_are_named():
    stored = after_a_day().to_bytes()
    fields = msgspec.msgpack.decode(zlib.decompress(stored))
    short = fields | {"past": fields["past"] | {"times_s": (8, b"")}}
    for broken in (
        b"",
        stored[:-9],
        stored[:99] + b"?" + stored[100:],
        zlib.compress(msgspec.msgpack.encode(short)),
    ):
        with pytest.raises(InputError, match="damaged"):
            SiteMemory.from_bytes(broken)
    with pytest.raises(InputError, match="version 2"):
        SiteMemory.from_bytes(zlib.compress(msgspec.msgpack.encode({"version": 2})))
