"""The page `report`."""

import threading
import time
from collections.abc import Sequence
from itertools import chain, islice
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Query, Response

from noisepost.errors import InputError
from noisepost_server.dashboard.periods import Period
from noisepost_server.dashboard.records import record_of
from noisepost_server.dashboard.rendering import render
from noisepost_server.dashboard.report import choice, content, document
from noisepost_server.model.site import Site
from noisepost_server.store import queries
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.roles import visitor
from noisepost_server.web.sites import every_site

router = APIRouter(include_in_schema=False)
MOST_SITE_DAYS, MOST_WINDOWS = 4000, 50_000
"""A larger report is left to the command, so that no visitor can keep the server busy for minutes."""
_MOST_SITES = 200
_MAKING = threading.Semaphore(4)
"""However many reports are asked for, the other pages keep their threads."""
_USE_THE_COMMAND = "choose fewer sites or dates, or write it with `noisepost-server report`"


@router.get("/report")
def report_page(
    parts: Served,
    terminal: Annotated[str, Query(alias="id")] = "",
    site_ids: Annotated[list[str] | None, Query(alias="site")] = None,
    month: str = "",
    first: Annotated[str, Query(alias="from")] = "",
    last: Annotated[str, Query(alias="to")] = "",
    download: str = "",
) -> Response:
    now_s, known = time.time(), every_site(parts)
    listed = [record_of(parts, "site", name) for name in dict.fromkeys(site_ids or ())]
    chosen = [_record(parts, terminal)] if terminal else listed
    named = [("id", terminal)] if terminal else [("site", site.id) for site in chosen]
    page: dict[str, Any] = {"known": known, "chosen": [site.id for site in chosen], "report": None}
    period = choice.typed_period(month, first, last) or choice.latest_month(
        parts.database, (chosen or known)[:_MOST_SITES], now_s, finished=not chosen
    )
    page |= {"period": period, "address": lambda own, **more: _address(named, own, more), "problem": None}
    try:
        sites = chosen or (
            known if known[_MOST_SITES:] else content.in_service(parts.database, known, period)
        )
        _check_size(sites, period)
    except InputError as error:
        is_asked = chosen or month or first
        return render("report/page", 422 if is_asked else 200, **page | {"problem": str(error)})
    issuer, anonymous = parts.config.report.issuer, not visitor.get().may("viewer")
    if not _MAKING.acquire(blocking=False):
        raise HTTPException(
            503, "several reports are being made; try again in a minute", {"Retry-After": "60"}
        )
    try:
        report = content.gather(parts.database, sites, period, now_s, issuer, anonymous=anonymous)
    finally:
        _MAKING.release()
    if download:
        headers = {"Content-Disposition": f'attachment; filename="{report.file_name}"'}
        return Response(document.as_file(report), headers=headers, media_type="text/html")
    return render("report/page", **page | document.context(report))


def _record(parts: Parts, name: str) -> Site:
    """A terminal's; or else a site's."""
    is_site = name in parts.sites.written and not queries.is_known(parts.database, name)
    return record_of(parts, "site" if is_site else "terminal", name)


def _check_size(sites: Sequence[Site], period: Period) -> None:
    if len(sites) > _MOST_SITES or len(sites) * period.days > MOST_SITE_DAYS:
        raise InputError(
            f"a report on {len(sites):,} sites and {period.days:,} days is too large for a page; "
            + _USE_THE_COMMAND
        )
    windows = chain.from_iterable(content.windows_of(site, period) for site in sites)
    if next(islice(windows, MOST_WINDOWS, None), None):
        raise InputError(f"the rules give over {MOST_WINDOWS:,} verdicts on these dates; {_USE_THE_COMMAND}")


def _address(named: list[tuple[str, str]], period: Period, more: dict[str, str]) -> str:
    first, last = period
    dates = {"month": f"{first:%Y-%m}"} if period.months == 1 else {"from": str(first), "to": str(last)}
    return f"report?{urlencode([*named, *dates.items(), *more.items()])}"
