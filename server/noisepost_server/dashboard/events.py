"""A window's noise events, summed up."""

import heapq
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from noisepost.reports import Event
from noisepost_server.config import Site
from noisepost_server.dashboard.window import Window
from noisepost_server.indicators.times import within
from noisepost_server.store import notes, queries
from noisepost_server.store.database import Database
from noisepost_server.store.measure import ms

MOST_EVENTS = 50_000
MOST_KEPT = 200
_EVENT = msgspec.json.Decoder(Event)


class Heard(NamedTuple):
    """An event, the terminal that heard it, and whether at least half of it lies in excluded time."""

    event: Event
    terminal: str
    excluded: bool


@dataclass(frozen=True)
class EventSummary:
    """The counts leave out the `excluded`. With `cut`, all is of the first `MOST_EVENTS` only."""

    count: int
    by_period: Counter[str]
    excluded: int
    loudest: list[Heard]
    """The loudest first, excluded ones too."""
    cut: bool


def summarise_events(database: Database, site: Site, window: Window) -> EventSummary:
    """Of the events that start in the window."""
    rows = queries.event_rows(database, site, window.span_ms, MOST_EVENTS + 1)
    with database.read() as connection:
        excluded = notes.excluded(connection, site, (window.span_ms[0], 2**62))
    heard = []
    for row in rows[:MOST_EVENTS]:
        event = _EVENT.decode(row.body)
        length_ms = max(round(event.duration_s * 1000), 1)
        lost = within(excluded, ms(event.start), ms(event.start) + length_ms) if excluded else []
        heard.append(Heard(event, row.terminal, 2 * sum(last - first for first, last in lost) >= length_ms))
    counted = Counter(_period(own.event, site) for own in heard if not own.excluded)
    return EventSummary(
        counted.total(),
        counted,
        len(heard) - counted.total(),
        heapq.nlargest(MOST_KEPT, heard, key=lambda own: own.event.LAFmax),
        len(rows) > MOST_EVENTS,
    )


def _period(event: Event, site: Site) -> str:
    clock, periods = event.start.astimezone(site.zone), site.periods
    hour = clock.hour + clock.minute / 60
    if not periods.day_h <= hour < periods.night_h:
        return "night"
    return "day" if hour < periods.evening_h else "evening"
