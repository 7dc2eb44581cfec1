"""`noisepost plan`: how long, or how many times, to measure at a site."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from typing import Any, TypeVar

import click

from noisepost.cli.day_input import parse_date, read_days
from noisepost.cli.decibels import decibels
from noisepost.cli.figures import confidence_option, print_figures, print_notes
from noisepost.cli.inputs import Series, input_options, open_inputs
from noisepost.cli.output import json_option, print_sentences, print_table
from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.reports.interval import Interval
from noisepost.reports.piece import Piece
from noisepost.statistics import planning, survey_weeks
from noisepost.statistics.levels import to_db
from noisepost.times import format_duration, parse_duration

Plan = TypeVar("Plan", planning.Duration, planning.Count)

PERCENTILES = (10.0, 50.0, 90.0)
_FAULTS = {
    Flag.STUCK: "the level is stuck for part of the sample; check the microphone",
    Flag.OVERLOAD: "the input overloaded, which hides the loudest events",
}


@click.command()
@input_options
@click.option(
    "--within",
    "within_db",
    type=decibels,
    metavar="DB",
    required=True,
    help="The wanted precision, either way.",
)
@click.option("--each", metavar="TIME", help="The length of one of several measurements, as in 5m.")
@click.option(
    "--annual", is_flag=True, help="Plan the weeks of a survey for the annual Lden. FILE is optional."
)
@click.option("--from", "first", metavar="DATE", help="With --annual: the first day.  [default: next Monday]")
@confidence_option
@json_option
def command(
    within_db: float,
    each: str | None,
    annual: bool,
    first: str | None,
    confidence: float,
    as_json: bool,
    **inputs: Any,
) -> None:
    """How long, or how many times, to measure at this site.

    FILE is a sample of the site: a recording or a meter log, best of 15 minutes or more.
    With --annual, the plan says which weeks to measure for the annual Lden, and a sample is a week or more.
    """
    if not 0.01 <= within_db <= 20:
        raise InputError(f"--within {within_db:g} is out of range; give 0.01 to 20 dB, as in --within 1")
    if annual:
        if each is not None or confidence != 0.95:
            raise InputError("--annual plans whole weeks at 95 %; leave out --each and --confidence")
        _plan_weeks(within_db, first, as_json, inputs)
        return
    if first is not None:
        raise InputError("--from is the first day of a survey of the year; give --annual with it")
    if not inputs["files"]:
        raise InputError(
            "give FILE, a sample of the site; or --annual, to plan a survey of the year without one"
        )
    each_s = None if each is None else parse_duration(each)
    sample = _sample(open_inputs(**inputs))
    course = sample.course
    try:
        durations = planning.how_long(
            course.levels_db,
            course.step_s,
            within_db,
            percentiles=PERCENTILES,
            confidence=confidence,
            exposures=course.exposures,
        )
        leqs_db = to_db(course.exposures)
        count = planning.how_many(leqs_db, course.step_s, within_db, each_s=each_s, confidence=confidence)
    except ValueError as error:
        raise InputError(str(error)) from None
    durations = {name: _qualified(plan, sample.flags) for name, plan in durations.items()}
    count = _qualified(count, sample.flags)
    notes = list(_notes(durations["LAeq"], count, sample.totals.measured_s))
    if as_json:
        aim = {"within_db": within_db, "confidence": confidence, "sample_s": sample.totals.measured_s}
        leq = asdict(durations.pop("LAeq"))
        print_figures({**aim, **leq, "count": count, "percentiles": durations, "notes": notes})
    else:
        aim_text = f"To be within {within_db:g} dB at {100 * confidence:g} %"
        header = ("", f"Sample of {format_duration(round(sample.totals.measured_s))}", "Measure", "")
        print_table(_rows(durations, count), header, aim_text)
    print_notes(notes)


for _parameter in command.params:
    if _parameter.name == "files":
        _parameter.required, _parameter.metavar = False, "[FILE]..."


def _plan_weeks(within_db: float, first: str | None, as_json: bool, inputs: dict[str, Any]) -> None:
    today = datetime.now().astimezone().date()
    day = parse_date(first, "--from") if first else today + timedelta(7 - today.weekday())
    sample = read_days(**inputs) if inputs["files"] else None
    if sample and sample.is_flat:
        raise InputError("the sample's level is too flat to be sound; plan without it, or give another")
    try:
        plan = survey_weeks.plan(within_db, day, sample.totals if sample else None)
    except ValueError as error:
        raise InputError(str(error)) from None
    if as_json:
        print_figures({"within_db": within_db, "confidence": 0.95, **asdict(plan)})
        return
    rows = [
        (
            name,
            str(len(weeks.starts)),
            f"+{weeks.up_db:.1f}; -{weeks.down_db:.1f} dB",
            ", ".join(map(str, weeks.starts)) if weeks.short else "no short survey will do",
        )
        for name, weeks in (("All days", plan.all_days), ("Ordinary days", plan.ordinary_days))
    ]
    title = f"For the annual Lden within {within_db:g} dB at 95 %"
    print_table(rows, ("", "Weeks", "Expect", "Measure the weeks that begin on"), title)
    print_sentences(plan.sentence, plan.notes)


def _sample(series: Series) -> Interval:
    sample = Interval(series.start_s, math.inf)
    for frames in series.frames():
        sample.add(Piece.of(frames))
    return sample


def _qualified(plan: Plan, flags: Flag) -> Plan:
    fault = next((reason for flag, reason in _FAULTS.items() if flag in flags), None)
    return replace(plan, reliable=False, reason=fault) if fault else plan


def _notes(duration: planning.Duration, count: planning.Count, sample_s: float) -> Iterator[str]:
    yield "the plan holds for conditions like the sample's; it leaves out the instrument and unheard sources"
    if sample_s >= 86400:
        yield "this plan is for LAeq and percentiles; --annual plans the weeks for the annual Lden"
    if not (duration.reliable or count.reliable):
        yield "this sample is too short or too unsteady to plan from; take a longer one and plan again"
    elif not duration.reliable:
        yield "spread the measurements at random over all the hours and days that the sample stands for"
    elif duration.duration_s and duration.reliable and duration.duration_s > 10 * sample_s:
        yield "the plan reaches far beyond the sample, and slow changes may add to it; plan again on the way"


def _rows(durations: dict[str, planning.Duration], count: planning.Count) -> Iterator[tuple[str, ...]]:
    for name, plan in durations.items():
        advice = "unknown" if plan.duration_s is None else f"once for {_rounded_up(plan.duration_s)}"
        yield name, str(plan.sample), advice, _remark(plan)
        if name == "LAeq":
            times = f"{count.n} x {format_duration(count.each_s)}, at random times"
            yield "", "", f"or {times if count.n else 'an unknown number of times'}", _remark(count)


def _remark(plan: planning.Duration | planning.Count) -> str:
    return "" if plan.reliable else f"not reliable: {plan.reason}"


def _rounded_up(duration_s: float) -> str:
    """A plan is good to tens of percent at best, so it is shown in round units."""
    unit_s = next((unit for unit in (86400, 3600, 600, 60, 10) if duration_s >= 6 * unit), 1)
    return format_duration(math.ceil(duration_s / unit_s) * unit_s)
