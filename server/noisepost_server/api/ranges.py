"""The range of a request: its open ends, and its limit."""

from fastapi import HTTPException

from noisepost_server.indicators.days import data_span_ms
from noisepost_server.indicators.times import HOUR_MS
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.model.site import Site
from noisepost_server.store.database import Database
from noisepost_server.store.schema import DAY_MS


def closed(database: Database, site: Site, span_ms: tuple[int, int]) -> tuple[int, int] | None:
    """An open end is that of the data. None if there is none."""
    from_ms, to_ms = span_ms
    if from_ms != ALL_TIME_MS[0] and to_ms != ALL_TIME_MS[1]:
        return span_ms
    if not (data_ms := data_span_ms(database, site)):
        return None
    from_ms = data_ms[0] if from_ms == ALL_TIME_MS[0] else from_ms
    to_ms = data_ms[1] if to_ms == ALL_TIME_MS[1] else to_ms
    return (from_ms, to_ms) if from_ms < to_ms else None


def check_length(span_ms: tuple[int, int] | None, most_days: int, what: str) -> None:
    """Refuse before any work is done. A change of the clocks does not count."""
    if span_ms and span_ms[1] - span_ms[0] > most_days * DAY_MS + HOUR_MS:
        asked = -((span_ms[0] - span_ms[1]) // DAY_MS)
        raise HTTPException(
            422, f"{what} covers {most_days} days at most, and this range has {asked}; ask for a shorter one"
        )
