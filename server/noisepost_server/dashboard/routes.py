"""The pages. With `part`, a page gives only the part that its script refreshes."""

import time
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response

from noisepost.times import utc
from noisepost_server.config import Site
from noisepost_server.dashboard import dates, monthly, profile, time_history, window
from noisepost_server.dashboard.assets import assets
from noisepost_server.dashboard.condition import condition_of
from noisepost_server.dashboard.events import summarise_events
from noisepost_server.dashboard.fleet_list import fleet_list
from noisepost_server.dashboard.rendering import render
from noisepost_server.fleet.overview import fleet
from noisepost_server.indicators.days import data_span_ms
from noisepost_server.indicators.spans import DAY, local
from noisepost_server.model.alert import Alert
from noisepost_server.model.names import is_terminal
from noisepost_server.model.terminal import Terminal
from noisepost_server.store import ledger, queries
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.roles import impersonal

router = APIRouter(include_in_schema=False)
Name = Annotated[str, Query(alias="id")]
_DAYS_LISTED = 7
_ALERTS_LISTED = 6


@router.get("/assets/{name}")
@impersonal
async def asset(name: str) -> Response:
    if (found := assets().get(name)) is None:
        raise HTTPException(404)
    headers = {"Cache-Control": "private, max-age=31536000, immutable"}
    return Response(found.content, media_type=found.media_type, headers=headers)


@router.get("/")
def fleet_page(parts: Served, q: str = "", show: str = "all", page: str = "1", part: str = "") -> Response:
    found = fleet_list(parts, q, int(page) if page.isdecimal() and len(page) < 9 else 1)
    return render(
        "fleet_list" if part else "fleet",
        fleet_list=found,
        search=q,
        show=show if show in found.groups else "all",
        storing=parts.worker.problem is None,
        sites=parts.sites,
    )


@router.get("/terminal")
def terminal_page(
    parts: Served,
    name: Name = "",
    start: Annotated[str, Query(alias="from")] = "",
    end: Annotated[str, Query(alias="to")] = "",
    last: str = "",
    part: str = "",
) -> Response:
    site, terminal = _known(parts, name)
    now = {"site": site, "terminal": terminal, "condition": condition_of(terminal)}
    now["storing"] = parts.worker.problem is None
    if part == "now":
        return render("terminal_now", **now)
    context: dict[str, Any] = {"window": None}
    if data_s := _data_s(parts, terminal):
        shown = window.chosen(start, end, last, site.zone, data_s)
        preset = "" if start or end else last or "24h"
        context = {"window": shown, "preset": preset, "presets": window.PRESETS, "data_s": data_s}
        context |= _record(parts, site, shown) | _long_term(parts, site, shown, data_s)
    return render("terminal_record" if part else "terminal", **now, **context)


@router.get("/report")
def report_page(parts: Served, name: Name = "", month: str = "") -> Response:
    site, terminal = _known(parts, name)
    now_s = time.time()
    if month:
        first = monthly.parse_month(month)
    else:
        from_s, to_s = _data_s(parts, terminal) or (now_s, now_s)
        first = max(monthly.last_over(site, to_s), local(site, round(from_s * 1000)).date()).replace(day=1)
    found = monthly.month_of(parts.database, site, first, now_s)
    return render(
        "report",
        site=site,
        terminal=terminal,
        first=first,
        neighbours=(first - DAY, dates.month_end(first) + DAY),
        month=found,
        profile=profile.of_total(found.total) if found else None,
        events=summarise_events(parts.database, site, found.window) if found else None,
        gauge=monthly.gauge,
        budget=monthly.budget_of(found.total) if found else (),
        now=utc(now_s),
    )


def _known(parts: Parts, name: str) -> tuple[Site, Terminal]:
    found = fleet(parts.database, parts.sites, ledger.named(name), time.time()) if is_terminal(name) else []
    if not found:
        raise HTTPException(404, f"there is no terminal {name!r}; choose one from the list")
    return parts.sites[name], found[0]


def _data_s(parts: Parts, terminal: Terminal) -> tuple[float, float] | None:
    """Up to the report that was made last, so that one with a wild date does not take the page with it."""
    if (span_ms := data_span_ms(parts.database, terminal.id)) is None:
        return None
    latest = terminal.latest
    if latest is None or latest.end.timestamp() <= span_ms[0] / 1000:
        return span_ms[0] / 1000, span_ms[1] / 1000
    return span_ms[0] / 1000, latest.end.timestamp()


def _record(parts: Parts, site: Site, shown: window.Window) -> dict[str, Any]:
    found = time_history.load(parts.database, site, shown)
    if found.by == "day":
        chart = time_history.chart(
            found.steps, shown, ("Lden", "Lnight"), time_history.flat_limits(site, shown)
        )
    else:
        limited = shown.length_s <= 16 * window.DAY_S and not found.uncalibrated
        limits = time_history.period_limits(site, shown) if limited else []
        chart = time_history.chart(found.steps, shown, ("LAeq", "L10", "L90"), limits)
    if found.uncalibrated:
        chart["unit"] = "dB(A) re full scale"
    if found.by == "report":
        sound = profile.of_readings(found.readings, site)
    else:
        sound = profile.of_total(dates.over_dates(parts.database, site, "total", *shown.dates)[0])
    rows = queries.alert_rows(parts.database, site.terminal, None, None, _ALERTS_LISTED)
    return {
        "time_history": found,
        "chart": chart,
        "profile": sound,
        "events": summarise_events(parts.database, site, shown),
        "alerts": [Alert.of(row, site.name) for row in rows],
    }


def _long_term(parts: Parts, site: Site, shown: window.Window, data_s: tuple[float, float]) -> dict[str, Any]:
    """The twelve months up to the window's, as far as there is data."""
    oldest, newest = (local(site, round(time_s * 1000)).date() for time_s in (data_s[0], data_s[1] - 0.001))
    last = min(dates.month_end(max(shown.dates[1], oldest)), newest)
    year_ago = dates.month_end(date(last.year - 1, last.month, 1)) + DAY
    days = dates.days_of(parts.database, site, max(oldest, year_ago), last, data_s[1])
    return {
        "months": dates.by_month(days),
        "days": [day for day in days if day.date <= shown.dates[1]][-_DAYS_LISTED:],
        "shades_db": dates.SHADES_DB,
    }
