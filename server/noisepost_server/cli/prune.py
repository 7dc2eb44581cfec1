"""`noisepost-server prune`."""

import time
from collections import Counter
from pathlib import Path

import click

from noisepost.cli.output import json_option
from noisepost.errors import InputError
from noisepost_server.cli.options import (
    config_option,
    configured,
    db_option,
    explained,
    overridden,
    print_counts,
)
from noisepost_server.store.database import Database
from noisepost_server.store.retention import count_expired, prune


@click.command("prune")
@config_option
@db_option
@click.option("--reports", metavar="DURATION", help="Keep full reports this long, as in 400d.")
@click.option("--indicators", metavar="DURATION", help="Keep indicators, events and alerts this long.")
@click.option("--dry-run", is_flag=True, help="Count, and delete nothing.")
@json_option
def command(
    config_path: Path | None, db: str | None, dry_run: bool, as_json: bool, **keep: str | None
) -> None:
    """Delete old data now. A server with [retention] does so every hour."""
    config = configured(config_path, db=db)
    retention = overridden(config.retention, keep)
    if retention.durations_s == (None, None):
        raise InputError("say what to keep: --reports 400d, --indicators 3660d, or [retention] in --config")
    with explained(), Database(config.db, create=False) as database:
        if dry_run:
            print_counts("Would delete", count_expired(database, retention, time.time()), as_json)
        else:
            print_counts("Deleted", sum(prune(database, retention, time.time()), Counter[str]()), as_json)
