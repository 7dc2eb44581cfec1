"""The page `compare`: did the level change, from before a measure to after it?"""

import math
import time
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from noisepost.errors import InputError
from noisepost.statistics.ordinary import Days
from noisepost_server.dashboard import words
from noisepost_server.dashboard.drawing import BLUE, Drawing, dot_radius
from noisepost_server.dashboard.loud_days import all_days_db
from noisepost_server.dashboard.periods import Period, parse_date, parse_period
from noisepost_server.dashboard.records import record_of
from noisepost_server.dashboard.rendering import render
from noisepost_server.fleet.present import last_over
from noisepost_server.indicators import long_term
from noisepost_server.indicators.clock import DAY, date_of
from noisepost_server.indicators.days import data_span_ms
from noisepost_server.indicators.exclusions import standing
from noisepost_server.indicators.periods import span_s
from noisepost_server.model.long_term import Change
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.model.site import Site
from noisepost_server.store.database import Database
from noisepost_server.web.parts import Served
from noisepost_server.web.sites import every_site

router = APIRouter(include_in_schema=False)
DEFAULT_DAYS, MOST_DAYS, MOST_CONTROLS = 28, 1100, 20
_FIELDS = ("before_from", "before_to", "after_from", "after_to")


@router.get("/compare")
def compare_page(
    request: Request,
    parts: Served,
    site_id: Annotated[str, Query(alias="id")] = "",
    change: str = "",
    control: Annotated[list[str] | None, Query()] = None,
) -> Response:
    site, database = record_of(parts, "site", site_id), parts.database
    typed = {name: request.query_params.get(name, "") for name in _FIELDS}
    controls = [record_of(parts, "site", name) for name in dict.fromkeys(control or ()) if name]
    record = _record(database, site, time.time())
    page: dict[str, Any] = {"site": site, "record": record, "change": change, "typed": typed}
    page |= {"others": [own for own in every_site(parts) if own.id != site.id], "controls": controls}
    page |= {"problem": None, "changes": None}
    if not (change or any(typed.values())):
        return render("compare", **page)
    try:
        if len(controls) > MOST_CONTROLS:
            raise InputError(f"a comparison takes {MOST_CONTROLS} control sites at most")
        before, after = _typed(typed) if any(typed.values()) else _around(change, record)
        changes = long_term.changes(database, site, before, after, controls)
    except InputError as error:
        return render("compare", 422, **page | {"problem": str(error)})
    totals = [long_term.survey(database, site, period).totals for period in (before, after)]
    own, page["all_days_db"] = list(map(Days.of, totals)), all_days_db(changes.Lden, *totals)
    others = [
        [
            Days.of(long_term.survey(database, other, period, site.periods).totals)
            for period in (before, after)
        ]
        for other in controls
    ]
    charts = {
        name: _chart(name, getattr(changes, name), (before, after), own, others)
        for name in ("Lden", "Lnight")
    }
    spans_ms = [
        (round(span_s(site, first, "Lden")[0] * 1000), round(span_s(site, last, "Lden")[1] * 1000))
        for first, last in (before, after)
    ]
    page |= {"typed": dict(zip(_FIELDS, map(str, (*before, *after)), strict=True)), "charts": charts}
    page |= {"excluded": len({note.id for span_ms in spans_ms for note in standing(database, site, span_ms)})}
    return render("compare", **page | {"changes": changes, "before": before, "after": after})


def _record(database: Database, site: Site, now_s: float) -> Period | None:
    """The dates that have reports, and are over."""
    if (data_ms := data_span_ms(database, site, now_s)) is None:
        return None
    record = Period(date_of(site, data_ms[0]), min(date_of(site, data_ms[1] - 1), last_over(site, now_s)))
    return record if record.days > 0 else None


def _typed(typed: dict[str, str]) -> tuple[Period, Period]:
    before, after = (
        parse_period(typed[f"{name}_from"], typed[f"{name}_to"], f"the range {name}", MOST_DAYS)
        for name in ("before", "after")
    )
    return before, after


def _around(text: str, record: Period | None) -> tuple[Period, Period]:
    """Up to four weeks on each side of the first date after a change."""
    day = parse_date(text)
    if record is None or not record.first < day <= record.last:
        known = f"this site has levels for {record}" if record else "this site has no whole day yet"
        raise InputError(f"a comparison needs days before and after the change, and {known}")
    before = Period(max(day - DEFAULT_DAYS * DAY, record.first), day - DAY)
    return before, Period(day, min(day + (DEFAULT_DAYS - 1) * DAY, record.last))


def _chart(
    name: str,
    change: Change,
    periods: Sequence[Period],
    own: Sequence[Days],
    controls: Sequence[Sequence[Days]],
) -> Drawing | None:
    """The two ranges side by side, whatever lies between them."""
    figure, total = PERIOD_FIGURES.index(name), periods[0].days + periods[1].days
    lefts = (0, periods[0].days + max(total / 25, 1.5))
    dots = [
        (left + n + 0.5, level_db, period.first + n * DAY, is_ordinary)
        for left, period, days in zip(lefts, periods, own, strict=True)
        for n, (level_db, is_ordinary) in enumerate(
            zip(days.levels_db[:, figure].tolist(), days.ordinary, strict=True)
        )
        if np.isfinite(level_db)
    ]
    if not dots:
        return None
    shared = _shared(figure, change, controls)
    lines = [
        [(left + n + 0.5, level_db) for n, level_db in enumerate(levels) if np.isfinite(level_db)]
        for left, levels in zip(lefts, shared, strict=False)
    ]
    levels = [dot[1] for dot in dots] + [level_db for line in lines for _, level_db in line]
    right = lefts[1] + periods[1].days
    drawing = Drawing(
        f"{name} of each date, before and after", (0, right), levels, 230 if name == "Lden" else 180
    )
    drawing.box(periods[0].days, lefts[1], None, 1000, "#edf0f2")
    for line in lines:
        drawing.line(line, "#c2571a")
    for left, period, level_db in zip(lefts, periods, (change.before_db, change.after_db), strict=True):
        count = 2 if period.days > 0.35 * total else 1
        for n in {period.days * (2 * k + 1) // (2 * count) for k in range(count)}:
            day = period.first + n * DAY
            drawing.tick(left + n + 0.5, f"{day.day} {day:%b}")
        if level_db is not None:
            drawing.level(left, left + period.days, level_db, BLUE)
    drawing.caption(0, f"Before: {words.level(change.before_db)}")
    drawing.caption(right, f"After: {words.level(change.after_db)}", "end")
    for at, level_db, day, is_ordinary in dots:
        title = f"{day:%a} {day.day} {day:%b %Y}: {words.level(level_db)} dB"
        drawing.dot(at, level_db, title, None if is_ordinary else "aside", dot_radius(total))
    return drawing


def _shared(figure: int, change: Change, controls: Sequence[Sequence[Days]]) -> list[list[float]]:
    """For each range and date, the controls' median level, each moved to start from the site's own."""
    if change.controls_db is None or change.before_db is None:
        return []
    levels = [
        [np.where(days.ordinary, days.levels_db[:, figure], np.nan) for days in pair] for pair in controls
    ]
    moved = [
        [part - np.nanmean(pair[0]) + change.before_db for part in pair]
        for pair in levels
        if all(np.isfinite(part).any() for part in pair)
    ]
    dates = (
        [[db for db in day if math.isfinite(db)] for day in zip(*parts, strict=True)]
        for parts in zip(*moved, strict=True)
    )
    return [[float(np.median(day)) if day else math.nan for day in own] for own in dates]
