"""The rollups of a site's days, cached in the database.

A cached day names the revisions and the rule that it was made from, and is made anew when they differ.
So late reports, a new zone or a new rule need no clearing of the cache, and ingest never waits for it.
"""

import logging
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise

import msgspec
import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from noisepost.statistics.periods import instant_s
from noisepost_server.config import Site
from noisepost_server.indicators.rolling import Dated, roll
from noisepost_server.indicators.rollup import Rollup
from noisepost_server.store.bulk import Row, put
from noisepost_server.store.database import Database, cause_of
from noisepost_server.store.measure import Measure
from noisepost_server.store.schema import DAY_MS, days, measures, revisions

log = logging.getLogger(__name__)
FORMAT = 1
"""Raise it with any change to a rollup or to how it is made."""
_MEASURE = msgspec.msgpack.Decoder(Measure)
Revisions = dict[int, tuple[int, int]]
"""By UTC day: its revision, and the earliest start of a measure that touches it."""


def midnight_ms(site: Site, day: date) -> int:
    """When a day begins on the site's clock."""
    return round(instant_s(day, 0, site.zone) * 1000)


def day_rollups(database: Database, site: Site, first: date, last: date) -> dict[date, Rollup]:
    """Of the days from `first` to `last` that may hold data."""
    dates = [first + timedelta(days=n) for n in range((last - first).days + 2)]
    edges_ms = [midnight_ms(site, day) for day in dates]
    rollups, fresh, leave_out = dict[date, Rollup](), list[Row](), site.counting.flags
    with database.read() as connection:
        known = read_revisions(connection, site.terminal, edges_ms[0], edges_ms[-1])
        within = (days.c.terminal == site.terminal, days.c.day.between(first.toordinal(), last.toordinal()))
        query = sa.select(days.c.day, days.c.basis, days.c.body).where(*within)
        cached = {(day, basis): body for day, basis, body in connection.execute(query)}
        for day, from_ms, to_ms in zip(dates, edges_ms, edges_ms[1:], strict=False):
            if not (own := _touching(known, from_ms, to_ms)):
                continue
            basis = f"{FORMAT} {from_ms} {to_ms} {own} {' '.join(leave_out)}"
            if body := cached.get((day.toordinal(), basis)):
                rollups[day] = Rollup.decode(body)
            else:
                rollups[day] = roll(
                    read_measures(connection, site.terminal, from_ms, to_ms, own), from_ms, to_ms, leave_out
                )
                fresh.append(
                    {
                        "terminal": site.terminal,
                        "day": day.toordinal(),
                        "basis": basis,
                        "body": rollups[day].encode(),
                    }
                )
    _keep(database, fresh)
    return rollups


def hour_rollups(database: Database, site: Site, edges_ms: list[int]) -> Iterator[Rollup | None]:
    """Of the hours between these edges; None where there is no data."""
    for first in range(0, len(edges_ms) - 1, 24):
        edges = edges_ms[first : first + 25]
        with database.read() as connection:
            known = read_revisions(connection, site.terminal, edges[0], edges[-1])
            found = read_measures(connection, site.terminal, edges[0], edges[-1], known) if known else []
        for from_ms, to_ms in pairwise(edges):
            own = [dated for dated in found if dated.start_ms < to_ms and dated.end_ms > from_ms]
            yield roll(own, from_ms, to_ms, site.counting.flags) if own else None


def data_span_ms(database: Database, terminal: str) -> tuple[int, int] | None:
    """From the first report to the last, passing over the 1970 of a clock that was never set."""
    own = measures.c.terminal == terminal
    with database.read() as connection:
        query = sa.select(measures.c.start_ms, measures.c.end_ms).where(own).limit(1)
        last = connection.execute(query.order_by(measures.c.start_ms.desc())).first()
        if last is None:
            return None
        since_ms = min(last.start_ms, 3650 * DAY_MS)
        first = connection.execute(query.where(measures.c.start_ms >= since_ms).order_by("start_ms")).first()
    return (first or last).start_ms, last.end_ms


def read_revisions(connection: sa.Connection, terminal: str, from_ms: int, to_ms: int) -> Revisions:
    """Read them before the measures: a report that comes in between then only makes the result stale."""
    table = revisions.c
    query = sa.select(table.utc_day, table.revision, table.from_ms).where(
        table.terminal == terminal, table.utc_day.between(from_ms // DAY_MS, (to_ms - 1) // DAY_MS)
    )
    return {day: (revision, earliest_ms) for day, revision, earliest_ms in connection.execute(query)}


def read_measures(
    connection: sa.Connection, terminal: str, from_ms: int, to_ms: int, known: Revisions
) -> list[Dated]:
    """Those that touch the span."""
    table, earliest_ms = measures.c, min(earliest_ms for _, earliest_ms in known.values())
    query = sa.select(table.start_ms, table.end_ms, table.body).where(
        table.terminal == terminal,
        table.start_ms >= earliest_ms,
        table.start_ms < to_ms,
        table.end_ms > from_ms,
    )
    rows = connection.execute(query.order_by(table.start_ms, table.stream, table.seq))
    return [Dated(start_ms, end_ms, _MEASURE.decode(body)) for start_ms, end_ms, body in rows]


def _touching(known: Revisions, from_ms: int, to_ms: int) -> Revisions:
    return {day: known[day] for day in range(from_ms // DAY_MS, (to_ms - 1) // DAY_MS + 1) if day in known}


def _keep(database: Database, rows: list[Row]) -> None:
    """Figures can still be read when the disk is full."""
    if not rows:
        return
    try:
        with database.write() as connection:
            put(connection, days, rows)
    except SQLAlchemyError as error:
        log.debug("days were not cached: %s", cause_of(error))
