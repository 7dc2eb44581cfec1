"""`noisepost-server remote`."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from noisepost.cli.output import json_option, print_json, print_table
from noisepost.errors import InputError
from noisepost.terminal.remote.settings import SETTINGS, listed
from noisepost.times import parse_duration
from noisepost_server.cli.options import config_option, configured, db_option, explained
from noisepost_server.config import Sites
from noisepost_server.fleet import commands, upkeep
from noisepost_server.fleet.kinds import KINDS, PLAIN, parse_changes
from noisepost_server.fleet.results import in_utc, table_of, title
from noisepost_server.model.command import CommandLine
from noisepost_server.model.people import COMMAND_LINE
from noisepost_server.store import definitions, keys
from noisepost_server.store.database import Database

Decorator = Callable[[Callable[..., None]], Any]
_NUMBER = click.IntRange(1, 2**62)
_names_option = click.option("--terminal", "names", metavar="NAME", multiple=True, help="May be repeated.")


@click.group("remote")
def command() -> None:
    """Look after terminals from here. Commands wait in the database, and the running server delivers them."""


def _subcommand(name: str, **settings: Any) -> Decorator:
    return lambda function: command.command(name, **settings)(config_option(db_option(json_option(function))))


def _sending(name: str, wait: str, **settings: Any) -> Decorator:
    options = (
        click.option("--wait", metavar="TIME", default=wait, show_default=True, help="For the outcome."),
        click.option(
            "--expires",
            metavar="TIME",
            default=commands.DEFAULT_LIFE,
            show_default=True,
            help="How long it waits for a terminal that is offline.",
        ),
        click.option("--all", "everyone", is_flag=True, help="Every terminal that is not retired."),
        _names_option,
    )

    def decorate(function: Callable[..., None]) -> Any:
        for option in options:
            function = option(function)
        return _subcommand(name, **settings)(function)

    return decorate


@contextmanager
def _opened(
    config_path: Path | None, db: str | None, *, create: bool = False
) -> Iterator[tuple[Database, Sites]]:
    config = configured(config_path, db=db)
    with explained(), Database(config.db, create=create) as database:
        with database.read() as connection:
            sites = Sites(config, definitions.load(connection))
        yield database, sites


@_subcommand("key")
@click.option("--new", is_flag=True, help="Make a new key. Terminals that name an old one go on obeying.")
@click.option("--forget-old", is_flag=True, help="Delete all keys but the newest.")
def key(new: bool, forget_old: bool, as_json: bool, **where: Any) -> None:
    """Print the server's public key, for `key` under [remote] in each terminal's file."""
    with _opened(**where, create=True) as (database, _):
        public = keys.public_key(database, COMMAND_LINE, new=new)
        if forget_old:
            keys.forget_old(database, COMMAND_LINE)
    if as_json:
        print_json({"key": public})
    else:
        click.echo(f"The public key of {database.name}, for `key` under [remote] on each terminal: {public}")


@_sending(
    "set",
    "0s",
    epilog="\b\n" + "\n".join(f"{f'{n}={one.example}':32}{one.meaning}" for n, one in SETTINGS.items()),
)
@click.argument("pairs", metavar="KEY=VALUE...", nargs=-1, required=True)
def set_settings(pairs: Sequence[str], **options: Any) -> None:
    """Change settings, from each terminal's next interval on.

    KEY=default gives one back to the terminal's own file, and events=off ends the detection of events.
    """
    _send("set", parse_changes(pairs), **options)


def _plain(kind: str) -> None:
    @_sending(kind, "30s", help=f"{KINDS[kind].label}.")
    def send(**options: Any) -> None:
        _send(kind, {}, **options)


for _kind in PLAIN:
    _plain(_kind)


def _send(
    kind: str,
    arguments: dict[str, Any],
    *,
    names: Sequence[str],
    everyone: bool,
    expires: str,
    wait: str,
    as_json: bool,
    **where: Any,
) -> None:
    """Exits with 1 if a command has ended otherwise than done."""
    if bool(names) == everyone:
        raise InputError("give either --terminal NAME, which may be repeated, or --all")
    life_s, until_s = parse_duration(expires), time.monotonic() + parse_duration(wait)
    with _opened(**where) as (database, sites):
        with database.read() as connection:
            names = names or list(upkeep.in_service(connection, sites))
        if not names:
            raise InputError(f"no terminal has yet connected to the server of {database.name}")
        lines = commands.queue(database, names, kind, arguments, COMMAND_LINE, life_s)
        while time.monotonic() < until_s and any(line.state == "queued" for line in lines):
            time.sleep(0.25)
            with database.read() as connection:
                lines = commands.find(connection, [line.id for line in lines])
    _print(lines, as_json)
    if not as_json and any(line.state == "queued" for line in lines):
        click.echo("\nThe running server delivers what is queued; see `noisepost-server remote list`.")
    if any(line.state not in ("queued", "done") for line in lines):
        raise SystemExit(1)


@_subcommand("list")
@_names_option
@click.option("--limit", type=_NUMBER, metavar="N", default=50, show_default=True, help="How many.")
def list_commands(names: Sequence[str], limit: int, as_json: bool, **where: Any) -> None:
    """List the commands, the last first, with what has become of each."""
    with _opened(**where) as (database, _), database.read() as connection:
        _print(commands.history(connection, names, limit), as_json)


@_subcommand("show")
@click.argument("number", type=_NUMBER)
def show(number: int, as_json: bool, **where: Any) -> None:
    """Show a command with its result."""
    with _opened(**where) as (database, _), database.read() as connection:
        if not (line := commands.one(connection, number)):
            raise InputError(f"there is no command {number}; see `noisepost-server remote list`")
    _print([line], as_json)


@_subcommand("cancel")
@click.argument("number", type=_NUMBER)
def cancel(number: int, as_json: bool, **where: Any) -> None:
    """Take back a command that has not reached its terminal."""
    with _opened(**where) as (database, _):
        commands.cancel(database, number, COMMAND_LINE)
        with database.read() as connection:
            _print(commands.find(connection, [number]), as_json)


@_subcommand("fleet")
def fleet(as_json: bool, **where: Any) -> None:
    """List the terminals, with those that need a visit first."""
    with _opened(**where) as (database, sites):
        found = upkeep.survey(database, sites, time.time())
    if as_json:
        print_json(found)
        return
    rows = (
        (
            item.terminal,
            item.visit,
            item.version or "",
            *(f"{day:%Y-%m-%d}" if day else "" for day in (item.calibrated, item.certificate_expires)),
            listed(item.differing),
            "\n".join(filter(None, [*item.needs, item.obstacle])),
        )
        for item in found.items
    )
    print_table(rows, ("Terminal", "Visit", "Version", "Calibrated", "Certificate to", "Differs", "Problems"))
    click.echo(f"\nUsual settings: {listed(found.usual) or 'none known'}")


def _print(lines: list[CommandLine], as_json: bool) -> None:
    if as_json:
        print_json({"items": lines})
        return
    rows = (
        (str(one.id), one.terminal, title(one), one.author, in_utc(one.created), one.state, one.reason)
        for one in lines
    )
    print_table(rows, ("No.", "Terminal", "Command", "Sent by", "At", "State", "Reason"))
    for line in lines:
        if table := table_of(line):
            click.echo()
            print_table(table.rows, table.header, title=line.terminal)
