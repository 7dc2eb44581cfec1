"""A closed interval as a report: the statistics, what the flags take away from them, and rounding."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from noisepost.flags import Flag
from noisepost.meter.frames import BAND_NAMES
from noisepost.reports import model
from noisepost.reports.interval import Interval
from noisepost.reports.past import Past
from noisepost.reports.settings import ReportSettings
from noisepost.statistics import Estimate, instrument, tones
from noisepost.statistics.histogram import STEP_DB, Histogram
from noisepost.statistics.levels import to_db
from noisepost.statistics.summary import summarise
from noisepost.times import utc

FLOOR_MARGIN_DB = 5.0
"""Self-noise this far below a reading raises it by 1.7 dB."""


def compose(interval: Interval, settings: ReportSettings, past: Past | None = None) -> model.Report:
    """Everything in a report that comes from the frames, and from the site's `past`."""
    totals = interval.totals
    measured_s = min(totals.measured_s, interval.end_s - interval.start_s)
    report = model.Report(
        schema=1,
        start=utc(interval.start_s),
        end=utc(interval.end_s),
        dated=settings.dated,
        measured_s=round(measured_s, 6 if measured_s < 1 else 3),
        confidence=settings.confidence,
        history_s=round(past.history_s, 1) if past else 0.0,
        LAeq=model.Leq(None, reason="nothing was measured"),
        percentiles={
            _name(p): model.Percentile(None, reason="nothing was measured") for p in settings.percentiles
        },
        percentiles_of=settings.percentiles_of,
        LAFmax=_round(totals.extreme_db("LAFmax")),
        LAFmin=_round(totals.extreme_db("LAFmin")),
        LASmax=_round(totals.extreme_db("LASmax")),
        LCeq=_round(totals.leq_db("C")),
        LZeq=_round(totals.leq_db("Z")),
        LCpeak=_round(totals.extreme_db("LCpeak")),
        LAIeq=_round(totals.leq_db("AI")),
        LAFTeq=_round(interval.takt.level_db),
        short_leq=model.ShortLeq(
            interval.short.step_s, [_round(v) for v in to_db(interval.short.exposures).tolist()]
        ),
        histogram=_counts(totals.histogram),
        rejected=interval.rejected,
    )
    flags = interval.flags
    if (leq_db := totals.leq_db("A")) is not None:
        report.LAE = _round(leq_db + 10 * math.log10(measured_s))
        flags |= _add_estimates(report, interval, leq_db, settings, past)
    elif measured_s:
        flags |= Flag.NO_SIGNAL
    bands = {name: _round(totals.leq_db(name)) for name in BAND_NAMES}
    if any(level_db is not None for level_db in bands.values()):
        report.bands, report.tones = bands, tones.prominent(bands)
    report.flags = flags.words()
    return report


def _add_estimates(
    report: model.Report, interval: Interval, leq_db: float, settings: ReportSettings, past: Past | None
) -> Flag:
    """Fills in LAeq and the percentiles; returns the flags that they raise."""
    course, histogram = interval.course, interval.totals.histogram
    if not histogram.counts.any():
        histogram = Histogram.of([leq_db])
    summary = summarise(
        course.levels_db,
        course.exposures,
        course.step_s,
        histogram,
        settings.percentiles,
        settings.confidence,
    )
    stuck = Flag.STUCK in interval.flags

    def paper(kind: type[model.Bounds], result: Any, *counts: str) -> Any:
        if result is None or stuck:
            return None
        return kind(_round(result.low), _round(result.high), *(int(getattr(result, name)) for name in counts))

    leq = _moved(summary.leq, leq_db)
    percentiles = {percent: result.estimate for percent, result in summary.percentiles.items()}
    if past:
        own = [leq, *(percentiles[percent] for percent in past.percents)]
        leq, *judged = past.judge(interval.start_s, report.measured_s, own, settings.confidence)
        percentiles = dict(zip(past.percents, judged, strict=True))
    leq = _qualified(leq, stuck, settings)
    if Flag.OVERLOAD in interval.flags:
        leq = replace(
            leq, high=None, reliable=False, reason="the input overloaded, so the true level is higher"
        )
    plus_db, minus_db = instrument.margins(settings.budget, settings.confidence)
    expanded = instrument.expand(leq, plus_db, minus_db)
    report.instrument = model.Instrument(round(plus_db, 3), round(minus_db, 3))
    report.LAeq = model.Leq(
        **_fields(leq),
        kirpluk=paper(model.KirplukBounds, summary.kirpluk, "n"),
        heiss=paper(model.Bounds, summary.heiss),
        expanded=paper(model.Bounds, expanded),
    )
    for percent, result in summary.percentiles.items():
        report.percentiles[_name(percent)] = model.Percentile(
            **_fields(_qualified(percentiles[percent], stuck, settings)),
            heiss=paper(model.HeissBounds, result.heiss, "periods"),
        )
    flags = Flag.NON_STATIONARY if summary.non_stationary else Flag(0)
    return flags | Flag.UNDER_RANGE if _near_floor(leq_db, settings) else flags


def _moved(estimate: Estimate, value_db: float) -> Estimate:
    """The summary counts every step alike; the report weights a short one by its length."""
    low, high = estimate.low, estimate.high
    return replace(
        estimate,
        value=value_db,
        low=None if low is None else min(low, value_db),
        high=None if high is None else max(high, value_db),
    )


def _qualified(estimate: Estimate, stuck: bool, settings: ReportSettings) -> Estimate:
    if stuck:
        return Estimate(estimate.value, reason="the level is stuck; check the microphone and its cable")
    if _near_floor(estimate.value, settings):
        return replace(
            estimate, low=None, reliable=False, reason="too near the noise floor, so it reads high"
        )
    return estimate


def _near_floor(level_db: float | None, settings: ReportSettings) -> bool:
    floor_db = settings.noise_floor_db
    return level_db is not None and floor_db is not None and level_db < floor_db + FLOOR_MARGIN_DB


def _fields(estimate: Estimate) -> dict[str, Any]:
    levels = {name: _round(getattr(estimate, name)) for name in ("value", "low", "high")}
    return {**levels, "reliable": bool(estimate.reliable), "reason": estimate.reason}


def _counts(histogram: Histogram) -> model.LevelCounts | None:
    if not histogram.counts.any():
        return None
    return model.LevelCounts(histogram.first_class / 10, STEP_DB, histogram.counts.astype(np.int64).tolist())


def _name(percent: float) -> str:
    return f"L{percent:g}"


def _round(level_db: float | None) -> float | None:
    """Two decimals. What lies outside the schema's range is no level."""
    return round(float(level_db), 2) + 0.0 if level_db is not None and abs(level_db) <= 400 else None
