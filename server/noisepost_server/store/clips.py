"""The clips that editors have asked for, whole or in part."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from noisepost_server.store.bulk import add
from noisepost_server.store.database import Database
from noisepost_server.store.schema.clips import clips
from noisepost_server.store.schema.commands import commands


def get(connection: sa.Connection, terminal: str, start_ms: int) -> Any:
    """Its row, or None."""
    return connection.execute(clips.select().where(*_own(terminal, start_ms))).first()


def begin(connection: sa.Connection, terminal: str, start_ms: int, command: int, now_s: float) -> None:
    """A command asks for it. What has come before is kept."""
    key = {"terminal": terminal, "start_ms": start_ms}
    add(connection, clips, [key | {"command": command, "changed_s": now_s, "content": b""}])
    change(connection, terminal, start_ms, command=command, changed_s=now_s)


def change(connection: sa.Connection, terminal: str, start_ms: int, **values: Any) -> None:
    """Set some of its columns."""
    connection.execute(clips.update().where(*_own(terminal, start_ms)).values(values))


def delete(connection: sa.Connection, terminal: str, start_ms: int) -> None:
    """On the server only."""
    connection.execute(clips.delete().where(*_own(terminal, start_ms)))


def stored_bytes(connection: sa.Connection) -> int:
    """With what is still to come of those that have begun."""
    return int(connection.scalar(sa.select(sa.func.sum(clips.c.size))) or 0)


def waiting(connection: sa.Connection, terminal: str) -> int:
    """The requests that a terminal has yet to answer."""
    own = (commands.c.terminal == terminal, commands.c.kind == "clip", commands.c.state == "queued")
    return connection.scalar(sa.select(sa.func.count()).where(*own)) or 0


def expire(database: Database, kept_s: float, now_s: float) -> Iterator[None]:
    """Delete those that are too old; a task for maintenance. A request that still waits stays in view."""
    queued = sa.select(commands.c.id).where(commands.c.state == "queued")
    arriving = clips.c.duration_s.is_(None) & clips.c.command.in_(queued)
    old = (clips.c.changed_s < now_s - kept_s, ~arriving)
    with database.read() as connection:
        due = connection.execute(sa.select(clips.c.terminal).where(*old).limit(1)).first()
    if due:
        with database.changing() as connection:
            connection.execute(clips.delete().where(*old))
    yield


def _own(terminal: str, start_ms: int) -> tuple[sa.ColumnElement[bool], ...]:
    return clips.c.terminal == terminal, clips.c.start_ms == start_ms
