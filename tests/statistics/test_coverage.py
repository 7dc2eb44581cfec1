"""The quick version of benchmarks/coverage.py: the same promises, on fewer measurements."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import coverage
from noisepost.statistics import summarise_levels
from tests.support import scenes

CASES = [(scene, 1.0) for scene in scenes.STANDARD] + [(scenes.QUIET_ROAD, 0.125)]


@pytest.mark.parametrize(("scene", "step_s"), CASES, ids=lambda case: getattr(case, "name", None))
def test_the_headline_intervals_keep_their_promises(scene, step_s):
    runs = 1000 if scene.kind == "mixed" else 300  # a width needs the spread of the estimates, a noisy figure
    score = coverage.Score.of(coverage.headline(step_s), scene.measurements(runs, step_s))
    assert score.broken(scene.kind) == []


def test_the_study_scores_the_intervals_that_users_get():
    levels = scenes.QUIET_ROAD.measurements(1)[0]
    summary = summarise_levels(levels, 0.125)
    given = [summary.leq, *(result.estimate for result in summary.percentiles.values())]
    np.testing.assert_allclose(coverage.headline(0.125)(levels), [(e.low, e.high, e.reliable) for e in given])


def test_the_study_catches_heiss_missing_l90_beside_a_quiet_road():
    score = coverage.Score.of(coverage.published(1.0), scenes.QUIET_ROAD.measurements(150, 1.0))
    assert score.missed[3] > 0.12
    assert "L90 misses too often" in score.broken("")


def test_the_simulated_truth_agrees_with_the_closed_forms():
    gaussian = scenes.true_levels(scenes.GAUSSIAN.measurements(100))
    assert gaussian == pytest.approx(
        [60 + 16 * np.log(10) / 20, *stats.norm.isf([0.1, 0.5, 0.9], 60, 4)], abs=0.1
    )
    per_vehicle = 1e7 * 10 ** (9 * np.log(10) / 200) * np.pi * 10 / 14
    road = scenes.true_levels(scenes.BUSY_ROAD.measurements(100))
    assert road[0] == pytest.approx(10 * np.log10(per_vehicle * 1200 / 3600), abs=0.1)


@pytest.mark.parametrize("scene", [scenes.GAUSSIAN, scenes.BUSY_ROAD], ids=lambda scene: scene.name)
def test_changes_on_a_well_mixed_scene_are_flagged_with_few_false_alarms(scene):
    measurements = scene.measurements(150, 1.0)
    none, step, trend = (
        coverage.flagged(measurements, 1.0, coverage.CHANGES[name])
        for name in ("None", "Step, 6 dB", "Trend, 10 dB")
    )
    assert none <= 0.04 and min(step, trend) >= 0.95
