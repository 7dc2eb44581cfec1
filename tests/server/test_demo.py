"""`noisepost-server demo`, as a process."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from noisepost_server.cli import ServerCommands
from noisepost_server.demo import history, town
from tests.support.pages import BERLIN
from tests.support.people import bearer
from tests.support.processes import wait_for
from tests.support.server import Api

pytest.importorskip("iotcore")
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@contextmanager
def demo(folder, *options):
    """Its process, in a group of its own as a shell would start it, with its temporary files in `tmp`."""
    (folder / "tmp").mkdir()
    command = [sys.executable, "-m", "noisepost_server", "demo", *map(str, options)]
    environment = os.environ | {"TMPDIR": str(folder / "tmp")}
    environment.pop("PYTHONUNBUFFERED", None)
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment, process_group=0
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def children(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def alive(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def listening(pids):
    """The addresses on which these processes listen, as /proc spells them."""
    own = set()
    for descriptor in (each for pid in filter(alive, pids) for each in Path(f"/proc/{pid}/fd").iterdir()):
        with suppress(OSError):
            own.add(str(descriptor.readlink()))
    tables = [path for name in ("tcp", "tcp6") if (path := Path("/proc/net", name)).exists()]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return [row[1].partition(":")[0] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in own]


@pytest.fixture
def tone(tmp_path):
    """1 kHz at 20 dB below full scale, in the second channel; the first is 6 dB lower."""
    wave = 0.1 * np.sqrt(2) * np.sin(2 * np.pi * 1000 * np.arange(6 * 48000) / 48000)
    path = tmp_path / 'my "yard" #1 é.wav'
    soundfile.write(path, np.column_stack([wave / 2, wave]), 48000)
    return path


@linux
def test_the_town_reports_on_loopback_with_history_and_ctrl_c_leaves_nothing_behind(tmp_path):
    with demo(tmp_path, "--days", "2", "--interval", "1s") as process:
        api = Api(process.stdout.readline().split()[1])
        key = next(line for line in process.stdout if line.startswith("Admin key")).split()[-1]
        first = next(line for line in process.stdout if "LAeq" in line)
        assert first.rstrip().endswith("simulated")

        def complete():
            fleet = api.items("terminals")
            return (
                all(each["live"] and all(rule["last"] for rule in each["rules"]) for each in fleet) and fleet
            )

        wait_for(lambda: "the history is complete" in (tmp_path / "log").read_text(), "the history", 240)
        fleet = wait_for(complete, "live levels and verdicts")
        assert [(each["site"]["simulated"], each["online"]) for each in fleet] == [(True, True)] * 5
        wait_for(
            lambda: not any(each["missing"] for each in api.items("terminals")), "no report to be missing"
        )
        assert api.items("terminals/elm-street/reports", order="desc")[0]["stream"] != "history"
        wait_for(
            lambda: all(each["latest"]["LAeq"]["reliable"] for each in api.items("terminals")),
            "reliable intervals",
        )
        whole_day = api.get("/api/v1/sites/tunnel-works")["rules"][0]["running"]
        assert whole_day["limit"] == 75 and whole_day["budget_used"] < 1
        (fireworks,) = api.items("sites/old-market/exclusions")
        assert fireworks["before"] > fireworks["after"] + 3
        assert api.http.get("/api/v1/users", headers=bearer(key)).json()["items"][0]["role"] == "admin"
        for path in ("/", "/terminal?id=elm-street", "/report?id=elm-street"):
            assert "Simulated data" in api.http.get(path).text
        started = children(process.pid)
        assert listening([process.pid, *started]) == ["0100007F"] * 2

        os.killpg(process.pid, signal.SIGINT)
        process.communicate()
        assert process.returncode == 0
    assert len(started) == 6 and not any(map(alive, started))
    assert not any((tmp_path / "tmp").iterdir())
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_a_recording_is_played_at_its_own_level_and_is_not_called_simulated(tmp_path, tone):
    options = ("--input", tone, "--full-scale", 114, "--channel", 2, "--fast", "--interval", "2s", "--json")
    with demo(tmp_path, *options) as process:
        api = Api(json.loads(process.stdout.readline())["url"])
        printed = json.loads(process.stdout.readline())
        assert printed["LAeq"]["value"] == pytest.approx(94, abs=0.05)
        wait_for(lambda: sum(r["measured_s"] for r in api.reports("my-yard-1-é")) == 6, "all its reports")
        wait_for(lambda: "the recording has ended" in (tmp_path / "log").read_text(), "its end")
        assert printed in api.reports("my-yard-1-é")
        assert [each["site"]["name"] for each in api.items("terminals")] == [tone.name]
        assert "imulated" not in api.http.get("/terminal?id=my-yard-1-é").text
        process.terminate()
        assert process.wait() == 0
    assert not any((tmp_path / "tmp").iterdir())


def test_it_stops_by_itself_after_its_duration(tmp_path, tone):
    with demo(tmp_path, "--input", tone, "--duration", "0.5") as process:
        assert process.communicate()[0].startswith("Dashboard  http://127.0.0.1:")
        assert process.returncode == 0
    assert "calibrate with --full-scale" in (tmp_path / "log").read_text()


@linux
def test_its_processes_end_even_if_it_is_killed(tmp_path):
    with demo(tmp_path) as process:
        started = wait_for(lambda: len(found := children(process.pid)) == 11 and found, "its processes")
    wait_for(lambda: not any(map(alive, started)), "them to end")


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (("--input", "missing.wav"), "does not exist"),
        (("--input", "empty.wav"), "empty.wav"),
        (("--input", "notes.txt"), "is not a recording"),
        (("--input", "tone.wav", "--channel", "3"), "has no channel 3"),
        (("--input", "tone.wav", "--full-scale", "nan"), "--full-scale is the level"),
        (("--full-scale", "120"), "name it with --input"),
        (("--interval", "0.5s"), "whole seconds"),
        (("--duration", "soon"), "is not a duration"),
        (("--listen", "nowhere"), "give HOST:PORT"),
        (("--listen", "0.0.0.0:0"), "set NOISEPOST_TOKEN"),
    ],
)
def test_bad_input_exits_2_with_its_cause_before_anything_starts(tone, monkeypatch, options, told):
    monkeypatch.chdir(tone.parent)
    monkeypatch.delenv("NOISEPOST_TOKEN", raising=False)
    tone.rename("tone.wav")
    Path("empty.wav").touch()
    Path("notes.txt").write_text("time,LAeq\n")
    result = CliRunner().invoke(ServerCommands(), ["demo", *options], catch_exceptions=False)
    assert (result.exit_code, result.stdout) == (2, "")
    assert told in result.stderr


def test_without_its_extra_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "iotcore", None)
    result = CliRunner().invoke(ServerCommands(), ["demo"], catch_exceptions=False)
    assert (result.exit_code, 'pip install ".[demo]"' in result.stderr) == (2, True)


def test_history_reaches_the_start_with_no_hole_but_its_outage_when_the_clocks_change():
    end = datetime(2026, 10, 25, 5, 7, 3, tzinfo=BERLIN)
    today, yesterday = history.history(town.PLACES[0], round(end.timestamp()), 1)
    reports = yesterday + today
    assert (reports[0].start, reports[-1].end) == (datetime(2026, 10, 24, tzinfo=BERLIN), end)
    assert all(after.seq == before.seq + 1 for before, after in pairwise(reports))
    assert sum(each.measured_s for each in reports) == (24 + 6 - 1.1) * 3600 + 423
    assert any(each.events for each in reports)


def test_the_longer_reports_of_older_days_keep_the_streets_energy():
    place, end = town.PLACES[1], datetime(2026, 3, 4, tzinfo=BERLIN)
    hour = list(history.history(place, round(end.timestamp()), 2))[2][8]
    levels_db = place.street.model().levels(hour.start.timestamp(), 3600).levels_db
    assert hour.LAeq.value == pytest.approx(10 * np.log10(np.mean(10 ** (levels_db / 10))), abs=0.01)
    assert hour.percentiles["L50"].value == pytest.approx(np.median(levels_db), abs=0.1)
