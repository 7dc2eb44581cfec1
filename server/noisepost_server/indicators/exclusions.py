"""What each exclusion does to the figure that holds it."""

from datetime import date

import numpy as np

from noisepost.statistics.levels import Floats, level_of
from noisepost_server.indicators.clock import DAY, date_of, dates, local, period_edges_ms
from noisepost_server.indicators.days import day_rollups
from noisepost_server.indicators.figures import rounded
from noisepost_server.indicators.levels import stretch_figures
from noisepost_server.indicators.rollup import Column, all_rows
from noisepost_server.indicators.timeline import Timeline
from noisepost_server.indicators.times import Times
from noisepost_server.model.note import Note
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.model.site import Site
from noisepost_server.model.stretch import Exclusion
from noisepost_server.store import notes
from noisepost_server.store.database import Database
from noisepost_server.store.measure import ms


def standing(database: Database, site: Site, span_ms: tuple[int, int]) -> list[Note]:
    """The exclusions that touch the span and are not withdrawn, by their start."""
    with database.read() as connection:
        return [note for note in notes.of(connection, site, span_ms) if note.exclude]


def effect(database: Database, site: Site, note: Note) -> Exclusion:
    """On its date's day, evening or night if it lies within one; else on the Lden of its dates."""
    from_ms, to_ms = ms(note.start), ms(note.end)
    first, last = date_of(site, from_ms), date_of(site, to_ms - 1)
    edges_ms = period_edges_ms(site, first)
    period = next((n for n in range(3) if edges_ms[n] <= from_ms and to_ms <= edges_ms[n + 1]), 3)
    weights = site.periods.weights if period == 3 else np.eye(3)[period]
    return Exclusion(
        note=note,
        LAeq=stretch_figures(database, site, from_ms, to_ms, exclude=False).LAeq,
        figure=PERIOD_FIGURES[period],
        first=first,
        last=last,
        before=_level(database, site, (first, last), weights, []),
        after=_level(database, site, (first, last), weights, None),
    )


def refresh(database: Database, site: Site, note: Note) -> None:
    """Roll up the days in which a new exclusion cuts reports, so that their short Leq outlives retention."""
    for day in {local(site, time_ms).date() for time_ms in (ms(note.start) - 1, ms(note.end))}:
        day_rollups(database, site, day, day)


def _level(
    database: Database, site: Site, days: tuple[date, date], weights: Floats, excluded: Times | None
) -> float | None:
    rollups = day_rollups(database, site, days[0], days[1] + DAY, excluded).values()
    rows = all_rows(rollups)
    edges_ms = [edge_ms for day in dates(*days) for edge_ms in period_edges_ms(site, day)[:3]]
    edges_s = np.array([*edges_ms, period_edges_ms(site, days[1])[3]]) / 1000
    cells = Timeline(rows[rows[:, Column.COARSE_S] == 0], edges_s, []).sums
    sums = cells.reshape(-1, 3, len(Column)).sum(axis=0)[weights > 0]
    if not sums[:, Column.MEASURED_S].all():
        return None
    return rounded(level_of(sums[:, Column.ENERGY] / sums[:, Column.MEASURED_S] @ weights[weights > 0]))
