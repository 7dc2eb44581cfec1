import numpy as np
import pytest

from noisepost.flags import Flag
from noisepost.meter.frames import Frames
from noisepost.reports import Reporter, ReportSettings
from noisepost.reports.stuck import flag_stuck, stuck_steps
from tests.support.signals import lively, rows


@pytest.mark.parametrize(("step_s", "count"), [(0.125, 4800), (1, 600), (60, 120), (3600, 6)])
def test_exactly_the_frozen_stretch_is_marked(step_s, count):
    levels = np.concatenate([lively(50), np.full(count, 35.0), lively(50)])
    assert np.flatnonzero(stuck_steps(levels, step_s)).tolist() == list(range(50, 50 + count))
    assert not stuck_steps(np.delete(levels, 52), step_s).any()


def test_a_flat_level_has_no_interval_even_in_reports_shorter_than_the_rule():
    levels = 55 + np.random.default_rng(0).uniform(-0.1, 0.1, 7200)
    reports = Reporter(ReportSettings(interval_s=900)).add(rows(levels))
    assert ["stuck" in report.flags for report in reports] == [False] * 3 + [True] * 5
    leq = reports[-1].LAeq
    assert (leq.value, leq.low, leq.high, leq.reliable, leq.kirpluk) == (55.0, None, None, False, None)


def test_a_quiet_night_is_not_stuck():
    assert not stuck_steps(np.random.default_rng(0).normal(32, 0.3, 28800).round(1), 1).any()


@pytest.mark.parametrize(("step_s", "sd_db"), [(0.125, 0.1), (1, 0.1), (60, 0.06), (900, 0.06)])
def test_hours_of_a_dead_microphones_hiss_are_stuck(step_s, sd_db):
    levels = np.random.default_rng(0).normal(28, sd_db, round(6 * 3600 / step_s)).round(1)
    assert stuck_steps(levels, step_s).all()


@pytest.mark.parametrize("run_length", [170, 5000, 20_000])
def test_in_a_file_a_stretch_is_flagged_from_its_start_however_the_frames_are_cut(run_length):
    hiss = 28 + np.random.default_rng(0).uniform(-0.3, 0.3, 3700)
    frames = rows(np.concatenate([lively(4000), hiss, lively(5000)]))
    runs = (frames[first : first + run_length] for first in range(0, len(frames), run_length))
    flagged = Frames.join(list(flag_stuck(runs, 1)))
    assert np.array_equal(flagged.time_s, frames.time_s)
    assert np.flatnonzero(flagged.flags == Flag.STUCK).tolist() == list(range(4000, 7700))
