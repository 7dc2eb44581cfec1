"""Writing many rows at once. PostgreSQL gets each column as one array: a statement a row costs it far more.

Only the names in `schema` go into the SQL text. Every value is a parameter.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

Row = dict[str, Any]
_POSTGRES_TYPES = {bool: "bool", int: "int8", float: "float8", str: "text", bytes: "bytea"}


def append(connection: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
    """Insert rows that must be new."""
    _insert(connection, table, rows, "")


def add(connection: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
    """Insert the rows that are not there."""
    _insert(connection, table, rows, "ON CONFLICT DO NOTHING")


def put(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Row], merged: Mapping[str, str] | None = None
) -> None:
    """Insert rows, or overwrite those that are there. `merged` has SQL for columns to combine."""
    if rows:
        key = [column.name for column in table.primary_key]
        values = {name: f"excluded.{name}" for name in rows[0] if name not in key} | dict(merged or {})
        changes = ", ".join(f"{name} = {value}" for name, value in values.items())
        _insert(connection, table, rows, f"ON CONFLICT ({', '.join(key)}) DO UPDATE SET {changes}")


def _insert(connection: sa.Connection, table: sa.Table, rows: Sequence[Row], conflict: str) -> None:
    if not rows:
        return
    kinds = {name: table.c[name].type.python_type for name in rows[0]}
    head = f"INSERT INTO {table.name} ({', '.join(kinds)})"
    if connection.dialect.name == "sqlite":
        values = [tuple(map(row.__getitem__, kinds)) for row in rows]
        connection.exec_driver_sql(f"{head} VALUES ({', '.join('?' * len(kinds))}) {conflict}", values)
    else:
        arrays = ", ".join(f"%b::{_POSTGRES_TYPES[kind]}[]" for kind in kinds.values())
        columns = tuple(
            [None if row[name] is None else kind(row[name]) for row in rows] for name, kind in kinds.items()
        )
        connection.exec_driver_sql(f"{head} SELECT * FROM unnest({arrays}) {conflict}", [columns])
