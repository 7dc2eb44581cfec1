"""The install script under a scratch root, and the unit that it puts there."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from noisepost.terminal.config import load_config
from tests.support.processes import require

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
UNIT = DEPLOY / "systemd/noisepost.service"
CONFIG = "etc/noisepost/noisepost.toml"


def run(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)


def install(root, *options, venv=sys.prefix):
    require("systemd-sysusers", "systemd")
    return run(DEPLOY / "install.sh", "--root", root, "--venv", venv, *options)


def installed(root, *options, **more):
    done = install(root, *options, **more)
    assert done.returncode == 0, done.stderr
    return done


def test_the_scripts_pass_shellcheck():
    done = run(require("shellcheck", "shellcheck"), DEPLOY / "install.sh", *DEPLOY.glob("noisepost*"))
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("kind", ["alsa", "ads1x15", "street"])
def test_a_new_terminal_gets_a_configuration_a_user_and_an_enabled_service(tmp_path, kind):
    root, users = tmp_path / "a card", Path("/etc/passwd").read_text()
    installed(root, "--source", kind, "--terminal=elm street", "--broker", "mqtt://127.0.0.1:1883")
    config = load_config(root / CONFIG)
    assert (config.terminal, config.source.__struct_config__.tag) == ("elm street", kind)
    assert config.state_dir == root / "var/lib/noisepost"
    assert set(re.findall(r"(?m)^(\w+):.*:noisepost$", (root / "etc/group").read_text())) == {
        "audio",
        "gpio",
        "i2c",
    }
    assert (root / "etc/systemd/system/multi-user.target.wants/noisepost.service").is_symlink()
    assert (root / "etc/noisepost").stat().st_mode & 0o007 == 0
    if os.geteuid() == 0:
        ids = re.search(r"(?m)^noisepost:x:(\d+):(\d+)", (root / "etc/passwd").read_text()).groups()
        assert (config.state_dir.stat().st_uid, (root / CONFIG).stat().st_gid) == tuple(map(int, ids))
    assert Path("/etc/passwd").read_text() == users


def test_a_pi_gets_the_systems_gpio_library_and_a_watchdog_that_it_can_count_to(tmp_path):
    (tmp_path / "proc/device-tree").mkdir(parents=True)
    (tmp_path / "proc/device-tree/model").write_bytes(b"Raspberry Pi 5 Model B Rev 1.0\0")
    assert "python3-rpi-lgpio" in installed(tmp_path).stderr
    text = (tmp_path / "etc/systemd/system.conf.d/noisepost.conf").read_text()
    assert 0 < int(re.search(r"(?m)^RuntimeWatchdogSec=(\d+)$", text)[1]) <= 15


@pytest.fixture
def other_venv(tmp_path):
    (tmp_path / "new/bin").mkdir(parents=True)
    for name in ("noisepost", "python"):
        (tmp_path / "new/bin" / name).write_text(f'#!/bin/sh\nexec "{sys.prefix}/bin/{name}" "$@"\n')
        (tmp_path / "new/bin" / name).chmod(0o755)
    return tmp_path / "new"


def test_an_upgrade_keeps_configuration_state_and_the_release_before(tmp_path, other_venv):
    root = tmp_path / "root"
    installed(root, "--terminal", "first")
    (root / "var/lib/noisepost/reports").write_text("a month")
    (root / "opt/noisepost/releases/stale").mkdir(parents=True)
    before = (root / CONFIG).read_text()
    for _ in range(2):
        installed(root, "--terminal", "second", venv=other_venv)
    assert (root / CONFIG).read_text() == before
    assert (root / "var/lib/noisepost/reports").read_text() == "a month"
    assert (root / "opt/noisepost/current").resolve() == other_venv
    assert (root / "opt/noisepost/previous").resolve() == Path(sys.prefix).resolve()
    assert (root / "opt/noisepost/releases/stale").exists()  # Nothing has shown that the new one measures.


def test_a_battery_clock_gets_its_overlay_once_and_for_every_model(tmp_path):
    (firmware := tmp_path / "boot/firmware/config.txt").parent.mkdir(parents=True)
    firmware.write_text("[pi4]\narm_boost=1")
    for chip in ("pcf8523", "ds3231"):
        installed(tmp_path, "--rtc", chip)
    lines = [line for line in firmware.read_text().splitlines() if not line.startswith("#")]
    assert lines == [
        *("[pi4]", "arm_boost=1", "[all]", "dtparam=i2c_arm=on", "dtoverlay=i2c-rtc,ds3231"),
        *("[pi5]", "dtparam=rtc=off", "[all]"),
    ]
    assert (tmp_path / "etc/systemd/system/fake-hwclock.service").readlink() == Path("/dev/null")


def test_a_template_does_not_start_until_it_has_a_name(tmp_path):
    installed(tmp_path, "--template")
    assert (tmp_path / "etc/noisepost/unnamed").exists()
    assert "\nConditionPathExists=!/etc/noisepost/unnamed\n" in UNIT.read_text()
    assert (tmp_path / "etc/systemd/system/multi-user.target.wants/noisepost-first-boot.service").is_symlink()


def test_a_release_that_cannot_read_the_configuration_is_not_switched_to(tmp_path, other_venv):
    root = tmp_path / "root"
    installed(root)
    (root / CONFIG).write_text("version = 99\n")
    done = install(root, venv=other_venv)
    assert (done.returncode, "version 99" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert (root / "opt/noisepost/current").resolve() == Path(sys.prefix).resolve()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--sorce", "alsa"], "unknown option --sorce"),
        (["--source", "usb"], "give alsa, ads1x15 or street"),
        (["--terminal"], "needs a value"),
        (["--rtc", "ds323"], "give pi5, ds1307"),
        (["--rtc", "ds3231"], "config.txt"),
        (["--terminal", "a/b"], "terminal"),
        (["--venv", "nowhere"], "has no bin/noisepost"),
    ],
)
def test_a_bad_option_is_named_and_installs_nothing(tmp_path, options, message):
    done = install(tmp_path, *options)
    assert (done.returncode, message in done.stderr) == (2, True)
    assert not [path for path in tmp_path.rglob("*") if not path.is_dir()]


@pytest.mark.parametrize(
    ("words", "user"),
    [
        ("doctor --json", "nobody"),
        ("calibrate --config /etc/noisepost/noisepost.toml", "nobody"),
        ("run --config trial.toml", "root"),
        ("export --csv mine.csv", "root"),
    ],
)
def test_under_sudo_commands_on_the_installed_terminal_become_its_user(tmp_path, words, user):
    if os.geteuid():
        pytest.skip("needs root")
    script = (DEPLOY / "noisepost").read_text().replace("/var/lib/noisepost", "/")
    script = script.replace("uid noisepost", "uid nobody").replace("gid noisepost", "gid nogroup")
    (tmp_path / "noisepost").write_text(script.replace('"$program"', "sh -c 'echo $(id -un) $@' -"))
    assert run("sh", tmp_path / "noisepost", *words.split()).stdout == f"{user} {words}\n"


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/noisepost/current", sys.prefix))
    done = run(require("systemd-analyze", "systemd"), "verify", "--man=no", unit)
    assert (done.returncode, UNIT.name in done.stderr) == (0, False), done.stderr


def test_systemd_rates_the_unit_as_hardened_and_it_may_still_read_the_clock():
    analyze = require("systemd-analyze", "systemd")
    done = run(analyze, "security", "--offline=true", "--threshold=25", "--json=short", UNIT)
    assert done.returncode == 0, done.stderr
    exposed = {line["json_field"] for line in json.loads(done.stdout) if line["set"] is False}
    assert {"ProtectClock", "SystemCallFilter_clock", "ProcSubset"} <= exposed
