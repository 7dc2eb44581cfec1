"""Each site's levels over its last day, week and month, kept in the database so that a map of many is quick.

A kept row names all that it was made from, and one that no longer fits is never given out.
"""

import hashlib
import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

import msgspec
import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from noisepost.reports.model import Bounds
from noisepost.statistics.conformity import Verdict
from noisepost_server.fleet.present import last_over
from noisepost_server.indicators import days
from noisepost_server.indicators.clock import DAY, date_of, period_edges_ms
from noisepost_server.indicators.periods import PeriodFigures
from noisepost_server.model.site import Site
from noisepost_server.model.terminal import Terminal
from noisepost_server.store.bulk import Row, put
from noisepost_server.store.database import Database, cause_of
from noisepost_server.store.measure import ms
from noisepost_server.store.schema import DAY_MS, revisions
from noisepost_server.store.schema.notes import notes
from noisepost_server.store.schema.publishing import recent_levels

log = logging.getLogger(__name__)
LENGTHS = (1, 7, 30)
"""In days."""
FIGURES = ("Lden", "Lday", "Lnight")
_FORMAT = 1
_STEP_S = 0.1


class Level(msgspec.Struct, array_like=True, gc=False):
    """A figure of the dates from `first` to `last`."""

    first: date
    last: date
    value: float
    measured: Bounds | None
    coverage: float
    limit: float | None
    verdict: Verdict | None


Recent = dict[str, dict[int, Level]]
"""By figure and length. What was not measured is missing."""
_RECENT = msgspec.msgpack.Decoder(Recent)


class RecentLevels:
    """Of a thousand sites or so, with their overviews. `found` has those that are known, by their id."""

    def __init__(
        self, database: Database, sites: Sequence[Site], overviews: Sequence[Terminal], now_s: float
    ) -> None:
        self._database, self._now_s, self._sites = database, now_s, sites
        with database.read() as connection:
            self._bases = _bases(connection, sites, overviews, now_s)
            rows = connection.execute(recent_levels.select().where(recent_levels.c.site.in_(self._bases)))
            self.found = {key: _RECENT.decode(body) for key, basis, body in rows if basis == self._bases[key]}

    def complete(self) -> Iterator[None]:
        """Work out the others, a few at each step."""
        waiting = [site for site in reversed(self._sites) if site.id not in self.found]
        while waiting:
            rows, until_s = list[Row](), time.monotonic() + _STEP_S
            while waiting and (not rows or time.monotonic() < until_s):
                site = waiting.pop()
                own = self.found[site.id] = _levels(self._database, site, self._now_s)
                rows.append(
                    {"site": site.id, "basis": self._bases[site.id], "body": msgspec.msgpack.encode(own)}
                )
            try:
                with self._database.write() as connection:
                    put(connection, recent_levels, sorted(rows, key=lambda row: row["site"]))
            except SQLAlchemyError as error:
                log.debug("recent levels were not kept: %s", cause_of(error))
            yield


def _levels(database: Database, site: Site, now_s: float) -> Recent:
    """Up to its last whole date, however long ago that was. A short record is not padded with empty dates."""
    if (data_ms := days.data_span_ms(database, site, now_s)) is None:
        return {}
    oldest = date_of(site, data_ms[0])
    last = min(max(last_over(site, data_ms[1] / 1000), oldest), last_over(site, now_s))
    if last < oldest:
        return {}
    firsts = {length: max(last - (length - 1) * DAY, oldest) for length in LENGTHS}
    first = min(firsts.values())
    excluded = days.excluded_in(database, site, first, last + DAY)
    rollups = days.day_rollups(database, site, first, last + DAY, excluded)
    periods = PeriodFigures(site, first, last, rollups.values(), excluded)
    figures = {start: periods.overall(start, last) for start in set(firsts.values())}
    return {
        name: {
            length: Level(start, last, own.value, own.measured, own.coverage, own.limit, own.verdict)
            for length, start in firsts.items()
            if (own := figures[start][name]).value is not None
        }
        for name in FIGURES
    }


def _bases(
    connection: sa.Connection, sites: Sequence[Site], overviews: Sequence[Terminal], now_s: float
) -> dict[str, str]:
    """Where reports have passed the end of the last night, those that follow do not change the basis."""
    clocks = {(site.zone_name, site.periods): site for site in sites}
    ends_ms = {key: period_edges_ms(site, last_over(site, now_s))[3] for key, site in clocks.items()}
    groups: dict[int | None, list[tuple[Site, Terminal]]] = defaultdict(list)
    for site, overview in zip(sites, overviews, strict=True):
        end_ms = ends_ms[site.zone_name, site.periods]
        has_passed = overview.latest is not None and ms(overview.latest.end) >= end_ms
        groups[end_ms // DAY_MS if has_passed else None].append((site, overview))
    table, bases = revisions.c, {}
    of_sites, of_terminals = (_exclusions(connection, column) for column in (notes.c.site, notes.c.terminal))
    for day, group in groups.items():
        names = {own.terminal for site, _ in group for own in site.stretches}
        query = sa.select(table.terminal, sa.func.sum(table.revision)).where(table.terminal.in_(names))
        if day is not None:
            query = query.where(table.utc_day.between(day - max(LENGTHS) - 2, day - 1))
        changes = {name: int(count) for name, count in connection.execute(query.group_by(table.terminal))}
        for site, overview in group:
            record = [
                (own, changes.get(own.terminal), of_terminals.get(own.terminal)) for own in site.stretches
            ]
            rules = [
                (rule.figure, rule.limit_db, rule.first, rule.last, sorted(rule.weekdays))
                for rule in site.rules
            ]
            clock = (site.zone_name, site.periods, ends_ms[site.zone_name, site.periods], day)
            basis = (_FORMAT, days.FORMAT, clock, site.counting, rules, record, of_sites.get(site.id))
            bases[site.id] = hashlib.sha256(repr((basis, overview.missing)).encode()).hexdigest()[:32]
    return bases


def _exclusions(connection: sa.Connection, column: sa.Column[str]) -> dict[str, tuple[int, int]]:
    """How many were made, and how many withdrawn."""
    query = sa.select(column, sa.func.count(), sa.func.count(notes.c.withdrawn_s)).where(notes.c.exclude)
    return {name: (made, gone) for name, made, gone in connection.execute(query.group_by(column))}
