"""The routes for the fleet, its alerts and the quarantine."""

import time
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from noisepost_server.api.context import After, Before, KnownSite, Limit, Page, answer, page
from noisepost_server.api.openapi import gives
from noisepost_server.fleet.overview import fleet, overviews
from noisepost_server.model.alert import Alert
from noisepost_server.model.names import is_terminal
from noisepost_server.model.quarantine import Quarantined
from noisepost_server.model.terminal import Terminal
from noisepost_server.store import ledger, queries
from noisepost_server.store.episodes import alert_of
from noisepost_server.web.parts import Served
from noisepost_server.web.roles import needs

router = APIRouter(prefix="/api/v1")
record_router = APIRouter()


@router.get("/terminals", **gives(Page[Terminal]))
def list_terminals(request: Request, parts: Served, limit: Limit, after: After = "") -> Response:
    """The fleet, by name: site, health, live level, latest report, verdicts and open alerts."""
    found = fleet(parts.database, parts.sites, ledger.by_name(checked_name(after), limit + 1), time.time())
    return page(request, found[:limit], {"after": found[limit - 1].id} if len(found) > limit else None)


@record_router.get("", **gives(Terminal))
def get_terminal(parts: Served, site: KnownSite) -> Response:
    """One terminal, as in the fleet; or a site, with the terminal that stands there now."""
    return answer(overviews(parts.database, parts.sites, [site], time.time())[0])


@router.get("/alerts", **gives(Page[Alert]))
def list_alerts(
    request: Request,
    parts: Served,
    limit: Limit,
    terminal: str = "",
    is_open: Annotated[bool | None, Query(alias="open")] = None,
    before: Before = None,
) -> Response:
    """Alerts, the last raised first."""
    rows = queries.alert_rows(parts.database, checked_name(terminal) or None, is_open, before, limit + 1)
    items = [alert_of(row, parts.sites) for row in rows[:limit]]
    return page(request, items, {"before": items[-1].id} if len(rows) > limit else None)


@router.get("/quarantine", **gives(Page[Quarantined]))
@needs("viewer")
def list_quarantine(request: Request, parts: Served, limit: Limit, before: Before = None) -> Response:
    """Messages that were set aside, the last first. A public server shows them only with the token."""
    rows = queries.quarantine_rows(parts.database, before, limit + 1)
    items = [Quarantined.of(row) for row in rows[:limit]]
    return page(request, items, {"before": items[-1].id} if len(rows) > limit else None)


def checked_name(text: str) -> str:
    """A terminal's name from a parameter, or nothing."""
    if text and not is_terminal(text):
        raise HTTPException(422, f"{text!r} is not a terminal's name")
    return text
