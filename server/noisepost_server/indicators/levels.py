"""The level of every second of a record, and the figures of any stretch of it."""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisepost.statistics.levels import Floats, level_of, to_db
from noisepost.times import utc
from noisepost_server.indicators import judging
from noisepost_server.indicators.figures import rounded
from noisepost_server.indicators.record import Record, exclusions
from noisepost_server.indicators.rolling import roll
from noisepost_server.indicators.rollup import PERCENTS, Column, all_rows, merge
from noisepost_server.indicators.timeline import Timeline
from noisepost_server.model.site import Site
from noisepost_server.model.stretch import StretchFigures
from noisepost_server.store.database import Database
from noisepost_server.store.schema import DAY_MS


class Levels(NamedTuple):
    """Steps in the order of time. Time without any report has none."""

    start_ms: NDArray[np.int64]
    duration_s: Floats
    LAeq: Floats
    """NaN where nothing was measured."""
    left_out: NDArray[np.object_]
    """Why the step counts in no figure, as in `left_out_s`; empty if it counts."""


def levels(database: Database, site: Site, from_ms: int, to_ms: int) -> Levels:
    """The short Leq that touches the span. A report that has none gives its quarter-hours, or itself."""
    columns, reasons = [np.empty((3, 0))], list[str]()
    with database.read() as connection:
        record = Record(connection, site, from_ms, to_ms)
        for piece in record.pieces(from_ms, to_ms):
            if piece.left_out != "overlap":
                steps = record.steps(piece.stored)
                edges_ms = steps.edges_ms.clip(piece.from_ms, piece.to_ms)
                first, last = edges_ms[:-1], edges_ms[1:]
                wanted = (first < last) & (last > from_ms) & (first < to_ms)
                columns.append(np.array([first, last - first, steps.exposures])[:, wanted])
                reasons += [piece.left_out or ""] * columns[-1].shape[1]
    start_ms, duration_ms, exposures = np.concatenate(columns, axis=1)
    order = np.argsort(start_ms, kind="stable")
    levels_db, left_out = to_db(exposures[order]).round(2), np.array(reasons, dtype=object)[order]
    return Levels(start_ms[order].astype(np.int64), duration_ms[order] / 1000, levels_db, left_out)


def stretch_figures(
    database: Database, site: Site, from_ms: int, to_ms: int, *, exclude: bool = True
) -> StretchFigures:
    """Exact to the second. Without `exclude`, excluded time counts too."""
    days, highest, heard_ms = [], list[float](), from_ms
    with database.read() as connection:
        excluded = exclusions(connection, site, from_ms, to_ms) if exclude else []
        for day_ms in range(from_ms // DAY_MS * DAY_MS, to_ms, DAY_MS):
            span_ms = max(day_ms, from_ms), min(day_ms + DAY_MS, to_ms)
            segment = Record(connection, site, *span_ms, excluded).segment(*span_ms, coarse=False)
            if segment.parts or segment.left_out_s:
                days.append(roll(segment))
                highest += [db for part in segment.parts if (db := part.maximum_db[1]) is not None]
                heard_ms = segment.heard_ms
    rollup = merge(days)
    (sums,) = Timeline(all_rows([rollup]), [from_ms / 1000, to_ms / 1000], excluded).each()
    finding, measured_s = judging.level([sums]), sums.columns[Column.MEASURED_S]
    shares = list(PERCENTS.values())
    values = rollup.histogram.exceeded(shares).tolist() if rollup.seconds.any() else [None] * len(shares)
    return StretchFigures(
        start=utc(from_ms / 1000),
        end=utc(to_ms / 1000),
        coverage=round(min(measured_s / (sums.length_s or math.inf), 1.0), 4),
        measured_s=round(measured_s, 3),
        left_out_s={reason: round(time_s, 3) for reason, time_s in sorted(rollup.left_out_s.items())},
        LAeq=rounded(finding.value),
        measured=finding.bounds(running=max(time.time() * 1000, heard_ms) < to_ms),
        LAE=rounded(level_of(sums.columns[Column.ENERGY])),
        LAFmax=rollup.LAFmax,
        LAFmax_at_most=max(highest, default=None),
        percentiles=dict(zip(PERCENTS, map(rounded, values), strict=True)),
    )
