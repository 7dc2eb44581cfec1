"""The page `map`: where is it loud?"""

import time
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from fastapi import APIRouter, Response

from noisepost.errors import InputError
from noisepost.reports.model import Bounds
from noisepost_server.dashboard import words
from noisepost_server.dashboard.periods import Period
from noisepost_server.dashboard.rendering import render
from noisepost_server.fleet import present
from noisepost_server.fleet.overview import overviews
from noisepost_server.fleet.recent import FIGURES, LENGTHS, Level, RecentLevels
from noisepost_server.indicators.clock import DAY
from noisepost_server.model.site import Site
from noisepost_server.model.terminal import Terminal
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.sites import every_site

router = APIRouter(include_in_schema=False)
CLASSES_DB = (45, 50, 55, 60, 65, 70, 75)
"""Where the colour changes."""
MOST_SITES = 5000
_PATIENCE_S = 0.3
"""A request works this long on levels that are not yet known. The page then asks again."""


@dataclass(frozen=True, slots=True)
class Spot:
    """A site on the map. `doubt` says why its level is not like the others, or why it has none."""

    site: Site
    level_db: float | None = None
    measured: Bounds | None = None
    when: str = ""
    doubt: str = ""
    limit_db: float | None = None
    verdict: str | None = None

    @property
    def shade(self) -> int | Literal["none"]:
        return "none" if self.level_db is None else bisect_right(CLASSES_DB, round(self.level_db, 1))

    @property
    def details(self) -> str:
        told = (
            self.measured and f"range {words.between(self.measured)}",
            self.verdict and f"{words.SIGNS[self.verdict]} {self.verdict} (limit {self.limit_db:g})",
            self.when,
            self.doubt,
            "simulated" * self.site.simulated,
            "no position" * (self.site.latitude is None),
        )
        return " · ".join(text for text in told if text)


@router.get("/map")
def map_page(parts: Served, show: str = "Lden", days: str = "7") -> Response:
    if show not in (*FIGURES, "now") or days not in map(str, LENGTHS):
        raise InputError("the map shows now, Lden, Lday or Lnight, of 1, 7 or 30 days; choose on its page")
    now_s, every = time.time(), every_site(parts)
    sites = mapped(every)
    glances = overviews(parts.database, parts.sites, sites, now_s)
    waiting, period = 0, None
    if show == "now":
        spots = [_now(site, own, now_s) for site, own in zip(sites, glances, strict=True) if own.deployed]
    else:
        spots, waiting, period = _recent(parts, sites, glances, now_s, show, int(days))
    spots.sort(key=lambda spot: (spot.level_db is None, -(spot.level_db or 0), spot.site.name))
    config = parts.config.map
    response = render(
        "map",
        spots=spots,
        placed=sum(spot.site.latitude is not None for spot in spots),
        left_off=len(every) - len(sites),
        waiting=waiting,
        period=period,
        show=show,
        days=days,
        config=config,
        classes_db=CLASSES_DB,
    )
    if config.tile_source:  # Leaflet gives up a tile by pointing it at an empty image.
        policy = response.headers["Content-Security-Policy"]
        response.headers["Content-Security-Policy"] = policy.replace(
            "img-src", f"img-src {config.tile_source} data:"
        )
    return response


def mapped(sites: Sequence[Site]) -> list[Site]:
    """Those with a position come first."""
    return sorted(sites, key=lambda site: site.latitude is None)[:MOST_SITES]


def _now(site: Site, overview: Terminal, now_s: float) -> Spot:
    if (latest := present.current(site, overview, now_s)) is None:
        return Spot(site, doubt="no current level")
    start, end = (moment.astimezone(site.zone) for moment in (latest.start, latest.end))
    clock = "%H:%M:%S" if start.second or end.second else "%H:%M"
    return Spot(site, latest.LAeq.value, when=f"{start:{clock}} to {end:{clock}}")


def _recent(
    parts: Parts, sites: Sequence[Site], glances: Sequence[Terminal], now_s: float, figure: str, days: int
) -> tuple[list[Spot], int, Period | None]:
    """The spots, how many of them are still being worked out, and the dates of the newest."""
    recent = RecentLevels(parts.database, sites, glances, now_s)
    until_s = time.monotonic() + _PATIENCE_S
    for _ in recent.complete():
        if time.monotonic() > until_s:
            break
    levels = {key: level for key, own in recent.found.items() if (level := own.get(figure, {}).get(days))}
    newest = max((level.last for level in levels.values()), default=None)
    spots = [
        _spot(site, levels[site.id], newest, days)
        if site.id in levels and newest
        else Spot(site, doubt="not measured" if site.id in recent.found else "being worked out")
        for site in sites
    ]
    period = Period(newest - (days - 1) * DAY, newest) if newest else None
    return spots, len(sites) - len(recent.found), period


def _spot(site: Site, level: Level, newest: date, days: int) -> Spot:
    """Sites in other time zones may be a day behind."""
    period, doubts = Period(level.first, level.last), []
    if level.last < newest - DAY:
        doubts.append("earlier dates")
    if period.days < days:
        doubts.append(f"only {period.days} day{'s' * (period.days > 1)}")
    if level.coverage < site.counting.min_coverage:
        doubts.append(f"only {words.share(level.coverage)} measured")
    when = "" if (period.days, level.last) == (days, newest) else str(period)
    return Spot(site, level.value, level.measured, when, ", ".join(doubts), level.limit, level.verdict)
