"""`init`, `live`, `status` and `calibrate`, by themselves and beside a running service."""

import json
import os
import pty
import re
import subprocess
import sys
import termios

import numpy as np
import pytest

from noisepost.terminal.config import load_config
from tests.support.processes import invoke, json_lines
from tests.support.signals import record
from tests.support.terminal import DC_OUTPUT, World, configure, file_source, hiss, running, sine

XL2_CALIBRATOR = "xl2/2026-02-06_SLM_000_Audio_FS128.1dB(PK)_00.wav"
XL2_PINK_NOISE = "xl2/2026-02-06_SLM_003_Audio_FS128.1dB(PK)_00.wav"


@pytest.mark.parametrize("source", ["alsa", "ads1x15", "file", "street"])
def test_init_writes_a_file_that_loads_as_it_is_and_with_every_setting_turned_on(tmp_path, source):
    path = tmp_path / "etc" / "noisepost.toml"
    json_lines("init", "--config", path, "--source", source, "--terminal", 'Ulmenstraße "$7"')
    config = load_config(path)
    assert (config.terminal, config.mqtt, config.state_dir) == (
        'Ulmenstraße "$7"',
        None,
        path.parent / "state",
    )
    text = re.sub(r"(?m)^#(?=\S)", "", path.read_text("utf-8"))
    path.write_text(re.sub("(response|audio) =", "#", text) if source == "ads1x15" else text, "utf-8")
    assert load_config(path).mqtt.tls


def test_init_never_overwrites_and_writes_nothing_that_would_not_load(tmp_path):
    path = tmp_path / "noisepost.toml"
    assert invoke("init", "--config", path, "--broker", "broker:1883").exit_code == 2
    assert not path.exists()
    path.write_text("mine")
    assert invoke("init", "--config", path).exit_code == 2
    assert path.read_text() == "mine"


def test_live_gives_each_second_and_leaves_no_state(tmp_path):
    wave = record(tmp_path / "a.wav", np.concatenate([sine(2, 60), sine(1, 70), np.zeros(96000)]), "FLOAT")
    path = configure(tmp_path, file_source(wave))
    seconds = json_lines("live", "--config", path)
    assert [second["LAeq"] for second in seconds[:3]] == pytest.approx([60, 60, 70], abs=0.02)
    assert (seconds[-1]["LAeq"], seconds[-1]["flags"]) == (None, ["no_signal"])
    assert invoke("live", "--config", path, "--seconds", 1).stdout.startswith("08:00:01  LAeq  60.0")
    assert not (tmp_path / "state").exists()


def test_status_with_no_service_reads_the_state(tmp_path):
    path = configure(tmp_path, file_source(record(tmp_path / "a.wav", sine(3, 60), "FLOAT")), "2s")
    assert "none yet" in invoke("status", "--config", path).stdout
    json_lines("run", "--config", path)
    (status,) = json_lines("status", "--config", path)
    assert (status["running"], status["last_report"]["seq"], status["health"]["backlog"]) == (False, 2, 2)


def test_a_real_calibrator_gives_the_scale_at_which_pink_noise_reads_as_on_the_class_1_meter(tmp_path, data):
    wrong_scale = "full_scale_db = 125.0"
    path = configure(tmp_path, file_source(data / XL2_CALIBRATOR, wrong_scale))
    result = invoke("calibrate", "--config", path, "--json")
    calibration = json.loads(result.stdout)
    assert calibration["full_scale_db"] == pytest.approx(128.1, abs=0.1)
    assert "drift of over 0.5 dB" in result.stderr
    path = configure(
        tmp_path, file_source(data / XL2_PINK_NOISE, wrong_scale + "\nstart = 2026-03-01T08:00:00Z")
    )
    (report,) = json_lines("run", "--config", path)
    assert (report["LAeq"]["value"], report["calibration"]) == (
        pytest.approx(90.3, abs=0.15),
        calibration["id"],
    )
    assert calibration["id"] in invoke("calibrate", "--config", path, "--history").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [((), "no 1 kHz or 250 Hz tone"), (("--level", "nan"), "94 or 114"), (("--timeout", "1"), "5s to 1h")],
)
def test_calibrate_refuses_with_a_cause_and_stores_nothing(tmp_path, options, message):
    path = configure(tmp_path, file_source(record(tmp_path / "a.wav", hiss(7, 96), "FLOAT")))
    result = invoke("calibrate", "--config", path, *options)
    assert result.exit_code == 2 and message in result.stderr
    assert json_lines("calibrate", "--config", path, "--history") == [{"calibrations": []}]


def test_every_diagnostic_works_through_the_service_that_holds_the_source(tmp_path):
    wave = record(tmp_path / "a.wav", sine(240, 93.8), "PCM_16")
    path = configure(tmp_path, file_source(wave, "full_scale_db = 130.0\nrealtime = true"))
    with running(path):
        wave.unlink()
        assert json_lines("live", "--config", path, "--seconds", 1)[0]["LAeq"] == pytest.approx(
            93.8, abs=0.02
        )
        (doctor,) = json_lines("doctor", "--config", path)
        found = {check["check"]: check["status"] for check in doctor["checks"]}
        assert (found["service"], found["adc"]) == ("ok", "ok")
        (calibration,) = json_lines("calibrate", "--config", path)
        assert calibration["drift_db"] == pytest.approx(-0.2, abs=0.02)
        assert json_lines("live", "--config", path, "--seconds", 3)[2]["LAeq"] == pytest.approx(94, abs=0.02)
        (status,) = json_lines("status", "--config", path)
        assert (status["running"], status["health"]["calibration"]) == (True, calibration["id"])


def test_live_quits_on_q_and_gives_the_keyboard_back(tmp_path):
    path = configure(tmp_path, '[source]\nkind = "street"\nrate_hz = 8000')
    user, screen = pty.openpty()
    before, shown = termios.tcgetattr(screen), b""
    command = [sys.executable, "-m", "noisepost", "live", "--config", str(path), "--seconds", "40"]
    with subprocess.Popen(
        command, stdin=screen, stdout=screen, env=os.environ | {"TERM": "xterm"}
    ) as process:
        while b"Press q" not in shown:
            shown += os.read(user, 65536)
        os.write(user, b"q")
        assert process.wait(20) == 0
    assert termios.tcgetattr(screen) == before
    os.close(user)
    os.close(screen)


def test_status_does_not_call_a_trusted_clock_synchronised(tmp_path):
    def script():
        for world.kernel_synced in (False, True, False):
            yield from world.levels(1)
            shown.append(re.search(r"clock +(.*)", invoke("status", "--config", world.path).stdout)[1])

    world, shown = World(tmp_path, DC_OUTPUT + "[clock]\ntrusted = true"), []
    world.kernel_synced = False
    world.run(script())
    assert shown == [
        "trusted, not synchronised: nothing checks it",
        "synchronised, right to within 600ms",
        "running on since it was last synchronised, right to within 600ms",
    ]
