"""The tables. Instants are POSIX times; JSON is kept as bytes, since PostgreSQL's text cannot hold it all."""

import importlib
import pkgutil

from noisepost_server.store.schema.base import DAY_MS, facts, metadata
from noisepost_server.store.schema.fleet import alerts, terminals
from noisepost_server.store.schema.received import (
    days,
    events,
    live,
    measures,
    quarantine,
    reports,
    revisions,
    sessions,
    streams,
)

__all__ = [
    "DAY_MS",
    "alerts",
    "days",
    "events",
    "facts",
    "live",
    "measures",
    "metadata",
    "quarantine",
    "reports",
    "revisions",
    "sessions",
    "streams",
    "terminals",
]

# A backup copies the tables that `metadata` knows, so none may wait to be imported.
for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
