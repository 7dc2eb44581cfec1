"""Whatever the clocks do, reports are rightly dated or flagged, and never overlap."""

import random
import time

import numpy as np
import pytest

from noisepost.meter import frames_of_rows
from noisepost.terminal.timing.clock import SystemClock
from noisepost.terminal.timing.stamping import Stamper
from tests.support.signals import EIGHT
from tests.support.terminal import DC_OUTPUT, PowerCut, World, overlaps, spans_s

YEAR_S = 365 * 86400.0
CLOCK_FLAGS = {"clock_step", "clock_unsynced"}


@pytest.fixture
def world(tmp_path):
    return World(tmp_path)


def true_time(world, seconds, **options):
    """Levels that spell out the true minute: 40 dB in the first, 41 dB in the second."""
    return world.levels(seconds, lambda: 40.0 + (world.elapsed_s + 0.5) // 60 % 40, **options)


def misdated(reports):
    """The reports of `true_time` that hold another minute's sound, and no flag to say so."""

    def wrong(report, start_s):
        seconds = enumerate(report.short_leq.values)
        expected = [(db, 40 + (start_s + n + 0.5) // 60 % 40) for n, db in seconds if db is not None]
        return any(abs(db - true_db) > 0.7 for db, true_db in expected)

    dated = zip(reports, spans_s(reports), strict=True)
    return [one for one, (start_s, _) in dated if wrong(one, start_s) and not CLOCK_FLAGS & set(one.flags)]


def doubts(reports):
    return [sorted(CLOCK_FLAGS & set(report.flags)) for report in reports]


def test_a_month_of_a_drifting_crystal_stays_within_a_tenth_of_a_second_of_the_clock():
    stamper, block_s, ppm = Stamper(), 60.0, 100
    block = frames_of_rows(np.array([0.0]), np.array([block_s]), np.array([50.0]))
    true_ends_s = EIGHT + np.arange(1, 30 * 1440 + 1) * block_s / (1 + ppm * 1e-6)
    stamped = [stamper.stamp(block, end_s) for end_s in true_ends_s]
    starts_s, ends_s = np.array([(frames.time_s[0], frames.end_s) for frames in stamped]).T
    assert np.abs(ends_s - true_ends_s).max() < 0.1
    assert starts_s[1:] == pytest.approx(ends_s[:-1], rel=0, abs=1e-6)
    assert not any(frames.flags.any() for frames in stamped)


@pytest.mark.parametrize("ppm", [900, -900])
def test_drift_and_late_blocks_leave_whole_unflagged_intervals_of_real_seconds(tmp_path, ppm):
    world = World(tmp_path, interval="5m")
    reports = world.run(world.levels(1510, sd_db=3, ppm=ppm, late_s=0.3))[1:5]
    assert spans_s(reports) == [(start_s, start_s + 300) for start_s in (300, 600, 900, 1200)]
    assert [report.measured_s for report in reports] == pytest.approx([300] * 4, abs=0.13)
    assert not {"gap", "partial", *CLOCK_FLAGS} & {flag for report in reports for flag in report.flags}


def test_a_boot_with_no_clock_is_flagged_until_the_clock_is_set(world):
    def script():
        yield from true_time(world, 150)
        world.error_s, world.kernel_synced = 0.0, True
        yield from true_time(world, 150)

    world.error_s, world.kernel_synced = 60 - EIGHT, False
    reports = world.run(script())
    assert len(world.kept()) <= 7
    assert all("clock_unsynced" in report.flags for report in reports if report.start.year == 1970)
    assert spans_s(reports[-2:]) == [(180, 240), (240, 300)]
    assert doubts(reports[-3:]) == [["clock_step"], [], []]
    assert not misdated(reports)


@pytest.mark.parametrize("error_s", [-100.0, -3600.0, 60 - EIGHT])
def test_a_boot_before_the_last_report_goes_on_after_it_flagged_and_then_recovers(world, error_s):
    def script():
        yield from true_time(world, 120)
        world.error_s, world.kernel_synced = 0.0, True
        yield from true_time(world, 180)

    world.run(true_time(world, 180))
    world.elapsed_s, world.error_s, world.kernel_synced = 240.0, error_s, False
    reports = world.run(script())
    assert spans_s(reports)[0] == (180, 240)
    assert doubts(reports)[0] == ["clock_unsynced"]
    assert (spans_s(reports)[-1], doubts(reports)[-1]) == ((480, 540), [])
    assert not overlaps(world.kept()) and not misdated(world.reports)


@pytest.mark.parametrize(
    ("step_s", "interval"),
    [(3, "1m"), (-3, "30s"), (45, "30s"), (-45, "1m"), (-150, "30s"), (3600, "1m"), (-3600, "1m")],
)
def test_a_step_either_way_flags_the_reports_around_it_and_measuring_goes_on(tmp_path, step_s, interval):
    def script():
        yield from world.levels(220, sd_db=3)
        world.error_s = step_s
        yield from world.levels(380, sd_db=3)

    world = World(tmp_path, interval=interval)
    reports = world.run(script())
    assert not overlaps(reports)
    assert doubts(reports[:3]) == [[]] * 3
    assert ["clock_step"] in doubts(reports)
    start_s, end_s = spans_s(reports)[-1]
    assert start_s < 600 + step_s <= end_s
    assert all(report.measured_s <= end_s - start_s + 0.13 for report in reports)
    lost_s = 600 - sum(report.measured_s for report in reports)
    assert lost_s == pytest.approx(-step_s if -200 < step_s < 0 else 0, abs=0.5)


@pytest.mark.parametrize("restart", [False, True])
def test_a_wrong_future_date_that_is_corrected_does_not_silence_the_terminal(world, restart):
    def corrected():
        world.error_s, world.kernel_synced = 0.0, True
        yield from true_time(world, 120)
        world.tick(3600)
        yield from world.away(1)
        yield from true_time(world, 179)

    def script():
        yield from true_time(world, 120)
        world.error_s, world.kernel_synced = 10 * YEAR_S, False
        yield from true_time(world, 180)
        if restart:
            raise PowerCut
        yield from corrected()

    world.run(script())
    if restart:
        world.error_s, world.kernel_synced = 0.0, True
        world.run(corrected())
    assert len(world.kept()) <= 12
    assert (spans_s(world.reports)[-1], doubts(world.reports)[-1]) == ((4140, 4200), [])
    assert not overlaps(world.kept()) and not misdated(world.reports)


def test_a_wrong_date_corrected_with_no_time_service_is_followed_and_still_flagged(world):
    def script():
        yield from true_time(world, 120)
        world.error_s = 0.0
        yield from true_time(world, 120)

    world.error_s, world.kernel_synced = 10 * YEAR_S, False
    reports = world.run(script())
    assert spans_s(reports)[-1] == (180, 240)
    assert all("clock_unsynced" in report.flags for report in reports)


def test_times_that_a_wrong_clock_has_used_are_passed_over_when_they_come(world):
    def script():
        yield from true_time(world, 550)
        assert "reports up to 2026-03-01 08:12:00 UTC already" in world.ask().health.problems[0]
        yield from true_time(world, 170)

    world.error_s, world.kernel_synced = 600.0, False
    world.run(true_time(world, 120))
    world.reboot(0)
    world.set_clock()
    reports = world.run(script())
    assert spans_s(reports)[-3:] == [(540, 600), (720, 780), (780, 840)]
    assert not overlaps(reports) and not misdated(reports)


@pytest.mark.parametrize(
    ("kernel", "table", "error_s", "flags"),
    [
        (False, "", 0, ["clock_unsynced"]),
        (False, "[clock]\ntrusted = true", 0, []),
        (None, "", 0, []),
        (None, "[clock]\ntrusted = true", -26 * YEAR_S, ["clock_unsynced"]),
    ],
)
def test_the_kernel_or_the_user_vouches_for_a_clock_that_is_set(tmp_path, kernel, table, error_s, flags):
    world = World(tmp_path, DC_OUTPUT + table)
    world.kernel_synced, world.error_s = kernel, error_s
    assert doubts(world.run(world.levels(60))) == [flags]


@pytest.mark.parametrize("seed", [*range(8), 24, 50])
def test_random_steps_outages_and_power_cuts_give_no_overlap_and_no_unflagged_wrong_date(world, seed):
    def set_clock():
        world.error_s = chance.choice(
            [0, 0, 0, 2.3, -2.3, -40, 70, -200, 300, -2e5, 10 * YEAR_S, 100 - EIGHT]
        )
        world.kernel_synced = not world.error_s

    def script():
        for _ in range(3):
            seconds = chance.randint(1, 70)
            yield from world.away(seconds) if chance.random() < 0.2 else true_time(world, seconds)
            set_clock()
        raise PowerCut

    chance = random.Random(seed)
    for _ in range(4):
        world.configure(interval=chance.choice(["10s", "20s", "1m"]))
        world.run(script())
        world.tick(chance.choice([0, 3, 500]))
        world.boots += chance.random() < 0.5
    measured = [report for report in world.reports if report.measured_s]
    counted = [one for one in world.kept() if one.measured_s and "clock_unsynced" not in one.flags]
    assert measured and not overlaps(counted) and not misdated(measured)


def test_samples_that_went_missing_unnoticed_do_not_delay_later_reports(world):
    def script():
        yield from true_time(world, 80)
        world.tick(20)
        yield from true_time(world, 140)

    reports = world.run(script())
    assert [report.measured_s for report in reports] == pytest.approx([60, 40, 60, 60], abs=0.2)
    assert {"gap", "clock_step"} <= set(reports[1].flags)
    assert not misdated(reports)


def test_a_source_at_the_wrong_rate_is_flagged_and_kept_to_the_clock(world):
    def script():
        yield from world.levels(653, ppm=48000 / 44100 * 1e6 - 1e6)
        assert "does not keep pace" in world.ask().health.problems[0]

    reports = world.run(script())
    assert spans_s(reports)[-1][1] in (600, 660)
    assert all("clock_step" in report.flags for report in reports if report.measured_s > 30)


def test_a_source_that_is_away_gives_null_reports_and_is_taken_up_again(world):
    def script():
        yield from true_time(world, 70)
        yield from world.away(140)
        assert world.ask().health.problems == ["the card is unplugged; plug it in"]
        yield from true_time(world, 90)
        assert world.ask().health.problems == []

    reports = world.run(script())
    assert spans_s(reports) == [(start_s, start_s + 60) for start_s in range(0, 300, 60)]
    assert [report.LAeq.value for report in reports] == [40, 41, None, 43, 44]
    assert ["gap" in report.flags for report in reports] == [False, True, True, True, False]


def test_the_system_clock_gives_posix_time():
    clock, before_s = SystemClock(), time.time()
    assert before_s - 0.02 <= clock.monotonic_s() + clock.offset_s() <= time.time() + 0.02
