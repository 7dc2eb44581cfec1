"""The usual range of each hour and day of a record, from its own past."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from noisepost.statistics import usual
from noisepost.statistics.levels import Floats, to_db
from noisepost.times import utc
from noisepost_server.indicators.clock import DAY, local, midnight_ms
from noisepost_server.indicators.days import day_rollups
from noisepost_server.indicators.periods import PeriodFigures
from noisepost_server.indicators.rollup import Column, all_rows
from noisepost_server.indicators.spans import spans
from noisepost_server.indicators.timeline import Timeline
from noisepost_server.model.long_term import Usual, UsualRange
from noisepost_server.model.site import Site
from noisepost_server.store.database import Database

LEAST_COVERAGE = 0.75
"""An hour or a period with less is not compared, and teaches nothing."""
_SIDES: dict[int, Literal["above", "below"]] = {1: "above", -1: "below"}


def usual_ranges(
    database: Database, site: Site, by: Literal["hour", "day"], from_ms: int, to_ms: int
) -> list[Usual]:
    """Of each whole hour or day that the span touches, the coming ones too."""
    from_ms = max(from_ms, 0)  # No report is older.
    if not (wanted := len(list(spans(site, by, from_ms, to_ms)))):
        return []
    today, last = local(site, from_ms).date(), local(site, to_ms - 1).date()
    rollups = day_rollups(database, site, today - usual.HISTORY_DAYS * DAY, last + DAY)
    first = min([today, *rollups]) - DAY
    every = list(spans(site, by, midnight_ms(site, first), to_ms))
    rows = all_rows(rollups.values())
    edges_s = np.array([every[0].from_ms, *(span.to_ms for span in every)]) / 1000
    timeline = Timeline(rows if by == "day" else rows[rows[:, Column.COARSE_S] == 0], edges_s, [])
    means = _means(timeline.sums[:, Column.ENERGY], timeline.sums[:, Column.MEASURED_S], timeline.length_s)
    leq_db = to_db(means)
    if by == "hour":
        columns = [_ranges(leq_db, usual.hours(edges_s[:-1], leq_db, site.zone), wanted)]
    else:
        totals, days = (
            PeriodFigures(site, first, last, rollups.values()).totals,
            [span.first for span in every],
        )
        own = [(day - first).days for day in days]
        means, weights = (
            _means(totals.exposure_s, totals.measured_s, totals.length_s)[own],
            site.periods.weights,
        )
        levels = [leq_db, *to_db(means.T), to_db(means[:, weights > 0] @ weights[weights > 0])]
        columns = [_ranges(levels_db, usual.days(days, levels_db), wanted) for levels_db in levels]
    return [
        Usual(span.label, utc(span.from_ms / 1000), utc(span.to_ms / 1000), *ranges)
        for span, *ranges in zip(every[-wanted:], *columns, strict=True)
    ]


def _means(energy: Floats, measured_s: Floats, length_s: Floats) -> Floats:
    enough = (measured_s >= LEAST_COVERAGE * length_s) & (measured_s > 0)
    return np.asarray(np.divide(energy, measured_s, out=np.full(energy.shape, np.nan), where=enough))


def _ranges(levels_db: Floats, found: usual.Usual, count: int) -> Sequence[UsualRange]:
    """The last `count`."""
    table = np.array([levels_db, found.median_db, found.low_db, found.high_db]).T[-count:].round(2)
    cells = np.where(np.isnan(table), None, table).tolist()  # type: ignore[call-overload]
    sides = map(_SIDES.get, found.unusual[-count:].tolist())
    return [UsualRange(*row, unusual=side) for row, side in zip(cells, sides, strict=True)]  # type: ignore[misc]
