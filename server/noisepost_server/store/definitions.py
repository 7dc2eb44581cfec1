"""Sites, recipients and retirements that are kept in the database, each with every version of it."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import msgspec
import sqlalchemy as sa

from noisepost_server.config import Config, SiteConfig, Sites
from noisepost_server.config.differences import differences
from noisepost_server.config.sites import Definitions
from noisepost_server.store import audit, ledger
from noisepost_server.store.database import Database
from noisepost_server.store.schema.people import definitions

Edit = Callable[[Sites], Definitions]
"""Gives what the definitions shall be, from the sites as they are. It may raise `InputError`."""


def refresh(database: Database, sites: Sites, config: Config | None = None) -> None:
    """Put the database's definitions in force, with a new configuration or with the present one."""
    with sites.lock:
        with database.read() as connection:
            if config is None and _revision(connection) == sites.stored.revision:
                return
            fresh = Sites(config or sites.config, load(connection))
        with database.write() as connection:
            ledger.enrol(connection, fresh.listed, time.time())
        sites.adopt(fresh)


def change(database: Database, sites: Sites, author: str, edit: Edit) -> None:
    """Make a change, if all the sites then still agree. Other workers take it up within a second."""
    with database.changing() as connection:
        before = load(connection)
        after = edit(Sites(sites.config, before))
        Sites(sites.config, after)
        for kind, name, old, new in _changed(before, after):
            body = None if new is None else msgspec.json.encode(new)
            row = {"kind": kind, "name": name, "body": body, "author": author, "time_s": time.time()}
            connection.execute(definitions.insert().values(row))
            audit.record(
                connection, author, _action(kind, old, new), f"{kind} {name}", _detail(kind, old, new)
            )
    refresh(database, sites)


def load(connection: sa.Connection) -> Definitions:
    """The last version of each."""
    table = definitions.c
    last = sa.select(sa.func.max(table.id)).group_by(table.kind, table.name)
    rows = connection.execute(definitions.select().where(table.id.in_(last))).all()

    def of(kind: str, form: Any) -> dict[str, Any]:
        return {
            row.name: msgspec.json.decode(row.body, type=form)
            for row in rows
            if row.kind == kind and row.body
        }

    found = Definitions(
        of("site", SiteConfig), of("recipient", tuple[str, ...]), frozenset(of("terminal", dict))
    )
    return replace(found, revision=max((row.id for row in rows), default=0))


def _revision(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(definitions.c.id))) or 0


def _changed(before: Definitions, after: Definitions) -> Iterator[tuple[str, str, Any, Any]]:
    for kind, old in _by_kind(before).items():
        new = _by_kind(after)[kind]
        for name in sorted({*old, *new}):
            if old.get(name) != new.get(name):
                yield kind, name, old.get(name), new.get(name)


def _by_kind(stored: Definitions) -> dict[str, Mapping[str, Any]]:
    retired = {name: {"retired": True} for name in stored.retired}
    return {"site": stored.sites, "recipient": stored.recipients, "terminal": retired}


def _action(kind: str, old: Any, new: Any) -> str:
    if kind == "terminal":
        return "retired a terminal" if new else "put a terminal back in service"
    return f"{'added' if old is None else 'removed' if new is None else 'changed'} a {kind}"


def _detail(kind: str, old: Any, new: Any) -> str:
    """A recipient's addresses are secrets."""
    return "; ".join(differences(old, new)) if kind == "site" else ""
