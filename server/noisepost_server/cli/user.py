"""`noisepost-server user`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import click

from noisepost.cli.output import json_option, print_json, print_table
from noisepost_server.cli.options import config_option, configured, db_option, explained
from noisepost_server.model.people import COMMAND_LINE, Role
from noisepost_server.store import users
from noisepost_server.store.database import Database

_ROLES = click.Choice(get_args(Role))


@click.group("user")
def command() -> None:
    """Add, list and revoke users. A change works at once in a running server."""


def _subcommand(name: str) -> Callable[[Callable[..., None]], click.Command]:
    return lambda function: command.command(name)(config_option(db_option(json_option(function))))


@contextmanager
def _opened(config_path: Path | None, db: str | None, *, create: bool = False) -> Iterator[Database]:
    with explained(), Database(configured(config_path, db=db).db, create=create) as database:
        yield database


def _print_key(database: Database, name: str, key: str, as_json: bool) -> None:
    if as_json:
        print_json({"name": name, "key": key})
    else:
        click.echo(f"The key of {name} in {database.name}, which is shown only this once: {key}")


@_subcommand("add")
@click.argument("name")
@click.option(
    "--role",
    type=_ROLES,
    default="viewer",
    show_default=True,
    help="Editors make notes and imports; admins also change sites, rules and users.",
)
def add(name: str, role: Role, as_json: bool, **where: Any) -> None:
    """Make a user, and print their key: the bearer token, and the password in the browser."""
    with _opened(**where, create=True) as database:
        _print_key(database, name, users.add(database, name, role, COMMAND_LINE), as_json)


@_subcommand("key")
@click.argument("name")
def key(name: str, as_json: bool, **where: Any) -> None:
    """Replace a user's key, and print the new one."""
    with _opened(**where) as database:
        _print_key(database, name, users.renew_key(database, name, COMMAND_LINE), as_json)


@_subcommand("role")
@click.argument("name")
@click.argument("role", type=_ROLES)
def role(name: str, role: Role, as_json: bool, **where: Any) -> None:
    """Give a user another role."""
    with _opened(**where) as database:
        users.set_role(database, name, role, COMMAND_LINE)
        _print_users(database, as_json)


@_subcommand("revoke")
@click.argument("name")
def revoke(name: str, as_json: bool, **where: Any) -> None:
    """Stop a user's key and sessions from working."""
    with _opened(**where) as database:
        users.revoke(database, name, COMMAND_LINE)
        _print_users(database, as_json)


@_subcommand("list")
def list_users(as_json: bool, **where: Any) -> None:
    """List the users."""
    with _opened(**where) as database:
        _print_users(database, as_json)


def _print_users(database: Database, as_json: bool) -> None:
    found = users.everyone(database)
    if as_json:
        print_json({"items": found})
    elif found:
        rows = (
            (
                user.name,
                user.role,
                f"{user.created:%Y-%m-%d}",
                f"{user.revoked:%Y-%m-%d}" if user.revoked else "",
            )
            for user in found
        )
        print_table(rows, ("User", "Role", "Added", "Revoked"))
    else:
        click.echo("There are no users; add one with: noisepost-server user add NAME --role admin")
