"""Calibrating, and keeping the calibrator out of the street's figures."""

import numpy as np
import pytest

from noisepost.errors import InputError
from noisepost.meter import Meter
from noisepost.meter.tone import calibrator_hz
from noisepost.terminal.calibration.history import Calibrations
from noisepost.terminal.control import Question, ask
from tests.support import disk
from tests.support.signals import tone
from tests.support.terminal import AUDIO, DC_OUTPUT, RATE_HZ, World, hiss, sine

EVENTS = '[events]\nthreshold_db = 65\nmin_duration = "0s"\n'
STREET_DB = 50.0
FROZEN_HISTORY = """{"version": 1, "calibrations": [{
"id": "20260101T120000Z-0a1b", "time": "2026-01-01T12:00:00Z",
"chain": "ads1x15 input=A0 mode=db preset=sen0232 divider=1.0", "level_db": 94.0, "frequency_hz": 1000,
"measured_db": 92.5, "drift_db": -1.5, "full_scale_db": null, "correction_db": 1.5}]}"""


def street(duration_s):
    """A-weighting is 1.2 dB at 2 kHz."""
    return sine(duration_s, STREET_DB - 1.2, 1995.0)


def handling():
    return np.concatenate([hiss(0.5, 105), street(5.5), hiss(1, 85), street(3)])


def attempt(world, blocks, **request):
    """The progress of a calibration that is asked for just before `blocks`."""
    found = []

    def script():
        world.calibrate(**request)
        yield from blocks
        found.append(world.ask().progress)

    world.run(script())
    return found[0]


def assert_only_street(reports, level_db=STREET_DB):
    measured = [report for report in reports if report.LAeq.value is not None]
    assert [report.LAeq.value for report in measured] == pytest.approx([level_db] * len(measured), abs=0.1)
    assert max(max(report.LAFmax, report.LASmax) for report in measured) < level_db + 1
    assert any("calibrating" in report.flags for report in reports)
    assert "calibrating" not in reports[0].flags + reports[-1].flags
    assert not [event for report in reports for event in report.events]


@pytest.mark.parametrize("frequency_hz", [1000, 250, 251.2])
@pytest.mark.parametrize("level_db", [94, 114])
def test_each_calibrator_is_told_apart_and_corrects_the_scale(tmp_path, level_db, frequency_hz):
    world = World(tmp_path, AUDIO)
    progress = attempt(world, world.sound(sine(7, level_db - 0.3, frequency_hz) + hiss(7, 60)))
    found = progress.calibration
    assert (found.level_db, found.frequency_hz) == (level_db, int(frequency_hz // 10 * 10))
    assert (found.drift_db, found.full_scale_db) == pytest.approx((-0.3, 130.3), abs=0.015)
    assert progress.warnings == []


@pytest.mark.parametrize(("frequency_hz", "reads_db"), [(None, 93.0), (250, 94 - 8.6 - 1)])
def test_a_dc_output_is_corrected_by_the_a_weighted_level_of_the_tone(tmp_path, frequency_hz, reads_db):
    world = World(tmp_path)
    progress = attempt(world, world.levels(7, reads_db, 0.02), frequency_hz=frequency_hz)
    assert "drift of over 0.5 dB" in progress.warnings[0]
    world.elapsed_s = 3600.0
    (report,) = world.run(world.levels(60, 60.0))
    assert report.LAeq.value == pytest.approx(61.0, abs=0.07)
    assert report.calibration == progress.calibration.id


def test_a_dc_output_does_not_take_a_250_hz_tone_for_a_drifted_1_khz_one(tmp_path):
    world = World(tmp_path)
    progress = attempt(world, world.levels(12, 85.4), timeout_s=10)
    assert progress.state == "refused" and "--frequency 250" in progress.message


@pytest.mark.parametrize(
    ("sound", "cause"),
    [
        (lambda: sine(12, 94 + 0.3 * np.sin(np.arange(12 * RATE_HZ) / RATE_HZ * 2)), "unsteady"),
        (lambda: sine(12, np.linspace(94, 93, 12 * RATE_HZ)), "unsteady"),
        (lambda: hiss(12, 96), "no 1 kHz or 250 Hz tone"),
        (lambda: sine(12, 94, 500), "no 1 kHz or 250 Hz tone"),
        (lambda: sine(12, 94, 1250), "no 1 kHz or 250 Hz tone"),
        (lambda: sine(12, 104), "not near 94 or 114 dB"),
        (lambda: np.clip(sine(12, 128), -1, 1), "overloads"),
        (lambda: np.zeros(12 * RATE_HZ), "no signal"),
    ],
)
def test_what_is_not_a_steady_calibrator_is_refused_with_its_cause(tmp_path, sound, cause):
    world = World(tmp_path, AUDIO)
    progress = attempt(world, world.sound(sound()), timeout_s=10)
    assert progress.state == "refused" and cause in progress.message
    assert Calibrations(world.config).history == []


def test_a_calibrator_on_its_other_level_is_refused_unless_forced(tmp_path):
    world = World(tmp_path, AUDIO)
    assert attempt(world, world.sound(sine(9, 114)), level_db=94, timeout_s=7).state == "refused"
    forced = attempt(world, world.sound(sine(9, 114)), level_db=94, force=True)
    assert forced.calibration.full_scale_db == pytest.approx(110, abs=0.01)


def test_a_chain_with_no_scale_gets_one_and_drift_is_then_from_the_last_calibration(tmp_path):
    world = World(tmp_path, AUDIO)
    first = attempt(world, world.sound(sine(7, 94), full_scale_db=None))
    assert (first.calibration.drift_db, first.calibration.full_scale_db) == (
        None,
        pytest.approx(130, abs=0.01),
    )
    assert "taken to give 94 dB" in first.warnings[0]
    second = attempt(world, world.sound(sine(7, 94.6), full_scale_db=None))
    assert second.calibration.drift_db == pytest.approx(0.6, abs=0.01) and second.warnings
    assert Calibrations(world.config).history == [first.calibration, second.calibration]


@pytest.mark.parametrize(
    ("asked", "interval"),
    [("first", "1m"), ("2 s into the tone", "10s"), ("a minute into the tone", "1m"), ("never", "10s")],
)
def test_the_tone_and_its_handling_are_never_street_noise_or_events(tmp_path, asked, interval):
    def script():
        yield from world.sound(street(90))
        for moment, sound in [
            ("first", np.append(handling(), sine(2, 114))),
            ("2 s into the tone", sine(58, 114)),
            ("a minute into the tone", sine(30, 114)),
        ]:
            if asked == moment:
                world.calibrate()
            yield from world.sound(sound)
        yield from world.sound(handling()[::-1] * 0.1, street(100))

    world = World(tmp_path, AUDIO + EVENTS, interval)
    reports = world.run(script())
    assert_only_street(reports)
    assert sum(report.measured_s for report in reports) > 300 - 90 - 2 * 30
    history = Calibrations(world.config).history
    assert len(history) == (asked != "never")
    assert (reports[0].calibration, reports[-1].calibration) == (None, history[0].id if history else None)


def test_a_calibrator_left_on_while_the_service_starts_is_not_street_noise(tmp_path):
    world = World(tmp_path, AUDIO, "10s")
    attempt(world, world.sound(sine(10, 94)))
    world.run(world.sound(sine(30, 94), street(40)))
    assert {round(report.LAeq.value or 0) for report in world.reports} == {0, STREET_DB}


@pytest.mark.parametrize(
    "loud", [lambda: sine(20, 88), lambda: hiss(20, 96.7), lambda: sine(20, 97.2, 500), lambda: sine(4, 94)]
)
def test_loud_sound_that_is_no_calibrator_counts(tmp_path, loud):
    world = World(tmp_path, AUDIO + EVENTS)
    (report,) = world.run(world.sound(street(10), loud(), street(10)))
    assert report.LAeq.value > 84 and len(report.events) == 1
    assert "calibrating" not in report.flags


def test_a_tone_from_the_very_start_is_measured_as_a_test_signal(tmp_path):
    world = World(tmp_path, AUDIO)
    (report,) = world.run(world.sound(sine(15, 94)))
    assert report.LAeq.value == pytest.approx(94, abs=0.01)


def test_a_calibrated_terminal_that_boots_with_the_calibrator_on_leaves_its_tone_out(tmp_path):
    def calibrate():
        world.calibrate()
        yield from world.levels(10, 94.0)

    def boot():
        yield from world.levels(70, 94.0)
        yield from world.levels(50)

    world = World(tmp_path)
    world.run(calibrate())
    world.tick(86400 - 10)
    assert [report.LAeq.value for report in world.run(boot())] == [None, 55]


def test_a_service_that_is_stopped_with_the_calibrator_just_fitted_does_not_save_its_tone(tmp_path):
    def script():
        yield from world.levels(40)
        yield from world.levels(3, 94.0)
        world.stopping = True
        yield from world.levels(1, 94.0)

    world = World(tmp_path)
    world.run(script())
    assert world.run(world.levels(16))[0].LAFmax == 55


@pytest.mark.parametrize(("rate_hz", "frequency_hz"), [(860, 250), (3300, 1000), (8000, 250), (44100, 1000)])
def test_the_tone_is_known_at_any_rate_that_can_carry_it(rate_hz, frequency_hz):
    frames = Meter(rate_hz, 120.0).feed(tone(3, 0.1, frequency_hz, rate_hz))
    assert set(calibrator_hz(frames[4:])) == {frequency_hz}


def test_a_forgotten_calibrator_is_a_problem(tmp_path):
    def script():
        yield from world.levels(10)
        yield from world.levels(920, 94.0)
        assert "take the calibrator off" in world.ask().health.problems[0]

    world = World(tmp_path)
    assert {report.LAeq.value for report in world.run(script())} == {None}


def test_the_button_calibrates_and_the_led_follows(tmp_path):
    def lit_share(blocks):
        lit = []
        for block in blocks:
            yield block
            for _ in range(8):
                world.tick(0.125)
                lit.append(world.gpio.level(17))
            world.elapsed_s -= 1
        shares.append(np.mean(lit[-24:]))

    def script():
        yield from lit_share(world.levels(10))
        world.gpio.grounded = {27}
        yield from world.levels(2)
        world.gpio.grounded = set()
        yield from lit_share(world.levels(90))
        yield from lit_share(world.levels(9, 93.8))
        yield from lit_share(world.levels(20))
        yield from lit_share(world.away(5))

    world, shares = World(tmp_path, DC_OUTPUT + "[gpio]\nled = 17\nbutton = 27"), []
    world.run(script())
    assert Calibrations(world.config).current.correction_db == pytest.approx(0.2)
    assert shares == pytest.approx([1 / 24, 1 / 2, 1, 1 / 24, 1 / 2], abs=0.01)


def test_a_cancelled_calibration_gives_the_street_back(tmp_path):
    def script():
        world.calibrate(timeout_s=3600)
        yield from world.levels(5)
        ask(world.config.state_dir, Question(cancel=1))
        yield from world.levels(115)

    world = World(tmp_path)
    assert world.run(script())[1].measured_s == 60


def test_a_report_from_before_a_calibration_keeps_the_earlier_name(tmp_path):
    def script():
        yield from world.levels(70)
        world.calibrate()
        yield from world.levels(50, 94.0)

    world = World(tmp_path)
    assert [report.calibration is None for report in world.run(script())] == [True, False]


def stored(tmp_path, text, tables=DC_OUTPUT):
    world = World(tmp_path, tables)
    world.config.state_dir.mkdir()
    (world.config.state_dir / "calibrations.json").write_text(text)
    return world


def test_a_version_1_history_still_opens(tmp_path):
    world = stored(tmp_path, FROZEN_HISTORY)
    (report,) = world.run(world.levels(60, 60.0))
    assert (report.LAeq.value, report.calibration) == (61.5, "20260101T120000Z-0a1b")


def test_a_later_version_is_refused_and_left_alone(tmp_path):
    world = stored(tmp_path, '{"version": 2}')
    with pytest.raises(InputError, match="later noisepost"):
        world.run(world.levels(1))
    assert (world.config.state_dir / "calibrations.json").read_text() == '{"version": 2}'


@pytest.mark.parametrize(
    "text", ["", "\0" * 400, FROZEN_HISTORY[:200], FROZEN_HISTORY.replace("1.5}", "1e9}")]
)
def test_a_corrupt_history_is_set_aside_and_reports_are_flagged_until_the_next_calibration(tmp_path, text):
    def script():
        yield from world.levels(60, 60.0)
        assert "run `noisepost calibrate`" in world.ask().health.problems[0]

    world = stored(tmp_path, text)
    for report in world.run(script()) + world.run(script()):
        assert (report.LAeq.value, report.calibration, "uncalibrated" in report.flags) == (60, None, True)
    assert (world.config.state_dir / "calibrations.json.corrupt-1").read_text() == text
    attempt(world, world.levels(60, 94.0))
    assert "uncalibrated" not in world.run(world.levels(60, 60.0))[0].flags


def test_a_calibration_of_another_chain_is_not_applied(tmp_path):
    world = stored(tmp_path, FROZEN_HISTORY, DC_OUTPUT + 'input = "A1"')
    (report,) = world.run(world.levels(60, 60.0))
    assert (report.LAeq.value, "uncalibrated" in report.flags) == (60, True)


def test_a_calibration_on_a_full_disk_is_used_and_saved_once_there_is_room(tmp_path):
    def script():
        with disk.full():
            world.calibrate()
            yield from world.levels(10, 93.7)
            yield from world.levels(110, 60.0)
            problems.extend(world.ask().health.problems)
        yield from world.levels(60, 60.0)

    world, problems = World(tmp_path), []
    assert [report.LAeq.value for report in world.run(script())] == [60.3] * 3
    assert any("calibrations.json" in problem for problem in problems)
    assert Calibrations(world.config).current.correction_db == pytest.approx(0.3)
