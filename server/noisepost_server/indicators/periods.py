"""Lday, Levening, Lnight and Lden of a site's dates, by `noisepost.statistics.lden`, with verdicts."""

from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from noisepost.statistics import lden
from noisepost.statistics.levels import Floats, to_db
from noisepost.statistics.periods import instant_s
from noisepost_server.config import Site
from noisepost_server.indicators.figures import Own, figure, percent, widened
from noisepost_server.indicators.rollup import CONFIDENCE, Column, Rollup
from noisepost_server.model.figure import Figure

NAMES = ("Lday", "Levening", "Lnight", "Lden")
_PERIODS = ("day", "evening", "night")
_SQUARED = [Column.UP_SQUARED, Column.DOWN_SQUARED]
DAY = timedelta(days=1)


def span_s(site: Site, day: date, name: str) -> tuple[float, float]:
    """When a date's figure begins and ends. Its night is the one that follows its evening."""
    periods = site.periods
    hours = (periods.day_h, periods.evening_h, periods.night_h, periods.day_h + 24)
    first, last = (0, 3) if name == "Lden" else (NAMES.index(name), NAMES.index(name) + 1)
    return instant_s(day, hours[first], site.zone), instant_s(day, hours[last], site.zone)


class PeriodFigures:
    """Of the dates from `first` to `last`. The rollups must reach to the day after `last`."""

    def __init__(self, site: Site, first: date, last: date, rollups: Iterable[Rollup]) -> None:
        self._site, self._first = site, first
        rows = np.concatenate([np.empty((0, len(Column))), *(rollup.rows for rollup in rollups)])
        rows = rows[rows[:, Column.COARSE_S] == 0]
        start_s, measured_s = rows[:, Column.START_S], rows[:, Column.MEASURED_S]
        span = (span_s(site, first, "Lden")[0], span_s(site, last, "Lden")[1])
        levels_db = to_db(rows[:, Column.ENERGY] / measured_s)
        self._totals = lden.day_totals(start_s, measured_s, levels_db, site.zone, site.periods, span=span)
        length_s = self._totals.length_s
        edges_s = span[0] + np.cumsum([0, *length_s.ravel()])
        place = np.searchsorted(edges_s, start_s + measured_s / 2, side="right")
        sums = np.array([np.bincount(place, column, len(edges_s) + 1)[1:-1] for column in rows.T], np.float64)
        self._sums: Floats = sums.T.reshape(*length_s.shape, len(Column))
        self._weights = np.vstack([np.diag(site.periods.hours > 0), site.periods.weights])
        self._parts = [np.flatnonzero(weights).tolist() for weights in self._weights]

    def daily(self) -> dict[date, dict[str, Figure]]:
        """Each date's own figures."""
        totals = self._totals
        coverage = _ratio(totals.measured_s, totals.length_s)
        owns = iter(self._owns(self._sums, coverage))
        unknown = np.full(coverage.shape, np.nan)
        known = np.isfinite(unknown if totals.variance is None else totals.variance).tolist()
        dated = zip(lden.daily(totals, CONFIDENCE).items(), coverage.tolist(), known, strict=True)
        return {
            day: self._figures(indicators, [next(owns) for _ in NAMES], shares, scatter_known, one_date=True)
            for (day, indicators), shares, scatter_known in dated
        }

    def overall(self, first: date, last: date) -> dict[str, Figure]:
        """The figures of several dates together."""
        own, totals = slice((first - self._first).days, (last - self._first).days + 1), self._totals
        columns = (totals.dates[own], totals.exposure_s[own], totals.measured_s[own], totals.length_s[own])
        totals = lden.DayTotals(totals.periods, *columns)
        coverage = _ratio(totals.measured_s.sum(axis=0), totals.length_s.sum(axis=0))
        owns = self._owns(self._sums[own].sum(axis=0)[None], coverage[None])
        known = _ratio(totals.measured_s, totals.length_s).sum(axis=0) >= 1.5
        return self._figures(lden.overall(totals, CONFIDENCE), owns, coverage.tolist(), known.tolist())

    def _owns(self, sums: Floats, coverage: Floats) -> list[Own]:
        """From sums by date, period and column; for each date, one for each figure."""
        per_second = _ratio(np.ones(coverage.shape), sums[:, :, Column.MEASURED_S])
        factors = self._weights * per_second[:, None, :]
        sums = sums.copy()
        sums[:, :, Column.LEAST] *= coverage
        combined = factors @ sums
        combined[:, :, _SQUARED] = factors**2 @ sums[:, :, _SQUARED]
        return Own.each(combined.reshape(-1, len(Column)))

    def _figures(
        self,
        indicators: lden.Indicators,
        owns: list[Own],
        coverage: list[float],
        known: list[bool],
        one_date: bool = False,
    ) -> dict[str, Figure]:
        figures = {}
        for (name, base), own, parts in zip(indicators.items(), owns, self._parts, strict=True):
            wide = widened(base, own, scatter_known=all(known[part] for part in parts), one_date=one_date)
            limit_db = self._site.limits.get(name) if parts else None
            figures[name] = figure(wide, own, limit_db, self._shortfall(coverage, parts))
        return figures

    def _shortfall(self, coverage: list[float], parts: list[int]) -> str | None:
        needed = self._site.counting.min_coverage
        for part in parts:
            if coverage[part] < needed - 1e-9:
                share, period = percent(coverage[part]), _PERIODS[part]
                return f"{share} of the {period} was measured, and a verdict needs {percent(needed)}"
        return None


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0))
