"""The page of a site or of a terminal, and its sheet to print. `part` gives only a part of the page."""

import time
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response

from noisepost.times import utc
from noisepost_server.config import Site
from noisepost_server.dashboard import dates, profile, window
from noisepost_server.dashboard.fleet_list import rows_of
from noisepost_server.dashboard.history import history_of, selection_of, with_effects
from noisepost_server.dashboard.overlays import BY_SECOND_S
from noisepost_server.dashboard.records import Asked, Named, View, data_span_s, record_of
from noisepost_server.dashboard.rendering import render
from noisepost_server.dashboard.standing import verdicts_in
from noisepost_server.dashboard.window import DAY_S, Window
from noisepost_server.indicators import long_term
from noisepost_server.indicators.clock import DAY, date_of, local, midnight_ms
from noisepost_server.indicators.usual import usual_ranges
from noisepost_server.model.alert import Alert
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.store.episodes import alert_of, concerning
from noisepost_server.store.schema import alerts
from noisepost_server.web.parts import Parts, Served

router = APIRouter(include_in_schema=False)
Name = Annotated[str, Query(alias="id")]
Count = Annotated[int, Query(ge=0, le=10**6)]
NOTES_LISTED = 6
_DAYS_LISTED, _ALERTS_LISTED, _NOTES_PRINTED = 7, 6, 2
_SURVEY_S, _SEASON_S = 6.9 * DAY_S, 62 * DAY_S


@router.get("/site")
def site_page(parts: Served, asked: Asked, name: Name = "", part: str = "", skip: Count = 0) -> Response:
    return _page(parts, record_of(parts, "site", name), asked, part, skip)


@router.get("/terminal")
def terminal_page(parts: Served, asked: Asked, name: Name = "", part: str = "", skip: Count = 0) -> Response:
    return _page(parts, record_of(parts, "terminal", name), asked, part, skip)


@router.get("/sheet")
def sheet_page(parts: Served, site: Named, asked: Asked) -> Response:
    if not (data_s := data_span_s(parts, site)):
        raise HTTPException(404, f"nothing has been measured at {site.name} yet")
    database, view, now_s = parts.database, asked.view(site, data_s), time.time()
    history, (from_ms, to_ms) = history_of(database, site, view), view.window.span_ms
    standing = [note for note in history.notes if not note.withdrawn]
    whole = View(view.window, view.stretch or view.window, view.at_s)
    return render(
        "sheet",
        site=site,
        view=view,
        history=history,
        selection=selection_of(database, site, whole),
        verdicts=verdicts_in(database, site, view.stretch or view.window, data_s, now_s),
        notes=with_effects(database, site, standing[:_NOTES_PRINTED]),
        more_notes=len(standing[_NOTES_PRINTED:]),
        terminals=dict.fromkeys(
            own.terminal for own in site.stretches if own.from_ms < to_ms and from_ms < own.until_ms
        ),
        now=utc(now_s),
    )


def _page(parts: Parts, site: Site, asked: Asked, part: str, skip: int) -> Response:
    """`skip` is how many notes lie on earlier pages of their list."""
    context: dict[str, Any] = {"site": site, "parts": parts, "view": None, "follows": True}
    if part not in ("record", "stretch"):
        context["row"] = rows_of(parts, [site], time.time())[0]
    if part != "now" and (data_s := data_span_s(parts, site)):
        view = asked.view(site, data_s)
        context |= {"view": view, "selection": selection_of(parts.database, site, view)}
        if part != "stretch":
            context |= {"preset": asked.preset, "presets": window.PRESETS, "data_s": data_s}
            context |= _range(parts, site, view, data_s, skip) | _long_term(parts, site, view.window, data_s)
            context["follows"] = view.window.to_s >= data_s[1]
    is_part = part in ("now", "record") or (part == "stretch" and context["view"])
    return render(f"site_{part}" if is_part else "site_record" if part == "stretch" else "site", **context)


def _range(parts: Parts, site: Site, view: View, data_s: tuple[float, float], skip: int) -> dict[str, Any]:
    database, shown = parts.database, view.window
    history = history_of(database, site, view)
    if history.found.by == "report":
        sound = profile.of_window(database, site, shown, history.found.readings)
    else:
        sound = profile.of_total(dates.over_dates(database, site, "total", *shown.dates)[0])
    return {
        "history": history,
        "profile": sound,
        "verdicts": verdicts_in(database, site, shown, data_s, time.time()),
        "notes": with_effects(database, site, history.notes[skip : skip + NOTES_LISTED]),
        "skip": skip,
        "notes_listed": NOTES_LISTED,
        "alerts": _recent_alerts(parts, site),
    }


def _recent_alerts(parts: Parts, site: Site) -> list[Alert]:
    query = alerts.select().where(concerning(site)).order_by(alerts.c.id.desc()).limit(_ALERTS_LISTED)
    with parts.database.read() as connection:
        return [alert_of(row, parts.sites) for row in connection.execute(query)]


def _long_term(parts: Parts, site: Site, shown: Window, data_s: tuple[float, float]) -> dict[str, Any]:
    """The months up to the window's, as far as there is data. A look at seconds goes without."""
    if shown.length_s <= BY_SECOND_S:
        return {"months": None}
    database, reached_s = parts.database, max(data_s[1], time.time())
    oldest, newest = (local(site, round(time_s * 1000)).date() for time_s in (data_s[0], data_s[1] - 0.001))
    last = min(dates.month_end(max(shown.dates[1], oldest)), newest)
    year, month = divmod(last.year * 12 + last.month - (12 if shown.length_s > _SEASON_S else 3), 12)
    first = max(date_of(site, round(data_s[0] * 1000)), date(year, month + 1, 1))
    days = dates.days_of(database, site, first, last, reached_s)
    listed = [day for day in days if day.date <= shown.dates[1]][-_DAYS_LISTED:]
    span_ms = (
        (midnight_ms(site, listed[0].date), midnight_ms(site, listed[-1].date + DAY)) if listed else (0, 0)
    )
    surveyed = max(shown.dates[0], oldest), min(shown.dates[1], newest)
    is_survey = min(shown.to_s, data_s[1]) - max(shown.from_s, data_s[0]) >= _SURVEY_S
    return {
        "months": dates.by_month(days),
        "earlier": {"from": first - 365 * DAY, "to": first - DAY} if first > oldest else None,
        "days": listed,
        "usual": {item.label: item for item in usual_ranges(database, site, "day", *span_ms)},
        "annual": long_term.annual(database, site, *surveyed) if is_survey else None,
        "shades_db": dates.SHADES_DB,
        "has_other_rules": any(rule.figure not in PERIOD_FIGURES for rule in site.rules),
    }
