"""`noisepost lden`: Lday, Levening, Lnight and Lden, for each day, overall and for the year."""

import logging
from dataclasses import replace
from datetime import date
from itertools import groupby
from typing import Any

import click

from noisepost.cli.day_input import day_options, read_days
from noisepost.cli.figures import confidence_option
from noisepost.cli.output import json_option, print_json, print_sentences, print_table, rounded
from noisepost.reports.days import doubted
from noisepost.statistics import lden
from noisepost.times import format_duration

log = logging.getLogger(__name__)

_NIGHTS = {
    "following": "a date's night follows its evening",
    "preceding": "a date's night comes before its day",
    "calendar": "a date's night is its first and its last hours",
}


@click.command(short_help="Lday, Levening, Lnight and Lden, for each day, overall and for the year.")
@day_options
@confidence_option
@json_option
def command(confidence: float, as_json: bool, **inputs: Any) -> None:
    """Lday, Levening, Lnight and Lden of meter logs or recordings, for each day and overall.

    From a week of data, it also says where the year's figures lie.
    """
    given = read_days(**inputs)
    totals, night, flags = given.totals, given.night, given.flags
    days, overall, annual = (
        lden.daily(totals, confidence),
        lden.overall(totals, confidence),
        lden.annual(totals),
    )
    if given.is_flat:
        days, overall = {day: doubted(figures) for day, figures in days.items()}, doubted(overall)
        all_days, ordinary_days = doubted(annual.all_days), doubted(annual.ordinary_days)
        sentence = f"The year's Lden cannot be told from this: {all_days.Lden.reason}."
        annual = replace(annual, all_days=all_days, ordinary_days=ordinary_days, sentence=sentence)
    is_one_day = overall.Lden.coverage > 0.99 and all(day.Lden.coverage < 0.9 for day in days.values())
    if is_one_day and night != "calendar":
        log.info("no date has its whole night (see --night); `overall` has all the periods")
    if 0 < overall.Lden.coverage < 0.1 and not overall.Lden.reliable:
        heard = format_duration(max(round(overall.Lden.measured_s), 1))
        log.warning(
            "the figures rest on only %s of sound, %s of the time", heard, _percent(overall.Lden.coverage)
        )
    if not as_json:
        title = (
            f"Periods {totals.periods} in {given.zone}; {_NIGHTS[night]}; {confidence * 100:g} % intervals"
        )
        title += " (the year's are 95 %)" * (confidence != 0.95 and annual.all_days.Lden.high is not None)
        _print(days, overall, annual, title + (f"; flags: {', '.join(flags.words())}" if flags else ""))
        return
    hours = totals.length_s.sum(axis=1) / 3600
    result = {
        "periods": str(totals.periods),
        "night": night,
        "timezone": str(given.zone),
        "confidence": confidence,
    }
    listed = [
        {"date": day, "hours": round(float(length), 2), **_json(figures)}
        for (day, figures), length in zip(days.items(), hours, strict=True)
    ]
    long_term = {"overall": _json(overall), "annual": _annual_json(annual)}
    print_json(result | {"flags": flags.words(), "days": listed} | long_term)


def _json(figures: lden.Indicators) -> dict[str, Any]:
    estimates = {
        name: {"value": rounded(figure.value), "low": rounded(figure.low), "high": rounded(figure.high)}
        | {"reliable": figure.reliable, "reason": figure.reason}
        | {"coverage": round(figure.coverage, 4), "measured_s": round(figure.measured_s, 3)}
        for name, figure in figures.items()
    }
    return {"coverage": round(figures.Lden.coverage, 4), **estimates}


def _annual_json(annual: lden.Annual) -> dict[str, Any]:
    exceptional = [
        {"date": day.date, "Lden": rounded(day.lden_db)}
        | {"above_median_db": rounded(day.above_median_db), "adds_db": rounded(day.adds_db)}
        for day in annual.exceptional_days
    ]
    return {
        "confidence": 0.95,
        "all_days": _json(annual.all_days),
        "ordinary_days": _json(annual.ordinary_days),
        "exceptional_days": exceptional,
        "exceptional_db": rounded(annual.exceptional_db),
        "sentence": annual.sentence,
        "notes": annual.notes,
    }


def _print(
    days: dict[date, lden.Indicators], overall: lden.Indicators, annual: lden.Annual, title: str
) -> None:
    rows = []
    for is_measured, run in groupby(days, lambda day: days[day].Lden.measured_s > 0):
        dates = list(run)
        if is_measured or len(dates) == 1:
            rows += [_row(f"{day} {day:%a}", days[day]) for day in dates]
        else:
            rows.append(_row(f"{len(dates)} days", days[dates[0]]))
    rows.append(_row("Overall", overall))
    if annual.all_days.Lden.high is not None:
        for label, figures in (
            ("Year, all days", annual.all_days),
            ("Year, ordinary days", annual.ordinary_days),
        ):
            rows.append(_row(label, figures))
    print_table(rows, ("Date", *lden.NAMES, "Measured", "Note"), title)
    click.echo(
        "Levels in dB." + " * The interval is not reliable." * any("*" in "".join(row) for row in rows)
    )
    if annual.all_days.Lden.high is not None:
        _print_annual(annual)


def _print_annual(annual: lden.Annual) -> None:
    if annual.exceptional_days:
        rows = [
            (
                f"{day.date} {day.date:%a}",
                f"{day.lden_db:.1f}",
                f"{day.above_median_db:+.1f}",
                "-" if day.adds_db is None else f"{day.adds_db:+.2f}",
            )
            for day in annual.exceptional_days
        ]
        if annual.exceptional_db is not None and len(rows) > 1:
            rows.append(("Together", "", "", f"{annual.exceptional_db:+.2f}"))
        click.echo()
        header = ("Date", "Lden", "Above the median day", "Adds to the overall Lden")
        print_table(rows, header, "Exceptional days")
    print_sentences(annual.sentence, annual.notes)


def _percent(coverage: float) -> str:
    """A little never reads as nothing, nor nearly all as all."""
    return "<1 %" if 0 < coverage < 0.01 else f"{min(round(coverage * 100), 99 + (coverage > 0.9999))} %"


def _row(label: str, figures: lden.Indicators) -> list[str]:
    cells = [
        "-" if figure.value is None else str(figure).removesuffix(" dB") + ("" if figure.reliable else "*")
        for _, figure in figures.items()
    ]
    measured = [(name, figure.reason) for name, figure in figures.items() if figure.value is not None]
    note = figures.Lden.reason or "; ".join(f"{name}: {reason}" for name, reason in measured if reason)
    return [label, *cells, _percent(figures.Lden.coverage), note if measured else "not measured"]
