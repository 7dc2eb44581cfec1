"""Hours, days, months and years on a site's clock."""

import calendar
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from noisepost_server.config import Site
from noisepost_server.indicators.clock import DAY, local, midnight_ms
from noisepost_server.indicators.times import HOUR_MS
from noisepost_server.model.figure import By

__all__ = ["DAY", "Span", "local", "spans"]


class Span(NamedTuple):
    """From `from_ms` up to `to_ms`, on the dates from `first` to `last`."""

    label: str
    from_ms: int
    to_ms: int
    first: date
    last: date


def spans(site: Site, by: By, from_ms: int, to_ms: int) -> Iterator[Span]:
    """Each whole hour, day, month or year that the time touches; or all its days as one `total`."""
    if from_ms >= to_ms:
        return
    day, final = local(site, from_ms).date(), local(site, to_ms - 1).date()
    while day <= final:
        first, last, label = _around(by, day, final)
        whole = Span(label, midnight_ms(site, first), midnight_ms(site, last + DAY), first, last)
        if by == "hour":
            yield from (hour for hour in _hours(site, whole) if hour.to_ms > from_ms and hour.from_ms < to_ms)
        elif whole.from_ms < whole.to_ms:
            yield whole
        day = last + DAY


def _around(by: By, day: date, final: date) -> tuple[date, date, str]:
    if by == "year":
        return date(day.year, 1, 1), date(day.year, 12, 31), str(day.year)
    if by == "month":
        return (
            day.replace(day=1),
            day.replace(day=calendar.monthrange(day.year, day.month)[1]),
            f"{day:%Y-%m}",
        )
    return (day, final, f"{day}/{final}") if by == "total" else (day, day, str(day))


def _hours(site: Site, day: Span) -> Iterator[Span]:
    from_ms = day.from_ms
    while from_ms < day.to_ms:
        start = local(site, from_ms)
        to_ms = min(from_ms + HOUR_MS - (start.minute * 60 + start.second) * 1000, day.to_ms)
        yield Span(start.isoformat(timespec="minutes"), from_ms, to_ms, day.first, day.last)
        from_ms = to_ms
