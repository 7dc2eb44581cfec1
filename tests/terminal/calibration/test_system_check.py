"""The scheduled system check."""

import pytest

from tests.support.terminal import DC_OUTPUT, World

RELAY = 24


class Pole(World):
    """An actuator on the relay, checked at 09:05 in Berlin, which is five minutes after the start."""

    def __init__(self, folder, keys=""):
        tables = f'[gpio]\nrelay = {RELAY}\n[events]\nthreshold_db = 65\n[check]\nat = "09:05"\n{keys}'
        super().__init__(folder, DC_OUTPUT + tables, top='timezone = "Europe/Berlin"')
        self.actuator_db, self.sounded_s, self.health = 88.0, [], None

    def level_db(self):
        if not self.gpio.level(RELAY):
            return 55.0
        self.sounded_s.append(self.elapsed_s)
        return self.actuator_db

    def listen(self, seconds):
        yield from self.levels(seconds, self.level_db)
        self.health = self.ask().health


def test_the_check_sounds_at_its_local_time_and_is_neither_street_noise_nor_an_event(tmp_path):
    pole = Pole(tmp_path)
    reports = pole.run(pole.listen(420))
    assert pole.sounded_s == list(range(300, 310))
    assert {(report.LAeq.value, report.LAFmax, len(report.events)) for report in reports} == {(55, 55, 0)}
    assert ["calibrating" in report.flags for report in reports] == [False] * 5 + [True, False]
    check = pole.health.check
    assert (check.passed, check.level_db, check.reference_db) == (True, 88, 88)


def test_a_check_off_its_reference_flags_reports_until_one_passes_also_across_a_restart(tmp_path):
    pole = Pole(tmp_path, 'every = "10m"')
    pole.run(pole.listen(420))
    pole.actuator_db = 86.5
    failing = pole.run(pole.listen(600))
    assert "86.5 dB against a reference of 88.0 dB" in pole.health.problems[0]
    assert ["check_failed" in report.flags for report in failing] == [False] * 8 + [True] * 2
    pole.actuator_db = 87.5
    assert "check_failed" not in pole.run(pole.listen(120))[-1].flags
    assert pole.health.check.passed and not pole.health.problems


def test_a_dead_actuator_does_not_make_the_street_the_reference(tmp_path):
    pole = Pole(tmp_path)
    pole.actuator_db = 55.0
    pole.run(pole.listen(360))
    assert (pole.health.check.passed, pole.health.check.reference_db) == (False, None)
    assert "check the relay" in pole.health.problems[0]


@pytest.mark.parametrize(("reference_db", "passed"), [(88.4, True), (88.6, False)])
def test_a_configured_reference_and_tolerance_decide(tmp_path, reference_db, passed):
    pole = Pole(tmp_path, f"reference_db = {reference_db}\ntolerance_db = 0.5")
    pole.run(pole.listen(360))
    assert pole.health.check.passed is passed


def test_a_passing_lorry_does_not_fail_the_check(tmp_path):
    def script():
        yield from pole.listen(304)
        yield from pole.levels(3, 91.0)
        yield from pole.listen(20)

    pole = Pole(tmp_path, "reference_db = 88")
    pole.run(script())
    assert pole.health.check.level_db == 88


def test_a_new_reference_is_taken_once_the_calibrator_is_off(tmp_path):
    def script():
        yield from pole.listen(400)
        pole.calibrate()
        pole.actuator_db = 85.0
        yield from pole.levels(60, 94.0)
        assert not pole.gpio.level(RELAY)
        yield from pole.listen(60)

    pole = Pole(tmp_path)
    pole.run(script())
    assert (pole.health.check.passed, pole.health.check.reference_db) == (True, 85)


def test_a_version_1_record_still_opens_and_a_missed_check_is_made_up(tmp_path):
    pole = Pole(tmp_path)
    pole.config.state_dir.mkdir()
    (pole.config.state_dir / "check.json").write_text(
        '{"version": 1, "calibration": null, "reference_db": 88.2, "last": '
        '{"time": "2026-02-20T08:05:10Z", "passed": true, "level_db": 88.1, "reference_db": 88.2}}'
    )
    pole.run(pole.listen(30))
    assert (pole.health.check.level_db, pole.health.check.reference_db) == (88, 88.2)
