"""`noisepost-server run`."""

import gc
import signal
import sys
import threading
from pathlib import Path
from typing import Any

import click

from noisepost.cli.output import json_option, print_json
from noisepost_server.app.reloading import ConfigFile
from noisepost_server.app.server import Server
from noisepost_server.cli.options import FILE, config_option, configured, db_option, explained, overridden
from noisepost_server.config import Config

_MQTT = ("url", "username", "password_file", "ca_file", "cert_file", "key_file")


@click.command("run")
@config_option
@click.option(
    "--broker",
    "url",
    metavar="URL",
    help="mqtt://, mqtts://, ws:// or wss://.  [default: mqtt://127.0.0.1:1883]",
)
@click.option("--no-broker", is_flag=True, help="Work on imported logs alone.")
@db_option
@click.option("--listen", metavar="HOST:PORT", help="Where to serve HTTP.  [default: 127.0.0.1:8080]")
@click.option("--token-file", type=FILE, help="Reading needs the token in this file, or a key.")
@click.option("--public", is_flag=True, default=None, help="Publish the data read-only, to everyone.")
@click.option(
    "--share/--no-share", default=None, help="Share reports with other workers.  [default: on PostgreSQL]"
)
@click.option("--username", help="The user at the broker.")
@click.option("--password-file", type=FILE, help="That user's password.")
@click.option("--ca-file", type=FILE, help="The CA that signed the broker's certificate.")
@click.option("--cert-file", type=FILE, help="A client certificate for the broker.")
@click.option("--key-file", type=FILE, help="That certificate's key.")
@json_option
def command(config_path: Path | None, no_broker: bool, as_json: bool, **options: Any) -> None:
    """Store the terminals' reports, and serve the API and the dashboard."""
    broker = {name: options.pop(name) for name in _MQTT}

    def read() -> Config:
        config = configured(config_path, broker=False if no_broker else None, **options)
        return overridden(config, {"mqtt": overridden(config.mqtt, broker)})

    config = read()
    stop = threading.Event()
    with explained(), Server(config, ConfigFile(config_path, read) if config_path else None) as server:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        _tune_interpreter()
        if as_json:
            print_json(
                {
                    "url": server.url,
                    "database": server.database.name,
                    "broker": config.mqtt.address if config.broker else None,
                }
            )
        else:
            click.echo(f"Serving {server.url} from {server.database.name}")
        while server.alive and not stop.wait(0.5):
            pass
    if not stop.is_set():
        raise click.ClickException("the server stopped by itself; the log above says why")


def _tune_interpreter() -> None:
    sys.setswitchinterval(0.0005)  # Ingest gives up the GIL at every packet; no request may keep it long.
    gc.freeze()  # What start-up made stays, and no collection need walk through it again.
    gc.set_threshold(20_000)
