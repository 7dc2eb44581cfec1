"""The routes for a record's reports and events, as they were sent."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response

from noisepost.reports import Event, Report, decode, spreadsheet
from noisepost.times import utc
from noisepost_server.api.context import After, KnownSite, Limit, Page, Span, page
from noisepost_server.api.openapi import gives
from noisepost_server.api.sheets import CSV, Cells, Sheet
from noisepost_server.indicators.rollup import PERCENTS
from noisepost_server.store import queries
from noisepost_server.web.parts import Served

record_router = APIRouter()
MOST_ROWS = 1_000_000
_ROWS = 500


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
        parts.database, site, span, limit, after=parse_place(after), newest_first=order == "desc"
    )
    items = [
        _without(payload, omit.split(",")) if omit else msgspec.Raw(payload) for payload in found.payloads
    ]
    return page(request, items, resume_at(found.next))


@record_router.get("/events", **gives(Page[Event]))
def list_events(request: Request, parts: Served, site: KnownSite, span: Span, limit: Limit) -> Response:
    """The noise events that start from `from` and before `to`, oldest first."""
    rows = queries.event_rows(parts.database, site, span, limit + 1)
    resume = {"from": utc(rows[limit].start_ms / 1000).isoformat()} if len(rows) > limit else None
    return page(request, [msgspec.Raw(row.body) for row in rows[:limit]], resume)


@record_router.get("/reports.csv", **CSV)
def reports_csv(parts: Served, site: KnownSite, span: Span, sheet: Sheet) -> Response:
    """Every report in the span, a row each; a million at most."""
    _check_count(queries.count(parts.database, "reports", site, span, MOST_ROWS + 1), "reports")

    def rows() -> Iterator[Cells]:
        after = None
        while True:
            found = queries.report_page(parts.database, site, span, _ROWS, after=after)
            for report in (decode(payload, Report) for payload in found.payloads):
                yield spreadsheet.row(report) | {"start": report.start, "end": report.end}
            if not (after := found.next):
                return

    newest = queries.report_page(parts.database, site, span, 1, newest_first=True).payloads
    own = [name for payload in newest for name in decode(payload, Report).percentiles]
    return sheet.answer("reports", spreadsheet.columns(dict.fromkeys([*PERCENTS, *own]), bands=True), rows())


@record_router.get("/events.csv", **CSV)
def events_csv(parts: Served, site: KnownSite, span: Span, sheet: Sheet) -> Response:
    """Every event in the span; a million at most."""
    _check_count(queries.count(parts.database, "events", site, span, MOST_ROWS + 1), "events")

    def rows() -> Iterator[Cells]:
        from_ms = span[0]
        while found := queries.event_rows(parts.database, site, (from_ms, span[1]), _ROWS):
            for row in found:
                event = decode(row.body, Event)
                yield msgspec.structs.asdict(event) | {
                    "terminal": row.terminal,
                    "flags": " ".join(event.flags),
                }
            from_ms = found[-1].start_ms + 1

    return sheet.answer("events", ["terminal", *Event.__struct_fields__], rows())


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


def _check_count(count: int, what: str) -> None:
    if count > MOST_ROWS:
        raise HTTPException(422, f"a sheet holds {MOST_ROWS:,} {what} at most; narrow `from` and `to`")


def _without(payload: bytes, keys: list[str]) -> dict[str, msgspec.Raw]:
    report = msgspec.json.decode(payload, type=dict[str, msgspec.Raw])
    return {key: value for key, value in report.items() if key not in keys}
