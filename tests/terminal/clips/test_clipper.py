"""What a terminal keeps of the sound of events. Each test's tones say which second a sample is from."""

import io
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from noisepost.errors import InputError
from noisepost.terminal.clips.clipper import Clipper
from noisepost.terminal.clips.ring import Decimator
from tests.support.signals import EIGHT
from tests.support.terminal import AUDIO, DC_OUTPUT, PowerCut, World, hiss, sine

EVENTS = "[events]\nthreshold_db = 65\naudio = true\n"


def world_with(folder, limits=""):
    return World(folder, f"{AUDIO}{EVENTS}[clips]\n{limits}")


def quiet(seconds):
    return sine(seconds, 55, 300) + hiss(seconds, 20)


def loud(seconds, level_db=75, frequency_hz=1500):
    return sine(seconds, level_db, frequency_hz) + hiss(seconds, 20)


def events_of(world):
    return [event for report in world.kept() for event in report.events]


def clip_of(world, event):
    """How long before the event it begins, and the pitch of each whole half second."""
    lead_s, content = Clipper(world.config).read(round(event.start.timestamp() * 1000), event.LAE)
    audio, rate_hz = soundfile.read(io.BytesIO(content))
    halves = audio[: len(audio) // (rate_hz // 2) * (rate_hz // 2)].reshape(-1, rate_hz // 2)
    return lead_s, (2 * np.abs(np.fft.rfft(halves)).argmax(axis=1)).tolist()


def kept(world):
    return sorted(world.config.clips_dir.glob("*"))


def test_a_clip_runs_from_three_seconds_before_its_event_to_two_after(tmp_path):
    world = world_with(tmp_path)
    world.run(world.sound(quiet(10), loud(5), quiet(45)))
    (event,) = events_of(world)
    lead_s, pitches = clip_of(world, event)
    assert lead_s == pytest.approx(3, abs=0.01)
    assert pitches == [300] * 6 + [1500] * 10 + [300] * 4


def test_a_long_event_keeps_its_beginning_up_to_the_limit(tmp_path):
    world = world_with(tmp_path, 'before = "1s"\nmax_length = "6s"')
    world.run(world.sound(quiet(3), loud(2), loud(70, frequency_hz=2500), quiet(3)))
    assert clip_of(world, *events_of(world))[1] == [300] * 2 + [1500] * 4 + [2500] * 6


def test_nothing_of_a_calibration_is_kept(tmp_path):
    """Whoever calibrates talks (700 Hz) before they announce it, and until the handling time is over."""
    world = World(tmp_path, f'{AUDIO}{EVENTS}[calibration]\nhandling = "4s"\n')

    def script():
        yield from world.sound(quiet(5), loud(6), loud(11, frequency_hz=700))
        world.calibrate()
        yield from world.sound(sine(12, 94), loud(3, frequency_hz=700), loud(6), quiet(5))

    world.run(script())
    clips = [clip_of(world, event)[1] for event in events_of(world)]
    assert len(clips) == len(kept(world)) == 2
    assert {pitch for pitches in clips for pitch in pitches} == {300, 1500}


def test_sound_is_not_spliced_over_a_gap(tmp_path):
    world = world_with(tmp_path)

    def script():
        yield from world.sound(sine(5, 55, 500))
        yield from world.away(1)
        yield from world.sound(quiet(1), loud(4), quiet(4))

    world.run(script())
    lead_s, pitches = clip_of(world, *events_of(world))
    assert lead_s == pytest.approx(1, abs=0.01)
    assert pitches == [300] * 2 + [1500] * 8 + [300] * 4


def test_an_hour_keeps_its_loudest_events_across_a_power_cut(tmp_path):
    world = world_with(tmp_path, "per_hour = 2")

    def script(*levels_db):
        for level_db in levels_db:
            yield from world.sound(quiet(4), loud(3, level_db))
        yield from world.sound(quiet(60))
        raise PowerCut

    world.run(script(70, 80))
    (world.config.clips_dir / "clip.new").write_bytes(b"OggS half written")
    world.run(script(85, 75))
    by_level = {round(event.LAFmax - 1): event for event in events_of(world)}
    assert len(kept(world)) == 2
    assert all(1500 in clip_of(world, by_level[level_db])[1] for level_db in (80, 85))
    with pytest.raises(InputError, match="the 2 loudest events of each hour"):
        clip_of(world, by_level[75])


@pytest.mark.parametrize("error_s", [-40 * 86400, 600])
@pytest.mark.parametrize("wait_s", [5, 70])
def test_a_clip_gets_its_true_date_when_the_clock_is_set(tmp_path, error_s, wait_s):
    world = world_with(tmp_path)
    world.reboot(0, error_s)

    def script():
        yield from world.sound(quiet(10), loud(4), quiet(wait_s))
        world.set_clock()
        yield from world.sound(quiet(45))

    world.run(script())
    (event,) = events_of(world)
    assert event.start.timestamp() == pytest.approx(EIGHT + 10, abs=0.1)
    assert clip_of(world, event)[1] == [300] * 6 + [1500] * 8 + [300] * 4


def test_clips_go_when_they_are_old_or_are_turned_off(tmp_path):
    world = world_with(tmp_path, 'max_age = "2h"')
    for _ in range(3):
        world.run(world.sound(quiet(4), loud(3), quiet(3)))
        world.elapsed_s += 5000
    assert [int(path.name.split("_")[1]) // 1000 - EIGHT for path in kept(world)] == [5014, 10024]
    world.configure(AUDIO + "[events]\nthreshold_db = 65\n")
    world.run(world.sound(quiet(4), loud(3), quiet(3)))
    assert len(events_of(world)) == 4 and not kept(world)


def test_the_oldest_clips_go_at_the_size_limit(tmp_path):
    world = world_with(tmp_path, 'max_size = "1MB"')
    world.config.clips_dir.mkdir(parents=True)
    old = [world.config.clips_dir / f"v1_{int(EIGHT - ago_s) * 1000}_8000_3000.ogg" for ago_s in (9000, 5000)]
    for path in old:
        path.write_bytes(bytes(499_000))
    world.run(world.sound(quiet(4), loud(3), quiet(3)))
    assert len(kept(world)) == 2 and kept(world)[0] == old[1]


def test_clips_give_way_to_reports_on_a_disk_that_fills(tmp_path, monkeypatch):
    world = world_with(tmp_path)
    world.run(world.sound(quiet(4), loud(3), quiet(3)))
    assert kept(world)
    world.elapsed_s += 100
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=80e6))

    def script():
        yield from world.sound(quiet(4), loud(3), quiet(40))
        for _ in range(2000):
            if any("for reports" in problem for problem in world.ask().health.problems):
                return
        pytest.fail("the terminal does not say why it keeps no clips")

    world.run(script())
    assert len(events_of(world)) == 2 and not kept(world)


@pytest.mark.parametrize(("rate_hz", "slower_hz"), [(48000, 16000), (44100, 14700), (96000, 16000)])
def test_decimating_keeps_the_band_and_lets_no_alias_in(rate_hz, slower_hz):
    def gain_db(frequency_hz):
        decimator, wave = Decimator(rate_hz), np.sin(2 * np.pi * frequency_hz / rate_hz * np.arange(rate_hz))
        blocks = np.split((wave * 2**30).astype(np.int32), [1, 2, 1000, 30001])
        audio = np.concatenate([decimator.feed(block) for block in blocks])
        assert len(audio) == decimator.rate_hz == slower_hz
        return 10 * np.log10(8 * np.mean(audio[100:] ** 2))

    assert [gain_db(100), gain_db(4500)] == pytest.approx([0, 0], abs=0.1)
    assert max(gain_db(9000), gain_db(15000)) < -45


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (DC_OUTPUT + EVENTS, "no sound to keep"),
        (f'{AUDIO}[clips]\nmax_length = "5m"', "max_length"),
        (f'{AUDIO}[clips]\nmax_length = "5s"\nbefore = "6s"', "before its event begins"),
        (f'{AUDIO}[clips]\nmax_size = "lots"', "not a size"),
        (f"{AUDIO}[clips]\nper_hour = 0", "per_hour"),
    ],
)
def test_limits_that_make_no_sense_are_refused(tmp_path, tables, cause):
    with pytest.raises(InputError, match=cause):
        World(tmp_path, tables)


def test_nothing_is_imported_for_clips_while_they_are_off():
    code = (
        "import sys, noisepost.cli.run; print(*(m for m in sys.modules if 'clips' in m or 'soundfile' in m))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
