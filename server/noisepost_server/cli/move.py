"""`noisepost-server move`."""

import click

from noisepost.cli.output import json_option
from noisepost_server.cli.options import explained, print_counts
from noisepost_server.store.copying import copy
from noisepost_server.store.database import Database, as_it_is


@click.command("move")
@click.argument("source")
@click.argument("target")
@json_option
def command(source: str, target: str, as_json: bool) -> None:
    """Copy a database into a new one: SQLite to PostgreSQL, or back.

    Each is a path or a postgresql:// URL. SOURCE is left as it is.
    """
    with explained(), as_it_is(source) as old, Database(target) as new:
        print_counts(f"Copied to {new.name}", copy(old, new), as_json)
