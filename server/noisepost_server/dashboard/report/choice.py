"""Which dates a report covers, from what was typed."""

from collections.abc import Sequence

from noisepost.errors import InputError
from noisepost.times import utc
from noisepost_server.dashboard.periods import Period, parse_month, parse_period
from noisepost_server.dashboard.report.content import MOST_DAYS
from noisepost_server.fleet.present import last_over
from noisepost_server.indicators.clock import local
from noisepost_server.indicators.days import data_span_ms
from noisepost_server.model.site import Site
from noisepost_server.store.database import Database


def typed_period(month: str, first: str, last: str) -> Period | None:
    """None if nothing was typed."""
    if month and (first or last):
        raise InputError("give either a month or a first and a last date, not both")
    if first or last:
        return parse_period(first, last, "the report's range", MOST_DAYS)
    return parse_month(month) if month else None


def latest_month(database: Database, sites: Sequence[Site], now_s: float, *, finished: bool) -> Period:
    """The last with data. With `finished`, a month that still runs gives way to an earlier one with data."""
    spans = [(site, data_ms) for site in sites if (data_ms := data_span_ms(database, site, now_s))]
    if not spans:
        return Period.month(utc(now_s).date())
    oldest = min(local(site, data_ms[0]).date() for site, data_ms in spans)
    newest = max(last_over(site, min(data_ms[1] / 1000, now_s)) for site, data_ms in spans)
    month = Period.month(max(oldest, newest))
    is_running = any(month.last > last_over(site, now_s) for site, _ in spans)
    return month.moved(-1) if finished and is_running and oldest < month.first else month
