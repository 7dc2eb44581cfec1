"""Sound exposure and measured time, summed by local date and by day, evening and night."""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, tzinfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.statistics.levels import Floats, to_exposure
from noisepost.statistics.periods import Night, Periods, instant_s

Span = tuple[float, float]
"""From and to, in POSIX seconds."""

MOST_DAYS = 20_000
_HOUR_S = 3600.0
_SLIVER_S = 1e-4  # Less than this is the rounding of a POSIX time, and no measurement.


@dataclass(frozen=True, eq=False)
class DayTotals:
    """Arrays of shape (dates, 3), for day, evening and night. The first five fields are enough to store."""

    periods: Periods
    dates: Sequence[date]
    """In rising order."""
    exposure_s: Floats
    """The sum of duration times 10^(L/10)."""
    measured_s: Floats
    length_s: Floats
    """The period's real length: a night is an hour longer or shorter when the clocks change."""
    spanned_s: Floats | None = None
    """The part of that length that overall coverage counts; all of it if None."""
    variance: Floats | None = None
    """Of the period's mean exposure, from the scatter within it; a day has no interval without it."""
    freedom: Floats | None = None
    """Degrees of freedom of that variance."""

    def during(self, first: date = date.min, last: date = date.max) -> "DayTotals":
        """The totals of the dates from `first` to `last`, both included."""
        own = slice(bisect.bisect_left(self.dates, first), bisect.bisect_right(self.dates, last))
        columns = {name: x[own] for name, x in vars(self).items() if name != "periods" and x is not None}
        return replace(self, **columns)


class Tally:
    """Collects rows in any order and any number of calls, in memory that grows with the days alone.

    A row that straddles a boundary, or the edge of an excluded span, is split by time.
    """

    def __init__(
        self,
        zone: tzinfo = UTC,
        periods: Periods | None = None,
        night: Night = "following",
        exclude: Sequence[Span] = (),
    ) -> None:
        self._zone, self._periods = zone, periods or Periods()
        self._exclude = np.array(exclude, dtype=np.float64).reshape(-1, 2)
        self._stretches = self._periods.stretches(night)
        self._halves = [2 * math.ceil(end - start) for _, start, end in self._stretches]
        self._period_of_block = np.repeat([period for period, _, _ in self._stretches], self._halves)
        self._sums: dict[int, Floats] = {}  # By a date's ordinal: exposure and time of each half hour.
        self._span = (math.inf, -math.inf)
        self._longest_s = 0.0

    def add(self, start_s: ArrayLike, duration_s: ArrayLike, levels_db: ArrayLike) -> None:
        """Rows that do not overlap. One whose level is NaN was not measured."""
        starts, durations, exposures = _checked(start_s, duration_s, levels_db)
        if not len(starts):
            return
        span = (float(starts.min()), float((starts + durations).max()))
        self._span = (min(span[0], self._span[0]), max(span[1], self._span[1]))
        days = self._days(span)
        edges_s = self._edges_s(days)
        cuts_s = np.union1d(edges_s, self._exclude.clip(edges_s[0], edges_s[-1]))
        if not (good := np.isfinite(exposures)).all():
            starts, durations, exposures = starts[good], durations[good], exposures[good]
        self._longest_s = float(durations.max(initial=self._longest_s))
        pieces = _spread(starts, durations, exposures, cuts_s)
        for from_s, to_s in self._exclude:
            pieces[:, (cuts_s[:-1] >= from_s) & (cuts_s[1:] <= to_s)] = 0.0
        blocks = np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1
        sums = np.array([np.bincount(blocks, piece, len(edges_s) - 1) for piece in pieces])
        for day, sum_of_day in zip(days, sums.reshape(2, len(days), -1).swapaxes(0, 1), strict=True):
            self._sums[day] = self._sums.get(day, 0.0) + sum_of_day

    def totals(self, span: Span | None = None) -> DayTotals:
        """Every date that `span` touches, measured or not; by default, from the first row to the last."""
        span = span or self._span
        days = self._days(span) if span[0] < span[1] else range(0)
        shape = (len(days), len(self._period_of_block))
        nothing = np.zeros((2, shape[1]))
        sums = np.array([self._sums.get(day, nothing) for day in days]).reshape(len(days), 2, shape[1])
        exposure_s, measured_s = np.where(sums[:, 1:] > _SLIVER_S, sums, 0.0).swapaxes(0, 1)
        edges_s = self._edges_s(days) if days else np.zeros(1)
        member = (self._period_of_block[:, None] == np.arange(3)).astype(np.float64)
        scatter = [self._scatter(exposure_s[:, own], measured_s[:, own]) for own in member.T > 0]
        variance, freedom = np.stack(scatter, axis=-1)
        return DayTotals(
            self._periods,
            [date.fromordinal(day) for day in days],
            exposure_s @ member,
            measured_s @ member,
            length_s=np.diff(edges_s).reshape(shape) @ member,
            spanned_s=np.diff(np.clip(edges_s, *span)).reshape(shape) @ member,
            variance=variance,
            freedom=freedom,
        )

    def _days(self, span: Span) -> range:
        first, last = self._day_of(span[0] + _SLIVER_S), self._day_of(span[1] - _SLIVER_S)
        if last - first > MOST_DAYS:
            raise ValueError(f"the times span more than {MOST_DAYS} days; look for a wrong date")
        return range(first, max(first, last) + 1)

    def _day_of(self, time_s: float) -> int:
        today = datetime.fromtimestamp(time_s, self._zone).toordinal()
        begins_h = self._stretches[0][1]
        days = (today + 1, today, today - 1, today - 2)
        return next(day for day in days if instant_s(date.fromordinal(day), begins_h, self._zone) <= time_s)

    def _edges_s(self, days: range) -> Floats:
        """Every period of every date, cut into equal blocks of about half an hour."""
        starts = itertools.product(map(date.fromordinal, days), (start for _, start, _ in self._stretches))
        bounds = [*starts, (date.fromordinal(days[-1] + 1), self._stretches[0][1])]
        bounds_s = np.maximum.accumulate([instant_s(day, hour, self._zone) for day, hour in bounds])
        blocks = np.cumsum([0, *self._halves * len(days)])
        return np.asarray(np.interp(np.arange(blocks[-1] + 1), blocks, bounds_s))

    def _scatter(self, exposure_s: Floats, measured_s: Floats) -> Floats:
        """Variance of each date's mean, and its freedom, from the differences of neighbouring blocks.

        Differences pass over the daily rhythm, which is no error. A block is never shorter than a row.
        """
        if self._longest_s > 0.51 * _HOUR_S:
            exposure_s, measured_s = (x[:, ::2] + x[:, 1::2] for x in (exposure_s, measured_s))
        usable = (measured_s > 0) & (self._longest_s < 1.01 * _HOUR_S)
        with np.errstate(divide="ignore", invalid="ignore"):
            means = np.where(usable, exposure_s / measured_s, np.nan)
            per_second = np.diff(means) ** 2 / (1 / measured_s[:, 1:] + 1 / measured_s[:, :-1])
            pairs = np.isfinite(per_second).sum(axis=1)
            variance = np.nansum(per_second, axis=1) / pairs / measured_s.sum(axis=1)
        return np.array([variance, 2.0 * pairs**2 / np.maximum(3 * pairs - 1, 1)])


def day_totals(
    start_s: ArrayLike,
    duration_s: ArrayLike,
    levels_db: ArrayLike,
    zone: tzinfo = UTC,
    periods: Periods | None = None,
    *,
    night: Night = "following",
    exclude: Sequence[Span] = (),
    span: Span | None = None,
) -> DayTotals:
    """The totals of rows such as a log's, or 15 minute reports: a `Tally` in one call."""
    tally = Tally(zone, periods, night, exclude)
    tally.add(start_s, duration_s, levels_db)
    return tally.totals(span)


def _checked(start_s: ArrayLike, duration_s: ArrayLike, levels_db: ArrayLike) -> tuple[Floats, ...]:
    arrays = (np.atleast_1d(np.asarray(x, dtype=np.float64)) for x in (start_s, duration_s, levels_db))
    starts, durations, levels = np.broadcast_arrays(*arrays)
    if not (np.all(durations >= 0) and np.all((starts > -2e9) & (starts + durations < 2e11))):
        raise ValueError("every row needs a start in POSIX seconds and a duration that is not negative")
    return starts, durations, to_exposure(np.where(np.abs(levels) < 1000, levels, np.nan))


def _spread(starts: Floats, durations: Floats, exposures: Floats, cuts_s: Floats) -> Floats:
    """Exposure and time of the rows between each cut and the next."""
    if len(starts) < 10 * len(cuts_s) or np.any(starts[1:] < starts[:-1]):
        return _split(starts, durations, exposures, cuts_s)
    firsts = np.append(0, np.searchsorted(starts, cuts_s[1:-1]))
    last = np.unique((firsts[1:] - 1).clip(0))  # Only the last row before a cut can straddle it.
    pieces = _split(starts[last], durations[last], exposures[last], cuts_s)
    inside_s = durations.copy()
    inside_s[last] = 0.0
    filled = np.diff(firsts, append=len(starts)) > 0
    pieces[:, filled] += [np.add.reduceat(sums, firsts[filled]) for sums in (inside_s * exposures, inside_s)]
    return pieces


def _split(starts: Floats, durations: Floats, exposures: Floats, cuts_s: Floats) -> Floats:
    """The same, for rows in any order, each of which may straddle cuts."""
    ends, slots = starts + durations, len(cuts_s) - 1
    first = (np.searchsorted(cuts_s, starts, side="right") - 1).clip(0, slots - 1)
    counts = (np.searchsorted(cuts_s, ends) - 1).clip(first, slots - 1) - first + 1
    row: NDArray[np.intp] = np.repeat(np.arange(len(starts)), counts)
    slot = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    inside_s = np.minimum(ends[row], cuts_s[slot + 1]) - np.maximum(starts[row], cuts_s[slot])
    inside_s = np.where(counts[row] == 1, durations[row], inside_s)
    weights = (inside_s * exposures[row], inside_s)
    return np.array([np.bincount(slot, weight, slots) for weight in weights], dtype=np.float64)
