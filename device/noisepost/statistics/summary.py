"""The headline intervals of one measurement, beside the papers' own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisepost.statistics import heiss
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import Floats, level_of

BLOCKS = 8


@dataclass(frozen=True)
class BlockInterval:
    """Kirpluk's interval with `n` blocks as the elementary measurements."""

    low: float | None
    high: float | None
    n: int


@dataclass(frozen=True)
class Percentile:
    """A percentile level: the interval that we stand behind, and Heiß's."""

    estimate: Estimate
    heiss: heiss.PercentileInterval | None


@dataclass(frozen=True)
class Summary:
    """Leq and the percentiles of one measurement."""

    leq: Estimate
    kirpluk: BlockInterval | None
    heiss: heiss.Interval | None
    non_stationary: bool
    percentiles: dict[float, Percentile]


def summarise(
    levels_db: Floats,
    exposures: Floats,
    step_s: float,
    histogram: Histogram,
    percentiles: Sequence[float],
    confidence: float,
) -> Summary:
    """Leq and percentiles with their intervals, from evenly stepped arrays with NaN in gaps."""
    from scipy.special import stdtrit

    measured = exposures[np.isfinite(exposures)]
    mean = float(measured.mean()) if measured.size else 0.0
    t = float(stdtrit(BLOCKS - 1, (1 + confidence) / 2)) / np.sqrt(BLOCKS)
    leq, blocks = Estimate(level_of(mean), reason="too few values"), None
    if measured.size >= BLOCKS and mean > 0:
        margin = t * float(np.std([part.mean() for part in np.array_split(measured, BLOCKS)], ddof=1))
        blocks = BlockInterval(level_of(mean - margin), level_of(mean + margin), BLOCKS)
        reason = "a few loud events dominate" if margin > mean / 2 else None
        leq = Estimate(leq.value, blocks.low, blocks.high, reason is None, reason)
    levels = levels_db[np.isfinite(levels_db)]
    results = {}
    for percent in percentiles:
        if not histogram.counts.any():
            results[percent] = Percentile(Estimate(None, reason="not measured"), None)
            continue
        q = percent / 100
        value = float(histogram.exceeded(q))
        own = heiss.percentile(levels_db, step_s, percent, confidence, histogram)
        estimate = Estimate(value, reason="too few values")
        if levels.size >= BLOCKS:
            shares = [part.mean() for part in np.array_split(levels > value, BLOCKS)]
            margin = t * float(np.std(shares, ddof=1))
            low, high = histogram.exceeded([q + margin, q - margin])
            reason = "too few crossings of this level" if own is None else None
            estimate = Estimate(value, float(low), float(high), reason is None, reason)
        results[percent] = Percentile(estimate, own)
    return Summary(leq, blocks, None, False, results)
