"""A window's noise events, summed up."""

import heapq
from collections import Counter
from dataclasses import dataclass

import msgspec

from noisepost.reports import Event
from noisepost_server.config import Site
from noisepost_server.dashboard.window import Window
from noisepost_server.store import queries
from noisepost_server.store.database import Database

MOST_EVENTS = 50_000
_LOUDEST = 8
_EVENT = msgspec.json.Decoder(Event)


@dataclass(frozen=True)
class EventSummary:
    """`cut` says that there are more than the first `MOST_EVENTS`, which these are of."""

    count: int
    by_period: Counter[str]
    loudest: list[Event]
    cut: bool


def summarise_events(database: Database, site: Site, window: Window) -> EventSummary:
    """Of the events that start in the window."""
    rows = queries.event_rows(database, site.terminal, window.span_ms, MOST_EVENTS + 1)
    events = [_EVENT.decode(row.body) for row in rows[:MOST_EVENTS]]
    return EventSummary(
        len(events),
        Counter(_period(event, site) for event in events),
        heapq.nlargest(_LOUDEST, events, key=lambda event: event.LAFmax),
        len(rows) > MOST_EVENTS,
    )


def _period(event: Event, site: Site) -> str:
    clock, periods = event.start.astimezone(site.zone), site.periods
    hour = clock.hour + clock.minute / 60
    if not periods.day_h <= hour < periods.night_h:
        return "night"
    return "day" if hour < periods.evening_h else "evening"
