"""Reading what is stored, a page at a time."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa

from noisepost_server.model.site import Site, Stretch
from noisepost_server.store.database import Database
from noisepost_server.store.schema import alerts, events, quarantine, reports, terminals

PAGE_BYTES = 2**25
Place = tuple[int, str, int]
"""A report's place in the order of paging: start, stream, seq."""


@dataclass(frozen=True)
class ReportPage:
    """Reports as they were sent, and the place to go on from if there are more."""

    payloads: list[bytes]
    next: Place | None


def is_known(database: Database, terminal: str) -> bool:
    """Whether the terminal was ever heard, or has a site."""
    with database.read() as connection:
        return (
            connection.scalar(sa.select(terminals.c.terminal).where(terminals.c.terminal == terminal))
            is not None
        )


def report_page(
    database: Database,
    record: Site | str,
    span_ms: tuple[int, int],
    limit: int,
    *,
    after: Place | None = None,
    newest_first: bool = False,
) -> ReportPage:
    """A record's or a terminal's reports that start within the span. A page ends early at `PAGE_BYTES`."""
    order = (reports.c.start_ms, reports.c.stream, reports.c.seq)
    from_ms, to_ms = span_ms
    query = sa.select(*order, reports.c.body)
    if after:
        query = query.where(sa.tuple_(*order) < after if newest_first else sa.tuple_(*order) > after)
        from_ms, to_ms = (
            (from_ms, min(to_ms, after[0] + 1)) if newest_first else (max(from_ms, after[0]), to_ms)
        )
    query = query.order_by(*(column.desc() if newest_first else column for column in order)).limit(limit + 1)
    payloads, size, place = list[bytes](), 0, after
    with database.read() as connection:
        for own in list(_stretches(reports, record, (from_ms, to_ms)))[:: -1 if newest_first else 1]:
            with connection.execute(query.where(own).execution_options(yield_per=250)) as rows:
                for start_ms, stream, seq, body in rows:
                    if len(payloads) == limit or size > PAGE_BYTES:
                        return ReportPage(payloads, place)
                    payloads.append(zlib.decompress(body))
                    size, place = size + len(payloads[-1]), (start_ms, stream, seq)
    return ReportPage(payloads, None)


def report(database: Database, terminal: str, stream: str, seq: int) -> list[bytes]:
    """One report as it was sent, or none if retention has deleted it."""
    own = (reports.c.terminal == terminal, reports.c.stream == stream, reports.c.seq == seq)
    with database.read() as connection:
        return [zlib.decompress(body) for body in connection.scalars(sa.select(reports.c.body).where(*own))]


def event_rows(database: Database, record: Site | str, span_ms: tuple[int, int], limit: int) -> Sequence[Any]:
    """Start, JSON and terminal of the events that start within the span, oldest first."""
    query = sa.select(events.c.start_ms, events.c.body, events.c.terminal).order_by(events.c.start_ms)
    rows: list[Any] = []
    with database.read() as connection:
        for own in _stretches(events, record, span_ms):
            rows += connection.execute(query.where(own).limit(limit - len(rows))).all()
    return rows


def count(
    database: Database, what: Literal["reports", "events"], record: Site, span_ms: tuple[int, int], most: int
) -> int:
    """Of those that start within the span. It stops counting a stretch at `most`."""
    table = reports if what == "reports" else events
    some = (sa.select(table.c.start_ms).where(own).limit(most) for own in _stretches(table, record, span_ms))
    with database.read() as connection:
        return sum(connection.scalar(sa.select(sa.func.count()).select_from(q.subquery())) or 0 for q in some)


def _stretches(
    table: sa.Table, record: Site | str, span_ms: tuple[int, int]
) -> Iterator[sa.ColumnElement[bool]]:
    """For each stretch of the record in the span, in the order of time: the rows that start in it."""
    for terminal, from_ms, until_ms in record.stretches if isinstance(record, Site) else (Stretch(record),):
        if (first := max(from_ms, span_ms[0])) < (last := min(until_ms, span_ms[1])):
            yield (table.c.terminal == terminal) & (table.c.start_ms >= first) & (table.c.start_ms < last)


def alert_rows(
    database: Database, terminal: str | None, is_open: bool | None, before: int | None, limit: int
) -> Sequence[Any]:
    """Alerts, the last raised first."""
    query = alerts.select().order_by(alerts.c.id.desc()).limit(limit)
    if terminal is not None:
        query = query.where(alerts.c.terminal == terminal)
    if is_open is not None:
        query = query.where(alerts.c.end_s.is_(None) if is_open else alerts.c.end_s.is_not(None))
    if before is not None:
        query = query.where(alerts.c.id < before)
    with database.read() as connection:
        return connection.execute(query).all()


def quarantine_rows(database: Database, before: int | None, limit: int) -> Sequence[Any]:
    """Messages that were set aside, the last first."""
    query = quarantine.select().order_by(quarantine.c.id.desc()).limit(limit)
    with database.read() as connection:
        return connection.execute(query if before is None else query.where(quarantine.c.id < before)).all()
