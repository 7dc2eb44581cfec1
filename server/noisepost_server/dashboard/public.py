"""The page `public`: one site for anyone, in lay words. It has no script, and any site may frame it.

However many ask, a site's page is made twice a minute at most, and its past every five minutes.
"""

import hashlib
import threading
import time
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Header, Query, Response

from noisepost_server.config import Sites
from noisepost_server.dashboard.drawing import Drawing
from noisepost_server.dashboard.rendering import render
from noisepost_server.fleet import present
from noisepost_server.fleet.overview import overviews
from noisepost_server.indicators.clock import DAY, local, midnight_ms
from noisepost_server.indicators.compute import indicators
from noisepost_server.indicators.levels import stretch_figures
from noisepost_server.indicators.spans import spans
from noisepost_server.indicators.times import HOUR_MS
from noisepost_server.indicators.usual import LEAST_COVERAGE, usual_ranges
from noisepost_server.model.figure import Figure
from noisepost_server.model.long_term import Usual, UsualRange
from noisepost_server.model.site import Site
from noisepost_server.model.terminal import Terminal
from noisepost_server.store import ledger
from noisepost_server.store.database import Database
from noisepost_server.store.measure import QUARTER_MS, ms
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.roles import impersonal

router = APIRouter(include_in_schema=False)
PAGE_S, PAST_S = 30, 300
SOUNDS = (
    (30, "a quiet bedroom"),
    (40, "a library"),
    (50, "a quiet office"),
    (60, "a conversation"),
    (70, "a vacuum cleaner"),
    (80, "a lorry passing close by"),
    (90, "a pneumatic drill across the street"),
)
"""Rough levels of everyday sounds, in dB."""
_MINUTE_MS = 60_000
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'none'; base-uri 'none'; "
        "frame-ancestors *"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": f"public, max-age={PAGE_S}",
}


@dataclass(frozen=True)
class Now:
    """The average level of a quarter-hour or more, that has only just ended."""

    start: datetime
    end: datetime
    level_db: float

    @property
    def like(self) -> str:
        return min(SOUNDS, key=lambda sound: abs(sound[0] - self.level_db))[1]


@dataclass(frozen=True)
class Past:
    """The last 24 hours and the one that runs; and last night, if enough of it was measured."""

    hours: list[Usual]
    night_of: date
    night: Figure | None
    usual_night: UsualRange | None


class _Kept:
    """One site's page. Whoever finds it old makes it anew, and the others wait for that."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.page: tuple[object, bytes, str] | None = None
        self.past: tuple[object, Past] | None = None


_KEPT = WeakKeyDictionary[Sites, defaultdict[str, _Kept]]()


@router.get("/public")
@impersonal
def public_page(
    parts: Served,
    site_id: Annotated[str, Query(alias="id")] = "",
    if_none_match: Annotated[str, Header()] = "",
) -> Response:
    sites = parts.sites
    generation, site = sites.generation, sites.site(site_id) if site_id in sites.written else None
    if site is None or not site.public:
        return Response(render("public", site=None).body, 404, _HEADERS, "text/html")
    kept = _KEPT.setdefault(sites, defaultdict(_Kept))[site.id]
    with kept.lock:
        now_s = time.time()
        if kept.page is None or kept.page[0] != (generation, now_s // PAGE_S):
            if kept.past is None or kept.past[0] != (generation, now_s // PAST_S):
                kept.past = (generation, now_s // PAST_S), past_of(parts.database, site, now_s)
            body = _page(parts, site, kept.past[1], now_s)
            kept.page = (generation, now_s // PAGE_S), body, f'W/"{hashlib.sha256(body).hexdigest()[:20]}"'
        _, body, tag = kept.page
    if tag in if_none_match:
        return Response(None, 304, _HEADERS | {"ETag": tag})
    return Response(body, 200, _HEADERS | {"ETag": tag}, "text/html")


def now_of(database: Database, site: Site, overview: Terminal, now_s: float) -> Now | None:
    """Between whole minutes, so that no second can be told from it however short the reports are."""
    if (latest := present.current(site, overview, now_s)) is None:
        return None
    to_ms = ms(latest.end) // _MINUTE_MS * _MINUTE_MS
    from_ms = min(to_ms - QUARTER_MS, ms(latest.start) // _MINUTE_MS * _MINUTE_MS)
    found = stretch_figures(database, site, from_ms, to_ms)
    if found.LAeq is None or found.coverage < LEAST_COVERAGE:
        return None
    return Now(local(site, from_ms), local(site, to_ms), found.LAeq)


def past_of(database: Database, site: Site, now_s: float) -> Past:
    """Last night is the last to have ended, and no earlier one ever stands in for it."""
    now_ms, day = round(now_s * 1000), present.last_over(site, now_s)
    span_ms = midnight_ms(site, day), midnight_ms(site, day + DAY)
    nights = [own.Lnight for own in indicators(database, site, "day", list(spans(site, "day", *span_ms)))]
    usual = [own.Lnight for own in usual_ranges(database, site, "day", *span_ms)]
    night = next((own for own in nights if own and own.value and own.coverage >= LEAST_COVERAGE), None)
    hours = usual_ranges(database, site, "hour", now_ms - 24 * HOUR_MS, now_ms + 1)
    return Past(hours, day, night, next((own for own in usual if own and own.low is not None), None))


def _page(parts: Parts, site: Site, past: Past, now_s: float) -> bytes:
    (overview,) = overviews(parts.database, parts.sites, [site], now_s)
    now = now_of(parts.database, site, overview, now_s)
    middle_s = (now.start.timestamp() + now.end.timestamp()) / 2 if now else now_s
    usual = next((hour.LAeq for hour in past.hours if hour.end.timestamp() > middle_s), None)
    page = render(
        "public",
        site=site,
        now=now,
        usual=usual if usual and usual.low is not None else None,
        past=past,
        morning=past.night_of + DAY,
        chart=_chart(site, past.hours, now_s),
        sounds=SOUNDS,
        records_clips=_records_clips(parts.database, site, now_s),
        issuer=parts.config.report.issuer,
    )
    return bytes(page.body)


def _records_clips(database: Database, site: Site, now_s: float) -> bool:
    """As the terminal last said, even if it is offline now: it may well be recording still."""
    with database.read() as connection:
        standings = ledger.standings(connection, ledger.named(site.terminal_at(round(now_s * 1000)) or ""))
    return any(own.status and own.status.audio for own in standings.values())


def _chart(site: Site, hours: list[Usual], now_s: float) -> Drawing | None:
    levels = [hour.LAeq.value if hour.end.timestamp() <= now_s else None for hour in hours]
    if all(level_db is None for level_db in levels):
        return None
    ends = [end for hour in hours for end in (hour.LAeq.low, hour.LAeq.high)]
    about = "The average level of each of the last 24 hours, and the usual range"
    drawing = Drawing(about, (0, len(hours)), [*levels, *ends], 170)
    for n, hour in enumerate(hours):
        if (start := hour.start.astimezone(site.zone)).hour % 6 == 0:
            drawing.tick(n, f"{start:%H:%M}")
        if hour.LAeq.high is not None:
            drawing.box(n + 0.04, n + 0.96, hour.LAeq.low, hour.LAeq.high)
    for n, (hour, level_db) in enumerate(zip(hours, levels, strict=True)):
        if level_db is not None:
            title = f"{hour.start.astimezone(site.zone):%a %H:%M}: {level_db:.0f} dB"
            drawing.dot(n + 0.5, round(level_db), title, radius=3.5)
    return drawing
