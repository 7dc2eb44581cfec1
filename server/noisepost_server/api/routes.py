"""The JSON routes under /api/v1."""

import re
import time
from typing import Annotated, Literal

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response

from noisepost.reports.model import Event, Report
from noisepost.times import utc
from noisepost_server.api.context import KnownSite, Limit, Page, Span, answer, page
from noisepost_server.api.openapi import gives
from noisepost_server.fleet.overview import fleet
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
After = Annotated[str, Query(description="Where to go on; `next` sets it")]
Before = Annotated[int | None, Query(ge=0, le=2**62, description="Where to go on; `next` sets it")]


@router.get("/terminals", **gives(Page[Terminal]))
def list_terminals(request: Request, parts: Served, limit: Limit, after: After = "") -> Response:
    """The fleet, by name: site, health, live level, latest report, verdicts and open alerts."""
    found = fleet(parts.database, parts.sites, ledger.by_name(checked_name(after), limit + 1), time.time())
    return page(request, found[:limit], {"after": found[limit - 1].id} if len(found) > limit else None)


@record_router.get("", **gives(Terminal))
def get_terminal(parts: Served, site: KnownSite) -> Response:
    """One terminal, as in the fleet."""
    return answer(fleet(parts.database, parts.sites, ledger.named(site.terminal), time.time())[0])


@record_router.get("/reports", **gives(Page[Report]))
def list_reports(
    request: Request,
    parts: Served,
    site: KnownSite,
    span: Span,
    limit: Limit,
    after: After = "",
    order: Literal["asc", "desc"] = "asc",
    omit: Annotated[str, Query(description="Keys to leave out, as in short_leq,histogram")] = "",
) -> Response:
    """The reports that start from `from` and before `to`, as they were sent, oldest first."""
    found = queries.report_page(
        parts.database, site.terminal, span, limit, after=parse_place(after), newest_first=order == "desc"
    )
    items = [
        _without(payload, omit.split(",")) if omit else msgspec.Raw(payload) for payload in found.payloads
    ]
    return page(request, items, resume_at(found.next))


@record_router.get("/events", **gives(Page[Event]))
def list_events(request: Request, parts: Served, site: KnownSite, span: Span, limit: Limit) -> Response:
    """The noise events that start from `from` and before `to`, oldest first."""
    rows = queries.event_rows(parts.database, site.terminal, span, limit + 1)
    resume = {"from": utc(rows[limit].start_ms / 1000).isoformat()} if len(rows) > limit else None
    return page(request, [msgspec.Raw(row.body) for row in rows[:limit]], resume)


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


def parse_place(after: str) -> queries.Place | None:
    """The inverse of `resume_at`."""
    if match := re.fullmatch(r"(-?[0-9]{1,16})\.([0-9A-Za-z_-]{1,64})\.([0-9]{1,16})", after):
        return int(match[1]), match[2], int(match[3])
    if after:
        raise HTTPException(422, "`after` is not one of ours; follow the `next` of the page before")
    return None


def resume_at(place: queries.Place | None) -> dict[str, str] | None:
    """The parameter that goes on after a report."""
    return {"after": ".".join(map(str, place))} if place else None


def checked_name(text: str) -> str:
    """A terminal's name from a parameter, or nothing."""
    if text and not is_terminal(text):
        raise HTTPException(422, f"{text!r} is not a terminal's name")
    return text


def _without(payload: bytes, keys: list[str]) -> dict[str, msgspec.Raw]:
    report = msgspec.json.decode(payload, type=dict[str, msgspec.Raw])
    return {key: value for key, value in report.items() if key not in keys}
