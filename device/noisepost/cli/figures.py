"""What the commands that give intervals share: `--confidence`, figures for checking, and their notes."""

import logging
from collections.abc import Iterable
from typing import Any

import click
import msgspec

from noisepost.cli.output import print_json

log = logging.getLogger(__name__)

_EXACT = {"confidence", "exposure", "uncertainty"}


def _confidence(ctx: click.Context, param: click.Parameter, text: str) -> float:
    try:
        confidence = float(text.replace(",", "."))
    except ValueError:
        confidence = 0.0
    if not 0.5 <= confidence <= 0.999:
        raise click.BadParameter(f"{text!r} is not a confidence from 0.5 to 0.999; write 95 % as 0.95")
    return confidence


confidence_option = click.option(
    "--confidence",
    default="0.95",
    metavar="P",
    show_default=True,
    callback=_confidence,
    help="Of the intervals, as a fraction.",
)


def print_figures(result: Any) -> None:
    """JSON with four decimals: enough to repeat each step from the one before."""
    print_json(_rounded(msgspec.to_builtins(result)))


def print_notes(notes: Iterable[str]) -> None:
    """On stderr, so that they are seen when the result goes to a script."""
    for note in notes:
        log.info("note: %s", note)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: item if key in _EXACT else _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return round(value, 4) if isinstance(value, float) else value
