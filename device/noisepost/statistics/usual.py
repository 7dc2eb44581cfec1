"""Is this unusual here? The range in which a place's level lies 95 % of the time, by weekday and hour.

The middle is the median of the same weekday and hour in the last 8 weeks. Around it, the range has the site's
own departures from such medians in the last 26 weeks, at that time of day. Only earlier weeks count, so a
range never changes afterwards, and a lasting change becomes usual in about a month.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from noisepost.statistics.levels import Floats
from noisepost.statistics.ordinary import Ints
from noisepost.statistics.totals import MOST_DAYS

__all__ = ["HISTORY_DAYS", "Usual", "days", "hours"]

_MEDIAN_WEEKS, _ERROR_WEEKS = 8, 26
HISTORY_DAYS = 7 * (_MEDIAN_WEEKS + _ERROR_WEEKS + 1)
"""Give this much of the past before the first range that you want; anything earlier changes nothing."""
_TAIL = 0.024
_LEAST_ERRORS = 40
_LEAST_DB = 0.5
"""However steady a site, a smaller departure than this is not worth a look."""
_DAY_S = 86400


@dataclass(frozen=True, eq=False)
class Usual:
    """Arrays as long as the input, in its order. All three levels are NaN where the past is too short."""

    median_db: Floats
    low_db: Floats
    high_db: Floats
    unusual: NDArray[np.int8]
    """1 above the range, -1 below it; 0 within it, and where there is no level or no range."""
    reason: str | None
    """Why some of the ranges are missing, if any is."""


def hours(start_s: ArrayLike, levels_db: ArrayLike, zone: tzinfo = UTC) -> Usual:
    """For hours that begin at these POSIX times, on the clock of `zone`. Ranges begin in the third week.

    Hours may come in any order and with gaps. Give NaN for one that was not measured, or only for a small
    part: it teaches nothing, and still gets its range. So does an hour of the coming days.
    """
    starts = np.asarray(start_s, dtype=np.float64).ravel()
    if not np.all((starts > -2e9) & (starts < 2e11)):
        raise ValueError("every hour needs a start in POSIX seconds")
    since_monday = (starts + _offsets_s(starts, zone) + 3 * _DAY_S) // 3600
    reason = "the usual range of an hour needs two earlier weeks, and that hour in one of the last eight"
    return _ranges(since_monday.astype(np.int64), levels_db, 24, reason)


def days(dates: Sequence[date], levels_db: ArrayLike) -> Usual:
    """For one figure of these dates, such as Lden or Lnight. Ranges begin in the eighth week."""
    since_monday = np.array([day.toordinal() - 1 for day in dates], dtype=np.int64)
    reason = "the usual range of a day needs seven earlier weeks, and that weekday in one of the last eight"
    return _ranges(since_monday, levels_db, 1, reason)


def _offsets_s(starts: Floats, zone: tzinfo) -> Floats:
    """The zone is asked twice a day, and for every hour only on the days when its clocks change."""

    def offsets_s(times_s: Floats) -> Floats:
        offsets = (datetime.fromtimestamp(time_s, zone).utcoffset() for time_s in times_s.tolist())
        return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])

    midnights_s, index = np.unique(starts // _DAY_S * _DAY_S, return_inverse=True)
    found, later = offsets_s(midnights_s)[index], offsets_s(midnights_s + _DAY_S)[index]
    changing = found != later
    found[changing] = offsets_s(starts[changing])
    return np.asarray(found)


def _ranges(slots: Ints, levels_db: ArrayLike, per_day: int, reason: str) -> Usual:
    levels = np.asarray(levels_db, dtype=np.float64).ravel()
    if len(levels) != len(slots):
        raise ValueError(f"there are {len(slots)} times and {len(levels)} levels; give one level for each")
    if not len(slots):
        return Usual(levels, levels, levels, np.zeros(0, np.int8), None)
    if np.ptp(slots) > MOST_DAYS * per_day:
        raise ValueError(f"the times span more than {MOST_DAYS} days; look for a wrong date")
    week, slot = np.divmod(slots, 7 * per_day)
    week -= week.min()
    table, known = np.full((week.max() + 1, 7 * per_day), np.nan), np.isfinite(levels)
    table[week[known], slot[known]] = levels[known]
    medians = _quantiles(_past(table, _MEDIAN_WEEKS), [0.5], 1)[0]

    # Nights scatter more than days, so each four hours of the day have their own errors, once they are many.
    parts = max(per_day // 4, 1)
    errors = _past((table - medians).reshape(len(table), 7, parts, -1), _ERROR_WEEKS)
    errors = errors.swapaxes(1, 2).reshape(len(table), parts, -1)
    spans = _quantiles(errors, [_TAIL, 1 - _TAIL], _LEAST_ERRORS)
    few = np.isnan(spans[0]).any(axis=1)
    pooled = errors[few].reshape(-1, 1, errors[0].size)
    spans[:, few] = _quantiles(pooled, [_TAIL, 1 - _TAIL], _LEAST_ERRORS)

    down_db, up_db = spans[:, week, slot % per_day // 4]
    median_db = np.where(np.isnan(up_db), np.nan, medians[week, slot])
    low_db, high_db = median_db + np.minimum(down_db, -_LEAST_DB), median_db + np.maximum(up_db, _LEAST_DB)
    unusual = (known & (levels > high_db)).astype(np.int8) - (known & (levels < low_db))
    return Usual(median_db, low_db, high_db, unusual, reason if np.isnan(median_db).any() else None)


def _past(table: Floats, weeks: int) -> Floats:
    """For each week, the `weeks` before it along a new last axis."""
    padded = np.concatenate([np.full((weeks, *table.shape[1:]), np.nan), table[:-1]])
    return sliding_window_view(padded, weeks, axis=0)


def _quantiles(values: Floats, shares: Sequence[float], least: int) -> Floats:
    """Along the last axis, without its NaNs: the levels that a further value stays below that often."""
    ranked, counts = np.sort(values), np.isfinite(values).sum(axis=-1, keepdims=True)
    last = (counts - 1).clip(0)
    ranks = ((counts + 1) * np.array(shares) - 1).clip(0, last)
    below = ranks.astype(np.int64)
    lower, upper = (np.take_along_axis(ranked, index, -1) for index in (below, np.minimum(below + 1, last)))
    return np.moveaxis(np.where(counts >= least, lower + (ranks - below) * (upper - lower), np.nan), -1, 0)
