"""Deleting old data in small transactions. Acks go on naming what was deleted, so it is not sent again."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

import sqlalchemy as sa

from noisepost_server.config import Retention
from noisepost_server.store import ledger, schema
from noisepost_server.store.database import Database
from noisepost_server.store.intake import LONGEST_MS
from noisepost_server.store.schema import DAY_MS
from noisepost_server.store.schema.cuts import cut_levels

_ROWS = 2000
_EPOCH = date(1970, 1, 1).toordinal()


def expired(retention: Retention, now_s: float) -> list[tuple[sa.Table, sa.ColumnElement[bool]]]:
    """Each table's rows that are to go. Data goes by whole UTC days, and by its own time, not its arrival."""
    reports_day, day = (None if s is None else int((now_s - s) // 86400) for s in retention.durations_s)
    doomed = []
    if reports_day is not None:
        doomed.append((schema.reports, schema.reports.c.start_ms < reports_day * DAY_MS))
    if day is not None:
        measures = schema.measures.c
        doomed += [
            (schema.measures, (measures.start_ms < day * DAY_MS) & (measures.end_ms <= day * DAY_MS)),
            (schema.revisions, schema.revisions.c.utc_day < day),
            (schema.days, schema.days.c.day < _EPOCH + day),
            (cut_levels, cut_levels.c.start_ms < day * DAY_MS - LONGEST_MS),
            (schema.events, schema.events.c.start_ms < day * DAY_MS),
            (schema.alerts, schema.alerts.c.end_s < day * 86400),
        ]
    return doomed


def prune(database: Database, retention: Retention, now_s: float) -> Iterator[Counter[str]]:
    """Does a little at each step, and gives the rows that the step deleted, by table."""
    doomed = expired(retention, now_s)
    for terminal in _terminals(database) if doomed else ():
        for table, old in doomed:
            key = sa.tuple_(*table.primary_key)
            chunk = sa.select(*table.primary_key).where(table.c.terminal == terminal, old).limit(_ROWS)
            while _any(database, chunk):
                with database.write() as connection, ledger.accounts(connection, [terminal], now_s):
                    deleted = connection.execute(table.delete().where(key.in_(chunk))).rowcount
                yield Counter({table.name: deleted})
        yield Counter()
    for table, old in doomed:
        if (
            table is schema.days
        ):  # Those of sites, and those without exclusions, stand under no terminal's name.
            chunk = sa.select(*table.primary_key).where(old).limit(_ROWS)
            while _any(database, chunk):
                with database.write() as connection:
                    gone = connection.execute(table.delete().where(sa.tuple_(*table.primary_key).in_(chunk)))
                yield Counter({table.name: gone.rowcount})


def count_expired(database: Database, retention: Retention, now_s: float) -> Counter[str]:
    """What `prune` would delete."""
    with database.read() as connection:
        counts = {
            t.name: connection.scalar(sa.select(sa.func.count()).where(old))
            for t, old in expired(retention, now_s)
        }
    return Counter(counts)


def _terminals(database: Database) -> Sequence[str]:
    with database.read() as connection:
        return connection.scalars(sa.select(schema.terminals.c.terminal)).all()


def _any(database: Database, query: sa.Select[tuple[object, ...]]) -> bool:
    with database.read() as connection:
        return connection.execute(query.limit(1)).first() is not None
