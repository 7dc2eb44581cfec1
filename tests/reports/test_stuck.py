import numpy as np
import pytest

from noisepost.reports import Reporter, ReportSettings
from noisepost.reports.stuck import stuck_steps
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
