"""A refused calibration is a problem until a good one follows. The synthetic street is for rehearsing."""

import pytest

from noisepost.terminal.calibration.history import Calibrations
from noisepost.terminal.control import Question, ask
from tests.support.processes import invoke, json_lines
from tests.support.terminal import AUDIO, World, configure, hiss, sine


def problems_after(world, samples, *, cancel=False, **request):
    def script():
        if request:
            world.calibrate(**request)
        yield from world.sound(samples)
        if cancel:
            ask(world.config.state_dir, Question(cancel=1))
        found.extend(world.ask().health.problems)

    found = []
    world.tick(60 - world.elapsed_s % 60)
    world.run(script())
    return found


@pytest.mark.parametrize(
    ("samples", "cancel", "cause"),
    [
        (sine(12, 74), False, "the tone reads 74.0 dB"),
        (sine(7, 74), True, "the tone reads 74.0 dB"),
        (hiss(12, 30), False, "no 1 kHz or 250 Hz tone is heard"),
    ],
    ids=["20 dB lost", "given up", "deaf"],
)
def test_a_refusal_is_a_problem_across_restarts_until_a_good_calibration(tmp_path, samples, cancel, cause):
    world = World(tmp_path, AUDIO)
    assert problems_after(world, sine(7, 94), timeout_s=10) == []
    (problem,) = problems_after(world, samples, cancel=cancel, timeout_s=10)
    assert "refused at 2026-03-01 08:02 UTC" in problem and cause in problem
    assert problems_after(world, hiss(2, 60)) == [problem]
    assert json_lines("status", "--config", world.path)[0]["health"]["problems"] == [problem]
    assert problems_after(world, sine(7, 94), timeout_s=10) == []
    assert problems_after(world, hiss(2, 60)) == []


def test_an_attempt_that_is_cancelled_before_any_tone_is_no_refusal(tmp_path):
    assert problems_after(World(tmp_path, AUDIO), hiss(3, 60), cancel=True, timeout_s=10) == []


@pytest.mark.parametrize(
    ("options", "tone"), [((), (94, 1000)), (("--level", 114, "--frequency", 250), (114, 250))]
)
def test_calibrating_can_be_rehearsed_on_the_street_and_does_not_touch_a_later_microphone(
    tmp_path, options, tone
):
    path = configure(tmp_path, '[source]\nkind = "street"\nrealtime = false')
    assert "rehearsal" in invoke("calibrate", "--config", path, *options).stderr
    ((made,),) = (one["calibrations"] for one in json_lines("calibrate", "--config", path, "--history"))
    assert (made["level_db"], made["frequency_hz"]) == tone
    assert made["full_scale_db"] == pytest.approx(140, abs=0.02)
    calibrations = Calibrations(World(tmp_path, AUDIO).config)
    assert (calibrations.current, calibrations.problems()) == (None, [])
