"""Leq and the percentiles of one measurement: the intervals that we stand behind, beside the papers' own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisepost.statistics import headline, heiss, kirpluk
from noisepost.statistics.checks import checked_confidence
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import Floats, level_of, to_db, to_exposure
from noisepost.statistics.series import checked_percent, checked_series

__all__ = ["Convergence", "Percentile", "Summary", "convergence", "summarise", "summarise_levels"]

BLOCKS = 10
MIN_BLOCK_S = 1.0
MAX_BLOCK_CORRELATION = 0.3


@dataclass(frozen=True)
class Percentile:
    """A percentile level: the interval that we stand behind, and Heiß's."""

    estimate: Estimate
    heiss: heiss.PercentileInterval | None


@dataclass(frozen=True)
class Summary:
    """One measurement. `kirpluk` and `heiss` are those papers' results for Leq, or None where they fail."""

    leq: Estimate
    kirpluk: kirpluk.TypeA | None
    heiss: heiss.Interval | None
    non_stationary: bool
    percentiles: dict[float, Percentile]


@dataclass(frozen=True, eq=False)
class Convergence:
    """What each percentile would have been had the measurement stopped after each of `elapsed_s`."""

    elapsed_s: Floats
    estimates: dict[float, list[Estimate]]
    heiss: dict[float, list[heiss.PercentileInterval | None]]


def summarise_levels(
    levels_db: ArrayLike, step_s: float, percentiles: Sequence[float] = (10, 50, 90), confidence: float = 0.95
) -> Summary:
    """The summary of evenly stepped short Leq values, with NaN in gaps."""
    levels = checked_series(levels_db, step_s)
    return summarise(levels, to_exposure(levels), step_s, Histogram.of(levels), percentiles, confidence)


def summarise(
    levels_db: ArrayLike,
    exposures: ArrayLike,
    step_s: float,
    histogram: Histogram,
    percentiles: Sequence[float],
    confidence: float,
) -> Summary:
    """The summary of a meter's output, in evenly stepped arrays with NaN in gaps.

    Leq comes from `exposures`, each step's mean of 10^(L/10). The percentiles, given as 90 for L90, are of
    `levels_db`, such as the Fast level; `histogram` counts that same level, maybe sampled finer.
    """
    checked_confidence(confidence)
    levels, energies = _aligned(checked_series(levels_db, step_s), exposures)
    measured = energies[~np.isnan(energies)]
    measurement = _measurement(levels, energies, step_s, histogram)
    results = _percentiles(measurement, levels, step_s, histogram, percentiles, confidence)
    if measurement is None:
        leq = _bare(level_of(float(measured.mean())) if measured.size else None)
        return Summary(leq, None, None, False, results)
    repeatable = measurement.change is None and not measurement.constant
    return Summary(
        leq=measurement.leq(confidence),
        kirpluk=_kirpluk_on_blocks(measured, step_s, confidence) if repeatable else None,
        heiss=heiss.leq(levels, step_s, confidence, histogram),
        non_stationary=measurement.change is not None,
        percentiles=results,
    )


def convergence(
    levels_db: ArrayLike,
    step_s: float,
    percentiles: Sequence[float] = (10, 50, 90),
    confidence: float = 0.95,
    points: int = 40,
) -> Convergence:
    """Each percentile and its interval at up to `points` even times through the measurement."""
    checked_confidence(confidence)
    if points < 1:
        raise ValueError("give at least one point")
    levels = checked_series(levels_db, step_s)
    counts = np.unique(-(-np.arange(1, points + 1) * len(levels) // points))
    rows = []
    for count in counts:
        so_far, histogram = levels[:count], Histogram.of(levels[:count])
        measurement = _measurement(so_far, to_exposure(so_far), step_s, histogram)
        rows.append(_percentiles(measurement, so_far, step_s, histogram, percentiles, confidence))
    return Convergence(
        elapsed_s=counts.astype(np.float64) * step_s,
        estimates={percent: [row[percent].estimate for row in rows] for percent in percentiles},
        heiss={percent: [row[percent].heiss for row in rows] for percent in percentiles},
    )


def _aligned(levels_db: Floats, exposures: ArrayLike) -> tuple[Floats, Floats]:
    """Both series with the same gaps. A step that has energy but no level yet takes its own Leq."""
    energies = np.asarray(exposures, dtype=np.float64)
    if energies.shape != levels_db.shape:
        raise ValueError("give one exposure for each level")
    measured = np.isfinite(energies) & (energies > 0)
    energies = np.where(measured, energies, np.nan)
    return np.where(measured & ~np.isnan(levels_db), levels_db, to_db(energies)), energies


def _measurement(
    levels_db: Floats, exposures: Floats, step_s: float, histogram: Histogram
) -> headline.Measurement | None:
    if np.isfinite(levels_db).sum() < 2:
        return None
    counted = histogram if histogram.counts.any() else Histogram.of(levels_db)
    return headline.Measurement(levels_db, exposures, step_s, counted)


def _percentiles(
    measurement: headline.Measurement | None,
    levels_db: Floats,
    step_s: float,
    histogram: Histogram,
    percentiles: Sequence[float],
    confidence: float,
) -> dict[float, Percentile]:
    estimates = {}
    for percent in map(checked_percent, percentiles):
        if not histogram.counts.any():
            estimates[percent] = _bare(None)
        elif measurement is None:
            estimates[percent] = _bare(float(histogram.exceeded(percent / 100)))
        else:
            estimates[percent] = measurement.percentile(percent, confidence)
    return {
        percent: Percentile(estimate, heiss.percentile(levels_db, step_s, percent, confidence, histogram))
        for percent, estimate in headline.in_order(estimates).items()
    }


def _bare(value: float | None) -> Estimate:
    return Estimate(value, reason="not measured" if value is None else headline.TOO_SHORT)


def _kirpluk_on_blocks(exposures: Floats, step_s: float, confidence: float) -> kirpluk.TypeA | None:
    """Ten blocks are the elementary measurements, or five if neighbours among the ten resemble each other."""
    count = min(BLOCKS, len(exposures), int(len(exposures) * step_s / MIN_BLOCK_S))
    if count < 2:
        return None
    means = _block_means(exposures, count)
    scatter = means / means.mean() - 1
    if count == BLOCKS and scatter[1:] @ scatter[:-1] > MAX_BLOCK_CORRELATION * scatter @ scatter:
        means = _block_means(exposures, BLOCKS // 2)
    return kirpluk.series(to_db(means), confidence)


def _block_means(exposures: Floats, count: int) -> Floats:
    """Means of blocks of exactly equal length, so that their mean is Leq; a value may be shared by two."""
    return np.asarray(np.repeat(exposures, count).reshape(count, -1).mean(axis=1))
