"""What the terminal's commands share."""

from pathlib import Path

import click

from noisepost.terminal.config import Config, load_config


def _load(ctx: click.Context, param: click.Parameter, path: Path | None) -> Config:
    return load_config(path)


_CONFIG_HELP = "The configuration.  [default: ./noisepost.toml, then /etc/noisepost/noisepost.toml]"
_PATH = click.Path(path_type=Path, readable=False)  # `load_config` says more about an unreadable one.

config_option = click.option("--config", type=_PATH, metavar="FILE", callback=_load, help=_CONFIG_HELP)
"""Gives a command the loaded `config`."""

config_path_option = click.option("--config", "path", type=_PATH, metavar="FILE", help=_CONFIG_HELP)
"""Gives a command the `path`, or None, to load for itself."""
