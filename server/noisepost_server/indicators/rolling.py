"""What counts of a stretch of time, summed into its rollup."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from noisepost.statistics import Histogram, instrument
from noisepost.statistics.levels import Floats, to_exposure
from noisepost_server.indicators import percentiles
from noisepost_server.indicators.cutting import Part, quarter_edges
from noisepost_server.indicators.judging import CLIPPED
from noisepost_server.indicators.record import Segment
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

DEFAULT_INSTRUMENT_DB = instrument.margins(instrument.CLASS_1, CONFIDENCE)
_SLACK_DB = 0.011  # Levels are sent with two decimals.
_FLOOR_DB = 3.0  # The mean of a meter's own noise lies less than this above its lowest level.


class _Counted(NamedTuple):
    measure: Measure
    measured_s: float
    block_ms: int


def roll(segment: Segment, breaks_ms: Sequence[int] = ()) -> Rollup:
    """No row reaches across one of `breaks_ms`, which are those of the segment."""
    counted = [_counted(part) for part in segment.parts]
    first_class, blocks = _blocks(counted)
    rollup = Rollup(
        rows_of(segment.parts, [segment.from_ms, *breaks_ms]),
        first_class,
        blocks.sum(axis=0),
        _margins(counted),
        *_bands(counted),
        len({part.key for part in segment.parts}),
        segment.left_out_s,
        *extremes([part.measure for part in counted]),
        suspect_rows(segment.suspects, [segment.from_ms, *breaks_ms]),
    )
    rollup.percentiles = percentiles.of_blocks(rollup, blocks, (segment.to_ms - segment.from_ms) / 1000)
    return rollup


def rows_of(parts: Sequence[Part], edges_ms: Sequence[int]) -> Floats:
    """A row begins on a quarter-hour, or on one of the rising `edges_ms`; the first is before every part."""
    rows = np.array([row for part in parts for row in _rows(part)]).reshape(-1, len(Column))
    edges = np.array(edges_ms, dtype=np.float64)
    starts_ms = rows[:, Column.START_S]
    floors_ms = np.where(rows[:, Column.MEASURED_S] * 1000 > QUARTER_MS + 1, 0, starts_ms % QUARTER_MS)
    earliest_ms = edges[np.searchsorted(edges, starts_ms, side="right") - 1]
    starts_ms, index = np.unique(np.maximum(starts_ms - floors_ms, earliest_ms), return_inverse=True)
    merged = np.zeros((len(starts_ms), len(Column)))
    np.add.at(merged, index, rows)
    merged[:, Column.START_S] = starts_ms / 1000
    return merged


def totals_of(parts: Sequence[Part]) -> list[float]:
    """The sum of their rows."""
    rows = [row for part in parts for row in _rows(part)]
    return [float(sum(column)) for column in zip(*rows, strict=True)] or [0.0] * len(Column)


def suspect_rows(parts: Sequence[Part], edges_ms: Sequence[int]) -> Floats:
    """With nothing but their start and `LEFT_OUT`."""
    if not parts:
        return np.empty((0, len(Column)))
    rows = rows_of(parts, edges_ms)
    suspects = np.zeros(rows.shape)
    suspects[:, Column.START_S] = rows[:, Column.START_S]
    suspects[:, Column.LEFT_OUT] = rows[:, Column.ENERGY] + CLIPPED * rows[:, Column.OVERLOADED]
    return suspects


def histogram_of(parts: Sequence[Part]) -> Histogram:
    """Seconds in each class."""
    first_class, blocks = _blocks([_counted(part)._replace(block_ms=0) for part in parts])
    return Histogram(first_class, blocks.sum(axis=0))


def measured_s_of(part: Part) -> float:
    """Never more than has passed."""
    return min(part.measure.measured_s, (part.end_ms - part.start_ms) / 1000)


def floor_db(measure: Measure) -> float:
    """What a report under the meter's range would have shown in silence, at most."""
    if "under_range" not in measure.flags:
        return -math.inf
    lowest = (measure.LAFmin, measure.first_class / 10 if measure.counts else None, measure.leq[0])
    return min(level_db for level_db in lowest if level_db is not None) + _FLOOR_DB


def instrument_db(measure: Measure) -> tuple[float, float]:
    """The margins of a report's instrument, up and down, at our confidence."""
    if (given := measure.instrument_db) is None:
        return DEFAULT_INSTRUMENT_DB
    scale = _scale(measure.confidence)
    return given[0] * scale, given[1] * scale


def _counted(part: Part) -> _Counted:
    return _Counted(part.measure, measured_s_of(part), part.start_ms // QUARTER_MS)


def _rows(part: Part) -> Iterator[list[float]]:
    """Their starts are in milliseconds."""
    measure, measured_s = part.measure, measured_s_of(part)
    energies = _energies(measure, measured_s)
    self_noise = min(measured_s * 10 ** (floor_db(measure) / 10), energies[0])
    doubts = (part.doubtful, part.hidden, self_noise, 0.0)
    length_ms = part.end_ms - part.start_ms
    if part.start_ms % QUARTER_MS + length_ms <= QUARTER_MS or (
        measure.quarters is None and length_ms > QUARTER_MS
    ):
        yield [part.start_ms, measured_s, *energies, measured_s * part.is_coarse, *doubts]
        return
    edges_ms = quarter_edges(part.start_ms, part.end_ms)
    shares = measure.quarters or [(share, share) for share in (np.diff(edges_ms) / length_ms).tolist()]
    for start_ms, (time_share, share) in zip(edges_ms, shares, strict=False):
        if (time_s := measured_s * time_share) > 0:
            own, doubted = ([x * share for x in columns] for columns in (energies, doubts))
            yield [start_ms, time_s, *own, time_s * part.is_coarse, *doubted]


def _energies(measure: Measure, measured_s: float) -> list[float]:
    """A whole report's columns from ENERGY to MINUS. A missing bound counts as a margin of 100 %."""
    value, low, high, reliable = _sound(measure.leq)
    scale, energy = _scale(measure.confidence), measured_s * 10 ** ((value or 0) / 10)
    up = energy if high is None else max(measured_s * 10 ** (high / 10) - energy, 0) * scale
    down = energy if low is None else min(max(energy - measured_s * 10 ** (low / 10), 0) * scale, energy)
    plus_db, minus_db = instrument_db(measure)
    doubts = (energy * (high is None), energy * (not reliable), energy * ("overload" in measure.flags))
    return [energy, up * up, down * down, energy - down, *doubts, energy * plus_db, energy * minus_db]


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


def _blocks(counted: list[_Counted]) -> tuple[int, Floats]:
    """Seconds by quarter-hour and class: histograms weigh by measured time, whatever their sampling rate."""
    parts: dict[int, list[Histogram]] = defaultdict(list)
    for measure, measured_s, block_ms in counted:
        counts = np.fromiter(measure.counts, np.float64, len(measure.counts))
        if total := counts.sum():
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
