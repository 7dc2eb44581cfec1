"""`noisepost-server quarantine`."""

from pathlib import Path

import click

from noisepost.cli.output import json_option, print_json, print_table
from noisepost_server.cli.options import config_option, configured, db_option, explained
from noisepost_server.model.quarantine import Quarantined
from noisepost_server.store.database import Database
from noisepost_server.store.queries import quarantine_rows
from noisepost_server.store.writer import QUARANTINE_ROWS


@click.command("quarantine")
@config_option
@db_option
@json_option
def command(config_path: Path | None, db: str | None, as_json: bool) -> None:
    """List the messages that were set aside, and why. --json adds their text."""
    with explained(), Database(configured(config_path, db=db).db, create=False) as database:
        items = [Quarantined.of(row) for row in reversed(quarantine_rows(database, None, QUARANTINE_ROWS))]
    if as_json:
        print_json({"items": items})
    elif items:
        rows = (
            (f"{item.received:%Y-%m-%d %H:%M:%S}", item.topic, str(item.size), item.reason) for item in items
        )
        print_table(rows, ("Received (UTC)", "Topic", "Bytes", "Reason"))
    else:
        click.echo("Nothing was set aside.")
