"""`noisepost assess`: a survey against its limit, with the budget line by line."""

import math
from collections.abc import Iterator
from pathlib import Path

import click

from noisepost.cli.figures import print_figures, print_notes
from noisepost.cli.output import json_option, print_table
from noisepost.errors import InputError
from noisepost.statistics import Estimate
from noisepost.survey.assessment import assess
from noisepost.survey.format import read_survey
from noisepost.survey.result import Assessment, SituationResult, Step
from noisepost.times import format_duration

Row = tuple[str, ...]

_VERDICTS = {
    "complies": "the upper bound is at or below the limit",
    "undecided": "the interval does not exclude the limit",
    "exceeds": "the lower bound is above the limit",
}


@click.command()
@click.argument("path", metavar="SURVEY.toml", type=click.Path(path_type=Path))
@json_option
def command(path: Path, as_json: bool) -> None:
    """A whole survey against a limit, with its uncertainty budget.

    The exit status is 0 whatever the verdict. docs/surveys.md describes the file.
    """
    survey = read_survey(path)
    try:
        result = assess(survey)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if as_json:
        print_figures(result)
        print_notes(result.notes)
        return
    title = f"Type A at {100 * result.confidence:g} %, on the exposure E = 10^(L/10)"
    print_table(_type_a(result), ("", "", "", "Level", "E", "U(E)", "Formula"), title)
    if result.type_b.lines:
        click.echo()
        _print_type_b(result)
    if result.method == "rating":
        click.echo()
        print_table(_rating(result), ("", "uA", "uB", "uT (9)", "uE (10)", "Share of (7)"), "Rating method")
    click.echo()
    print_table(_outcome(result), title="Result")
    if result.notes:
        click.echo("".join(f"\nNote: {note}." for note in result.notes))


def _type_a(result: Assessment) -> Iterator[Row]:
    for situation in result.situations:
        for index, row in enumerate(_situation(situation, result.period_s)):
            yield situation.name if index == 0 else "", *row
    yield "All", "equivalent", format_duration(result.period_s), *_step(result.type_a), "[O] [Q]"


def _situation(situation: SituationResult, period_s: float) -> Iterator[Row]:
    yield "immission", f"n = {situation.immission.n}", *_step(situation.immission), "[D] [G]"
    if situation.background:
        yield "background", f"n = {situation.background.n}", *_step(situation.background), "[D] [G]"
        yield "emission", "", *_step(situation.emission), "[M] [N]"
    for name, correction in (("tone", situation.tone), ("impulse", situation.impulse)):
        if correction.basis:
            yield name, correction.basis, f"+{correction.db:.2f} dB", "", "", "(7)"
    times = dict.fromkeys(map(format_duration, (situation.shortest_s, situation.longest_s)))
    during = f"{' to '.join(times)} of {format_duration(period_s)}"
    yield "contribution", during, *_step(situation.contribution), "[O] [P]"


def _step(step: Step) -> Row:
    return str(step), f"{step.exposure:.4e}", _shown(step.uncertainty, ".4e")


def _print_type_b(result: Assessment) -> None:
    budget = result.type_b
    if result.method == "rating":
        header, columns, formulas = ("chi", "u (5)"), ("chi", "u"), "(6)"
        totals = ["", f"{math.hypot(*(line.u for line in budget.lines)):.4f}"]
    else:
        header, columns, formulas = ("U+/E [T] [U]", "U-/E"), ("plus", "minus"), "[V] [W]"
        totals = [f"{math.hypot(*(getattr(line, key) for line in budget.lines)):.4f}" for key in columns]
    rows = [
        (line.name, f"{line.db:g} dB", line.shape, *(f"{getattr(line, key):.4f}" for key in columns))
        for line in budget.lines
    ]
    rows.append(("All", f"+{budget.plus_db:.3f}; -{budget.minus_db:.3f} dB", formulas, *totals))
    print_table(rows, ("", "Error", "Shape", *header), "Type B")


def _rating(result: Assessment) -> Iterator[Row]:
    for situation in result.situations:
        if terms := situation.rating:
            share = situation.contribution.exposure / result.type_a.exposure
            yield situation.name, *map(_shown, (terms.u_a, terms.u_b, terms.u_time, terms.u_exposure, share))
    yield "All (11)", "", "", "", _shown(result.u), ""


def _outcome(result: Assessment) -> Iterator[Row]:
    corrected = any(each.tone.db or each.impulse.db for each in result.situations)
    name = "Rating level" if corrected or result.method == "rating" else "LAeq"
    formulas = "(7) (12)" if result.method == "rating" else "[X1] [X2]"
    bounds = (
        f"{_shown(result.value, '.3f')}, from {_shown(result.low, '.3f')} to {_shown(result.high, '.3f')}"
    )
    yield name, str(Estimate(result.value, result.low, result.high)), f"{bounds}  {formulas}"
    if result.grade:
        yield "Grade", result.grade, f"against a reference uncertainty of {result.reference_uncertainty:g} dB"
    if result.verdict:
        yield "Verdict", result.verdict, f"{_VERDICTS[result.verdict]} of {result.limit:g} dB"


def _shown(number: float | None, spec: str = ".4f") -> str:
    return "none" if number is None else format(number, spec)
