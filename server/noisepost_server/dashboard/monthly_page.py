"""The page of the monthly report."""

import time
from typing import Annotated

from fastapi import APIRouter, Query, Response

from noisepost.times import utc
from noisepost_server.dashboard import dates, monthly, profile
from noisepost_server.dashboard.events import summarise_events
from noisepost_server.dashboard.fleet_list import rows_of
from noisepost_server.dashboard.records import data_span_s, record_of
from noisepost_server.dashboard.rendering import render
from noisepost_server.indicators.clock import DAY, local
from noisepost_server.web.parts import Served

router = APIRouter(include_in_schema=False)


@router.get("/report")
def report_page(
    parts: Served, name: Annotated[str, Query(alias="id")] = "", site: str = "", month: str = ""
) -> Response:
    record = record_of(parts, "site", site) if site else record_of(parts, "terminal", name)
    now_s = time.time()
    if month:
        first = monthly.parse_month(month)
    else:
        from_s, to_s = data_span_s(parts, record) or (now_s, now_s)
        first = max(monthly.last_over(record, to_s), local(record, round(from_s * 1000)).date()).replace(
            day=1
        )
    found = monthly.month_of(parts.database, record, first, now_s)
    return render(
        "report",
        site=record,
        terminal=rows_of(parts, [record], now_s)[0].overview,
        first=first,
        neighbours=(first - DAY, dates.month_end(first) + DAY),
        month=found,
        profile=profile.of_total(found.total) if found else None,
        events=summarise_events(parts.database, record, found.window) if found else None,
        gauge=monthly.gauge,
        budget=monthly.budget_of(found.total) if found else (),
        now=utc(now_s),
    )
