"""Backups, and moving a database between SQLite and PostgreSQL. The source may be in use, and is kept."""

import os
import tempfile
from pathlib import Path

import sqlalchemy as sa

from noisepost.errors import InputError
from noisepost_server.store import schema
from noisepost_server.store.bulk import append
from noisepost_server.store.database import VERSION_TABLE, Database, as_it_is
from noisepost_server.store.keys import keep_private

_ROWS = 500
_DATA = ("streams", "events", "alerts", "quarantine", "audit")
Counts = dict[str, int]


def copy(source: Database, target: Database) -> Counts:
    """All of `source` as it is at one instant, in one transaction. Gives the rows of each table."""
    if source.url == target.url:
        raise InputError("the source and the target are the same database; name a new one as the target")
    if source.version != target.version:
        return _copy_upgraded(source, target)
    tables = _tables(target)
    keep_private(target)
    with source.snapshot() as reading, target.write() as writing:
        if any(writing.execute(table.select().limit(1)).first() for table in tables if table.name in _DATA):
            raise InputError(f"{target.name} already holds data; name a new database, or move that one away")
        for table in tables:
            writing.execute(table.delete())
            for rows in (
                reading.execute(table.select().execution_options(yield_per=_ROWS)).mappings().partitions()
            ):
                append(writing, table, [dict(row) for row in rows])
            if "id" in table.c and not target.is_sqlite:
                counter = sa.func.pg_get_serial_sequence(table.name, "id")
                writing.execute(sa.select(sa.func.setval(counter, sa.func.max(table.c.id))))
        counts = _counts(writing, tables)
        if counts != _counts(reading, tables):
            raise InputError(
                f"the copy in {target.name} was not complete, and was undone; check both databases"
            )
    return counts


def _copy_upgraded(source: Database, target: Database) -> Counts:
    """By way of a temporary file, which is migrated in place of the source."""
    beside = Path(target.name).parent if target.is_sqlite else None
    with tempfile.TemporaryDirectory(dir=beside, prefix=".upgrade-") as folder:
        back_up(source, draft := Path(folder) / "draft.db")
        with Database(draft, create=False) as upgraded:
            return copy(upgraded, target)


def back_up(source: Database, path: Path, *, overwrite: bool = False) -> Counts:
    """Into one SQLite file, of the source's version. It gets its name only when it is whole."""
    if source.is_sqlite and path.resolve() == Path(source.name).resolve():
        raise InputError("that is the database itself; give the backup another name")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; give another name, or --overwrite")
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder:
        draft = Path(folder) / "draft.db"
        counts = _vacuum(source, draft) if source.is_sqlite else _copy_to_file(source, draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    return counts


def _vacuum(source: Database, path: Path) -> Counts:
    with source.read() as connection:
        connection.execute(sa.text("VACUUM INTO :path"), {"path": str(path)})
    with as_it_is(path) as copied, copied.read() as connection:
        keep_private(copied)
        connection.exec_driver_sql("PRAGMA secure_delete = ON")
        for table in set(schema.metadata.sorted_tables) - set(_tables(copied)) if copied.is_current else ():
            connection.execute(table.delete())
        connection.commit()
        return _counts(connection, _tables(copied))


def _copy_to_file(source: Database, path: Path) -> Counts:
    with Database(path, version=source.version) as target:
        counts = copy(source, target)
        with target.read() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = DELETE")
    return counts


def _tables(database: Database) -> list[sa.Table]:
    """Those of an earlier version are read from the database itself, which is then an SQLite file of ours."""
    metadata = schema.metadata if database.is_current else sa.MetaData()
    if not database.is_current:
        metadata.reflect(database.engine, only=lambda name, _: name != VERSION_TABLE)
    return [table for table in metadata.sorted_tables if table.info.get("copied", True)]


def _counts(connection: sa.Connection, tables: list[sa.Table]) -> Counts:
    count = sa.select(sa.func.count())
    return {table.name: connection.execute(count.select_from(table)).scalar_one() for table in tables}
