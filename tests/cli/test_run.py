"""`noisepost run`."""

import json
import signal
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from noisepost.terminal.config import load_config
from noisepost.terminal.control import ask
from noisepost.terminal.delivery.archive import read_counts, read_reports
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.service import serve
from tests.support.broker import Mosquitto
from tests.support.processes import invoke, json_lines, wait_for
from tests.support.signals import record
from tests.support.terminal import (
    FULL_SCALE_DB,
    configure,
    file_source,
    hiss,
    overlaps,
    running,
    sine,
    spans_s,
)

LEVELS_DB = [60.0, 70.0, 65.0]
STREET = '[source]\nkind = "street"\n[clock]\ntrusted = true\n'


@pytest.fixture(scope="module")
def steps(tmp_path_factory):
    """Ten seconds at each level, but five at the last."""
    samples = np.concatenate([sine(seconds, db) for seconds, db in zip((10, 10, 5), LEVELS_DB, strict=True)])
    return record(tmp_path_factory.mktemp("audio") / "steps.wav", samples, "FLOAT")


def test_a_real_street_gives_its_known_level(tmp_path, data):
    source = file_source(data / "audio" / "potsdam_street_cars_147s.wav")
    (report,) = json_lines("run", "--config", configure(tmp_path, source, "15m"))
    assert report["LAeq"]["value"] == pytest.approx(FULL_SCALE_DB - 35.47, abs=0.05)
    assert (report["terminal"], report["seq"], report["start"]) == ("elm-street", 1, "2026-03-01T08:00:00Z")
    assert len(report["bands"]) == 31 and "partial" in report["flags"]
    assert not any(flag.startswith("clock") for flag in report["flags"])


@pytest.mark.parametrize(("street_s", "level_db"), [(0, 94), (30, 60 - 2.7)])
def test_once_calibrated_a_files_opening_tone_counts_only_if_nothing_follows(tmp_path, street_s, level_db):
    wave = record(tmp_path / "a.wav", np.concatenate([sine(10, 94), hiss(street_s, 60)]), "FLOAT")
    path = configure(tmp_path, file_source(wave))
    assert invoke("calibrate", "--config", path).exit_code == 0
    (report,) = json_lines("run", "--config", path)
    assert report["LAeq"]["value"] == pytest.approx(level_db, abs=0.1)
    assert ("calibrating" in report["flags"]) == bool(street_s)


@pytest.mark.parametrize("command", ["run", "live", "calibrate"])
def test_a_missing_recording_is_named_with_its_key(tmp_path, command):
    result = invoke(command, "--config", configure(tmp_path, file_source("missing.wav", "")))
    assert result.exit_code == 2 and "missing.wav; set `path`" in result.stderr


@pytest.mark.parametrize("start", ["start = 2026-03-01T08:00:00Z", ""])
def test_a_second_run_of_the_same_file_adds_nothing_and_says_why(tmp_path, steps, start):
    path = configure(tmp_path, file_source(steps, start), "10s")
    assert sum(report["measured_s"] for report in json_lines("run", "--config", path)) == 25
    again = invoke("run", "--config", path)
    assert (again.exit_code, again.stdout) == (0, "")
    assert "already measured" in again.stderr


@pytest.mark.parametrize("stop_s", [4, 10, 13])
def test_a_restart_in_the_middle_of_a_file_goes_on_from_there(tmp_path, steps, stop_s):
    config, blocks = load_config(configure(tmp_path, file_source(steps), "10s")), iter(range(1, 99))
    assert not serve(config, Hardware(), lambda: next(blocks) == stop_s).ended
    assert serve(config, Hardware()).ended
    reports = list(read_reports(config.state_dir))
    assert spans_s(reports) == [(0, 10), (10, 20), (20, 30)]
    assert [report.LAeq.value for report in reports] == pytest.approx(LEVELS_DB, abs=0.02)
    assert [report.measured_s for report in reports] == [10, 10, 5]
    assert not any("gap" in report.flags for report in reports)


def test_files_of_any_dates_and_of_none_never_overlap(tmp_path, steps):
    def play(path, start=""):
        reports = json_lines("run", "--config", configure(tmp_path, file_source(path, start), "10s"))
        return sum(report["measured_s"] for report in reports)

    assert play(steps, "start = 2026-03-01T08:00:00Z") == 25
    assert play(steps, "start = 2026-03-01T07:59:40Z") == 20
    assert play(steps, "start = 2026-02-01T08:00:00Z") == 25
    assert play(steps) == 25
    assert play(record(tmp_path / "other.wav", sine(12, 80))) == 12
    assert not overlaps(list(read_reports(tmp_path / "state")))


def test_a_version_1_playback_record_still_dates_its_file(tmp_path, steps):
    (tmp_path / "state").mkdir()
    identity = f"{steps.resolve()} {steps.stat().st_size} {steps.stat().st_mtime_ns}"
    stored = {"version": 1, "file": identity, "start_s": datetime(2026, 5, 1, tzinfo=UTC).timestamp()}
    (tmp_path / "state" / "playback.json").write_text(json.dumps(stored))
    (report,) = json_lines("run", "--config", configure(tmp_path, file_source(steps, "")))
    assert report["start"] == "2026-05-01T00:00:00Z"


def test_at_the_end_of_a_file_it_waits_for_the_broker_and_says_so(tmp_path, steps):
    broker = Mosquitto(tmp_path / "broker")
    path = configure(tmp_path, file_source(steps) + f'[mqtt]\nurl = "{broker.url}"', "10s")
    with running(path) as process:
        assert any("waiting for the broker to accept 3 reports" in line for line in process.stderr)
        assert ask(tmp_path / "state").health.backlog == 3
        with broker:
            assert process.wait(120) == 0
    assert read_counts(tmp_path / "state").backlog == 0


def test_sigterm_saves_the_open_interval_and_a_second_run_is_refused(tmp_path, steps):
    path = configure(tmp_path, file_source(steps, "start = 2026-03-01T08:00:00Z\nrealtime = true"))
    with running(path) as process:
        second = invoke("run", "--config", path)
        assert second.exit_code == 2 and "already running" in second.stderr
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    resumed = invoke(
        "run", "--json", "--config", configure(tmp_path, file_source(steps, "start = 2026-03-01T08:00:00Z"))
    )
    assert "already measured" in resumed.stderr
    assert json.loads(resumed.stdout)["measured_s"] == 25


def test_a_live_source_publishes_levels_health_events_and_reports(tmp_path, mosquitto):
    def kinds():
        return {line.partition(" ")[0].rpartition("/")[2] for line in log.read_text().splitlines()}

    events = '[events]\nthreshold_db = 0\nmin_duration = "0s"\n'
    path = configure(tmp_path, STREET + events + f'[mqtt]\nurl = "{mosquitto.url}"', "1s")
    command = [
        "mosquitto_sub",
        "-h",
        "127.0.0.1",
        "-p",
        str(mosquitto.port),
        "-v",
        "-t",
        "noisepost/elm-street/#",
    ]
    with (log := tmp_path / "log").open("w") as file, subprocess.Popen(command, stdout=file) as subscriber:
        try:
            with running(path) as process:
                wait_for(lambda: kinds() >= {"live", "status", "report"}, "messages")
                process.terminate()
                wait_for(lambda: "event" in kinds(), "the event that the stop ends")
        finally:
            subscriber.kill()


def test_a_terminal_never_loads_scipy(tmp_path):
    path = configure(
        tmp_path, '[source]\nkind = "street"\nrealtime = false\nduration = "130s"\nrate_hz = 8000'
    )
    command = [sys.executable, "-X", "importtime", "-m", "noisepost", "run", "--config", path]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "(+" in result.stdout
    assert not [name for name in ("scipy", "rich", "soundfile") if f" {name}\n" in result.stderr]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (file_source("missing.wav"), "missing.wav"),
        (file_source("missing.wav", ""), "missing.wav"),
        (STREET + '[microphone]\nresponse = "mic.txt"', "mic.txt"),
    ],
)
def test_a_missing_file_is_named(tmp_path, tables, message):
    result = invoke("run", "--config", configure(tmp_path, tables))
    assert result.exit_code == 2 and message in result.stderr


def test_a_state_directory_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "state").write_text("")
    result = invoke("run", "--config", configure(tmp_path, STREET))
    assert result.exit_code == 2 and "`state_dir`" in result.stderr
