"""Stopping, crashing and starting again; health; systemd."""

import socket

import numpy as np
import pytest

from noisepost.errors import InputError
from noisepost.reports.piece import Checkpoint, Piece
from noisepost.terminal.control import SOCKET_NAME
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.systemd import Notifier
from tests.support import disk
from tests.support.signals import EIGHT, rows
from tests.support.terminal import AUDIO, DC_OUTPUT, PowerCut, World, hiss, overlaps, spans_s


@pytest.mark.parametrize("cut_s", [*range(130, 156, 5), 154])
def test_a_power_cut_loses_at_most_a_minute_of_the_open_interval(tmp_path, cut_s):
    def script():
        yield from world.levels(cut_s, 70.0)
        raise PowerCut

    world = World(tmp_path, DC_OUTPUT + '[events]\nthreshold_db = 60\nend_after = "3s"', "5m")
    assert world.run(script()) == []
    (report,) = world.run(world.levels(300 - cut_s, 70.0))
    assert 241 <= report.measured_s < 300
    assert report.LAeq.value == 70 and "gap" in report.flags


def test_a_stop_loses_nothing_and_the_next_run_finishes_the_interval(tmp_path):
    def script():
        yield from world.levels(99, 55.0)
        yield from world.stop()

    world = World(tmp_path, interval="5m")
    assert world.run(script()) == []
    (report,) = world.run(world.levels(200, 65.0))
    assert (report.measured_s, report.LAeq.value) == (300, 63.45)


def test_an_interval_that_ended_while_the_terminal_was_off_is_reported_and_the_time_off_is_not(tmp_path):
    def script():
        yield from world.levels(29)
        yield from world.stop()

    world = World(tmp_path)
    world.run(script())
    world.tick(86400 - 30)
    reports = world.run(world.levels(60))
    assert spans_s(reports) == [(0, 60), (86400, 86460)]
    assert reports[0].measured_s == 30 and "partial" in reports[0].flags


@pytest.mark.parametrize(("before", "after"), [("1m", "5m"), ("5m", "1m"), ("2m", "3m")])
def test_a_change_of_interval_neither_overlaps_nor_loses_anything(tmp_path, before, after):
    def script():
        yield from world.levels(149)
        yield from world.stop()

    world = World(tmp_path, interval=before)
    world.run(script())
    world.configure(interval=after)
    world.run(world.levels(750))
    assert not overlaps(world.reports)
    assert sum(report.measured_s for report in world.reports) == 900


def test_a_checkpoint_that_cannot_be_reported_does_not_stop_the_terminal_for_ever(tmp_path, caplog):
    world = World(tmp_path)
    world.config.state_dir.mkdir()
    piece = Piece.of(rows([50.0] * 8, 0.125, EIGHT - 60))
    stored = {"version": 1, "events": [], "calibration": None, "bandwidth_hz": None}
    with Outbox(world.config.state_dir, "elm-street") as outbox:
        outbox.checkpoint(Checkpoint(bounds_s=(-1e12, EIGHT), piece=piece, **stored).to_bytes())
    assert spans_s(world.run(world.levels(120))) == [(0, 60), (60, 120)]
    assert "could not be reported" in caplog.text


@pytest.mark.parametrize(
    ("samples", "full_scale_db", "problem"),
    [(np.zeros(96000), 130, "no signal"), (hiss(2, 60), None, "no scale")],
)
def test_silence_and_a_missing_scale_are_problems(tmp_path, samples, full_scale_db, problem):
    def script():
        yield from world.sound(samples, full_scale_db=full_scale_db)
        assert problem in world.ask().health.problems[0]

    world = World(tmp_path, AUDIO)
    world.run(script())


def test_short_intervals_are_reported_at_once(tmp_path):
    def script():
        yield from world.levels(5)
        assert len(world.reports) == 1

    world = World(tmp_path, interval="5s")
    world.run(script())


def test_a_second_run_on_the_same_state_is_refused_and_the_first_goes_on(tmp_path):
    def script():
        yield from world.levels(30)
        with pytest.raises(InputError, match="already running"):
            World(tmp_path).run(iter(()))
        assert world.ask().count == 30
        yield from world.levels(30)

    world = World(tmp_path)
    assert [report.measured_s for report in world.run(script())] == [60]


def test_measuring_goes_on_through_a_full_disk(tmp_path):
    def script():
        yield from world.levels(60)
        with disk.full():
            yield from world.levels(180)
            problems.extend(world.ask().health.problems)
        yield from world.levels(60)
        assert world.ask().health.problems == []

    world, problems = World(tmp_path), []
    assert [report.measured_s for report in world.run(script())] == [60] * 5
    assert any("outbox" in problem for problem in problems)


def test_diagnostics_reach_a_state_directory_with_a_long_path(tmp_path):
    def script():
        yield from world.levels(2, 61.0)
        assert world.ask().second.LAeq == 61

    (folder := tmp_path / ("long-" * 30)).mkdir()
    world = World(folder)
    world.run(script())
    assert world.ask() is None


def test_a_garbled_question_does_not_stop_the_answers(tmp_path, monkeypatch):
    def script():
        for garbage in (b"", b"\xff\n", b'{"calibrate": 3}\n'):
            with socket.socket(socket.AF_UNIX) as client:
                client.connect(f"state/{SOCKET_NAME}")
                client.sendall(garbage)
        yield from world.levels(1)
        assert world.ask().count == 1

    monkeypatch.chdir(tmp_path)
    world = World(tmp_path)
    world.run(script())


def test_health_has_the_door_the_temperature_and_the_supply(tmp_path):
    def script():
        world.gpio.grounded = {22}
        yield from world.levels(3)
        assert world.ask().health.door_open is False
        world.gpio.grounded = set()
        yield from world.levels(3)
        health = world.ask().health
        assert (health.door_open, health.cpu_temperature_c, health.under_voltage) == (True, 48.3, True)
        assert "supply voltage is too low" in health.problems[0]

    for name, text in {
        "class/thermal/thermal_zone0/temp": "48312\n",
        "devices/platform/soc/soc:firmware/get_throttled": "50005\n",
    }.items():
        (tmp_path / "sys" / name).parent.mkdir(parents=True)
        (tmp_path / "sys" / name).write_text(text)
    world = World(tmp_path, DC_OUTPUT + "[gpio]\ndoor = 22")
    world.run(script())


def test_systemd_hears_ready_then_a_watchdog_a_second_even_with_no_source_then_stopping(
    tmp_path, monkeypatch
):
    def script():
        for block in world.away(3):
            yield block
            heard.append(systemd.recv(200).decode())
            while not heard[-1].startswith("WATCHDOG"):
                heard.append(systemd.recv(200).decode())

    monkeypatch.chdir(tmp_path)
    world, heard = World(tmp_path), []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.setblocking(False)
        world.run(script(), notifier=Notifier("notify"))
        heard.append(systemd.recv(200).decode())
    assert heard == [
        *("READY=1", "WATCHDOG=1", "STATUS=the card is unplugged; plug it in"),
        *("WATCHDOG=1", "WATCHDOG=1", "STOPPING=1"),
    ]
