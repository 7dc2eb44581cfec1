"""From a sample of a site to how long, or how many times, to measure there.

The aim is a result within a wanted distance of the site's long-run level, instrument aside.
No sample can plan for a source that it did not hear.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.statistics import batko
from noisepost.statistics.checks import checked_confidence, checked_levels
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import Floats, to_db, to_exposure
from noisepost.statistics.summary import summarise, summarise_levels

__all__ = ["Count", "Duration", "how_long", "how_many", "scaled_s"]

MIN_VALUES = 16
MIN_SAMPLE_S = 120.0
MIN_BLOCKS = 20
MIN_FREEDOM = 5.0
SHORTEST_S = 10.0
EACH_CHOICES_S = (900, 600, 300, 120, 60, 30, 20, 10, 5, 2, 1)


@dataclass(frozen=True)
class Duration:
    """How long one unbroken measurement must be; `sample` is the level that the sample itself gave."""

    duration_s: float | None
    reliable: bool
    reason: str | None
    sample: Estimate


@dataclass(frozen=True)
class Count:
    """How many measurements of `each_s`, at independent times, the energy mean needs."""

    n: int | None
    each_s: float
    reliable: bool
    reason: str | None
    blocks: int
    """How many stretches of `each_s` the sample holds."""


def scaled_s(sample_s: float, margin_db: float, within_db: float) -> float:
    """Heiß's eq. 6 solved for T: a confidence interval narrows as 1 / sqrt(T)."""
    _check_precision(within_db)
    return sample_s * (margin_db / within_db) ** 2


def how_long(
    levels_db: ArrayLike,
    step_s: float,
    within_db: float,
    *,
    percentiles: Sequence[float] = (),
    confidence: float = 0.95,
    exposures: Floats | None = None,
) -> dict[str, Duration]:
    """Durations for "LAeq" and for each percentile, from evenly stepped levels with NaN in gaps.

    `exposures` are the steps' mean exposures, if the levels are Fast samples and not each step's Leq.
    """
    levels = _checked_sample(levels_db, step_s, within_db, confidence)
    exposures = to_exposure(levels) if exposures is None else exposures
    summary = summarise(levels, exposures, step_s, Histogram.of(levels), percentiles, confidence)
    levels, exposures = levels[np.isfinite(levels)], exposures[np.isfinite(exposures)]
    doubt = _doubt_of_sample(levels, step_s)

    def duration(sample: Estimate, holds: Callable[[int], NDArray[np.bool_]]) -> Duration:
        if summary.non_stationary:
            return Duration(
                None, False, "the level steps or drifts, so measuring on need not settle it", sample
            )
        reason = doubt or (
            None if sample.reliable else sample.reason or "the sample has no reliable interval"
        )
        if sample.value is None or sample.low is None or sample.high is None:
            return Duration(None, False, reason or "the sample has no interval", sample)
        margin_db = (sample.high - sample.low) / 2  # The two sides grow alike as the interval narrows.
        steps = math.ceil(max(scaled_s(len(levels), margin_db, within_db), SHORTEST_S / step_s))
        steps = _borne_out(steps, min(len(levels), len(exposures)), holds, confidence)
        return Duration(steps * step_s, reason is None, reason, sample)

    durations = {"LAeq": duration(summary.leq, _leq_holds(exposures, within_db))}
    for percent, result in summary.percentiles.items():
        durations[f"L{percent:g}"] = duration(result.estimate, _percentile_holds(levels, percent, within_db))
    return durations


def how_many(
    levels_db: ArrayLike,
    step_s: float,
    within_db: float,
    *,
    each_s: float | None = None,
    confidence: float = 0.95,
) -> Count:
    """The count for LAeq by Batko and Przysucha, from each step's Leq with NaN in gaps.

    One measurement is distributed as the sample's own stretches of `each_s`: by default the longest round
    time, up to 15 minutes, of which the sample holds 20.
    """
    levels = _checked_sample(levels_db, step_s, within_db, confidence)
    measured = levels[np.isfinite(levels)]
    if each_s is None:
        fitting = (s for s in EACH_CHOICES_S if len(measured) * step_s >= s * MIN_BLOCKS * (1 - 1e-9))
        each_s = max(next(fitting, 1), step_s)
    if not step_s * 0.99 <= each_s < math.inf:
        raise ValueError(f"a measurement of {each_s:g} s is shorter than the sample's step of {step_s:g} s")
    size = round(each_s / step_s)
    blocks = _blocks(to_exposure(levels), size)
    too_few = f"the sample holds only {len(blocks)} such measurements, and {MIN_BLOCKS} are wanted"
    if len(blocks) < 4:
        return Count(None, size * step_s, False, too_few, len(blocks))
    freedom = _freedom(blocks)
    reason = _doubt_of_sample(measured, step_s) or (
        too_few if len(blocks) < MIN_BLOCKS else _doubt_of_blocks(levels, step_s, freedom)
    )
    one = batko.Distribution.of(to_db(blocks))
    n = batko.measurements_needed(one, within_db / _caution(freedom, confidence), confidence)
    return Count(n, size * step_s, reason is None, reason, len(blocks))


def _check_precision(within_db: float) -> None:
    if not 0 < within_db < math.inf:
        raise ValueError(f"the wanted precision must be above 0 dB, not {within_db:g}")


def _checked_sample(levels_db: ArrayLike, step_s: float, within_db: float, confidence: float) -> Floats:
    _check_precision(within_db)
    checked_confidence(confidence)
    if not 0 < step_s < math.inf:
        raise ValueError(f"the step must be above 0 s, not {step_s:g}")
    levels = np.asarray(levels_db, dtype=np.float64).ravel()
    measured = levels[~np.isnan(levels)]
    if len(measured) < MIN_VALUES:
        raise ValueError(
            f"the sample is too short to plan from: it has {len(measured)} of the {MIN_VALUES} usable levels "
            "needed; take a longer one, such as 15 minutes at 1 s"
        )
    checked_levels(measured)
    return levels


def _doubt_of_sample(levels_db: Floats, step_s: float) -> str | None:
    if np.ptp(levels_db) < 0.05:
        return "the level never changes, which no outdoor site does"
    if len(levels_db) * step_s < MIN_SAMPLE_S:
        return "the sample is under 2 minutes, too short to show what the site does"
    return None


def _doubt_of_blocks(levels_db: Floats, step_s: float, freedom: float) -> str | None:
    """Times drawn at random need no steady level, only a sample of the whole daily cycle."""
    if freedom < MIN_FREEDOM:
        return "the sample's scatter rests on a few loud or long spells"
    if len(levels_db) * step_s < 23 * 3600 and summarise_levels(levels_db, step_s, ()).non_stationary:
        return "the level steps or drifts; a sample of a whole day would show its range"
    return None


def _borne_out(steps: int, sample: int, holds: Callable[[int], NDArray[np.bool_]], confidence: float) -> int:
    """`steps`, or more if the sample's own stretches of that length or longer miss too often.

    The law does not hold down to short times: a machine's regular cycle averages out only when it is whole.
    """
    length = steps
    while length <= sample // 2:
        longer = math.ceil(length * 1.1)
        if holds(length).mean() < confidence:
            steps = longer
        length = longer
    return steps


def _running_mean(values: Floats | NDArray[np.bool_], length: int) -> Floats:
    sums = np.append(0.0, np.cumsum(values))
    return np.asarray((sums[length:] - sums[:-length]) / length)


def _leq_holds(exposures: Floats, within_db: float) -> Callable[[int], NDArray[np.bool_]]:
    relative = exposures / exposures.mean()
    return lambda length: np.abs(to_db(_running_mean(relative, length))) <= within_db


def _percentile_holds(
    levels_db: Floats, percent: float, within_db: float
) -> Callable[[int], NDArray[np.bool_]]:
    level_db, q = np.percentile(levels_db, 100 - percent), percent / 100
    above, reached = levels_db > level_db + within_db, levels_db >= level_db - within_db
    return lambda length: (_running_mean(above, length) <= q) & (_running_mean(reached, length) >= q)


def _blocks(exposures: Floats, size: int) -> Floats:
    """The mean of each run of `size` steps that was mostly measured."""
    if size > len(exposures):
        return np.zeros(0)
    runs = exposures[: len(exposures) // size * size].reshape(-1, size)
    return np.asarray(np.nanmean(runs[np.isfinite(runs).mean(axis=1) >= 0.75], axis=1))


def _freedom(blocks: Floats) -> float:
    """The degrees of freedom of the blocks' variance: fewer if neighbours are alike, or a few stand out."""
    deviations = blocks / blocks.mean() - 1
    squares = float(deviations @ deviations)
    if squares < 1e-12:
        return len(blocks) - 1.0
    alike = max(float(deviations[1:] @ deviations[:-1]) / squares, 0.0)
    kurtosis = len(blocks) * float(np.sum(deviations**4)) / squares**2
    return max(min(len(blocks) * (1 - alike) / (1 + alike) - 1, 2 * len(blocks) / max(kurtosis - 1, 1)), 2.0)


def _caution(freedom: float, confidence: float) -> float:
    """The allowance for a scatter that is itself estimated, and about the sample's own mean."""
    from scipy.special import ndtri, stdtrit

    upper = (1 + confidence) / 2
    return float(stdtrit(freedom, upper) / ndtri(upper)) * math.sqrt(1 + 1 / freedom)
