"""What the time history draws besides its steps: seconds, limits, the usual range, events and notes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, Literal

import numpy as np

from noisepost.times import format_duration, utc
from noisepost_server.config import NEVER_COUNTED, Site
from noisepost_server.dashboard import words
from noisepost_server.dashboard.events import Heard
from noisepost_server.dashboard.rendering import link
from noisepost_server.dashboard.window import Window
from noisepost_server.indicators.clock import DAY, midnight_ms
from noisepost_server.indicators.levels import levels
from noisepost_server.model.long_term import Usual
from noisepost_server.model.note import Note
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.store import notes
from noisepost_server.store.database import Database
from noisepost_server.verdicts.windows import rule_windows
from noisepost_server.web.roles import visitor

BY_SECOND_S = 3 * 3600
_QUARTER_S = 900
Limit = tuple[float, float, float, str, str]
"""From, to, the limit, the series that it bears on, and its label."""


def trace(database: Database, site: Site, window: Window, reports: int) -> dict[str, Any] | None:
    """The short Leq, in runs: start, step, levels, and why they do not count.

    None if the window is too long, or if it would say no more than its `reports` do.
    """
    if window.length_s > BY_SECOND_S:
        return None
    found = levels(database, site, *window.span_ms)
    if not len(found.LAeq) or (len(found.LAeq) <= reports and found.duration_s.max() <= 1):
        return None
    if (step_s := float(np.median(found.duration_s))) >= _QUARTER_S or len(found.LAeq) <= reports > 2:
        return None
    starts_s, lengths_s, reasons = found.start_ms / 1000, found.duration_s, found.left_out
    breaks = (
        (np.abs(np.diff(starts_s) - lengths_s[:-1]) > 0.002)
        | (np.abs(np.diff(lengths_s)) > 0.002)
        | (reasons[1:] != reasons[:-1])
    )
    firsts = [0, *(np.flatnonzero(breaks) + 1).tolist()]
    values = [None if math.isnan(db) else db for db in found.LAeq.round(1).tolist()]
    runs = [
        (
            float(starts_s[first]),
            float(lengths_s[first:end].mean()),
            values[first:end],
            "" if reasons[first] in NEVER_COUNTED else words.flag(reasons[first]),
        )
        for first, end in zip(firsts, [*firsts[1:], len(values)], strict=True)
    ]
    step = "second" if step_s == 1 else format_duration(step_s)
    return {"step": step, "runs": runs, "clock": _clock(window)}


def _clock(window: Window) -> list[tuple[int, float]]:
    """From when each offset of the site's clock holds, so that the browser needs no time zone."""
    times_s = range(int(window.from_s // _QUARTER_S) * _QUARTER_S, math.ceil(window.to_s), _QUARTER_S)
    offsets = groupby(times_s, lambda time_s: utc(time_s).astimezone(window.zone).utcoffset())
    return [(next(own), offset.total_seconds() if offset else 0) for offset, own in offsets]


def limits(site: Site, window: Window) -> list[Limit]:
    """Each rule's hours in a chart of reports or hours. An Lden is no level that the chart shows."""
    found = []
    for rule in (rule for rule in site.rules if rule.figure != "Lden"):
        series = "LAeq" if rule.figure in PERIOD_FIGURES else rule.figure
        label = f"{rule.name}: limit {rule.limit_db:g}"
        for own in rule_windows(site, replace(rule, each_s=None), *window.span_ms):
            found.append((own.from_ms / 1000, own.to_ms / 1000, rule.limit_db, series, label))
    return found


def daily_limits(site: Site, window: Window) -> list[Limit]:
    """The limits on Lday to Lden in a chart of days, each through the dates on which it held."""
    found, (first, last) = [], window.dates
    for rule in (rule for rule in site.rules if rule.figure in PERIOD_FIGURES):
        from_ms = max(midnight_ms(site, max(first, rule.first)), rule.within_ms[0], window.span_ms[0])
        to_ms = min(midnight_ms(site, min(last, rule.last) + DAY), rule.within_ms[1], window.span_ms[1])
        if from_ms < to_ms:
            label = f"{rule.name}: limit {rule.limit_db:g}"
            found.append((from_ms / 1000, to_ms / 1000, rule.limit_db, rule.figure, label))
    return found


def usual(items: Sequence[Usual], by: Literal["hour", "day"]) -> dict[str, Any] | None:
    """For each series: from, to, low, high, the level, and the side on which that is unusual."""
    ranges = {
        name: [
            (item.start.timestamp(), item.end.timestamp(), own.low, own.high, own.value, own.unusual)
            for item in items
            if (own := getattr(item, name)) and own.low is not None and own.high is not None
        ]
        for name in ("LAeq", *PERIOD_FIGURES)
    }
    known = {name: own for name, own in ranges.items() if own}
    return {"by": by, "ranges": known} if known else None


def event_marks(heard: Iterable[Heard], site: Site) -> list[tuple[float, float, float, str, str | None]]:
    """From, to, LAFmax, a text, and the event's page for those who may see it."""
    linked = visitor.get().may("viewer")
    return [
        (
            event.start.timestamp(),
            event.start.timestamp() + event.duration_s,
            event.LAFmax,
            f"Event at {event.start.astimezone(site.zone):%H:%M:%S}: {format_duration(event.duration_s)}, "
            f"up to {words.level(event.LAFmax)} dB{', excluded' if excluded else ''}",
            link("event", {site.kind: site.id}, at=event.start.isoformat()) if linked else None,
        )
        for event, _, excluded in heard
    ]


def note_marks(
    database: Database, site: Site, window: Window, readable: Iterable[Note]
) -> list[tuple[float, float, bool, str]]:
    """From, to, whether it is excluded, and a text. Who may not read notes still sees what is excluded."""
    with database.read() as connection:
        excluded = notes.excluded(connection, site, window.span_ms)
    return [
        (from_ms / 1000, to_ms / 1000, True, "Excluded from all figures") for from_ms, to_ms in excluded
    ] + [
        (note.start.timestamp(), note.end.timestamp(), False, f"{note.author}: {note.text[:200]}")
        for note in readable
        if not note.withdrawn
    ]
