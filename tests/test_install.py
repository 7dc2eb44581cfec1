"""The project installed outside its checkout, as a user gets it."""

import json
import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import require
from tests.support.signals import record, tone

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel(source):
    """By way of the source archive, so that a file missing from either shows."""
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)
    return next(source.glob("dist/*.whl"))


def git_url(source):
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "commit",
        "-m",
        "Test",
        cwd=source,
    )
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_analyses_and_runs_the_demo(tmp_path, package):
    require("git", "git")
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    source, venv = tmp_path / "source", tmp_path / "venv"
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)

    # The dependencies are borrowed, so that nothing is downloaded. A plain path does not activate the
    # editable install that lies among them.
    run(sys.executable, "-m", "venv", "--without-pip", venv, cwd=tmp_path)
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed")
    run(venv / "bin/python", "-m", "pip", "install", *offline, package(source), cwd=tmp_path)
    shutil.rmtree(source)

    where = run(venv / "bin/python", "-c", "import noisepost.meter as m; print(m.__file__)", cwd=tmp_path)
    assert where.startswith(str(packages))
    for top in (ROOT / "device", ROOT / "server"):
        names = run("git", "ls-files", cwd=top).splitlines()
        assert [name for name in names if (top / name).exists() and not (packages / name).exists()] == []

    path = record(tmp_path / "tone.wav", tone(12))
    report = json.loads(
        run(venv / "bin/noisepost", "analyse", path, "--full-scale", "100", "--json", cwd=tmp_path)
    )
    assert report["LAeq"]["value"] == 76.99
    demo = (
        venv / "bin/noisepost-server",
        "demo",
        "--input",
        path,
        "--full-scale",
        "100",
        "--duration",
        "15s",
    )
    shown = run(*demo, cwd=tmp_path)
    assert "http://127.0.0.1:" in shown
    assert "LAeq 77.0" in shown
