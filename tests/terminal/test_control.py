"""Diagnostics find the service, wherever its socket is."""

import os
import re

import pytest

from noisepost.terminal import control
from tests.support.processes import invoke, json_lines
from tests.support.terminal import DC_OUTPUT, World, configure, running


@pytest.fixture
def run_dir(tmp_path, monkeypatch):
    (folder := tmp_path / "run").mkdir()
    monkeypatch.setattr(control, "RUNTIME_DIR", folder)
    return folder


def test_under_systemd_the_socket_is_in_run_and_needs_nothing_of_the_card(tmp_path, run_dir):
    path = configure(tmp_path, '[source]\nkind = "street"\nrate_hz = 8000')
    (tmp_path / "state" / control.SOCKET_NAME).mkdir(
        parents=True
    )  # Like a read-only card, it cannot be replaced.
    with running(path, env=os.environ | {"RUNTIME_DIRECTORY": str(run_dir)}):
        (status,) = json_lines("status", "--config", path)
        assert status["running"] and [one.is_socket() for one in run_dir.iterdir()] == [True]
        assert control.ask(tmp_path / "another terminal") is None


@pytest.mark.parametrize("name", ["another name", "absent", "long" * 40])
def test_a_runtime_directory_of_any_name_or_none_will_do(tmp_path, name):
    def script():
        yield from world.levels(1)
        assert world.ask().count == 1

    if name != "absent":
        (tmp_path / name).mkdir()
    (world := World(tmp_path)).run(script(), runtime_dir=tmp_path / name)
    assert not [path for path in tmp_path.rglob("*") if path.suffix == ".sock"]


def test_a_user_without_the_rights_is_told_of_sudo(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(13, "Permission denied")

    path = configure(tmp_path, DC_OUTPUT)
    monkeypatch.setattr(
        control.socket.socket, "connect", denied
    )  # Tests may run as root, who has every right.
    assert "`sudo`" in invoke("status", "--config", path).stderr
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert re.search(r"may not read .*`sudo`", invoke("status", "--config", path).stderr)
