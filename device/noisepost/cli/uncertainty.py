"""`noisepost uncertainty`: the energy mean of spot measurements."""

import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import click

from noisepost.cli.figures import confidence_option, print_figures, print_notes
from noisepost.cli.output import json_option, print_table
from noisepost.errors import InputError
from noisepost.statistics import Estimate, batko, kirpluk
from noisepost.survey.levels import background_notes, parse_levels, series_notes


class _Command(click.Command):
    """Takes `-35.4` for a level, not an option, and all the levels after `--background` as the background."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options: list[str] = []
        levels: list[str] = []
        in_background = False
        for arg in args:
            if arg == "--" or arg.partition("=")[0] == "--background":
                in_background = arg != "--"
                options += ["--background", arg.partition("=")[2]] if in_background else []
            elif options[-1:] == ["--confidence"] or re.match(r"--|-[A-Za-z]$", arg):
                in_background = False
                options.append(arg)
            elif in_background:
                options += ["--background", arg]
            else:
                levels.append(arg)
        unfinished = options[-1:] == ["--confidence"]
        return super().parse_args(ctx, options if unfinished else [*options, "--", *levels])


@click.command(cls=_Command)
@click.argument("levels", nargs=-1, metavar="LEVEL...")
@click.option(
    "--background", multiple=True, metavar="LEVEL...", help="Levels with the source off, to subtract."
)
@confidence_option
@json_option
def command(levels: tuple[str, ...], background: tuple[str, ...], confidence: float, as_json: bool) -> None:
    """The energy mean of spot measurements, with its interval.

    Levels are in dB, with a decimal point or comma; `-` reads them from standard input.

    \b
        noisepost uncertainty 62.1 63.4 61.8 62.9 62.5 --background 55.0 54.2 55.9
    """
    levels_db, background_db = _parsed(levels), _parsed(background)
    if not levels_db:
        raise InputError("there are no levels; give them before any --background, as in: 62.1 63.4 61.8")
    if background and not background_db:
        raise InputError("--background has no levels; give them after it, as in: --background 55.0 54.2 55.9")
    try:
        result = _result(levels_db, background_db, confidence)
    except ValueError as error:
        raise InputError(str(error)) from None
    if as_json:
        print_figures(result)
    else:
        print_table(_rows(result))
    print_notes(result["notes"])


def _parsed(words: Sequence[str]) -> list[float]:
    return parse_levels(" ".join(_piped() if word == "-" else word for word in words))


def _piped() -> str:
    raw = sys.stdin.buffer.read()
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")


def _result(levels_db: list[float], background_db: list[float], confidence: float) -> dict[str, Any]:
    mean = immission = kirpluk.series(levels_db, confidence)
    notes = series_notes("levels", levels_db)
    background = None
    if background_db:
        background = kirpluk.series(background_db, confidence)
        mean = kirpluk.emission(immission, background)
        notes += series_notes("background", background_db) + background_notes("levels", immission, background)
    if mean.low is None and mean.high is not None:
        notes.append(
            "the scatter is as large as the exposure, so there is no lower limit; measure more often"
        )
    return {
        **_bounds(mean),
        "confidence": confidence,
        "immission": background and _bounds(immission),
        "background": background and _bounds(background),
        "lord": kirpluk.lord(levels_db) if confidence == 0.95 else None,
        "batko": _resampled(levels_db, confidence) if len(levels_db) > 1 else None,
        "notes": notes,
    }


def _bounds(result: kirpluk.TypeA) -> dict[str, Any]:
    return {"value": result.value, "low": result.low, "high": result.high, "n": result.n}


def _resampled(levels_db: list[float], confidence: float) -> dict[str, float]:
    mean = batko.mean_of(batko.Distribution.of(levels_db), len(levels_db))
    low, high = mean.interval(confidence)
    return {"expectation": mean.expectation, "variance": mean.variance, "low": low, "high": high}


def _rows(result: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    def row(name: str, level: dict[str, Any], remark: str) -> tuple[str, str, str]:
        return name, str(Estimate(level["value"], level["low"], level["high"])), remark

    method = f"Kirpluk, type A at {100 * result['confidence']:g} %"
    of = ""
    if result["background"]:
        yield row("Immission", result["immission"], f"n = {result['immission']['n']}")
        yield row("Background", result["background"], f"n = {result['background']['n']}")
        yield row("Emission", result, method)
        of = " of the immission"
    else:
        yield row("Mean", result, f"{method}, n = {result['n']}")
    if result["lord"] is not None:
        yield "Lord", f"+/-{result['lord']:.1f} dB", f"quick estimate from the range{of}"
    if spread := result["batko"]:
        remark = f"spread of the mean{of} if only these levels occur; too narrow for a short series"
        yield "Batko", f"{spread['low']:.1f} to {spread['high']:.1f} dB", remark
