"""Running the product's commands, and waiting for what they do."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, timeout_s=60):
    """The first truthy result of `condition`."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def require(program, package):
    """The path of a system program, or a skip that names its Debian package."""
    path = shutil.which(program, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    return path or pytest.skip(f"needs Debian's {package}")


def noisepost(*args, **options):
    """Run the command in a process of its own."""
    command = [sys.executable, "-m", "noisepost", *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, check=False, **options)


def invoke(*args):
    """Run the command in this process, which is much quicker. Gives click's `Result`."""
    from click.testing import CliRunner

    from noisepost.cli import COMMANDS, Commands

    group = Commands("noisepost", "noisepost.cli", COMMANDS, "")
    return CliRunner().invoke(group, [str(arg) for arg in args], catch_exceptions=False)


def json_lines(*args):
    """What a command that must succeed prints with `--json`."""
    result = invoke(*args, "--json")
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]
