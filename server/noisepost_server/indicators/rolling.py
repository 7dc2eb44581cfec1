"""Reports into the rollup of an hour or a day: which count, and for how much of their time."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from noisepost.statistics import Histogram, instrument
from noisepost.statistics.levels import Floats, to_exposure
from noisepost_server.indicators import percentiles
from noisepost_server.indicators.rollup import (
    CONFIDENCE,
    PERCENTS,
    Column,
    Margin,
    Rollup,
    extremes,
    merge_bands,
)
from noisepost_server.store.measure import QUARTER_MS, Interval, Measure

HOUR_MS = 3_600_000
DEFAULT_INSTRUMENT_DB = instrument.margins(instrument.CLASS_1, CONFIDENCE)
_SLACK_DB = 0.011  # Levels are sent with two decimals.


class Dated(NamedTuple):
    """A measure in its place."""

    start_ms: int
    end_ms: int
    measure: Measure


class _Counted(NamedTuple):
    measure: Measure
    measured_s: float
    block_ms: int


def roll(measures: Sequence[Dated], from_ms: int, to_ms: int, leave_out: Sequence[str]) -> Rollup:
    """`measures` touch the span, and are in the order of start, stream and seq.

    Where reports overlap, the time goes to the one that starts first, or else measured longest.
    """
    left_out_s: dict[str, float] = defaultdict(float)
    rows, counted, covered_ms = list[list[float]](), list[_Counted](), from_ms
    for dated in sorted(measures, key=lambda dated: (dated.start_ms, -dated.measure.measured_s)):
        start_ms, end_ms, measure = dated
        if reason := _reason(dated, leave_out, to_ms - from_ms):
            left_out_s[reason] += (min(end_ms, to_ms) - max(start_ms, from_ms)) / 1000
        elif measure.leq[0] is not None and measure.measured_s >= 0.001:
            if (twice_ms := min(covered_ms, end_ms, to_ms) - max(start_ms, from_ms)) > 0:
                left_out_s["overlap"] += twice_ms / 1000
            if own := list(_rows(dated, covered_ms, to_ms)):
                rows += own
                measured_s = sum(row[Column.MEASURED_S] for row in own)
                counted.append(_Counted(measure, measured_s, round(own[0][Column.START_S] * 1000)))
            covered_ms = max(covered_ms, end_ms)
    first_class, blocks = _blocks(counted)
    rollup = Rollup(
        _by_start(rows),
        first_class,
        blocks.sum(axis=0),
        _margins(counted),
        *_bands(counted),
        len(counted),
        dict(left_out_s),
        *extremes([part.measure for part in counted]),
    )
    rollup.percentiles = percentiles.of_blocks(rollup, blocks, (to_ms - from_ms) / 1000)
    return rollup


def _reason(dated: Dated, leave_out: Sequence[str], span_ms: int) -> str | None:
    """Why a report does not count."""
    measure = dated.measure
    for flag in leave_out if measure.flags else ():
        if flag in measure.flags and not (flag == "calibrating" and _has_cut(dated)):
            return flag
    if (measure.leq[0] or 0) < 0:
        return "uncalibrated"
    return "too_long" if span_ms <= 2 * HOUR_MS and _is_coarse(dated) else None


def _has_cut(dated: Dated) -> bool:
    """A terminal cuts a calibration or a check out of its report, and the rest is the street."""
    return dated.measure.measured_s <= (dated.end_ms - dated.start_ms) / 1000 - 1


def _is_coarse(dated: Dated) -> bool:
    return dated.measure.quarters is None and dated.end_ms - dated.start_ms > HOUR_MS


def _pieces(dated: Dated) -> list[tuple[int, int, float, float]]:
    """From, to, and the shares of the report's measured time and energy."""
    start_ms, end_ms, measure = dated
    first, length_ms = start_ms // QUARTER_MS, end_ms - start_ms
    edges = [start_ms, *range((first + 1) * QUARTER_MS, end_ms, QUARTER_MS), end_ms]
    if len(edges) == 2 or (measure.quarters is None and length_ms > QUARTER_MS):
        return [(start_ms, end_ms, 1.0, 1.0)]
    shares = measure.quarters or [(share, share) for share in (np.diff(edges) / length_ms).tolist()]
    return [(edges[n], edges[n + 1], time, energy) for n, (time, energy) in enumerate(shares)]


def _rows(dated: Dated, from_ms: int, to_ms: int) -> Iterator[list[float]]:
    measure = dated.measure
    measured_s = min(measure.measured_s, (dated.end_ms - dated.start_ms) / 1000)
    energies = _energies(measure, measured_s)
    for start_ms, end_ms, time_share, energy_share in _pieces(dated):
        inside = (min(end_ms, to_ms) - max(start_ms, from_ms)) / (end_ms - start_ms)
        if inside > 0 and time_share > 0:
            row_ms = max(start_ms, from_ms)
            if end_ms - start_ms <= QUARTER_MS:
                row_ms -= row_ms % QUARTER_MS
            time_s, share = measured_s * time_share * inside, energy_share * inside
            yield [row_ms / 1000, time_s, *(x * share for x in energies), time_s * _is_coarse(dated)]


def _energies(measure: Measure, measured_s: float) -> list[float]:
    """A whole report's columns from ENERGY to MINUS. A missing bound counts as a margin of 100 %."""
    value, low, high, reliable = _sound(measure.leq)
    scale, energy = _scale(measure.confidence), measured_s * 10 ** ((value or 0) / 10)
    up = energy if high is None else max(measured_s * 10 ** (high / 10) - energy, 0) * scale
    down = energy if low is None else min(max(energy - measured_s * 10 ** (low / 10), 0) * scale, energy)
    plus_db, minus_db = [db * scale for db in measure.instrument_db or ()] or DEFAULT_INSTRUMENT_DB
    weights = (high is None, not reliable, "overload" in measure.flags, plus_db, minus_db)
    return [energy, up * up, down * down, energy - down, *(energy * weight for weight in weights)]


def _sound(interval: Interval) -> Interval:
    """Bounds that do not hold their own value say nothing."""
    value, low, high, _ = interval
    if value is None or (low is not None and low > value + _SLACK_DB):
        return value, None, None, False
    return (value, None, None, False) if high is not None and high < value - _SLACK_DB else interval


@functools.lru_cache(maxsize=64)
def _scale(confidence: float) -> float:
    """From a report's confidence to ours."""
    return instrument.coverage_factor(CONFIDENCE) / instrument.coverage_factor(
        min(max(confidence, 0.5), 0.999)
    )


def _by_start(rows: list[list[float]]) -> Floats:
    pieces = np.array(rows).reshape(-1, len(Column))
    starts_s, index = np.unique(pieces[:, Column.START_S], return_inverse=True)
    merged = np.zeros((len(starts_s), len(Column)))
    np.add.at(merged, index, pieces)
    merged[:, Column.START_S] = starts_s
    return merged


def _blocks(counted: list[_Counted]) -> tuple[int, Floats]:
    """Seconds by quarter-hour and class: histograms weigh by measured time, whatever their sampling rate."""
    parts: dict[int, list[Histogram]] = defaultdict(list)
    for measure, measured_s, block_ms in counted:
        if total := sum(measure.counts):
            counts = np.array(measure.counts, dtype=np.float64)
            parts[block_ms].append(Histogram(measure.first_class, counts * (measured_s / total)))
    every = [part for block in parts.values() for part in block]
    first = min((part.first_class for part in every), default=0)
    end = max((part.first_class + len(part.counts) for part in every), default=0)
    blocks = np.zeros((len(parts), end - first))
    for row, block in zip(blocks, parts.values(), strict=True):
        for part in block:
            row[part.first_class - first :][: len(part.counts)] += part.counts
    return first, blocks


def _margins(counted: list[_Counted]) -> Floats:
    nothing = (None, None, None, False)
    given = [part.measure.percentiles.get(name, nothing) for part in counted for name in PERCENTS]
    value, low, high, reliable = np.array(given, dtype=np.float64).reshape(-1, len(PERCENTS), 4).T
    time_s = np.array([part.measured_s for part in counted])
    weight = time_s * [_scale(part.measure.confidence) for part in counted]
    bounded = (low <= value + _SLACK_DB) & (value <= high + _SLACK_DB)
    sums = np.zeros((len(Margin), len(PERCENTS), len(counted)))
    sums[Margin.UP_SQUARED] = ((high - value) * weight) ** 2
    sums[Margin.DOWN_SQUARED] = ((value - low) * weight) ** 2
    sums[Margin.BOUNDED_S] = time_s
    sums[Margin.RELIABLE_S] = time_s * reliable
    return np.asarray(np.where(bounded, sums, 0.0).sum(axis=2).T)


def _bands(counted: list[_Counted]) -> tuple[list[str], Floats]:
    alike: dict[tuple[str, ...], list[_Counted]] = defaultdict(list)
    for part in counted:
        alike[tuple(part.measure.bands)].append(part)
    spectra = []
    for names, parts in alike.items():
        exposures = to_exposure(np.array([list(part.measure.bands.values()) for part in parts], np.float64))
        time_s = np.array([part.measured_s for part in parts])
        spectra.append(
            (names, np.array([time_s @ np.nan_to_num(exposures), time_s @ np.isfinite(exposures)]).T)
        )
    return merge_bands(spectra)
