"""`noisepost lden`: Lday, Levening, Lnight and Lden, for each day and overall."""

import logging
from collections.abc import Sequence
from datetime import date, timedelta, tzinfo
from functools import partial
from itertools import groupby
from typing import Any, get_args

import click

from noisepost.cli.figures import confidence_option
from noisepost.cli.inputs import Series, input_options, open_inputs
from noisepost.cli.output import json_option, print_json, print_table, rounded
from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.reports.days import DayCount, doubted, is_mostly_stuck
from noisepost.statistics import lden
from noisepost.statistics.periods import Night, instant_s
from noisepost.statistics.totals import Span
from noisepost.times import format_duration, parse_time

log = logging.getLogger(__name__)

_NIGHTS = {
    "following": "a date's night follows its evening",
    "preceding": "a date's night comes before its day",
    "calendar": "a date's night is its first and its last hours",
}


@click.command(short_help="Lday, Levening, Lnight and Lden, for each day and overall.")
@click.option(
    "--periods",
    default="07,19,23",
    show_default=True,
    help=f"When day, evening and night begin, or one of {', '.join(sorted(lden.PRESETS))}.",
)
@click.option(
    "--night",
    type=click.Choice(get_args(Night)),
    default="following",
    show_default=True,
    help="Which night belongs to a date.",
)
@click.option(
    "--exclude",
    metavar="FROM/TO",
    multiple=True,
    help="Leave out local times, as in 2026-03-01T22:00/2026-03-02T01:30, or a date. May be repeated.",
)
@click.option("--keep-stuck", is_flag=True, help="Count hours of a flat level too.")
@confidence_option
@input_options
@json_option
def command(
    periods: str,
    night: Night,
    exclude: Sequence[str],
    keep_stuck: bool,
    confidence: float,
    as_json: bool,
    **inputs: Any,
) -> None:
    """Lday, Levening, Lnight and Lden of meter logs or recordings, for each day and overall."""
    try:
        chosen = lden.Periods.parse(periods)
    except ValueError as error:
        raise InputError(f"--periods: {error}") from None
    series = open_inputs(**inputs)
    _check(series)
    spans = [_span(text, series) for text in exclude]
    tally = partial(lden.Tally, series.zone, chosen, night, spans)
    count = DayCount(tally(), tally())
    totals, is_flat = _totals(series, count, keep_stuck)
    days, overall = lden.daily(totals, confidence), lden.overall(totals, confidence)
    if is_flat:
        days, overall = {day: doubted(figures) for day, figures in days.items()}, doubted(overall)
    is_one_day = overall.Lden.coverage > 0.99 and all(day.Lden.coverage < 0.9 for day in days.values())
    if is_one_day and night != "calendar":
        log.info("no date has its whole night (see --night); `overall` has all the periods")
    flags = Flag(count.flags)
    if flags & Flag.OVERLOAD:
        log.warning("the meter was overloaded at times, so the true levels may be higher")
    if not as_json:
        title = f"Periods {chosen} in {series.zone}; {_NIGHTS[night]}; {confidence * 100:g} % intervals"
        _print(days, overall, title + (f"; flags: {', '.join(flags.words())}" if flags else ""))
        return
    hours = totals.length_s.sum(axis=1) / 3600
    result = {"periods": str(chosen), "night": night, "timezone": str(series.zone), "confidence": confidence}
    listed = [
        {"date": day, "hours": round(float(length), 2), **_json(figures)}
        for (day, figures), length in zip(days.items(), hours, strict=True)
    ]
    print_json(result | {"flags": flags.words(), "days": listed, "overall": _json(overall)})


def _totals(series: Series, count: DayCount, keep_stuck: bool) -> tuple[lden.DayTotals, bool]:
    """The totals, and whether stuck levels are in them."""
    try:
        for frames in series.frames():
            count.add(frames)
        sound, whole = (tally.totals((series.start_s, series.end_s)) for tally in (count.sound, count.whole))
    except ValueError as error:
        raise InputError(str(error)) from None
    stuck_s = float((whole.measured_s - sound.measured_s).sum())
    if stuck_s < 1:
        return sound, False
    told = f"for {format_duration(stuck_s)} the level is too flat to be sound"
    if keep_stuck or is_mostly_stuck(sound, whole):
        log.warning("%s; it is counted all the same, so no figure is reliable", told)
        return whole, True
    log.warning("%s, and is left out (--keep-stuck counts it)", told)
    return sound, False


def _check(series: Series) -> None:
    if not series.dated:
        raise InputError("the input has no dates; say when it begins, as in --start 2026-03-01T08:00:00")
    if series.step_s > 3700:
        raise InputError(
            "rows longer than an hour cannot tell day from night; give a log with a shorter step"
        )
    if series.bandwidth_hz:
        raise InputError(
            f"the recording reaches only {series.bandwidth_hz:.0f} Hz, too little for Lden; "
            "record at 44.1 kHz or more"
        )


def _span(text: str, series: Series) -> Span:
    """FROM/TO or FROM..TO. A date alone stands for all of it, at either end."""
    ends = [end.strip() for end in text.replace("..", "/").split("/")]
    try:
        span = _bound_s(ends[0], series.zone, 0), _bound_s(ends[-1], series.zone, 1)
    except (InputError, OverflowError):
        span = (0.0, 0.0)
    if len(ends) > 2 or not span[0] < span[1]:
        raise InputError(
            f"--exclude {text!r} is not a stretch of time; write FROM/TO, the earlier first, "
            "as in 2026-03-01T22:00/2026-03-02T01:30, or a date"
        )
    if span[1] <= series.start_s or span[0] >= series.end_s:
        log.warning("--exclude %s lies outside the input", text)
    return span


def _bound_s(text: str, zone: tzinfo, days_on: int) -> float:
    try:
        return instant_s(date.fromisoformat(text) + timedelta(days_on), 0, zone)
    except ValueError:
        return parse_time(text, zone)


def _json(figures: lden.Indicators) -> dict[str, Any]:
    estimates = {
        name: {"value": rounded(figure.value), "low": rounded(figure.low), "high": rounded(figure.high)}
        | {"reliable": figure.reliable, "reason": figure.reason}
        | {"coverage": round(figure.coverage, 4), "measured_s": round(figure.measured_s, 3)}
        for name, figure in figures.items()
    }
    return {"coverage": round(figures.Lden.coverage, 4), **estimates}


def _print(days: dict[date, lden.Indicators], overall: lden.Indicators, title: str) -> None:
    rows = []
    for is_measured, run in groupby(days, lambda day: days[day].Lden.measured_s > 0):
        dates = list(run)
        if is_measured or len(dates) == 1:
            rows += [_row(f"{day} {day:%a}", days[day]) for day in dates]
        else:
            rows.append(_row(f"{len(dates)} days", days[dates[0]]))
    rows.append(_row("Overall", overall))
    print_table(rows, ("Date", *lden.NAMES, "Measured", "Note"), title)
    click.echo(
        "Levels in dB." + " * The interval is not reliable." * any("*" in "".join(row) for row in rows)
    )


def _row(label: str, figures: lden.Indicators) -> list[str]:
    cells = [
        "-" if figure.value is None else str(figure).removesuffix(" dB") + ("" if figure.reliable else "*")
        for _, figure in figures.items()
    ]
    measured = [(name, figure.reason) for name, figure in figures.items() if figure.value is not None]
    note = figures.Lden.reason or "; ".join(f"{name}: {reason}" for name, reason in measured if reason)
    return [label, *cells, f"{figures.Lden.coverage * 100:.0f} %", note if measured else "not measured"]
