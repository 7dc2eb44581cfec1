"""Notes and exclusions. A note is withdrawn, and never erased."""

from functools import cache
from typing import Any

import sqlalchemy as sa

from noisepost.times import utc
from noisepost_server.model.note import Note
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.model.site import Site
from noisepost_server.store.schema.notes import notes

Spans = list[tuple[int, int]]


def add(
    connection: sa.Connection,
    site: Site,
    span_ms: tuple[int, int],
    text: str,
    exclude: bool,
    author: str,
    now_s: float,
) -> Note:
    """Make a note on a terminal's or a site's record."""
    values = {site.kind: site.id, "start_ms": span_ms[0], "end_ms": span_ms[1], "text": text}
    values |= {"exclude": exclude, "author": author, "created_s": now_s}
    return _note(connection.execute(notes.insert().values(values).returning(*notes.c)).one())


def withdraw(connection: sa.Connection, note_id: int, author: str, now_s: float) -> bool:
    """Says whether the note stood until now."""
    standing = (notes.c.id == note_id, notes.c.withdrawn_s.is_(None))
    change = notes.update().where(*standing).values(withdrawn_s=now_s, withdrawn_by=author)
    return connection.execute(change).rowcount > 0


def by_id(connection: sa.Connection, note_id: int) -> Note | None:
    """One note, withdrawn or not."""
    row = connection.execute(notes.select().where(notes.c.id == note_id)).first()
    return None if row is None else _note(row)


def of(
    connection: sa.Connection, site: Site, span_ms: tuple[int, int] = ALL_TIME_MS, *, withdrawn: bool = False
) -> list[Note]:
    """The notes that touch a record in the span, by their start.

    A note on a terminal is also on the site at which it then stood, and the other way round.
    """
    return [
        _note(row) for row, _ in _touching(connection, site, span_ms) if withdrawn or row.withdrawn_s is None
    ]


def excluded(connection: sa.Connection, site: Site, span_ms: tuple[int, int]) -> Spans:
    """The time that exclusions take from a record in the span: in order, cut to the span, with no overlap."""
    found = (
        own for row, own in _touching(connection, site, span_ms) if row.exclude and row.withdrawn_s is None
    )
    merged: Spans = []
    for from_ms, to_ms in sorted(span for spans in found for span in spans):
        if merged and from_ms <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], to_ms))
        else:
            merged.append((from_ms, to_ms))
    return merged


def _touching(connection: sa.Connection, site: Site, span_ms: tuple[int, int]) -> list[tuple[Any, Spans]]:
    """Each note's row, and the parts of its time that lie in the record and in the span."""
    other = "terminal" if site.kind == "site" else "site"
    names = {f"name_{n}": name for n, name in enumerate({getattr(own, other) for own in site.deployments})}
    values = {"id": site.id, "from_ms": span_ms[0], "to_ms": span_ms[1]} | names
    found = []
    for row in connection.execute(_query(site.kind, other, tuple(names)), values):
        name = getattr(row, other)
        stays = (
            [own[2:] for own in site.deployments if getattr(own, other) == name] if name else [ALL_TIME_MS]
        )
        cut = [(max(a, row.start_ms, span_ms[0]), min(b, row.end_ms, span_ms[1])) for a, b in stays]
        if spans := [(a, b) for a, b in cut if a < b]:
            found.append((row, spans))
    return found


@cache
def _query(kind: str, other: str, names: tuple[str, ...]) -> sa.Select[Any]:
    """Every verdict asks, and building the query costs several times as much as running it."""
    own = sa.or_(notes.c[kind] == sa.bindparam("id"), *(notes.c[other] == sa.bindparam(n) for n in names))
    touching = (notes.c.start_ms < sa.bindparam("to_ms"), notes.c.end_ms > sa.bindparam("from_ms"))
    return notes.select().where(own, *touching).order_by(notes.c.start_ms, notes.c.id)


def _note(row: Any) -> Note:
    return Note(
        id=row.id,
        terminal=row.terminal,
        site=row.site,
        start=utc(row.start_ms / 1000),
        end=utc(row.end_ms / 1000),
        text=row.text,
        exclude=row.exclude,
        author=row.author,
        created=utc(row.created_s),
        withdrawn=None if row.withdrawn_s is None else utc(row.withdrawn_s),
        withdrawn_by=row.withdrawn_by,
    )
