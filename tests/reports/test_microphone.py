"""The quick version of benchmarks/microphone.py, at 8 kHz, and what follows from a fault."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import microphone
from noisepost.flags import Flag
from noisepost.meter import frames_of_rows
from noisepost.meter.frames import Frames
from noisepost.reports import Reporter, ReportSettings, SiteMemory
from noisepost.reports.stuck import flag_stuck
from tests.support import faults, learning, scenes
from tests.support.signals import EIGHT, lively, rows

CRACKLES = "Hiss, a 20 ms crackle every half-hour"
HUM = "50 Hz hum that wanders by 1 dB"
QUARTERS = ReportSettings(interval_s=900)


@functools.cache
def broken(name):
    """From 08:15 to 09:15."""
    return faults.heard((faults.STREET, 15), (faults.FAULTS[name], 60), (faults.STREET, 15), rate_hz=8000)


def runs(frames, size):
    return (frames[first : first + size] for first in range(0, len(frames), size))


@pytest.mark.parametrize("view", [lambda frames: frames, faults.without_bands], ids=["bands", "no bands"])
@pytest.mark.parametrize("name", [CRACKLES, HUM, "Hiss, a crackle a second"])
def test_a_terminal_flags_a_fault_within_the_hour_and_no_longer_than_it_lasts(name, view):
    reporter = Reporter(QUARTERS)
    reports = [report for run in runs(view(broken(name)), 240) for report in reporter.add(run)]
    marks = [{"microphone", "stuck"} & set(report.flags) for report in reports]
    assert marks == [set()] * 3 + [{"microphone", "stuck"}] * 2 + [set()]
    assert (reports[3].LAeq.low, reports[3].LAeq.reliable) == (None, False)
    assert [round(report.history_s) for report in reports[2:5]] == [1800, 900, 900]  # It is unlearnt.


@pytest.mark.parametrize("size", [100, 7001])
def test_in_a_file_a_fault_is_flagged_from_its_start(size):
    frames = Frames.join(list(flag_stuck(runs(broken(HUM), size), 0.125)))
    flagged_s = frames.time_s[frames.flags & Flag.MICROPHONE != 0] - EIGHT
    assert np.array_equal(frames.time_s, broken(HUM).time_s)
    assert 900 <= flagged_s[0] < 965 and 4435 < flagged_s[-1] < 4500
    assert np.diff(flagged_s).max() < 0.13


@pytest.mark.parametrize("name", [name for name in faults.NIGHTS if "an hour" in name or "town" in name])
def test_a_steady_source_among_other_sounds_is_no_fault(name):
    frames = faults.heard((faults.NIGHTS[name], 70), rate_hz=8000)
    assert not list(microphone.alarms(frames)) and not list(microphone.alarms(faults.without_bands(frames)))
    assert microphone.flagged_s([frames], 0.125) == 0


@pytest.mark.parametrize("step_s", [1, 5, 60])
def test_a_log_of_hiss_with_crackles_is_stuck(step_s):
    levels_db = np.random.default_rng(0).normal(30, 0.04, 8 * 3600 // step_s).round(1)
    levels_db[7 :: 1800 // step_s] = 55
    assert microphone.flagged_s(runs(rows(levels_db, step_s), 500), step_s) > 7.95 * 3600


@pytest.mark.parametrize(("spectrum", "flagged"), [("pink", True), ("fan", False)])
def test_with_nothing_else_to_hear_the_spectrum_tells_hiss_from_a_fan(spectrum, flagged):
    frames = faults.heard(([(spectrum, faults.steady(40))], 45), rate_hz=16000)
    assert bool(list(microphone.alarms(frames))) == flagged


def test_a_log_of_a_fan_in_a_quiet_town_is_not_stuck():
    rng = np.random.default_rng(0)
    town_db = 32 + scenes.wander(rng, 8 * 8 * 3600, 2, 40)[::8]
    levels_db = 10 * np.log10(scenes.exposure(town_db) + scenes.exposure(rng.normal(40, 0.08, len(town_db))))
    assert microphone.flagged_s([rows(levels_db.round(1))], 1) == 0


@functools.cache
def plant_db(name, seed):
    return faults.log_of((faults.PLANTS[name], 480), seed=seed, gain_db=0.03 * seed)


@pytest.mark.parametrize("level_db", [-60, 35, 42, 60])
@pytest.mark.parametrize("name", list(faults.PLANTS)[:3])
def test_a_log_of_a_plant_at_night_is_not_flagged(name, level_db):
    assert [microphone.flagged_min(plant_db(name, seed) + level_db - 40) for seed in range(3)] == [0] * 3


def test_a_fan_and_a_car_an_hour_in_long_rows_are_not_flagged():
    sound = [("fan", faults.steady(40)), ("car", faults.passing(50, 3600, 1))]
    assert microphone.flagged_min(faults.log_of((sound, 480), step_s=60), 60) == 0


def test_a_car_vouches_for_a_fan_as_quiet_as_hiss_and_a_restart_keeps_that():
    fan = [("fan", faults.steady(30))]
    frames = rows(faults.log_of((fan, 10), ([*fan, ("car", faults.passing(40, 60))], 1), (fan, 190)), 1)
    memory = SiteMemory()
    memory.signal.add(frames[:900], 1)
    watch = SiteMemory.from_bytes(memory.to_bytes()).signal
    assert not watch.add(frames[900 : 180 * 60], 1)
    assert watch.add(frames[180 * 60 :], 1)  # Three hours of nothing at all are too many.


@pytest.mark.parametrize("gain_db", [-8.0, -0.02, 0.0, 0.03, 0.05, 2.5])
@pytest.mark.parametrize("name", [CRACKLES, "Hiss that drops out", "50 Hz hum that sways by 1 dB"])
def test_a_fault_in_a_log_is_found_within_the_hour(name, gain_db):
    levels_db = faults.log_of((faults.STREET, 5), (faults.FAULTS[name], 50), gain_db=gain_db)
    found_s, flags = next(microphone.alarms(rows(levels_db, 1)))
    assert flags == Flag.STUCK and found_s - EIGHT <= (5 + 47) * 60


@pytest.mark.parametrize("gain_db", [15, -130], ids=["loud", "re full scale"])
def test_a_log_of_hiss_at_another_level_takes_three_hours(gain_db):
    levels_db = faults.log_of((faults.FAULTS[CRACKLES], 185), gain_db=gain_db)
    assert next(microphone.alarms(rows(levels_db, 1)))[0] - EIGHT == 3 * 3600


def test_a_fault_outlasts_a_restart_and_one_long_burst():
    memory = SiteMemory()
    Reporter(QUARTERS, memory=memory).add(broken(CRACKLES)[: 8 * 3600])
    rest = broken(CRACKLES)[8 * 3600 : 8 * 4500].shifted(3600)
    rest = replace(rest, a_exposure=rest.a_exposure.copy())
    rest.a_exposure[1000:1080] *= 100
    reporter = Reporter(ReportSettings(interval_s=60), memory=SiteMemory.from_bytes(memory.to_bytes()))
    assert ["microphone" in report.flags for report in reporter.add(rest)] == [True] * 15


def test_no_real_log_is_flagged_but_for_two_dead_microphones(data):
    """Two of Dublin's stations read 22.8 dB and 28.7 dB for a day on end."""
    for name, levels_db, step_s in microphone.real_logs(data):
        frames = frames_of_rows(learning.MIDNIGHT + step_s * np.arange(len(levels_db)), step_s, levels_db)
        (flagged,) = flag_stuck([frames], step_s)
        assert not (levels_db[flagged.flags & Flag.STUCK != 0] > 29).any(), name


def rhythm_db(days):
    return np.tile(55 + 8 * np.sin(np.arange(24) * np.pi / 12), days) + lively(24 * days, 0) / 3


def test_a_lasting_fall_is_told_within_hours_and_until_it_ends():
    hours_db = rhythm_db(12)
    hours_db[72:192] -= 20
    told = np.flatnonzero(microphone.falls(hours_db))
    assert 72 < told[0] <= 78 and 192 <= told[-1] <= 198 and np.diff(told).max() == 1


def test_a_fall_becomes_the_sites_own_level_after_four_weeks():
    hours_db = rhythm_db(34)
    hours_db[72:] -= 20
    assert np.flatnonzero(microphone.falls(hours_db))[-1] // 24 == 30


def test_quiet_weekends_are_told_once_at_most():
    hours_db = rhythm_db(35) - 15 * (np.arange(35 * 24) // 24 % 7 >= 5)
    assert not microphone.falls(hours_db)[8 * 24 :].any()
