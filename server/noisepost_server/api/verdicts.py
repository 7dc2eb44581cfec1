"""The routes for the verdict on each window of a record's rules."""

import time
from collections.abc import Iterator
from itertools import islice
from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response

from noisepost.times import utc
from noisepost_server.api.context import KnownSite, Limit, Page, Span, page
from noisepost_server.api.openapi import gives
from noisepost_server.api.ranges import check_length
from noisepost_server.api.sheets import CSV, Cells, Sheet
from noisepost_server.indicators.days import data_span_ms
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.model.site import Site
from noisepost_server.model.verdict import WindowVerdict
from noisepost_server.store.database import Database
from noisepost_server.store.schema import DAY_MS
from noisepost_server.verdicts.judge import judge
from noisepost_server.verdicts.windows import Window, windows
from noisepost_server.web.parts import Served

record_router = APIRouter()
MOST_DAYS, PAGE_DAYS, MOST_ROWS = 7320, 400, 200_000
_ROWS = 500
_HEADER = ["site", "rule", "figure", "date", "start", "end", "running", "coverage", "value", "measured_low"]
_HEADER += ["measured_high", "limit", "verdict", "verdict_reason", "budget_used", "allowed_db"]


@record_router.get("/verdicts", **gives(Page[WindowVerdict]))
def list_verdicts(
    request: Request,
    parts: Served,
    site: KnownSite,
    span: Span,
    limit: Limit,
    after: Annotated[int, Query(ge=0, le=10_000, description="Where to go on; `next` sets it")] = 0,
) -> Response:
    """Each window that began from `from` and before `to`, oldest first; without `from`, all so far."""
    now_s = time.time()
    found = list(islice(_begun(parts.database, site, span, now_s), after + limit + 1))
    end, resume = min(after + limit, len(found)), None
    while end > after and found[end - 1].from_ms - found[after].from_ms > PAGE_DAYS * DAY_MS:
        end -= 1
    if end < len(found):
        next_ms = found[end].from_ms
        resume = {
            "from": utc(next_ms / 1000).isoformat(),
            "after": sum(w.from_ms == next_ms for w in found[:end]),
        }
    return page(request, judge(parts.database, site, found[after:end], now_s), resume)


@record_router.get("/verdicts.csv", **CSV)
def verdicts_csv(parts: Served, site: KnownSite, span: Span, sheet: Sheet) -> Response:
    """The same windows, a row each; 200,000 at most."""
    now_s = time.time()
    found = list(islice(_begun(parts.database, site, span, now_s), MOST_ROWS + 1))
    if len(found) > MOST_ROWS:
        raise HTTPException(422, f"a sheet holds {MOST_ROWS:,} windows at most; narrow `from` and `to`")

    def rows() -> Iterator[Cells]:
        for first in range(0, len(found), _ROWS):
            for item in judge(parts.database, site, found[first : first + _ROWS], now_s):
                bounds = {"measured_low": item.measured.low, "measured_high": item.measured.high}
                yield msgspec.structs.asdict(item) | bounds | {"site": site.name}

    return sheet.answer("verdicts", _HEADER, rows())


def _begun(database: Database, site: Site, span_ms: tuple[int, int], now_s: float) -> Iterator[Window]:
    """With no `from`, the first are those that hold the first report."""
    from_ms, to_ms = span_ms[0], min(span_ms[1], round(now_s * 1000) + 1)
    if from_ms == ALL_TIME_MS[0]:
        data_ms = data_span_ms(database, site, now_s)
        from_ms = max(min(data_ms[0] if data_ms else to_ms, to_ms - 1), to_ms - MOST_DAYS * DAY_MS)
        if to_ms == span_ms[1] and (not data_ms or data_ms[0] >= to_ms):
            return iter(())
    check_length((from_ms, to_ms), MOST_DAYS, "a list of verdicts")
    return (window for window in windows(site, from_ms, to_ms) if window.from_ms >= span_ms[0])
