"""The commands for spot measurements and surveys, run as a user runs them."""

import json

from click.testing import CliRunner

from noisepost.cli import COMMANDS
from noisepost.cli.app import Commands


def run(*args, stdin=None):
    group = Commands("noisepost", "noisepost.cli", COMMANDS, "")
    return CliRunner().invoke(group, [str(arg) for arg in args], input=stdin, catch_exceptions=False)


def answer(*args, stdin=None):
    result = run(*args, "--json", stdin=stdin)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*args):
    result = run(*args)
    assert (result.exit_code, result.stdout) == (2, "")
    return result.stderr


def bounds(result):
    return result["value"], result["low"], result["high"]
