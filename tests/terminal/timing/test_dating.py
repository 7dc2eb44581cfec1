"""Reports that were made before the clock was set get their true dates, under new numbers."""

import sqlite3

import numpy as np
import pytest

from noisepost.reports import encode
from noisepost.terminal.delivery.archive import Archive
from noisepost.terminal.delivery.outbox import Outbox
from tests.support.signals import EIGHT
from tests.support.terminal import DC_OUTPUT, PowerCut, World, overlaps

YEAR_S = 365 * 86400.0


@pytest.fixture
def world(tmp_path):
    return World(tmp_path)


def spelt_db(elapsed_s):
    return 40.0 + elapsed_s % 400 / 10


def true_time(world, seconds):
    """Levels that spell out the true second."""
    return world.levels(seconds, lambda: spelt_db(world.elapsed_s))


def counted(world):
    """The reports that count. Every second in them holds the sound of its own true time."""
    reports = [report for report in world.kept() if "clock_unsynced" not in report.flags]
    for report in reports:
        levels_db = np.array(report.short_leq.values, float)
        expected_db = spelt_db(report.start.timestamp() - EIGHT + np.arange(len(levels_db)))
        assert not np.nanmedian(np.abs(levels_db - expected_db)) > 0.11
    assert not overlaps(reports)
    assert len({(report.stream, report.seq) for report in world.reports}) == len(world.reports)
    return reports


def measured_s(reports):
    return sum(report.measured_s for report in reports)


def stopped(world, seconds):
    yield from true_time(world, seconds - 1)
    world.stopping = True
    yield from true_time(world, 1)


def set_after(world, unset_s, set_s=90):
    yield from true_time(world, unset_s)
    world.set_clock()
    yield from true_time(world, set_s)


@pytest.mark.parametrize(
    ("interval", "error_s"),
    [
        *(("1m", error_s) for error_s in (0, -12.3, -137.7, -9000, 60 - EIGHT, 45.5, 400, 10 * YEAR_S)),
        *(("10s", 45.5), ("15m", -137.7), ("15m", 400)),
    ],
)
def test_after_a_power_cut_with_no_network_every_second_counts_at_its_true_time(tmp_path, interval, error_s):
    world = World(tmp_path, interval=interval)
    world.run(stopped(world, 85))
    world.reboot(37, error_s)
    world.run(set_after(world, 200))
    assert counted(world) == world.kept()
    assert measured_s(world.kept()) == pytest.approx(85 + 290, abs=0.3)
    assert all(0.5 < report.clock_error_s <= 1 for report in world.kept())


def test_the_original_is_still_delivered_unchanged_and_the_dated_report_names_it(world):
    world.reboot(1000, -600)
    world.run(set_after(world, 200))
    originals = {report.seq: report for report in world.reports if "clock_unsynced" in report.flags}
    dated = [report for report in world.reports if report.replaces]
    assert [report.replaces.seq for report in dated] == list(originals) != []
    with Outbox(world.config.state_dir, "elm-street") as outbox:
        assert [seq for _, seq in outbox.unsent(99)] == list(range(1, len(world.reports) + 1))
        for report in dated:
            original = originals[report.replaces.seq]
            assert outbox.payload((original.stream, original.seq)) == encode(original)
            assert (report.replaces.moved_s, report.LAeq) == (600, original.LAeq)


def test_events_move_with_their_report(tmp_path):
    def script():
        yield from world.levels(20, 50)
        yield from world.levels(5, 80)
        yield from world.levels(100, 50)
        world.set_clock()
        yield from world.levels(5, 50)

    world = World(tmp_path, DC_OUTPUT + "[events]\nthreshold_db = 70")
    world.reboot(1000, -777)
    world.run(script())
    (event,) = (event for report in world.kept() for event in report.events)
    assert (event.start.timestamp() - EIGHT, event.flags) == (pytest.approx(1020, abs=0.13), [])


def test_restarts_of_the_service_and_wrong_settings_of_the_clock_in_between_are_all_undone(world):
    def set_wrongly():
        yield from true_time(world, 70)
        world.error_s += 5000
        yield from stopped(world, 70)

    world.run(stopped(world, 85))
    world.reboot(500, -3000)
    world.run(stopped(world, 100))
    world.tick(13)
    world.run(set_wrongly())
    world.tick(7)
    world.set_clock()
    world.run(true_time(world, 60))
    assert measured_s(counted(world)) == pytest.approx(85 + 100 + 140 + 60, abs=0.5)


@pytest.mark.parametrize("boot_is_named", [True, False])
def test_what_an_earlier_boot_made_without_a_clock_stays_flagged(world, boot_is_named):
    world.reboot(5000, -3000)
    world.run(stopped(world, 100))
    world.reboot(500, -3500)
    world.boots -= not boot_is_named
    world.run(set_after(world, 100))
    assert measured_s(counted(world)) == pytest.approx(190, abs=0.3)
    assert measured_s(world.kept()) == pytest.approx(290, abs=0.3)


def test_a_crash_while_dating_neither_repeats_nor_skips_a_report(tmp_path):
    def script():
        yield from set_after(world, 100, 3)
        raise PowerCut

    world = World(tmp_path, interval="1s")
    world.reboot(5000, 30)
    world.run(script())
    assert 0 < sum(bool(report.replaces) for report in world.reports) < 100
    world.run(true_time(world, 2))
    assert measured_s(counted(world)) == pytest.approx(105, abs=0.3)


def test_reports_that_the_disk_did_not_take_are_dated_too(world, monkeypatch):
    def refuse(*_, **__):
        raise sqlite3.OperationalError("database or disk is full")

    def script():
        with monkeypatch.context() as patch:
            patch.setattr(Archive, "commit", refuse)
            yield from set_after(world, 150, 10)
        yield from true_time(world, 80)

    world.reboot(1000, -600)
    world.run(script())
    assert counted(world) == world.kept() and measured_s(world.kept()) == pytest.approx(240, abs=0.3)


def test_a_report_too_old_to_be_dated_surely_is_moved_but_keeps_its_flag(world):
    def script():
        yield from true_time(world, 100)
        world.tick(20 * 86400)
        yield from world.away(1)
        yield from set_after(world, 100)

    world.reboot(1000, -600)
    world.run(script())
    first = world.kept()[0]
    assert first.start.timestamp() - EIGHT == 1000 and "clock_unsynced" in first.flags
    assert first.clock_error_s == pytest.approx(0.55 + 20 * 8.64, abs=0.2)
    assert measured_s(counted(world)) == pytest.approx(190, abs=0.3)


def test_a_clock_that_is_set_within_the_first_seconds_leaves_no_trace(world):
    world.run(stopped(world, 70))
    world.reboot(20, -80)
    world.run(set_after(world, 10, 80))
    assert [(report.start.second, report.replaces) for report in counted(world)] == [(0, None)] * 3
