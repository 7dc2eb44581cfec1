import numpy as np
import pytest

from noisepost.statistics import planning
from tests.support import plans, scenes


def independent_db(count, sd_db=2.0):
    return np.random.default_rng(0).normal(60, sd_db, count)


def test_half_the_interval_takes_four_times_as_long():
    assert planning.scaled_s(240, 1.608, 0.804) == pytest.approx(960)


@pytest.mark.parametrize("scene", [scenes.GAUSSIAN, scenes.BUSY_ROAD], ids=lambda scene: scene.name)
def test_the_advised_time_is_enough_and_not_wasteful(scene):
    site = plans.Site(scene, quarter_hours=200)
    advice = [planning.how_long(db, 1, 1.0, percentiles=[10, 90]) for db in scene.measurements(30, 1, seed=1)]
    for name in ("LAeq", "L10", "L90"):
        durations_s = [each[name].duration_s for each in advice if each[name].reliable]
        assert len(durations_s) >= 24
        assert np.mean([site.share_within(name, time_s, 1.0) for time_s in durations_s]) >= 0.93
        assert np.median(durations_s) <= 3 * site.needed_s(name, 1.0)


@pytest.mark.parametrize("scene", [scenes.BUSY_ROAD, scenes.QUIET_ROAD], ids=lambda scene: scene.name)
def test_the_advised_count_is_enough_and_not_wasteful(scene):
    site = plans.Site(scene, quarter_hours=200)
    advice = [planning.how_many(sample, 1, 1.0) for sample in scene.measurements(12, 1, seed=1)]
    counts = [each.n for each in advice if each.reliable]
    assert {each.each_s for each in advice} == {30}
    assert len(counts) >= 9
    assert np.mean([site.share_of_means_within(n, 30, 1.0) for n in counts]) >= 0.93
    assert np.median(counts) <= 1.5 * site.needed_n(30, 1.0)


def test_a_long_sample_gives_the_count_of_the_central_limit_theorem():
    relative_sd = np.sqrt(np.exp((0.2 * np.log(10)) ** 2) - 1)
    expected = (1.96 * relative_sd * 10 / np.log(10) / 0.2) ** 2
    assert planning.how_many(independent_db(50_000), 1, 0.2, each_s=1).n == pytest.approx(expected, rel=0.05)


def test_a_regular_cycle_is_never_planned_to_be_cut_short():
    cycle_db = np.tile(np.repeat([70.0, 50.0], 30), 96) + independent_db(5760, 0.1) - 60
    length = round(planning.how_long(cycle_db, 1, 1.0)["LAeq"].duration_s)
    exposures = 10 ** (cycle_db / 10)
    errors_db = 10 * np.log10(np.convolve(exposures, np.ones(length) / length, "valid") / exposures.mean())
    assert np.mean(np.abs(errors_db) <= 1) >= 0.95


@pytest.mark.parametrize(
    ("levels_db", "cause"), [(independent_db(60), "under 2 minutes"), (np.full(900, 60.0), "never changes")]
)
def test_a_poor_sample_says_why_its_plans_are_not_reliable(levels_db, cause):
    for plan in (planning.how_long(levels_db, 1, 1)["LAeq"], planning.how_many(levels_db, 1, 1)):
        assert not plan.reliable
        assert cause in plan.reason


@pytest.mark.parametrize("step_db", [3, 10])
def test_a_sample_with_a_step_gives_no_duration_and_no_reliable_count(step_db):
    levels_db = independent_db(900) + np.repeat([0, step_db], 450)
    assert planning.how_long(levels_db, 1, 1)["LAeq"].duration_s is None
    assert not planning.how_many(levels_db, 1, 1).reliable


def test_a_sample_ruled_by_one_event_gives_no_reliable_plan():
    levels_db = independent_db(900)
    levels_db[400:405] = 90
    assert not planning.how_long(levels_db, 1, 1)["LAeq"].reliable
    assert not planning.how_many(levels_db, 1, 1).reliable


def test_measurements_longer_than_the_sample_get_no_count():
    count = planning.how_many(independent_db(900), 1, 1, each_s=3600)
    assert (count.n, count.reliable, count.blocks) == (None, False, 0)


def test_a_gap_does_not_count_as_time_measured():
    levels_db = independent_db(1800)
    whole = planning.how_long(levels_db, 1, 0.05)["LAeq"]
    gapped = planning.how_long(np.insert(levels_db, 900, np.full(1800, np.nan)), 1, 0.05)["LAeq"]
    assert gapped.duration_s == pytest.approx(whole.duration_s, rel=0.4)
