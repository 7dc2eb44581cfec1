"""The indicators of a run of hours, days, months or years."""

import math
import time
from collections.abc import Collection, Iterable, Sequence
from datetime import date

import numpy as np

from noisepost.reports.model import Bounds, Instrument, Percentile
from noisepost.statistics import lden
from noisepost.statistics.histogram import STEP_DB
from noisepost.statistics.levels import Floats, level_of
from noisepost.times import utc
from noisepost_server.config import Site
from noisepost_server.indicators import judging, percentiles
from noisepost_server.indicators.clock import dates as dates_from
from noisepost_server.indicators.days import day_rollups, excluded_in, hour_rollups, midnight_ms
from noisepost_server.indicators.figures import Own, figure, of_days, of_rows, rounded, widened
from noisepost_server.indicators.periods import PeriodFigures
from noisepost_server.indicators.rollup import CONFIDENCE, Column, Rollup, all_rows, merge
from noisepost_server.indicators.spans import DAY, Span
from noisepost_server.indicators.timeline import Timeline
from noisepost_server.indicators.times import Times
from noisepost_server.model.figure import By, Distribution, Figure, Indicators
from noisepost_server.store.database import Database

_EMPTY = merge([])


def indicators(
    database: Database,
    site: Site,
    by: By,
    spans: Sequence[Span],
    include: Collection[str] = (),
    *,
    now_s: float | None = None,
    exclude: bool = True,
) -> list[Indicators]:
    """Of spans that follow each other. `include` may ask for `histogram` and `bands`.

    Without `exclude`, they are as they would be with no exclusions.
    """
    if not spans:
        return []
    now_s = time.time() if now_s is None else now_s
    first, last = spans[0].first, spans[-1].last
    excluded = excluded_in(database, site, first, last + DAY) if exclude else []
    if by == "hour":
        edges_ms = [spans[0].from_ms, *(span.to_ms for span in spans)]
        hours = [hour or _EMPTY for hour in hour_rollups(database, site, edges_ms, excluded)]
        each = zip(
            spans, hours, _owns(hours), _measured(spans, edges_ms, hours, excluded, now_s), strict=True
        )
        return [_short(*hour, {}, include) for hour in each]
    rollups = day_rollups(database, site, first, last + DAY, excluded)
    periods = PeriodFigures(site, first, last, rollups.values(), excluded, now_s)
    edges_ms = [midnight_ms(site, day) for day in dates_from(first, last + DAY)]
    measured = zip(spans, _measured(spans, edges_ms, rollups.values(), excluded, now_s), strict=True)
    if spans[0].first == spans[0].last:
        daily = periods.daily()
        days = [rollups.get(span.first, _EMPTY) for span in spans]
        return [
            _short(span, day, own, bounds, daily[span.first], include)
            for (span, bounds), day, own in zip(measured, days, _owns(days), strict=True)
        ]
    return [
        _long(site, span, rollups, bounds, periods.overall(span.first, span.last), include)
        for span, bounds in measured
    ]


def _measured(
    spans: Sequence[Span], edges_ms: list[int], rollups: Iterable[Rollup], excluded: Times, now_s: float
) -> list[Bounds]:
    """Of each span's LAeq. `edges_ms` are those of the hours or days that make up the spans."""
    rows = all_rows(rollups)
    timeline, index = (
        Timeline(rows, np.array(edges_ms) / 1000, excluded),
        {ms: n for n, ms in enumerate(edges_ms)},
    )
    if len(spans) == len(edges_ms) - 1:
        each = timeline.each()
    else:
        each = [timeline.together(index[span.from_ms], index[span.to_ms]) for span in spans]
    reached_ms = max(now_s, timeline.heard_s) * 1000 + 1
    return [
        judging.level([sums]).bounds(reached_ms < span.to_ms) for sums, span in zip(each, spans, strict=True)
    ]


def _owns(rollups: list[Rollup]) -> list[Own]:
    return Own.each(np.array([rollup.rows.sum(axis=0) for rollup in rollups]))


def _short(
    span: Span,
    rollup: Rollup,
    own: Own,
    measured: Bounds,
    periods: dict[str, Figure],
    include: Collection[str],
) -> Indicators:
    leq = figure(of_rows(rollup.rows, own, (span.to_ms - span.from_ms) / 1000), own, measured)
    return _assembled(
        span, rollup, leq, own, periods, rollup.percentiles or percentiles.unmeasured(), include
    )


def _long(
    site: Site,
    span: Span,
    rollups: dict[date, Rollup],
    measured: Bounds,
    periods: dict[str, Figure],
    include: Collection[str],
) -> Indicators:
    dates = dates_from(span.first, span.last)
    days = [rollups.get(day, _EMPTY) for day in dates]
    length_s = np.diff([*(midnight_ms(site, day) for day in dates), span.to_ms]).clip(1) / 1000
    sums: Floats = np.array([day.rows.sum(axis=0) for day in days])
    merged, (own,) = merge(days), Own.each(sums.sum(axis=0)[None])
    measured_s = sums[:, Column.MEASURED_S]
    leq = of_days(dates, sums[:, Column.ENERGY], measured_s, length_s)
    if leq.value is None:
        leq = lden.Indicator(None, reason="not measured")
    level = figure(widened(leq, own, scatter_known=(measured_s / length_s).sum() >= 1.5), own, measured)
    return _assembled(
        span, merged, level, own, periods, percentiles.of_long_term(merged, days, dates, length_s), include
    )


def _assembled(
    span: Span,
    rollup: Rollup,
    level: Figure,
    own: Own,
    periods: dict[str, Figure],
    estimates: dict[str, Percentile],
    include: Collection[str],
) -> Indicators:
    return Indicators(
        label=span.label,
        start=utc(span.from_ms / 1000),
        end=utc(span.to_ms / 1000),
        confidence=CONFIDENCE,
        coverage=level.coverage,
        measured_s=level.measured_s,
        reports=rollup.reports,
        left_out_s={reason: round(time_s, 3) for reason, time_s in sorted(rollup.left_out_s.items())},
        LAeq=level,
        percentiles=estimates,
        LAFmax=rollup.LAFmax,
        LAFmin=rollup.LAFmin,
        LCpeak=rollup.LCpeak,
        instrument=None
        if math.isnan(own.plus_db)
        else Instrument(round(own.plus_db, 2), round(own.minus_db, 2)),
        histogram=_distribution(rollup) if "histogram" in include else None,
        bands=_spectrum(rollup) if "bands" in include else None,
        **periods,
    )


def _distribution(rollup: Rollup) -> Distribution | None:
    if not len(rollup.seconds):
        return None
    return Distribution(rollup.first_class / 10, STEP_DB, rollup.seconds.round(3).tolist())


def _spectrum(rollup: Rollup) -> dict[str, float | None] | None:
    """Lowest band first."""
    bands = zip(rollup.band_names, rollup.band_sums.tolist(), strict=True)
    ordered = sorted(bands, key=lambda band: (len(band[0].partition(".")[0]), band[0]))
    return {
        name: rounded(level_of(energy / time_s)) if time_s else None for name, (energy, time_s) in ordered
    } or None
