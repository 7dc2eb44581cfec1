"""The feeds that are not our own JSON: CSV and FIWARE."""

import csv
import io
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Annotated, Any
from urllib.parse import quote

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import StreamingResponse

from noisepost.reports import Event, Report, decode, spreadsheet
from noisepost_server.api.context import KnownSite, Limit, Page, Span, page
from noisepost_server.api.indicators import Wanted
from noisepost_server.api.openapi import ERRORS, gives
from noisepost_server.api.routes import After, checked_name, parse_place, resume_at
from noisepost_server.config import Site
from noisepost_server.fleet import fiware
from noisepost_server.fleet.overview import fleet
from noisepost_server.indicators.periods import NAMES
from noisepost_server.indicators.rollup import PERCENTS
from noisepost_server.model.figure import Figure, Indicators
from noisepost_server.store import ledger, queries
from noisepost_server.web.parts import Served

router = APIRouter(prefix="/api/v1")
record_router = APIRouter()
_ROWS = 500
_CSV: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/csv": {}}}, **ERRORS},
}
_ESTIMATE = ("low", "high", "reliable")
_FIGURE = (*_ESTIMATE, "expanded_low", "expanded_high", "coverage", "limit", "verdict")
Cells = dict[str, Any]


@record_router.get("/reports.csv", **_CSV)
def reports_csv(parts: Served, site: KnownSite, span: Span) -> Response:
    """Every report in the span, a row each. It is not paged."""

    def rows() -> Iterator[Cells]:
        after = None
        while True:
            found = queries.report_page(parts.database, site.terminal, span, _ROWS, after=after)
            yield from (spreadsheet.row(decode(payload, Report)) for payload in found.payloads)
            if not (after := found.next):
                return

    newest = queries.report_page(parts.database, site.terminal, span, 1, newest_first=True).payloads
    own = [name for payload in newest for name in decode(payload, Report).percentiles]
    return _sheet(site, "reports", spreadsheet.columns(dict.fromkeys([*PERCENTS, *own]), bands=True), rows())


@record_router.get("/events.csv", **_CSV)
def events_csv(parts: Served, site: KnownSite, span: Span) -> Response:
    """Every event in the span."""

    def rows() -> Iterator[Cells]:
        from_ms = span[0]
        while found := queries.event_rows(parts.database, site.terminal, (from_ms, span[1]), _ROWS):
            for event in (decode(row.body, Event) for row in found):
                yield msgspec.structs.asdict(event) | {
                    "terminal": site.terminal,
                    "flags": " ".join(event.flags),
                }
            from_ms = found[-1].start_ms + 1

    return _sheet(site, "events", ["terminal", *Event.__struct_fields__], rows())


@record_router.get("/indicators.csv", **_CSV)
def indicators_csv(wanted: Annotated[Wanted, Depends()]) -> Response:
    """Every hour, day, month or year in the span."""
    site, first_page = wanted.site, wanted.page(_ROWS)

    def rows() -> Iterator[Cells]:
        found, next_ms = first_page
        while found:
            yield from (
                {"terminal": site.terminal, "site": site.name} | _cells(i) for i in wanted.compute(found)
            )
            found, next_ms = ([], None) if next_ms is None else wanted.page(_ROWS, next_ms)

    header = ["terminal", "site", "label", "start", "end", "measured_s", "coverage", "reports"]
    for name in ("LAeq", *(() if wanted.by == "hour" else NAMES)):
        header += [name, *(f"{name}_{key}" for key in (_FIGURE[:-3] if name == "LAeq" else _FIGURE))]
    header += [column for name in PERCENTS for column in (name, *(f"{name}_{key}" for key in _ESTIMATE))]
    return _sheet(site, "indicators", [*header, "LAFmax", "LAFmin", "LCpeak"], rows())


@record_router.get("/fiware", **gives(Page[dict[str, Any]]))
def fiware_history(
    request: Request, parts: Served, site: KnownSite, span: Span, limit: Limit, after: After = ""
) -> Response:
    """The calibrated reports in the span as NoiseLevelObserved, oldest first."""
    if site.latitude is None:
        raise HTTPException(404, "FIWARE needs a position; give this site a `latitude` and a `longitude`")
    found = queries.report_page(parts.database, site.terminal, span, limit, after=parse_place(after))
    return page(request, _entities(site, found.payloads), resume_at(found.next))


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
            items += _entities(parts.sites[terminal.id], payloads)
    return page(request, items, {"after": found[limit - 1].id} if len(found) > limit else None)


def _entities(site: Site, payloads: Iterable[bytes]) -> list[dict[str, Any]]:
    return [entity for payload in payloads if (entity := fiware.entity(site, decode(payload, Report)))]


def _cells(item: Indicators) -> Cells:
    cells = msgspec.structs.asdict(item)
    figures = {name: value for name, value in cells.items() if isinstance(value, Figure)}
    for name, estimate in (figures | item.percentiles).items():
        cells |= {f"{name}_{key}": getattr(estimate, key, None) for key in _FIGURE} | {name: estimate.value}
    for name, figure in figures.items():
        cells |= {f"{name}_expanded_{side}": getattr(figure.expanded, side, None) for side in ("low", "high")}
    return cells


def _sheet(site: Site, what: str, header: Sequence[str], rows: Iterator[Cells]) -> Response:
    def chunks() -> Iterator[str]:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(spreadsheet.cell, header))
        for cells in rows:
            writer.writerow(_cell(cells.get(name)) for name in header)
            if text.tell() > 2**16:
                yield text.getvalue()
                text.seek(0)
                text.truncate()
        yield text.getvalue()

    name = quote(f"{site.terminal}-{what}.csv", safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    return StreamingResponse(chunks(), media_type="text/csv", headers=headers)


def _cell(value: object) -> object:
    return (
        value.isoformat().replace("+00:00", "Z") if isinstance(value, datetime) else spreadsheet.cell(value)
    )
