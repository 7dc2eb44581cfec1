"""The options that the commands share. The command line overrides the file."""

from pathlib import Path
from typing import Any, TypeVar

import click
import msgspec

from noisepost_server.config import DEFAULT_DB, Config, load_config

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
