"""The routes for FIWARE."""

import time
from collections.abc import Iterable
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from noisepost.reports import Report, decode
from noisepost_server.api.context import After, KnownSite, Limit, Page, Span, page
from noisepost_server.api.openapi import gives
from noisepost_server.api.received import parse_place, resume_at
from noisepost_server.api.routes import checked_name
from noisepost_server.config import Site
from noisepost_server.fleet import fiware
from noisepost_server.fleet.overview import fleet
from noisepost_server.store import ledger, queries
from noisepost_server.store.measure import ms
from noisepost_server.web.parts import Served

router = APIRouter(prefix="/api/v1")
record_router = APIRouter()


@record_router.get("/fiware", **gives(Page[dict[str, Any]]))
def fiware_history(
    request: Request, parts: Served, site: KnownSite, span: Span, limit: Limit, after: After = ""
) -> Response:
    """The calibrated reports in the span as NoiseLevelObserved, oldest first."""
    if site.latitude is None:
        raise HTTPException(404, "FIWARE needs a position; give this site a `latitude` and a `longitude`")
    found = queries.report_page(parts.database, site, span, limit, after=parse_place(after))
    return page(request, _entities(parts, site, found.payloads), resume_at(found.next))


@router.get("/fiware", **gives(Page[dict[str, Any]]))
def fiware_now(request: Request, parts: Served, limit: Limit, after: After = "") -> Response:
    """The latest report of each site with a position, as NoiseLevelObserved."""
    found = fleet(parts.database, parts.sites, ledger.by_name(checked_name(after), limit + 1), time.time())
    items = []
    for terminal in found[:limit]:
        if terminal.latest and terminal.site.latitude is not None:
            payloads = queries.report(
                parts.database, terminal.id, terminal.latest.stream, terminal.latest.seq
            )
            items += _entities(parts, parts.sites[terminal.id], payloads)
    return page(request, items, {"after": found[limit - 1].id} if len(found) > limit else None)


def _entities(parts: Served, site: Site, payloads: Iterable[bytes]) -> list[dict[str, Any]]:
    """Each report has the name and the position of where it was measured."""
    reports = (decode(payload, Report) for payload in payloads)
    placed = ((site if site.kind == "site" else parts.sites.at(site.id, ms(r.start)), r) for r in reports)
    return [entity for place, report in placed if place and (entity := fiware.entity(place, report))]
