"""`noisepost-server import`."""

import sys
from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import Any

import click

from noisepost.cli.output import json_option, print_json, print_table
from noisepost.cli.progress import Progress
from noisepost.errors import InputError
from noisepost.times import format_duration, parse_zone
from noisepost_server.cli.options import config_option, configured, db_option, explained
from noisepost_server.config import Sites
from noisepost_server.imports import background, reading, register, steps
from noisepost_server.model.imports import Import
from noisepost_server.model.people import COMMAND_LINE
from noisepost_server.store import definitions
from noisepost_server.store.database import Database

_LISTED = 200


def _optional_files(own: click.Parameter) -> click.Parameter:
    own = copy(own)
    own.required = False
    return own


@click.command("import", params=[_optional_files(own) for own in reading.OPTIONS])
@click.option(
    "--terminal", metavar="NAME", help="Whose reports they become. A new name makes a new terminal."
)
@click.option("--dry-run", is_flag=True, help="Say what the files hold, and store nothing.")
@click.option("--list", "listing", is_flag=True, help="List the imports.")
@click.option("--undo", type=click.IntRange(0, 2**62), metavar="NUMBER", help="Take an import out again.")
@config_option
@db_option
@json_option
def command(
    terminal: str | None,
    dry_run: bool,
    listing: bool,
    undo: int | None,
    config_path: Path | None,
    db: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Store meter logs or recordings as reports, by default one for each quarter-hour.

    What was imported before is not stored again, and no alert is raised. Local times are on the site's clock,
    unless the files or --timezone say otherwise. A running server shows the result at once.
    """
    if bool(options["files"]) + listing + (undo is not None) != 1 or bool(options["files"]) != bool(terminal):
        raise InputError("give FILE... with --terminal NAME; or --list; or --undo NUMBER")
    config = configured(config_path, db=db)
    with explained(), Database(config.db, create=terminal is not None) as database:
        with database.read() as connection:
            sites = Sites(config, definitions.load(connection))
            items = register.listed(connection, None, _LISTED) if listing else []
        if terminal:
            items = [_import(database, sites, terminal, options, dry_run)]
        elif undo is not None:
            items = [register.claim(database, undo, "undoing", COMMAND_LINE)]
            _follow(steps.undo(database, sites, items[0]))
    if as_json:
        print_json({"items": items} if listing else items[0])
    elif items:
        print_table(
            (_row(sites, item) for item in items),
            ("Import", "Terminal", "State", "From", "To", "Measured", "LAeq", "Reports", "Files"),
        )
    else:
        click.echo("Nothing was imported.")


def _import(
    database: Database, sites: Sites, terminal: str, options: dict[str, Any], dry_run: bool
) -> Import:
    item = register.begin(database, terminal, [path.name for path in options["files"]], COMMAND_LINE)
    zone = background.default_zone(sites, terminal)
    for _ in steps.stage(database, sites, item, reading.read(options, parse_zone(zone) if zone else None)):
        pass  # The reader shows its own progress.
    for warning in item.warnings:
        click.echo(f"warning: {warning}", err=True)
    if dry_run:
        with database.write() as connection:
            register.forget(connection, item)
        return item
    item = register.claim(database, item.id, "storing", COMMAND_LINE)
    _follow(steps.store(database, sites, item))
    return item


def _follow(work: Iterable[float]) -> None:
    with Progress(1.0, sys.stderr.isatty()) as progress:
        for done in work:
            progress.show(done)


def _row(sites: Sites, item: Import) -> list[str]:
    state, held = "interrupted" if item.interrupted else item.state.replace("ready", "not stored"), [""] * 5
    if preview := item.preview:
        held = [
            f"{moment.astimezone(sites[item.terminal].zone):%Y-%m-%d %H:%M %Z}"
            for moment in (preview.start, preview.end)
        ]
        repeats = f", and {preview.repeats:,} imported before" if preview.repeats else ""
        level = "" if preview.LAeq is None else f"{preview.LAeq:.1f} dB"
        held += [
            format_duration(preview.measured_s),
            level,
            f"{preview.reports - preview.repeats:,} new{repeats}",
        ]
    return [str(item.id), item.terminal, state, *held, ", ".join(item.files)]
