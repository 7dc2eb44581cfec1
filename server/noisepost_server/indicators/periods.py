"""Lday, Levening, Lnight and Lden of a site's dates, by `noisepost.statistics.lden`, with verdicts."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from noisepost.statistics import lden
from noisepost.statistics.levels import Floats, to_db
from noisepost_server.indicators import judging
from noisepost_server.indicators.clock import PERIODS, span_s
from noisepost_server.indicators.figures import Own, figure, widened
from noisepost_server.indicators.rollup import CONFIDENCE, Column, Rollup, all_rows
from noisepost_server.indicators.timeline import Sums, Timeline
from noisepost_server.indicators.times import Times
from noisepost_server.model.figure import Figure
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.model.rule import PERIOD_FIGURES as NAMES
from noisepost_server.model.site import Site

__all__ = ["NAMES", "PeriodFigures", "span_s"]

_SQUARED = [Column.UP_SQUARED, Column.DOWN_SQUARED]
_CELLS = {"Lday": (0, 1), "Levening": (1, 2), "Lnight": (2, 3), "Lden": (0, 3)}


class PeriodFigures:
    """Of the dates from `first` to `last`. The rollups must reach to the day after `last`."""

    def __init__(
        self,
        site: Site,
        first: date,
        last: date,
        rollups: Iterable[Rollup],
        excluded: Times | None = None,
        now_s: float = math.inf,
    ) -> None:
        self._site, self._first = site, first
        rows = all_rows(rollups)
        rows = rows[rows[:, Column.COARSE_S] == 0] if rows[:, Column.COARSE_S].any() else rows
        start_s, measured_s = rows[:, Column.START_S], rows[:, Column.MEASURED_S]
        span = (span_s(site, first, "Lden")[0], span_s(site, last, "Lden")[1])
        levels_db = to_db(_ratio(rows[:, Column.ENERGY], measured_s))
        self.totals = lden.day_totals(start_s, measured_s, levels_db, site.zone, site.periods, span=span)
        length_s = self.totals.length_s
        edges_s = (span[0] + np.cumsum([0, *length_s.ravel()])).round(3)
        self._timeline = Timeline(rows, edges_s, excluded or [])
        self._edges_s: list[float] = edges_s.tolist()
        self._reached_s = max(now_s, self._timeline.heard_s + 0.001)
        self._sums: Floats = self._timeline.sums.reshape(*length_s.shape, len(Column))
        self._weights = np.vstack([np.diag(site.periods.hours > 0), site.periods.weights])
        self._parts = [{n: w for n, w in enumerate(own) if w} for own in self._weights.tolist()]

    def daily(self) -> dict[date, dict[str, Figure]]:
        """Each date's own figures."""
        totals, cells = self.totals, self._timeline.each()
        coverage = _ratio(totals.measured_s, totals.length_s)
        owns = iter(self._owns(self._sums, coverage))
        unknown = np.full(coverage.shape, np.nan)
        known = np.isfinite(unknown if totals.variance is None else totals.variance).tolist()
        return {
            day: self._figures(
                range(n, n + 1), indicators, [next(owns) for _ in NAMES], cells[3 * n : 3 * n + 3], known[n]
            )
            for n, (day, indicators) in enumerate(lden.daily(totals, CONFIDENCE).items())
        }

    def overall(self, first: date, last: date) -> dict[str, Figure]:
        """The figures of several dates together."""
        start, stop, totals = (first - self._first).days, (last - self._first).days + 1, self.totals
        own = slice(start, stop)
        columns = (totals.dates[own], totals.exposure_s[own], totals.measured_s[own], totals.length_s[own])
        totals = lden.DayTotals(totals.periods, *columns)
        coverage = _ratio(totals.measured_s.sum(axis=0), totals.length_s.sum(axis=0))
        owns = self._owns(self._sums[own].sum(axis=0)[None], coverage[None])
        known = _ratio(totals.measured_s, totals.length_s).sum(axis=0) >= 1.5
        cells = [self._timeline.together(3 * start + period, 3 * stop, 3) for period in range(3)]
        return self._figures(
            range(start, stop), lden.overall(totals, CONFIDENCE), owns, cells, known.tolist()
        )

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
        days: range,
        indicators: lden.Indicators,
        owns: list[Own],
        cells: Sequence[Sums],
        known: list[bool],
    ) -> dict[str, Figure]:
        figures, needed = {}, self._site.counting.min_coverage
        for (name, base), own, parts in zip(indicators.items(), owns, self._parts, strict=True):
            wide = widened(base, own, scatter_known=all(known[n] for n in parts), one_date=len(days) == 1)
            running = self._reached_s < self._edges_s[3 * days[-1] + _CELLS[name][1]]
            finding = judging.level([cells[n] for n in parts], list(parts.values()), running=running)
            result = figures[name] = figure(wide, own, finding.bounds(running))
            if parts and (limit_db := self._limit_db(name, days)) is not None:
                shortfalls = (
                    judging.shortfall(cells[n], cells[n].columns[Column.MEASURED_S], needed, PERIODS[n])
                    for n in parts
                )
                too_little = next(filter(None, shortfalls), None)
                result.limit = limit_db
                result.verdict, result.verdict_reason = judging.verdict(
                    finding, limit_db, running, too_little, "period"
                )
        return figures

    def _limit_db(self, name: str, days: range) -> float | None:
        """The lowest limit that holds on every one of the days."""
        limits = self._limits[name]
        return min(limits[days[0]].intersection(*limits[days[0] + 1 : days.stop]), default=None)

    @cached_property
    def _limits(self) -> dict[str, list[set[float]]]:
        """By figure and date."""
        edges_ms, limits = [round(edge_s * 1000) for edge_s in self._edges_s], {}
        for name, (first, last) in _CELLS.items():
            rules = [rule for rule in self._site.rules if rule.figure == name]
            if all(rule.is_standing and rule.within_ms == ALL_TIME_MS for rule in rules):
                limits[name] = [{rule.limit_db for rule in rules}] * len(self.totals.dates)
                continue
            limits[name] = [
                {r.limit_db for r in rules if r.holds(day, edges_ms[3 * n + first], edges_ms[3 * n + last])}
                for n, day in enumerate(self.totals.dates)
            ]
        return limits


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0))
