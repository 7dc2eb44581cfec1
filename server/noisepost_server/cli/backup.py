"""`noisepost-server backup`."""

from pathlib import Path

import click

from noisepost.cli.output import json_option
from noisepost_server.cli.options import FILE, config_option, configured, db_option, explained, print_counts
from noisepost_server.store.copying import back_up
from noisepost_server.store.database import as_it_is


@click.command("backup")
@click.argument("file", type=FILE)
@config_option
@db_option
@click.option("--overwrite", is_flag=True, help="Replace FILE, once the new backup is whole.")
@json_option
def command(file: Path, config_path: Path | None, db: str | None, overwrite: bool, as_json: bool) -> None:
    """Save the database into one file, while the server runs."""
    with explained(), as_it_is(configured(config_path, db=db).db) as database:
        print_counts(f"Saved in {file}", back_up(database, file, overwrite=overwrite), as_json)
