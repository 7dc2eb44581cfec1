"""The routes for indicators, and for the method behind them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from noisepost.reports.model import Instrument
from noisepost.statistics.instrument import CLASS_1
from noisepost.times import utc
from noisepost_server.api.context import KnownSite, Limit, Page, Span, answer, page
from noisepost_server.api.openapi import gives
from noisepost_server.api.ranges import check_length, closed
from noisepost_server.api.sheets import CSV, Cells, Sheet
from noisepost_server.indicators.compute import indicators
from noisepost_server.indicators.rolling import DEFAULT_INSTRUMENT_DB
from noisepost_server.indicators.rollup import CONFIDENCE, PERCENTS
from noisepost_server.indicators.spans import Span as Stretch
from noisepost_server.indicators.spans import spans
from noisepost_server.model.figure import By, Figure, Indicators, Method
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.store.intake import LAST_MS, LONGEST_MS
from noisepost_server.web.parts import Served

router = APIRouter(prefix="/api/v1")
record_router = APIRouter()
_MOST: dict[By, int] = {"hour": 1000, "day": 4000, "month": 120, "year": 10, "total": 1}
"""Items a page."""
MOST_TOTAL_DAYS, MOST_SHEET_DAYS, MOST_HOURLY_SHEET_DAYS = 4000, 7320, 1830
_ROWS = 500
_ESTIMATE = ("low", "high", "reliable")
_FIGURE = (*_ESTIMATE, "expanded_low", "expanded_high", "coverage", "limit", "verdict")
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
        if not (span_ms := closed(self.parts.database, self.site, self.span)):
            return [], None
        start_ms, end_ms = max(from_ms or span_ms[0], -LONGEST_MS), min(span_ms[1], LAST_MS)
        if self.by == "total":
            check_length((start_ms, end_ms), MOST_TOTAL_DAYS, "a total")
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


@record_router.get("/indicators.csv", **CSV)
def indicators_csv(wanted: Annotated[Wanted, Depends()], sheet: Sheet) -> Response:
    """Every hour (of 1830 days at most), or day, month or year (of 7320), in the span."""
    site, first_page = wanted.site, wanted.page(_ROWS)
    most_days = MOST_HOURLY_SHEET_DAYS if wanted.by == "hour" else MOST_SHEET_DAYS
    check_length(closed(wanted.parts.database, site, wanted.span), most_days, f"a sheet by {wanted.by}")

    def rows() -> Iterator[Cells]:
        found, next_ms = first_page
        while found:
            for span, item in zip(found, wanted.compute(found), strict=True):
                own = (
                    s.terminal for s in site.stretches if s.from_ms < span.to_ms and s.until_ms > span.from_ms
                )
                yield {"terminal": " ".join(dict.fromkeys(own)), "site": site.name, **_cells(item)}
            found, next_ms = ([], None) if next_ms is None else wanted.page(_ROWS, next_ms)

    names = ("LAeq", *(() if wanted.by == "hour" else PERIOD_FIGURES))
    header = ["terminal", "site", "label", "start", "end", "measured_s", "coverage", "reports"]
    for name in names:
        header += [name, *(f"{name}_{key}" for key in (_FIGURE[:-3] if name == "LAeq" else _FIGURE))]
    header += [column for name in PERCENTS for column in (name, *(f"{name}_{key}" for key in _ESTIMATE))]
    header += ["LAFmax", "LAFmin", "LCpeak"]
    header += [f"{name}_measured_{side}" for name in names for side in ("low", "high")]
    return sheet.answer("indicators", [*header, "excluded_s"], rows())


@router.get("/method", **gives(Method))
def get_method(parts: Served) -> Response:
    """Which reports are left out, what a verdict needs, and the budget for reports that name none."""
    rule = parts.config.indicators.counting
    budget: list[dict[str, str | float]] = [{"name": b.name, "db": b.db, "shape": b.shape} for b in CLASS_1]
    margins = Instrument(*(round(db, 2) for db in DEFAULT_INSTRUMENT_DB))
    return answer(Method(CONFIDENCE, list(rule.flags), rule.min_coverage, budget, margins))


def _cells(item: Indicators) -> Cells:
    cells = msgspec.structs.asdict(item) | {"excluded_s": item.left_out_s.get("excluded", 0.0)}
    figures = {name: value for name, value in cells.items() if isinstance(value, Figure)}
    for name, estimate in (figures | item.percentiles).items():
        cells |= {f"{name}_{key}": getattr(estimate, key, None) for key in _FIGURE} | {name: estimate.value}
    for name, figure in figures.items():
        for kind, bounds in (("expanded", figure.expanded), ("measured", figure.measured)):
            cells |= {f"{name}_{kind}_{side}": getattr(bounds, side, None) for side in ("low", "high")}
    return cells
