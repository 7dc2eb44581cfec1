"""What a site's past says about how well one interval stands for the hours around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from noisepost.meter.frames import Floats
from noisepost.reports.settings import ReportSettings
from noisepost.statistics import neighbours
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.headline import in_order
from noisepost.statistics.histogram import STEP_DB, Histogram
from noisepost.statistics.neighbours import DAY_S, SIDE

MIN_BLOCK_S = 300.0
"""Shorter intervals are gathered into blocks, as seconds nearby are no second opinion."""
SAMPLES_PER_BLOCK = 3
MAX_LESSONS = 2016
MIN_LESSONS = 8
MIN_HISTORY_S = 3 * 3600.0
MIN_SHARE = 0.5
"""An interval of which less was measured teaches nothing, and is not like those that did."""

OWN_SHARE = 0.3
"""What the interval's own margin counts for beside the site's, and never for more than that one."""
FIRST_HOURS_FACTOR = 1.5
UNHEARD_DB = 4.0
"""A street's usual margin, which stands in for the hours of the day that have not been heard yet."""
REACH = 0.4
"""Bounds reach beyond the level of the blocks just before by this share of the margin."""
LEAST_SHARE = 0.2
"""What a ceiling leaves of a margin."""
SURPRISE = 3.0

LEARNING = "the site is still being learnt"
UNLIKE = "the level has moved far more than is usual at this site"
PARTLY_MEASURED = "less than half of the interval was measured"

_SIGNS = np.array([[-1.0], [1.0]])
_VALUE, _ERROR, _DRIFT = range(3)


@dataclass(eq=False)
class Block:
    """An interval, or five minutes of short ones, while it is still somebody's neighbour."""

    start_s: float
    dose: float
    measured_s: float
    histogram: Histogram
    samples_db: list[list[float]]
    """The figures of up to `SAMPLES_PER_BLOCK` of its intervals. Empty once they have become lessons."""


@dataclass(frozen=True)
class _Outlook:
    """What the past says of every interval in one block. Rows are down and up, and columns are figures."""

    start_s: float
    confidence: float
    lessons: Floats
    margins_db: Floats
    before_db: Floats
    extremes_db: Floats
    drift_db: Floats


@dataclass(eq=False)
class Past:
    """The figures are LAeq and then `percents`. A lesson is one interval, compared with its neighbours."""

    interval_s: float = 0.0
    percents: tuple[float, ...] = ()
    blocks: list[Block] = field(default_factory=list)
    times_s: Floats = field(default_factory=lambda: np.zeros(0))
    """Of each lesson, and in `measured_s` the time that it stands for."""
    measured_s: Floats = field(default_factory=lambda: np.zeros(0))
    lessons_db: NDArray[np.float16] = field(default_factory=lambda: np.zeros(0, np.float16))
    """Flat. For each lesson three rows: its figures, their errors, and the drift from before to after."""

    def __post_init__(self) -> None:
        if not len(self.times_s) == len(self.measured_s) == len(self._table()):
            raise ValueError("the lessons are not whole")
        self._outlook: _Outlook | None = None

    @property
    def history_s(self) -> float:
        """The measured time that has been learnt."""
        return float(self.measured_s.sum()) + sum(b.measured_s for b in self.blocks if b.samples_db)

    def adopt(self, settings: ReportSettings) -> None:
        """Lessons hold for one length of interval only. A percentile that is new starts without any."""
        percents = tuple(map(float, settings.percentiles))
        if settings.interval_s is not None and settings.interval_s != self.interval_s:
            self.interval_s, self.blocks = float(settings.interval_s), []
            self._keep(np.zeros(len(self.times_s), bool))
        if percents != self.percents:
            known = {percent: column for column, percent in enumerate(self.percents, 1)}
            table = np.pad(self._table(), ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
            self.lessons_db = table[:, :, [0, *(known.get(percent, -1) for percent in percents)]].ravel()
            self.percents, self.blocks, self._outlook = percents, [], None

    def learn(self, start_s: float, measured_s: float, leq_db: float, histogram: Histogram) -> None:
        """Take in a sound interval, after it has been judged."""
        if measured_s < MIN_SHARE * self.interval_s or not histogram.counts.any():
            return
        block_s = self._move_to(start_s)
        if not self.blocks or self.blocks[-1].start_s != block_s:
            self.blocks.append(Block(block_s, 0.0, 0.0, Histogram(0, np.zeros(0)), []))
        block = self.blocks[-1]
        block.dose += measured_s * 10 ** (leq_db / 10)
        block.measured_s += measured_s
        block.histogram = Histogram.merge((block.histogram, histogram))
        if len(block.samples_db) <= SAMPLES_PER_BLOCK * (start_s - block_s) / self.block_s:
            block.samples_db.append(self._figures(leq_db, histogram).tolist())

    def forget(self, since_s: float) -> None:
        """The time from `since_s` on has turned out to be faulty."""
        if self.blocks and self.blocks[-1].start_s + self.block_s > since_s + 0.05 * self.block_s:
            untouched = self.times_s + (SIDE + 1) * self.block_s <= since_s
            self._keep(untouched | (self.times_s > self.blocks[-1].start_s))  # The clock may have gone back.
            self.blocks = [block for block in self.blocks if block.start_s + self.block_s <= since_s]

    def break_off(self) -> None:
        """What follows is on another scale, so it is no neighbour of what came before."""
        self.blocks, self._outlook = [], None

    def judge(
        self, start_s: float, measured_s: float, own: Sequence[Estimate], confidence: float
    ) -> list[Estimate]:
        """The interval's `own` estimates, one for each figure, in the light of the past."""
        outlook, history_s = self._look(start_s, confidence), self.history_s
        values_db = np.array([estimate.value for estimate in own], float)
        own_db = np.nan_to_num(np.abs(np.array([(e.low, e.high) for e in own], float).T - values_db))
        learnt = (outlook.lessons >= MIN_LESSONS) & (history_s >= MIN_HISTORY_S)
        share = min(measured_s / self.interval_s, 1.0)
        unheard = max(1 - history_s / DAY_S, 0.0)

        site_db = np.maximum(outlook.margins_db, UNHEARD_DB * unheard * neighbours.stretch(confidence))
        site_db = np.where(learnt, site_db / math.sqrt(max(share, 0.25)), FIRST_HOURS_FACTOR * own_db)
        margins_db = np.where(learnt, np.hypot(site_db, np.minimum(OWN_SHARE * own_db, site_db)), site_db)
        if not unheard:
            ceilings_db = _ceilings(outlook, values_db)
            margins_db = np.where(learnt, np.clip(ceilings_db, LEAST_SHARE * site_db, margins_db), margins_db)
        to_before_db = _SIGNS * (outlook.before_db - values_db)
        reach_db = REACH * np.fmin(site_db, outlook.drift_db)
        margins_db = np.fmax(np.maximum(margins_db, STEP_DB / 2), to_before_db + reach_db)
        unlike = np.abs(to_before_db[0]) > SURPRISE * np.maximum(site_db.max(axis=0), 1.0)
        margins_db = np.where(unlike, np.maximum(margins_db, own_db), margins_db)

        judged = []
        for index, (estimate, value) in enumerate(zip(own, values_db.tolist(), strict=True)):
            low, high = (value + _SIGNS[:, 0] * margins_db[:, index]).tolist()
            if not learnt[index]:
                bounds = (None if estimate.low is None else low, None if estimate.high is None else high)
                judged.append(Estimate(value, *bounds, reason=LEARNING))
            else:
                reason = PARTLY_MEASURED if share < MIN_SHARE else UNLIKE if unlike[index] else None
                judged.append(Estimate(value, low, high, reason is None, reason))
        return [judged[0], *_ordered(self.percents, judged[1:])]

    @property
    def block_s(self) -> float:
        """The least whole number of intervals that fills `MIN_BLOCK_S`."""
        return self.interval_s * math.ceil(MIN_BLOCK_S / self.interval_s - 1e-9)

    def _table(self) -> NDArray[np.float16]:
        return self.lessons_db.reshape(-1, 3, 1 + len(self.percents))

    def _keep(self, rows: NDArray[np.bool_] | slice) -> None:
        self.lessons_db = self._table()[rows].ravel()
        self.times_s, self.measured_s, self._outlook = self.times_s[rows], self.measured_s[rows], None

    def _figures(self, leq_db: float, histogram: Histogram) -> Floats:
        return np.append(leq_db, histogram.exceeded(np.divide(self.percents, 100)))

    def _pooled(self, blocks: Sequence[Block]) -> Floats:
        if not blocks:
            return np.full(1 + len(self.percents), np.nan)
        leq_db = 10 * math.log10(sum(b.dose for b in blocks) / sum(b.measured_s for b in blocks))
        return self._figures(leq_db, Histogram.merge(block.histogram for block in blocks))

    def _beside(self, start_s: float, direction: int) -> list[Block]:
        return [b for b in self.blocks if 0.5 < direction * (b.start_s - start_s) / self.block_s < SIDE + 0.5]

    def _move_to(self, start_s: float) -> float:
        """Make lessons of the blocks whose neighbours are all in. Returns when the present block starts."""
        length_s = self.block_s
        now_s = start_s if length_s == self.interval_s else start_s // length_s * length_s
        if self.blocks and now_s < self.blocks[-1].start_s:
            self.break_off()
        for block in self.blocks:
            if block.samples_db and now_s - block.start_s > (SIDE + 0.5) * length_s:
                self._teach(block)
        self.blocks = [b for b in self.blocks if now_s - b.start_s < (2 * SIDE + 0.5) * length_s]
        return now_s

    def _teach(self, block: Block) -> None:
        values_db, block.samples_db = np.array(block.samples_db), []
        before, after = self._beside(block.start_s, -1), self._beside(block.start_s, 1)
        if len(before) + len(after) < 2:
            return
        drift_db = self._pooled(after) - self._pooled(before) if self.block_s > self.interval_s else np.nan
        rows = np.broadcast_arrays(values_db, self._pooled(before + after) - values_db, drift_db)
        count = len(values_db)
        self.lessons_db = np.append(self.lessons_db, np.stack(rows, axis=1).astype(np.float16))
        self.times_s = np.append(self.times_s, [block.start_s] * count)
        self.measured_s = np.append(self.measured_s, [block.measured_s / count] * count)
        self._keep(slice(-MAX_LESSONS, None))

    def _look(self, start_s: float, confidence: float) -> _Outlook:
        now_s = self._move_to(start_s)
        if self._outlook is None or (self._outlook.start_s, self._outlook.confidence) != (now_s, confidence):
            table, none = self._table(), np.full((2, 1 + len(self.percents)), np.nan)
            margins_db = extremes_db = drift_db = none
            if len(table):
                weights = neighbours.weights(self.times_s, now_s, self.block_s)
                margins_db = neighbours.margins(table[:, _ERROR], weights, confidence)
                extremes_db = np.array(
                    [extreme.reduce(table[:, _VALUE]) for extreme in (np.fmin, np.fmax)], float
                )
                if np.isfinite(table[:, _DRIFT]).any():
                    drift_db = np.tile(
                        neighbours.margins(table[:, _DRIFT], weights, confidence).max(0), (2, 1)
                    )
            lessons = np.isfinite(table[:, _ERROR]).sum(axis=0)
            before_db = self._pooled(self._beside(now_s, -1))
            self._outlook = _Outlook(now_s, confidence, lessons, margins_db, before_db, extremes_db, drift_db)
        return self._outlook


def _ordered(percents: Sequence[float], estimates: Sequence[Estimate]) -> list[Estimate]:
    """L50 can be no higher than L10 may be, and no lower than L90 may be, if those are reliable."""
    sure = [(percent, one) for percent, one in zip(percents, estimates, strict=True) if one.reliable]
    narrowed = dict(zip(percents, estimates, strict=True))
    for percent, own in sure:
        low = max(one.low for other, one in sure if other >= percent and one.low is not None)
        high = min(one.high for other, one in sure if other <= percent and one.high is not None)
        narrowed[percent] = replace(own, low=low, high=high)
    ordered = in_order(narrowed)
    return [narrowed[p] if narrowed[p].reliable else ordered[p] for p in percents]


def _ceilings(outlook: _Outlook, values_db: Floats) -> Floats:
    """How far a bound need reach at most.

    No pooled level lies beyond the extremes of single intervals, unless this interval is itself beyond them.
    And the last twenty minutes know the level better than a few seconds do.
    """
    to_extremes_db = _SIGNS * (outlook.extremes_db - values_db)
    to_drift_db = _SIGNS * (outlook.before_db - values_db) + outlook.drift_db
    return np.asarray(np.fmin(np.where(to_extremes_db >= 0, to_extremes_db, np.inf), to_drift_db))
