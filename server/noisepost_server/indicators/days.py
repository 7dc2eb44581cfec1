"""The rollups of a record's days, cached in the database.

A cached day names all that it was made from, and is made anew when that differs. So late reports, exclusions,
deployments, a new zone or a new rule need no clearing of the cache, and ingest never waits for it.
"""

import logging
import time
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

import msgspec
import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from noisepost_server.indicators.clock import DAY, dates, midnight_ms, period_edges_ms
from noisepost_server.indicators.record import Record, exclusions
from noisepost_server.indicators.rolling import roll
from noisepost_server.indicators.rollup import Rollup
from noisepost_server.indicators.times import Times, within
from noisepost_server.model.site import Site, Stretch
from noisepost_server.store import extracts
from noisepost_server.store.bulk import Row, put
from noisepost_server.store.database import Database, cause_of
from noisepost_server.store.intake import LONGEST_MS
from noisepost_server.store.measure import Measure
from noisepost_server.store.schema import DAY_MS, days, measures, revisions

__all__ = ["data_span_ms", "day_rollups", "excluded_in", "hour_rollups", "midnight_ms"]

log = logging.getLogger(__name__)
FORMAT = 3
"""Raise it with any change to a rollup or to how it is made."""
_FIRST_MS = 3650 * DAY_MS
_MOST_UNSYNCED = 2000
_Revisions = dict[tuple[str, int], int]
"""By terminal and UTC day."""


def excluded_in(database: Database, site: Site, first: date, last: date) -> Times:
    """The exclusions that bear on these dates."""
    with database.read() as connection:
        return exclusions(connection, site, midnight_ms(site, first), midnight_ms(site, last + DAY))


def day_rollups(
    database: Database, site: Site, first: date, last: date, excluded: Times | None = None
) -> dict[date, Rollup]:
    """Of the days from `first` to `last` that may hold data. `excluded` replaces the record's exclusions."""
    every = dates(first, last + DAY)
    edges_ms = [midnight_ms(site, day) for day in every]
    rollups, fresh, details = dict[date, Rollup](), list[Row](), list[tuple[extracts.Key, extracts.Detail]]()
    names = (site.record, f"{site.record}/unexcluded")
    with database.read() as connection:
        # Revisions come first: a report that arrives in between then only makes the result stale.
        known = _revisions(connection, site, edges_ms[0], edges_ms[-1])
        standing = exclusions(connection, site, edges_ms[0], edges_ms[-1])
        wanted = (days.c.terminal.in_(names), days.c.day.between(first.toordinal(), last.toordinal()))
        query = sa.select(days.c.day, days.c.basis, days.c.body).where(*wanted)
        cached = {(day, basis): body for day, basis, body in connection.execute(query).all()}
        rule = f"{FORMAT} {site.periods} {' '.join(site.counting.flags)}"
        for day, from_ms, to_ms in zip(every, edges_ms, edges_ms[1:], strict=False):
            if not (sources := _sources(site, known, from_ms, to_ms)):
                continue
            near = (from_ms - LONGEST_MS, to_ms + LONGEST_MS)
            own = within(standing if excluded is None else excluded, *near)
            basis = f"{rule} {from_ms} {to_ms} {sources} {own}"
            if body := cached.get((day.toordinal(), basis)):
                rollups[day] = Rollup.decode(body)
                continue
            record, breaks_ms = Record(connection, site, from_ms, to_ms, own), period_edges_ms(site, day)[:3]
            rollups[day] = roll(record.segment(from_ms, to_ms, breaks_ms, coarse=True), breaks_ms)
            details += record.sealed_details()
            row = {"terminal": names[own != within(standing, *near)], "day": day.toordinal()}
            fresh.append(row | {"basis": basis, "body": rollups[day].encode()})
    _keep(database, fresh, details)
    return rollups


def hour_rollups(
    database: Database, site: Site, edges_ms: list[int], excluded: Times
) -> Iterator[Rollup | None]:
    """Of the hours between these edges; None where there is no data."""
    for first in range(0, len(edges_ms) - 1, 24):
        edges = edges_ms[first : first + 25]
        with database.read() as connection:
            record = Record(connection, site, edges[0], edges[-1], excluded)
            hours = [record.segment(*hour, coarse=False) for hour in pairwise(edges)]
        yield from (roll(hour) if hour.parts or hour.left_out_s else None for hour in hours)


def data_span_ms(
    database: Database, record: Site | str, now_s: float | None = None
) -> tuple[int, int] | None:
    """From the first report of a record or a terminal to its last.

    Reports from a clock that was not set, and those dated after tomorrow, count only if there are no others.
    """
    stretches = record.stretches if isinstance(record, Site) else (Stretch(record),)
    tomorrow_ms = round((time.time() if now_s is None else now_s) * 1000) + DAY_MS
    with database.read() as connection:
        for span_ms in ((_FIRST_MS, tomorrow_ms), (_FIRST_MS, 2**62), (-(2**62), 2**62)):
            if found := [own for stretch in stretches if (own := _reported(connection, stretch, *span_ms))]:
                return found[0][0], found[-1][1]
    return None


def _reported(
    connection: sa.Connection, stretch: Stretch, from_ms: int, to_ms: int
) -> tuple[int, int] | None:
    table = measures.c
    query = sa.select(table.start_ms, table.end_ms, table.body).where(
        table.terminal == stretch.terminal,
        table.start_ms >= max(from_ms, stretch.from_ms - LONGEST_MS),
        table.start_ms < min(to_ms, stretch.until_ms),
        table.end_ms > stretch.from_ms,
    )
    ends = []
    for order in (table.start_ms, table.start_ms.desc()):
        if (row := connection.execute(query.order_by(order).limit(1)).first()) is None:
            return None
        if _is_unsynced(row.body):
            rows = connection.execute(query.order_by(order).limit(_MOST_UNSYNCED)).all()
            row = next((other for other in rows if not _is_unsynced(other.body)), row)
        ends.append(row)
    return max(ends[0].start_ms, stretch.from_ms), min(ends[1].end_ms, stretch.until_ms)


def _is_unsynced(body: bytes) -> bool:
    return "clock_unsynced" in msgspec.msgpack.decode(body, type=Measure).flags


def _revisions(connection: sa.Connection, site: Site, from_ms: int, to_ms: int) -> _Revisions:
    table = revisions.c
    query = sa.select(table.terminal, table.utc_day, table.revision).where(
        table.terminal.in_({stretch.terminal for stretch in site.stretches}),
        table.utc_day.between(from_ms // DAY_MS, (to_ms - 1) // DAY_MS),
    )
    return {(terminal, day): revision for terminal, day, revision in connection.execute(query).all()}


def _sources(site: Site, known: _Revisions, from_ms: int, to_ms: int) -> list[tuple[object, ...]]:
    """Each stretch with data in a day: its terminal, its ends where they are near, and its revisions."""
    sources: list[tuple[object, ...]] = []
    for terminal, since_ms, until_ms in site.stretches:
        if (first := max(since_ms, from_ms)) < (last := min(until_ms, to_ms)):
            own = [known.get((terminal, day), 0) for day in range(first // DAY_MS, (last - 1) // DAY_MS + 1)]
            if any(own):
                ends_ms = max(since_ms, from_ms - LONGEST_MS), min(until_ms, to_ms + LONGEST_MS)
                sources.append((terminal, *ends_ms, *own))
    return sources


def _keep(database: Database, rows: list[Row], details: list[tuple[extracts.Key, extracts.Detail]]) -> None:
    """Figures can still be read when the disk is full."""
    if not (rows or details):
        return
    try:
        with database.write() as connection:
            put(connection, days, rows)
            extracts.keep_details(connection, details)
    except SQLAlchemyError as error:
        log.debug("days were not cached: %s", cause_of(error))
