"""`noisepost doctor`: each fault is found, and comes with its cure."""

import json

import numpy as np
import pytest
import soundfile

from noisepost.terminal.diagnostics.doctor import Doctor
from noisepost.terminal.hardware import Hardware
from tests.support.broker import Mosquitto
from tests.support.processes import free_port, invoke
from tests.support.signals import EIGHT, record
from tests.support.terminal import World, configure, file_source, hiss, sine

STREET = '[source]\nkind = "street"\nrealtime = false\n'


def doctor(folder, tables, *options):
    """The exit status, and the worst finding of each check."""
    result = invoke("doctor", "--config", configure(folder, tables), "--json", *options)
    answer = json.loads(result.stdout)
    assert answer["ok"] == (result.exit_code == 0)
    assert all(bool(check["cure"]) == (check["status"] in ("warn", "fail")) for check in answer["checks"])
    ranked = sorted(answer["checks"], key=lambda check: ["skip", "ok", "warn", "fail"].index(check["status"]))
    return result.exit_code, {check["check"]: check for check in ranked}


def rumble(level_db=50):
    """Noise that falls with frequency and swells, as outdoor sound does."""
    noise = np.convolve(hiss(6, level_db + 10), np.hanning(16) / 8, "same")
    return noise * (1 + 0.5 * np.sin(np.linspace(0, 6, len(noise))))


def test_a_sound_terminal_passes_every_check(tmp_path, mosquitto):
    status, found = doctor(tmp_path, STREET + f'[mqtt]\nurl = "{mosquitto.url}"')
    assert status == 0
    assert set(found) >= {
        *("configuration", "adc", "signal", "noise floor", "hum", "clock"),
        *("disk", "power", "broker", "tls", "backlog"),
    }
    assert [name for name, check in found.items() if check["cure"]] == ["calibration"]
    assert doctor(tmp_path, STREET, "--strict")[0] == 1
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("name", ["potsdam_street_cars_147s.wav", "potsdam_bus_tram_136s.flac"])
def test_real_streets_have_no_hum_or_hiss(tmp_path, data, name):
    samples, rate_hz = soundfile.read(data / "audio" / name)
    for start_s in range(0, 130, 25):
        wave = record(tmp_path / "a.wav", samples[start_s * rate_hz :][: 5 * rate_hz], rate_hz=rate_hz)
        _, found = doctor(tmp_path, file_source(wave, "full_scale_db = 100.0"))
        assert {found[check]["status"] for check in ("signal", "noise floor", "hum")} == {"ok"}


@pytest.mark.parametrize(
    ("sound", "tables", "check", "status"),
    [
        (lambda: np.zeros(288000), "", "signal", "fail"),
        (lambda: np.clip(rumble(135), -1, 1), "", "signal", "fail"),
        (lambda: rumble(-5), "", "signal", "fail"),
        (lambda: rumble() + sine(6, 65, 50), "", "hum", "fail"),
        (lambda: rumble() + sine(6, 65, 60), "", "hum", "fail"),
        (lambda: rumble() + sine(6, 60, 120), "", "hum", "fail"),
        (lambda: rumble() + sine(6, 65, 50) + sine(6, 65, 100) + sine(6, 60, 150), "", "hum", "fail"),
        (lambda: hiss(6, 45), "", "noise floor", "warn"),
        (lambda: rumble(20), "[microphone]\nnoise_floor_db = 35", "noise floor", "fail"),
        (rumble, "[microphone]\nnoise_floor_db = 42", "noise floor", "warn"),
        (rumble, "[microphone]\nnoise_floor_db = 18", "noise floor", "ok"),
    ],
)
def test_a_fault_in_the_signal_is_found(tmp_path, sound, tables, check, status):
    code, found = doctor(tmp_path, file_source(record(tmp_path / "a.wav", sound(), "FLOAT")) + tables)
    assert (found[check]["status"], code) == (status, status == "fail")


def test_a_missing_source_fails_and_the_other_checks_are_still_made(tmp_path):
    status, found = doctor(tmp_path, file_source("missing.wav"))
    assert (status, found["adc"]["status"], found["disk"]["status"]) == (1, "fail", "ok")


def test_a_corrupt_calibration_fails_and_is_left_for_the_service_to_set_aside(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "calibrations.json").write_text("{")
    assert doctor(tmp_path, STREET)[1]["calibration"]["status"] == "fail"
    assert [path.name for path in (tmp_path / "state").iterdir()] == ["calibrations.json"]


def test_a_bad_configuration_exits_2_with_json_for_scripts(tmp_path):
    status, found = doctor(tmp_path, STREET + "sceen = 1")
    assert status == 2 and "scene" in found["configuration"]["cure"]


def test_a_broker_that_is_away_fails_and_a_backlog_warns(tmp_path):
    invoke("run", "--config", configure(tmp_path, STREET + 'duration = "6s"', "1s"))
    status, found = doctor(tmp_path, STREET + f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"')
    assert (status, found["broker"]["status"], found["backlog"]["status"]) == (1, "fail", "warn")


def test_tls_to_a_plain_listener_fails(tmp_path, mosquitto):
    _, found = doctor(tmp_path, STREET + f'[mqtt]\nurl = "mqtts://127.0.0.1:{mosquitto.port}"')
    assert found["tls"]["status"] == "fail"


def test_reports_that_are_made_while_it_listens_are_not_from_the_future(tmp_path):
    world = World(tmp_path, '[source]\nkind = "street"\nduration = "1s"', "1s")
    examining = Doctor(world.config, Hardware(clock=world))
    world.run(world.levels(5))
    assert [one.status for one in examining.findings() if one.check == "clock"] == ["ok"]


def test_an_acl_denial_fails(tmp_path):
    (tmp_path / "acl").write_text("topic read #\n")
    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\nacl_file {tmp_path / 'acl'}") as broker:
        _, found = doctor(tmp_path, STREET + f'[mqtt]\nurl = "{broker.url}"')
    assert "ACL" in found["broker"]["cure"]


@pytest.mark.parametrize(
    ("error_s", "synced", "throttled", "expected"),
    [
        (0, True, "0", ("ok", "ok")),
        (0, False, "50000", ("warn", "warn")),
        (-3600, True, "50005", ("fail", "fail")),
        (-EIGHT, False, "80000", ("fail", "ok")),
    ],
)
def test_the_clock_and_the_supply_are_judged(tmp_path, error_s, synced, throttled, expected):
    (firmware := tmp_path / "sys/devices/platform/soc/soc:firmware").mkdir(parents=True)
    (firmware / "get_throttled").write_text(throttled)
    world = World(tmp_path, '[source]\nkind = "street"\nduration = "1s"')
    world.run(world.levels(60))
    world.error_s, world.kernel_synced = error_s, synced
    findings = Doctor(world.config, Hardware(clock=world, sys=tmp_path / "sys")).findings()
    assert tuple(one.status for one in findings if one.check in ("clock", "power")) == expected


def test_reports_that_the_broker_took_and_no_server_confirmed_warn(tmp_path, mosquitto):
    mqtt = f'[mqtt]\nurl = "{mosquitto.url}"'
    invoke("run", "--config", configure(tmp_path, STREET + f'duration = "6s"\n{mqtt}', "1s"))
    backlog = doctor(tmp_path, STREET + mqtt)[1]["backlog"]
    assert backlog["status"] == "warn" and backlog["detail"].startswith("0 reports wait for the broker")
    assert "noisepost-server" in backlog["cure"]


@pytest.mark.parametrize(("interval", "status"), [("15m", "ok"), ("1m", "warn")])
def test_an_interval_that_overdraws_a_metered_link_warns(tmp_path, mosquitto, interval, status):
    world = World(tmp_path, STREET + f'[mqtt]\nurl = "{mosquitto.url}"\nmetered = true', interval)
    findings = Doctor(world.config, Hardware(clock=world)).findings()
    assert [one.status for one in findings if one.check == "data"] == [status]


def test_doctor_knows_what_the_service_remembered_of_the_clock_the_supply_and_a_refusal(tmp_path):
    def script():
        world.calibrate(timeout_s=5)
        for low in "0110010":
            (hwmon / "in0_lcrit_alarm").write_text(low)
            yield from world.levels(1)
        yield from world.stop()

    (hwmon := tmp_path / "sys/class/hwmon/hwmon0").mkdir(parents=True)
    (hwmon / "name").write_text("rpi_volt")
    (hwmon / "in0_lcrit_alarm").write_text("0")
    world = World(tmp_path, '[source]\nkind = "street"\nduration = "1s"')
    world.run(script())
    world.elapsed_s, world.kernel_synced = 12 * 3600, False
    hardware = Hardware(clock=world, sys=tmp_path / "sys", boot="boot 0")
    found = {one.check: one for one in Doctor(world.config, hardware).findings()}
    assert found["clock"].status == "ok" and "to within 4.9s" in found["clock"].detail
    assert found["power"].status == "warn" and "since boot: 2" in found["power"].detail
    assert found["calibration"].status == "fail" and "was refused" in found["calibration"].detail
