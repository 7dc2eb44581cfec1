"""The routes for indicators, and for the method behind them."""

import itertools
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from noisepost.reports.model import Instrument
from noisepost.statistics.instrument import CLASS_1
from noisepost.times import utc
from noisepost_server.api.context import KnownSite, Limit, Page, Span, answer, page
from noisepost_server.api.openapi import gives
from noisepost_server.indicators.compute import indicators
from noisepost_server.indicators.days import data_span_ms
from noisepost_server.indicators.rolling import DEFAULT_INSTRUMENT_DB
from noisepost_server.indicators.rollup import CONFIDENCE
from noisepost_server.indicators.spans import Span as Stretch
from noisepost_server.indicators.spans import spans
from noisepost_server.model.figure import By, Indicators, Method
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.store.intake import LAST_MS, LONGEST_MS
from noisepost_server.store.schema import DAY_MS
from noisepost_server.web.parts import Served

router = APIRouter(prefix="/api/v1")
record_router = APIRouter()
_MOST: dict[By, int] = {"hour": 1000, "day": 4000, "month": 120, "year": 10, "total": 1}
_LONGEST_TOTAL_DAYS = 4000
_EXTRAS = ("histogram", "bands")


@dataclass(frozen=True)
class Wanted:
    """What a request for indicators asks for."""

    parts: Served
    site: KnownSite
    span: Span
    by: By = "day"

    def page(self, limit: int, from_ms: int | None = None) -> tuple[list[Stretch], int | None]:
        """The spans of one page, and where the next begins. An open end is that of the data."""
        start_ms, end_ms = self.span
        if start_ms == ALL_TIME_MS[0] or end_ms == ALL_TIME_MS[1]:
            if not (data_ms := data_span_ms(self.parts.database, self.site.terminal)):
                return [], None
            start_ms = data_ms[0] if start_ms == ALL_TIME_MS[0] else start_ms
            end_ms = data_ms[1] if end_ms == ALL_TIME_MS[1] else end_ms
        start_ms, end_ms = max(from_ms or start_ms, -LONGEST_MS), min(end_ms, LAST_MS)
        if self.by == "total" and end_ms - start_ms > _LONGEST_TOTAL_DAYS * DAY_MS:
            raise HTTPException(
                422, f"a total covers {_LONGEST_TOTAL_DAYS} days at most; give `from` and `to`"
            )
        limit = min(limit, _MOST[self.by])
        found = list(itertools.islice(spans(self.site, self.by, start_ms, end_ms), limit + 1))
        return found[:limit], found[limit].from_ms if len(found) > limit else None

    def compute(self, found: list[Stretch], include: Any = ()) -> list[Indicators]:
        """The indicators of a page's spans."""
        return indicators(self.parts.database, self.site, self.by, found, include)


@record_router.get("/indicators", **gives(Page[Indicators]))
def list_indicators(
    request: Request,
    wanted: Annotated[Wanted, Depends()],
    limit: Limit,
    include: Annotated[str, Query(description="Any of histogram,bands")] = "",
) -> Response:
    """Each whole hour, day, month or year that `from` and `to` touch, measured or not; or their `total`."""
    extras = {name.strip() for name in include.split(",") if name}
    if not extras <= set(_EXTRAS):
        raise HTTPException(422, f"`include` takes {' and '.join(_EXTRAS)}, with a comma between them")
    found, next_ms = wanted.page(limit)
    resume = None if next_ms is None else {"from": utc(next_ms / 1000).isoformat()}
    return page(request, wanted.compute(found, extras), resume)


@router.get("/method", **gives(Method))
def get_method(parts: Served) -> Response:
    """Which reports are left out, what a verdict needs, and the budget for reports that name none."""
    rule = parts.config.indicators.counting
    budget: list[dict[str, str | float]] = [{"name": b.name, "db": b.db, "shape": b.shape} for b in CLASS_1]
    margins = Instrument(*(round(db, 2) for db in DEFAULT_INSTRUMENT_DB))
    return answer(Method(CONFIDENCE, list(rule.flags), rule.min_coverage, budget, margins))
