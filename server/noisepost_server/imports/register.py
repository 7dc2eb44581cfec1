"""The list of imports, and the steps from one state to the next."""

import time
from typing import Any

import msgspec
import sqlalchemy as sa

from noisepost.errors import InputError
from noisepost.times import utc
from noisepost_server.config.places import check_name
from noisepost_server.model.imports import BUSY, Import, State
from noisepost_server.store import audit
from noisepost_server.store.database import Database
from noisepost_server.store.ledger import IMPORT
from noisepost_server.store.schema.imports import imports, staged

INTERRUPTED_S = 60.0
"""Whoever works on an import saves it more often than this."""
PREVIEW_KEPT_S = 86_400
_BEFORE: dict[State, tuple[State, ...]] = {"storing": ("ready",), "undoing": ("ready", "stored")}
_ACTIONS: dict[State, str] = {"storing": "imported", "undoing": "undid an import"}


def stream_of(item: Import) -> str:
    """Its reports are a stream of their own, so that they can be told apart and taken out."""
    return f"{IMPORT}{item.id}"


def begin(database: Database, terminal: str, files: list[str], author: str) -> Import:
    """A new import, whose files are about to be read. Previews that nobody stored make room."""
    check_name(terminal, "terminal")
    now_s = time.time()
    item = Import(id=0, terminal=terminal, files=files, author=author, created=utc(now_s), state="reading")
    with database.changing() as connection:
        waiting = imports.c.id.in_(sa.select(staged.c.import_id).distinct())
        for row in connection.execute(
            imports.select().where(waiting, imports.c.changed_s < now_s - PREVIEW_KEPT_S)
        ).all():
            if (old := _import(row)).state in ("reading", "ready"):
                fail(connection, old, "it was not stored within a day; upload the files again")
        added = imports.insert().values(body=msgspec.json.encode(item), changed_s=now_s)
        item.id = connection.execute(added.returning(imports.c.id)).scalar_one()
    return item


def claim(database: Database, import_id: int, state: State, author: str) -> Import:
    """Begin storing or undoing. Only one of several who ask at once gets it."""
    with database.changing() as connection:
        if (item := find(connection, import_id)) is None:
            raise InputError(f"there is no import {import_id}")
        resumed = item.interrupted and state in (item.state, "undoing")
        if item.state not in _BEFORE[state] and not resumed:
            cause = "is still being worked on" if item.state in BUSY else f"is {item.state}"
            raise InputError(
                f"import {import_id} {cause}, so it cannot be {'stored' if state == 'storing' else 'undone'}"
            )
        item.state, item.progress, item.interrupted = state, 0.0, False
        save(connection, item)
        audit.record(
            connection,
            author,
            _ACTIONS[state],
            f"terminal {item.terminal}",
            f"import {item.id}: {', '.join(item.files)}",
        )
    return item


def save(connection: sa.Connection, item: Import) -> None:
    """Which also says that someone is still working on it."""
    own = imports.update().where(imports.c.id == item.id)
    connection.execute(own.values(body=msgspec.json.encode(item), changed_s=time.time()))


def touch(connection: sa.Connection, item: Import) -> None:
    """Say only that."""
    connection.execute(imports.update().where(imports.c.id == item.id).values(changed_s=time.time()))


def forget(connection: sa.Connection, item: Import) -> None:
    """Of a dry run, which leaves no trace."""
    unstage(connection, item)
    connection.execute(imports.delete().where(imports.c.id == item.id))


def fail(connection: sa.Connection, item: Import, problem: str) -> None:
    """Of an import that has stored nothing."""
    item.state, item.problem = "failed", problem
    unstage(connection, item)
    save(connection, item)


def unstage(connection: sa.Connection, item: Import) -> None:
    """Forget the reports that wait to be stored."""
    connection.execute(staged.delete().where(staged.c.import_id == item.id))


def find(connection: sa.Connection, import_id: int) -> Import | None:
    """One import."""
    row = connection.execute(imports.select().where(imports.c.id == import_id)).first()
    return None if row is None else _import(row)


def listed(connection: sa.Connection, before: int | None, limit: int) -> list[Import]:
    """The last first."""
    query = imports.select().order_by(imports.c.id.desc()).limit(limit)
    return [
        _import(row)
        for row in connection.execute(query if before is None else query.where(imports.c.id < before))
    ]


def _import(row: Any) -> Import:
    item = msgspec.json.decode(row.body, type=Import)
    item.id, item.interrupted = row.id, item.state in BUSY and row.changed_s < time.time() - INTERRUPTED_S
    return item
