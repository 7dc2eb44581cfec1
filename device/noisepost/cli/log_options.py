"""The options that only meter logs need."""

from collections.abc import Callable
from datetime import tzinfo
from typing import Any, TypeVar

import click

from noisepost.times import parse_duration, parse_zone

Command = TypeVar("Command", bound=Callable[..., Any])

LOG_OPTIONS = ("column", "stamps", "date_order", "step_s", "sheet", "station", "clock_zone")
"""The arguments that `log_options` adds: fields of `LogOptions`, each None unless given."""


def _stamps(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    spelt = {"center": "centre", "middle": "centre"}.get(str(text).lower(), str(text).lower())
    if text is not None and spelt not in ("start", "centre", "end"):
        raise click.BadParameter(f"{text!r} is not one of start, centre, end")
    return text and spelt


def _step(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    return None if text is None else parse_duration(text)


def _zone(_context: click.Context, _option: click.Parameter, text: str | None) -> tzinfo | None:
    return None if text is None else parse_zone(text)


_OPTIONS = (
    click.option("--column", metavar="NAME", help="Logs: the column of levels, by name or number from 1."),
    click.option(
        "--stamps",
        metavar="start|centre|end",
        callback=_stamps,
        help="Logs: where in its interval a row's time lies.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        help="Logs: how to read a date such as 01/02/26.",
    ),
    click.option(
        "--step", "step_s", metavar="DURATION", callback=_step, help="Logs: how long a row lasts, as in 1s."
    ),
    click.option(
        "--clock-zone",
        metavar="ZONE",
        callback=_zone,
        help="Logs: the zone of the meter's clock, if not --timezone, as in UTC.",
    ),
    click.option("--sheet", metavar="NAME", help="Workbooks: the sheet, by name or number from 1."),
    click.option("--station", metavar="NAME", help="Logs of several stations: which one, or COLUMN=VALUE."),
)


def log_options(command: Command) -> Command:
    """Adds the options to a click command."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
