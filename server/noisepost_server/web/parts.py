"""The running server, as a route sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Protocol

from fastapi import Depends, HTTPException, Request

from noisepost_server.config import Config, Site, Sites
from noisepost_server.model.names import is_terminal
from noisepost_server.store import queries
from noisepost_server.store.database import Database


class Ingest(Protocol):
    """How this worker's ingest is doing."""

    @property
    def problem(self) -> str | None:
        """Why reports are not being stored; None if they are."""

    @property
    def counts(self) -> Mapping[str, int]:
        """Messages since it started, by their outcome."""


@dataclass(frozen=True)
class Parts:
    """The running server."""

    database: Database
    sites: Sites
    worker: Ingest

    @property
    def config(self) -> Config:
        """The configuration in force."""
        return self.sites.config

    def terminal(self, name: str) -> Site:
        """A terminal's record, or a 404."""
        if not (is_terminal(name) and queries.is_known(self.database, name)):
            raise HTTPException(404, f"there is no terminal {name!r}; /api/v1/terminals lists them")
        return self.sites[name]

    def site(self, site_id: str) -> Site:
        """A site's record, or a 404."""
        known = site_id in self.sites.written or (
            is_terminal(site_id) and queries.is_known(self.database, site_id)
        )
        if not (known and (site := self.sites.site(site_id))):
            raise HTTPException(404, f"there is no site {site_id!r}; /api/v1/sites lists them")
        return site


async def _parts(request: Request) -> Parts:
    parts: Parts = request.app.state.parts
    return parts


Served = Annotated[Parts, Depends(_parts)]
