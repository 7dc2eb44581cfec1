"""The options that the commands share. The command line overrides the file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click
import msgspec
from sqlalchemy.exc import SQLAlchemyError

from noisepost.cli.output import print_json, print_table
from noisepost.errors import InputError
from noisepost_server.config import DEFAULT_DB, Config, load_config
from noisepost_server.store.database import cause_of

S = TypeVar("S", bound=msgspec.Struct)
FILE = click.Path(dir_okay=False, path_type=Path)
config_option = click.option(
    "--config", "config_path", type=FILE, help="Sites, limits and settings, in TOML."
)
db_option = click.option(
    "--db",
    metavar="PATH_OR_URL",
    envvar="NOISEPOST_DB",
    help=f"An SQLite file, or postgresql://USER@HOST/NAME.  [default: {DEFAULT_DB}]",
)


def configured(config_path: Path | None, **options: Any) -> Config:
    """The file, if there is one, with the options that were given."""
    return overridden(load_config(config_path) if config_path else Config(), options)


def overridden(section: S, options: dict[str, Any]) -> S:
    """A new section, which checks itself."""
    given = {name: value for name, value in options.items() if value is not None}
    return type(section)(**msgspec.structs.asdict(section) | given)


@contextmanager
def explained() -> Iterator[None]:
    """A database that fails in mid-command gives a message, not a traceback."""
    try:
        yield
    except SQLAlchemyError as error:
        raise InputError(
            f"the database failed ({cause_of(error)}); check it and the disk, and try again"
        ) from None


def print_counts(title: str, counts: Mapping[str, int], as_json: bool) -> None:
    """Rows of the tables that users know of."""
    shown = {name: counts.get(name, 0) for name in ("reports", "measures", "events", "alerts")}
    if as_json:
        print_json(shown)
    else:
        print_table(((name, str(count)) for name, count in shown.items()), title=title)
