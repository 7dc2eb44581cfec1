"""Lday, Levening, Lnight and Lden (Directive 2002/49/EC, annex I), for each day and in the long term.

    totals = day_totals(start_s, duration_s, levels_db, zone, PRESETS["de"])
    daily(totals), overall(totals), annual(totals)

A date's night is the one that follows its evening, unless `night` says otherwise.
"""

import math
from datetime import date

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.statistics.indicators import NAMES, Indicator, Indicators, combined, figure_weights
from noisepost.statistics.levels import Floats, level_of
from noisepost.statistics.periods import PRESETS, Periods
from noisepost.statistics.student import t_quantile
from noisepost.statistics.totals import DayTotals, Tally, day_totals
from noisepost.statistics.year import Annual, ExceptionalDay, annual

__all__ = ["PRESETS", "DayTotals", "Indicator", "Indicators", "Periods", "Tally"]
__all__ += ["NAMES", "Annual", "ExceptionalDay", "annual", "daily", "day_totals", "overall"]

_PERIODS = ("day", "evening", "night")
_DAY_COVERAGE = 0.9
"""A single day's figure is reliable from this coverage of each period in it."""
_TYPICAL_COVERAGE = 0.75
"""The long-term figure needs days that are, on the whole, this well covered."""
_LEAST_CORRELATION = 0.35
"""Weather outlasts a day, and a few weeks of data cannot show that it does not."""
_FLAT = 1e-6


def daily(totals: DayTotals, confidence: float = 0.95) -> dict[date, Indicators]:
    """Each date's figures. Their intervals are for that day's conditions, from the scatter within it."""
    weights = figure_weights(totals.periods)
    unknown = np.full(totals.measured_s.shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        coverage = totals.measured_s / totals.length_s
        means = combined(totals.exposure_s / totals.measured_s, weights)
        variance = unknown if totals.variance is None else totals.variance
        freedom = unknown if totals.freedom is None else totals.freedom
        variances = combined(variance, weights**2)
        freedoms = variances**2 / combined(variance**2 / freedom, weights**4)  # Welch and Satterthwaite
        spreads = _student(np.where(variances == 0, 1, freedoms), confidence) * np.sqrt(variances) / means
    measured_s, length_s = (combined(x, weights > 0) for x in (totals.measured_s, totals.length_s))
    parts = [np.flatnonzero(row).tolist() for row in weights]
    columns = zip(*(x.tolist() for x in (coverage, means, spreads, measured_s, length_s)), strict=True)
    return {
        day: Indicators(
            *(
                _indicator(mean, spread, spread, _doubt_of_day(shares, own), measured, length)
                for own, mean, spread, measured, length in zip(parts, *figures, strict=True)
            )
        )
        for day, (shares, *figures) in zip(totals.dates, columns, strict=True)
    }


def overall(totals: DayTotals, confidence: float = 0.95) -> Indicators:
    """The energy mean of all measured time in each period, with days as the elementary measurements."""
    return Indicators(
        *(_long_term(totals, weights, confidence) for weights in figure_weights(totals.periods))
    )


def _student(freedom: ArrayLike, confidence: float) -> Floats:
    """Degrees of freedom are rounded down to tenths, so that a year needs few quantiles."""
    if not 0 < confidence < 1:
        raise ValueError(f"the confidence must lie between 0 and 1, as in 0.95, not {confidence}")
    tenths = np.floor(np.asarray(freedom, dtype=np.float64) * 10 + 1e-6).clip(10)
    distinct, index = np.unique(tenths, return_inverse=True)
    quantiles = [
        t_quantile(n / 10, (1 + confidence) / 2) if n < math.inf else math.nan for n in distinct.tolist()
    ]
    return np.asarray(np.array(quantiles)[index])


def _indicator(
    exposure: float, down: float, up: float, doubt: str | None, measured_s: float, length_s: float
) -> Indicator:
    """`down` and `up` are relative to the exposure. The upper bound allows for its skew."""
    value, low, high = level_of(exposure), None, None
    if value is not None and up > _FLAT:
        low, high = level_of(exposure * (1 - down)), level_of(exposure * (1 + up + min(up, 1) * up))
    if value is not None and low is None and not doubt:
        scatter = "the level never changes" if up <= _FLAT else "too much scatter for a lower bound"
        doubt = "too few rows for an interval" if math.isnan(up) else scatter
    coverage = min(measured_s / length_s, 1.0) if length_s else 0.0
    return Indicator(value, low, high, not doubt, doubt, coverage, measured_s)


def _doubt_of_day(coverage: list[float], parts: list[int]) -> str | None:
    if not parts:
        return "these periods have no evening"
    share, name = min((coverage[part], _PERIODS[part]) for part in parts)
    if not share > 0:
        return f"the {name} was not measured"
    return f"only {max(share, 0.01):.0%} of the {name} was measured" if share < _DAY_COVERAGE else None


def _long_term(totals: DayTotals, weights: Floats, confidence: float) -> Indicator:
    own = weights > 0
    exposure_s, measured_s, length_s = (
        x[:, own] for x in (totals.exposure_s, totals.measured_s, totals.length_s)
    )
    spanned_s = length_s if totals.spanned_s is None else totals.spanned_s[:, own]
    shortest_s = length_s.min(axis=0) if len(length_s) else 0.0
    times = float(measured_s.sum()), float(np.maximum(spanned_s.sum(axis=0), shortest_s).sum())
    if not own.any() or not measured_s.any(axis=0).all():
        doubt = _doubt_of_day(totals.measured_s.sum(axis=0).tolist(), np.flatnonzero(own).tolist())
        return _indicator(math.nan, math.nan, math.nan, doubt, *times)

    means = exposure_s.sum(axis=0) / measured_s.sum(axis=0)
    exposure = float(means @ weights[own])
    used = measured_s.any(axis=1)
    days = np.array([day.toordinal() for day in totals.dates])[used]
    # What each day adds to the relative error of the result, and its share of the measured time.
    errors = ((exposure_s - means * measured_s) / measured_s.sum(axis=0) @ weights[own] / exposure)[used]
    shares = measured_s.sum(axis=1)[used] / measured_s.sum()
    coverage = np.divide(measured_s, length_s, out=np.zeros(length_s.shape), where=length_s > 0)
    doubt = _doubt_of_long_term(days, shares, coverage[used])
    if coverage.sum(axis=0).min() < 1.5:
        return _indicator(exposure, math.nan, math.nan, doubt, *times)
    spread, bias = _spread(days, errors, shares, confidence), _weekday_bias(days, errors, shares)
    return _indicator(exposure, spread + max(-bias, 0), spread + max(bias, 0), doubt, *times)


def _doubt_of_long_term(days: NDArray[np.int_], shares: Floats, coverage: Floats) -> str | None:
    if coverage.sum(axis=0).min() < 7 * _DAY_COVERAGE:
        return "less than a week was measured"
    if ((coverage**2).sum(axis=0) / coverage.sum(axis=0)).min() < _TYPICAL_COVERAGE:
        return "most days were measured only in part"
    if np.bincount(days % 7, shares, 7).min() < 0.25 / 7:
        return "a day of the week is missing"
    return None


def _spread(days: NDArray[np.int_], errors: Floats, shares: Floats, confidence: float) -> float:
    """Half the interval's width: Kirpluk's, widened for the correlation of neighbouring days.

    From a week on, the difference between weekdays and weekends is a rhythm and no error. From four
    weeks on, whole weeks are elementary measurements too, and the wider result holds.
    """
    count = 1 / float(shares @ shares)
    kinds = ((days - 1) % 7 >= 5) * int(count >= 6.5)
    freedom = count - len(set(kinds.tolist()))
    with np.errstate(invalid="ignore"):
        errors = errors - shares * (np.bincount(kinds, errors) / np.bincount(kinds, shares))[kinds]
    series = np.bincount(days - days[0], errors)
    squares = float(series @ series)
    if not squares or freedom < 0.5:
        return math.nan if squares else 0.0
    seen = float(series[1:] @ series[:-1]) / squares
    least = _LEAST_CORRELATION * min(math.sqrt(30 / count), 1.0)
    correlation = min(max(seen + (2 + 4 * seen) / count, least), 0.8)
    variance = squares * count / freedom * (1 + correlation) / (1 - correlation)
    spread = float(_student(freedom, confidence)) * math.sqrt(variance)

    weeks = (days - days[0]) // 7
    week_errors, week_shares = np.bincount(weeks, errors), np.bincount(weeks, shares)
    count = 1 / float(week_shares @ week_shares)
    if count < 3.9:
        return spread
    variance = float(week_errors @ week_errors) * count / (count - 1)
    return max(spread, float(_student(count - 1, confidence)) * math.sqrt(variance))


def _weekday_bias(days: NDArray[np.int_], errors: Floats, shares: Floats) -> float:
    """How far the result would move if every day of the week counted equally."""
    weekday_shares = np.bincount(days % 7, shares, 7)
    seen = weekday_shares >= 0.25 / 7
    return float(np.mean(np.bincount(days % 7, errors, 7)[seen] / weekday_shares[seen]))
