"""The running server, as a route sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Protocol

from fastapi import Depends, Request

from noisepost_server.config import Config, Sites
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

    config: Config
    database: Database
    sites: Sites
    worker: Ingest


async def _parts(request: Request) -> Parts:
    parts: Parts = request.app.state.parts
    return parts


Served = Annotated[Parts, Depends(_parts)]
