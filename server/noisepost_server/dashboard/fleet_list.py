"""The fleet page: a thousand sites at a time, the most urgent first."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from noisepost_server.config import Site
from noisepost_server.dashboard.condition import Condition, condition_of
from noisepost_server.dashboard.standing import AT_RISK, Standing, standing_of
from noisepost_server.fleet.overview import overviews
from noisepost_server.model.terminal import Terminal
from noisepost_server.store.schema import alerts
from noisepost_server.web.parts import Parts
from noisepost_server.web.sites import every_site

PAGE = 1000


class Row(NamedTuple):
    """One site."""

    site: Site
    overview: Terminal
    condition: Condition
    standing: Standing


@dataclass(frozen=True)
class FleetList:
    """One page of the sites that a search finds, in the groups that the page can show."""

    groups: dict[str, list[Row]]
    found: int
    page: int
    pages: int


def fleet_list(parts: Parts, search: str, page: int) -> FleetList:
    """`search` is part of a site's name or id, or of a terminal's name. Closed sites are a group apart."""
    wanted, now_s = search.strip().casefold(), time.time()
    with parts.database.read() as connection:
        going_on = (alerts.c.kind == "exceedance", alerts.c.end_s.is_(None))
        alerted = set(connection.scalars(sa.select(alerts.c.site).where(*going_on)))
    found = [site for site in every_site(parts) if not wanted or _matches(site, wanted)]
    found.sort(key=lambda site: (site.id not in alerted, site.name.casefold(), site.id))
    pages = max(-(-len(found) // PAGE), 1)
    page = min(max(page, 1), pages)
    rows = sorted(rows_of(parts, found[(page - 1) * PAGE : page * PAGE], now_s), key=_order)
    is_closed = [_is_closed(row, now_s, parts.config.broker) for row in rows]
    current = [row for row, closed in zip(rows, is_closed, strict=True) if not closed]
    groups = {
        "all": rows if wanted else current,
        "exceeding": [row for row in current if row.standing.urgency < AT_RISK],
        "at_risk": [row for row in current if row.standing.at_risk],
        "attention": [row for row in current if row.condition.needs_attention],
        "closed": [row for row, closed in zip(rows, is_closed, strict=True) if closed],
    }
    return FleetList(groups, len(found), page, pages)


def rows_of(parts: Parts, sites: list[Site], now_s: float) -> list[Row]:
    """How each of these sites or terminals is doing."""
    rows = []
    for site, overview in zip(sites, overviews(parts.database, parts.sites, sites, now_s), strict=True):
        condition = condition_of(overview, parts.config.broker)
        rows.append(Row(site, overview, condition, standing_of(overview, condition)))
    return rows


def _matches(site: Site, wanted: str) -> bool:
    names = (site.name, site.id, *(own.terminal for own in site.deployments))
    return any(wanted in name.casefold() for name in names)


def _order(row: Row) -> tuple[int, bool]:
    return row.standing.urgency, not row.condition.needs_attention


def _is_closed(row: Row, now_s: float, has_broker: bool) -> bool:
    """Its terminal was retired or has left. Without a broker, finished surveys are the work itself."""
    stays = row.site.deployments
    return row.overview.retired or bool(has_broker and stays and stays[-1].until_ms <= now_s * 1000)
