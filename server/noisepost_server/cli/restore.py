"""`noisepost-server restore`."""

from pathlib import Path

import click

from noisepost.cli.output import json_option
from noisepost_server.cli.options import FILE, config_option, configured, db_option, explained, print_counts
from noisepost_server.store.copying import copy
from noisepost_server.store.database import Database, as_it_is


@click.command("restore")
@click.argument("file", type=FILE)
@config_option
@db_option
@json_option
def command(file: Path, config_path: Path | None, db: str | None, as_json: bool) -> None:
    """Fill a new database from a backup.

    Once the server runs on it, the terminals send again what the backup lacks.
    """
    target = configured(config_path, db=db).db
    with explained(), as_it_is(file) as backup, Database(target) as database:
        print_counts(f"Restored to {database.name}", copy(backup, database), as_json)
