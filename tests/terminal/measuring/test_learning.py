import json

import numpy as np
import pytest
from click.testing import CliRunner

from noisepost.cli import relearn
from noisepost.reports import SiteMemory
from noisepost.terminal.measuring.learning import FILE_NAME, STUCK, Learning, store
from tests.support.signals import EIGHT, lively
from tests.support.terminal import PowerCut, World

DAY_S = 86400


@pytest.fixture
def world(tmp_path):
    return World(tmp_path)


def teach(world, levels_db):
    """The days before eight o'clock, from levels 30 s apart."""
    memory = SiteMemory()
    memory.rehearse(world.config.report_settings(), EIGHT - 30 * len(levels_db), 30, levels_db)
    world.config.state_dir.mkdir(exist_ok=True)
    store(memory, world.config.state_dir)


def street(world, seconds):
    return world.levels(seconds, sd_db=3)


def stopped(world, seconds):
    yield from street(world, seconds)
    yield from world.stop()


def killed(world, seconds):
    yield from street(world, seconds)
    raise PowerCut


def forget(world):
    result = CliRunner().invoke(relearn.command, ["--config", str(world.path), "--json"])
    assert json.loads(result.stdout)["history_s"] == 0


@pytest.mark.parametrize("ending", [stopped, killed])
def test_what_was_learnt_survives(world, ending):
    reports = world.run(ending(world, 200)) + world.run(stopped(world, 130))
    taught_s = sum(report.measured_s for report in reports[:-1] if report.measured_s >= 30)
    assert reports[-1].history_s == pytest.approx(taught_s, abs=0.1) and taught_s > 150


def test_it_survives_a_step_of_the_clock(world):
    def script():
        yield from street(world, 70)
        world.error_s -= 7200
        yield from street(world, 200)

    teach(world, lively(2880, 55))
    assert min(report.history_s for report in world.run(script())) > DAY_S - 1500


@pytest.mark.parametrize("damage", [lambda data: data[:50], lambda data: b"", lambda data: data[::-1]])
def test_a_damaged_file_costs_only_the_learning(world, damage, caplog):
    world.run(stopped(world, 90))
    path = world.config.state_dir / FILE_NAME
    path.write_bytes(damage(path.read_bytes()))
    (report,) = world.run(stopped(world, 60))
    assert (report.history_s, report.measured_s) == (0, pytest.approx(60, abs=0.2))
    assert "learnt afresh" in caplog.text and Learning(world.config).memory.history_s > 59


def test_a_file_that_cannot_be_written_is_a_problem_and_measuring_goes_on(world):
    def script():
        yield from street(world, 130)
        assert any(FILE_NAME in problem for problem in world.ask().health.problems)

    (world.config.state_dir / FILE_NAME).mkdir(parents=True)
    assert [round(report.history_s) for report in world.run(script())] == [0, 60, 120]


def test_a_learnt_site_is_written_at_most_hourly(world):
    teach(world, lively(2880, 55))
    before = (path := world.config.state_dir / FILE_NAME).read_bytes()
    assert all(report.LAeq.reliable for report in world.run(killed(world, 400)))
    assert path.read_bytes() == before


def test_relearn_forgets_the_site_whether_or_not_the_service_runs(world):
    def script():
        yield from street(world, 90)
        forget(world)
        yield from killed(world, 60)

    teach(world, lively(2880, 55))
    assert [round(report.history_s) for report in world.run(script())] == [DAY_S, 0]
    forget(world)
    assert Learning(world.config).memory.history_s == 0


def test_learning_can_be_turned_off(world):
    teach(world, lively(2880, 55))
    world.configure(top="learn = false")
    assert {report.history_s for report in world.run(street(world, 130))} == {0}


def test_a_fall_is_a_problem_that_leaves_the_data_in_until_the_site_is_relearnt(world):
    def script():
        yield from world.levels(70, 35, sd_db=3)
        (problem,) = world.ask().health.problems
        assert "since 2026-03-01 00:00 UTC the level has been about 20 dB below" in problem
        forget(world)
        assert world.ask().health.problems == []

    teach(world, np.append(lively(2880, 55), lively(960, 35)))
    assert world.run(script())[0].flags == []


def test_a_dead_dc_output_with_spikes_is_a_problem_at_once_and_after_a_power_cut(world):
    def dead(seconds):
        yield from world.levels(seconds, lambda: 70 if world.elapsed_s % 400 == 7 else 30, sd_db=0.1)
        assert STUCK in world.ask().health.problems
        raise PowerCut

    world.configure(interval="1h")
    assert world.run(dead(48 * 60)) == world.run(dead(5)) == []
