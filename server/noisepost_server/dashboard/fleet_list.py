"""The fleet page: a thousand terminals at a time, by the names of their sites."""

import time
from dataclasses import dataclass

import sqlalchemy as sa

from noisepost_server.dashboard.condition import Condition, condition_of, exceeds
from noisepost_server.fleet.overview import fleet
from noisepost_server.model.terminal import Terminal
from noisepost_server.store.schema import terminals
from noisepost_server.web.parts import Parts

PAGE = 1000
Row = tuple[Terminal, Condition]


@dataclass(frozen=True)
class FleetList:
    """One page of the terminals that a search finds, in the groups that the page can show."""

    groups: dict[str, list[Row]]
    found: int
    page: int
    pages: int


def fleet_list(parts: Parts, search: str, page: int) -> FleetList:
    """`search` is part of a terminal's or a site's name."""
    with parts.database.read() as connection:
        known = connection.scalars(sa.select(terminals.c.terminal)).all()
    wanted = search.strip().casefold()
    named = sorted((parts.sites[name].name.casefold(), name) for name in known)
    found = [name for site, name in named if wanted in site or wanted in name.casefold()]
    pages = max(-(-len(found) // PAGE), 1)
    page = min(max(page, 1), pages)
    names = found[(page - 1) * PAGE : page * PAGE]
    query = terminals.select().where(terminals.c.terminal.in_(names))
    by_name = {terminal.id: terminal for terminal in fleet(parts.database, parts.sites, query, time.time())}
    rows = [(by_name[name], condition_of(by_name[name])) for name in names if name in by_name]
    groups = {
        "all": rows,
        "attention": [row for row in rows if row[1].tone != "well"],
        "exceeding": [row for row in rows if exceeds(row[0])],
    }
    return FleetList(groups, len(found), page, pages)
