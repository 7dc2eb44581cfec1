"""The routes for the year's level, for a change, and for the usual range."""

import time
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response

from noisepost_server.api.context import KnownSite, Page, Span, answer, page, time_ms
from noisepost_server.api.openapi import gives
from noisepost_server.api.ranges import check_length, closed
from noisepost_server.indicators import long_term
from noisepost_server.indicators.clock import date_of, local
from noisepost_server.indicators.usual import usual_ranges
from noisepost_server.model.long_term import Annual, Changes, Usual
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.model.site import Site
from noisepost_server.store.schema import DAY_MS
from noisepost_server.web.parts import Served

record_router = APIRouter()
MOST_DAYS, MOST_CHANGE_DAYS, MOST_CONTROLS = 4000, 1100, 20
_USUAL_DAYS = {"hour": (7, 400), "day": (92, MOST_DAYS)}
"""By default, and at most."""
_RANGE = "FROM/TO, as in 2026-03-01/2026-03-15; TO is not included"


@record_router.get("/annual", **gives(Annual))
def get_annual(parts: Served, site: KnownSite, span: Span) -> Response:
    """The year's Lday to Lden, from the dates that the range touches; 4000 at most."""
    now_ms = round(time.time() * 1000)
    from_ms, to_ms = closed(parts.database, site, span) or (now_ms, now_ms + 1)
    check_length((from_ms, to_ms), MOST_DAYS, "a survey")
    first = date_of(site, from_ms) if span[0] == ALL_TIME_MS[0] else local(site, from_ms).date()
    return answer(long_term.annual(parts.database, site, first, max(first, local(site, to_ms - 1).date())))


@record_router.get("/change", **gives(Changes))
def get_change(
    parts: Served,
    site: KnownSite,
    before: Annotated[str, Query(description=_RANGE, examples=["2026-03-01/2026-03-15"])],
    after: Annotated[str, Query(description=_RANGE, examples=["2026-03-15/2026-03-29"])],
    control: Annotated[list[str] | None, Query(description="A site or a terminal; may be repeated")] = None,
) -> Response:
    """Lday to Lden of ordinary days, after less before. At most 1100 days a range, and 20 controls."""
    ranges = _dates(site, "before", before), _dates(site, "after", after)
    if len(names := [name for name in control or () if name]) > MOST_CONTROLS:
        raise HTTPException(422, f"a comparison takes {MOST_CONTROLS} controls at most")
    controls = [_control(parts, site, name) for name in names]
    return answer(long_term.changes(parts.database, site, *ranges, controls))


@record_router.get("/usual", **gives(Page[Usual]))
def list_usual(
    request: Request, parts: Served, site: KnownSite, span: Span, by: Literal["hour", "day"] = "hour"
) -> Response:
    """The usual range of each hour (400 days at most) or day (4000); by default of the last 7 or 92 days."""
    if not (span_ms := closed(parts.database, site, span)):
        return page(request, [], None)
    (from_ms, to_ms), (default_days, most_days) = span_ms, _USUAL_DAYS[by]
    if span[0] == ALL_TIME_MS[0]:
        from_ms = max(from_ms, to_ms - default_days * DAY_MS)
    check_length((from_ms, to_ms), most_days, f"the usual range by {by}")
    return page(request, usual_ranges(parts.database, site, by, from_ms, to_ms), None)


def _dates(site: Site, name: str, text: str) -> long_term.Dates:
    if text.count("/") != 1:
        raise HTTPException(422, f"`{name}` must be {_RANGE}")
    from_ms, to_ms = (time_ms(end, site) for end in text.split("/"))
    if from_ms >= to_ms:
        raise HTTPException(422, f"`{name}` ends before it begins; give {_RANGE}")
    check_length((from_ms, to_ms), MOST_CHANGE_DAYS, f"`{name}`")
    return local(site, from_ms).date(), local(site, to_ms - 1).date()


def _control(parts: Served, site: Site, name: str) -> Site:
    """Of the same kind as the record, if the name is both a site's and a terminal's."""
    first, second = (parts.site, parts.terminal) if site.kind == "site" else (parts.terminal, parts.site)
    try:
        return first(name)
    except HTTPException:
        return second(name)
