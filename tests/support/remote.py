"""Commands from the server's command line, and a terminal that takes them."""

import json

from click.testing import CliRunner

from noisepost_server.cli import ServerCommands
from tests.support.processes import wait_for
from tests.support.terminal import configure


def remote(db, *words):
    """`noisepost-server remote` in this process. Gives click's `Result`."""
    return CliRunner().invoke(ServerCommands(), ["remote", *words, "--db", str(db)], catch_exceptions=False)


def items(db, *words):
    result = remote(db, *words, "--json")
    assert result.exit_code in (0, 1), result.stderr
    return json.loads(result.stdout)["items"]


def key_of(db):
    return remote(db, "key").stdout.split()[-1]


def outcome(db, line):
    """Of a command that was queued."""
    return wait_for(
        lambda: (now := items(db, "show", str(line["id"]))[0])["state"] != "queued" and now, "an outcome"
    )


def street(folder, broker_url, key, interval="1s", mqtt=""):
    """The file of a terminal that obeys `key`."""
    tables = '[source]\nkind = "street"\nrate_hz = 16000\n[clock]\ntrusted = true\n'
    tables += f'[mqtt]\nurl = "{broker_url}"\n{mqtt}\n'
    return configure(folder, tables + (f'[remote]\nkey = "{key}"\n' if key else ""), interval)
