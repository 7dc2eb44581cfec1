"""Percentiles of a merged histogram. Their intervals come from how the time above each of them scatters."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np

from noisepost.reports.model import Percentile
from noisepost.statistics import Histogram
from noisepost.statistics.histogram import STEP_DB
from noisepost.statistics.levels import Floats
from noisepost_server.indicators.figures import (
    ENOUGH_BLOCKS,
    LEAST_BLOCKS,
    coverage_doubt,
    of_days,
    rounded,
    scatter,
)
from noisepost_server.indicators.rollup import PERCENTS, Margin, Rollup

_SHARES = np.array(list(PERCENTS.values()))


def of_blocks(rollup: Rollup, blocks: Floats, length_s: float) -> dict[str, Percentile]:
    """Of an hour or a day, from its quarter-hours."""
    if not rollup.seconds.any():
        return unmeasured()
    values = rollup.histogram.exceeded(_SHARES)
    bounds = np.full((2, len(_SHARES)), np.nan)
    if len(blocks) >= LEAST_BLOCKS:
        time_s = blocks.sum(axis=1)
        margin = scatter(blocks @ _above(rollup.histogram, values), time_s)
        odds = (
            _SHARES
            / (1 - _SHARES)
            * np.exp(np.outer([1, -1], margin / (_SHARES * (1 - _SHARES))).clip(-50, 50))
        )
        bounds = rollup.histogram.exceeded(odds / (1 + odds))
    measured_s = float(rollup.seconds.sum())
    sure = (rollup.margins[:, Margin.RELIABLE_S] >= measured_s / 2) | (len(blocks) >= ENOUGH_BLOCKS)
    doubt = coverage_doubt(measured_s / length_s)
    doubts = [doubt or (None if own else "too few reports with a reliable interval") for own in sure]
    return _estimates(values, _widened(rollup, values, bounds), doubts)


def of_long_term(
    merged: Rollup, days: Sequence[Rollup], dates: Sequence[date], length_s: Floats
) -> dict[str, Percentile]:
    """Of many days, with days as the elementary measurements, as for Lden."""
    if not merged.seconds.any():
        return unmeasured()
    values = merged.histogram.exceeded(_SHARES)
    above, upper_half = _above(merged.histogram, values), _SHARES <= 0.5
    tail = np.where(upper_half, above, 1 - above)  # The smaller side of each level.
    measured_s = np.array([day.seconds.sum() for day in days])
    tail_s = np.array(
        [
            day.seconds @ tail[max(day.first_class - merged.first_class, 0) :][: len(day.seconds)]
            for day in days
        ]
    )
    ratios, doubts = np.full((2, len(_SHARES)), np.nan), []
    for n, own_s in enumerate(tail_s.T):
        share = of_days(dates, own_s, measured_s, length_s)
        doubts.append(share.reason)
        if share.value is not None and share.high is not None:
            least = 0.0 if share.low is None else 10 ** ((share.low - share.value) / 10)
            ratios[:, n] = 10 ** ((share.high - share.value) / 10), least
    shares = np.where(upper_half, _SHARES * ratios, 1 - (1 - _SHARES) * ratios[::-1])
    bounds = np.where(np.isnan(shares), np.nan, merged.histogram.exceeded(np.nan_to_num(shares)))
    if (measured_s / length_s).sum() >= 1.5:  # Enough days: no bounds means no scatter.
        bounds = _widened(merged, values, np.where(np.isnan(bounds), values, bounds))
    return _estimates(values, bounds, doubts)


def unmeasured() -> dict[str, Percentile]:
    """Where there is no histogram."""
    return {name: Percentile(None, reason="not measured") for name in PERCENTS}


def _above(histogram: Histogram, levels_db: Floats) -> Floats:
    """By class and level: the part of the class that lies above the level."""
    return np.asarray(((histogram.centres_db[:, None] - levels_db) / STEP_DB + 0.5).clip(0, 1))


def _widened(rollup: Rollup, values: Floats, bounds: Floats) -> Floats:
    """No narrower than the reports' own intervals allow, nor than a class."""
    bounded_s = rollup.margins[:, Margin.BOUNDED_S]
    bounded_s = np.where(bounded_s >= rollup.seconds.sum() / 2, bounded_s, np.nan)
    down, up = np.sqrt(rollup.margins[:, [Margin.DOWN_SQUARED, Margin.UP_SQUARED]].T) / bounded_s
    low, high = np.fmin(bounds[0], values - down), np.fmax(bounds[1], values + up)
    return np.array([np.minimum(low, values - STEP_DB / 2), np.maximum(high, values + STEP_DB / 2)])


def _estimates(values: Floats, bounds: Floats, doubts: Sequence[str | None]) -> dict[str, Percentile]:
    estimates = {}
    for name, value, low, high, doubt in zip(
        PERCENTS, values.tolist(), *bounds.tolist(), doubts, strict=True
    ):
        if math.isnan(low) or math.isnan(high):
            estimates[name] = Percentile(rounded(value), reason=doubt or "too few reports for an interval")
        else:
            estimates[name] = Percentile(rounded(value), rounded(low), rounded(high), doubt is None, doubt)
    return estimates
