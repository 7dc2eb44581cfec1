"""`noisepost run` on each kind of hardware, with nothing faked above the C library."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from tests.support import fake_alsa


@contextmanager
def terminal(folder, source, environment):
    folder.mkdir(exist_ok=True)
    path = folder / "noisepost.toml"
    path.write_text(f'terminal = "t"\nstate_dir = "state"\ninterval = "1s"\n[source]\n{source}')
    command = [sys.executable, "-m", "noisepost", "run", "--json", "--config", path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def first_whole_report(process):
    report = next((r for r in map(json.loads, process.stdout) if r["measured_s"] > 0.8), None)
    assert report, process.stderr.read()
    return report


def test_a_sound_card_that_was_away_at_first_reports_the_level_of_its_signal(tmp_path):
    sine = 2**31 * 0.1 * np.sin(2 * np.pi * 100 * np.arange(48000) / 48000)
    raw = sine.astype("<i4").tobytes() * 60
    environment = fake_alsa.card(tmp_path, raw, fake_alsa.build_shim(tmp_path), opens="u", pace_hz=48000)
    with terminal(tmp_path, 'kind = "alsa"\ndevice = "test"\nfull_scale_db = 120', environment) as process:
        report = first_whole_report(process)
    assert report["LZeq"] == pytest.approx(120 - 20 - 3.01, abs=0.05)
    assert report["LAeq"]["value"] == pytest.approx(120 - 20 - 3.01 - 19.145, abs=0.05)


def test_an_ads1115_on_linuxs_bus_reports_its_level_and_keeps_a_second_program_out(tmp_path):
    pytest.importorskip("adafruit_ads1x15")
    (tmp_path / "i2c").touch()
    shim = {
        "LD_PRELOAD": str(fake_alsa.compile_shim("i2c_shim", tmp_path)),
        "SHIM_I2C": str(tmp_path / "i2c"),
    }
    environment = os.environ | shim | {"SHIM_CODE": str(round(1.3 / 4.096 * 2**15))}
    source = 'kind = "ads1x15"\nbus = 251\npreset = "sen0232"'
    with terminal(tmp_path / "first", source, environment) as first:
        assert first_whole_report(first)["LAeq"]["value"] == 65.0
        with terminal(tmp_path / "second", source, environment) as second:
            assert any("another noisepost holds it" in line for line in second.stderr)
