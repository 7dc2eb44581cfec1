"""Running sums of each rule's present window, which tell whose verdict is urgent.

They only set the order of the work, so they may be rough, and are kept in memory: every site with a new
report is judged in full, and an alert rests on that alone.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass

from noisepost.reports.model import Report
from noisepost_server.alerts.assessment import Assessment
from noisepost_server.alerts.exceedances import Episode
from noisepost_server.alerts.sifting import WORSE_DB
from noisepost_server.config import Site, Sites
from noisepost_server.indicators.clock import period_edges_ms
from noisepost_server.indicators.rolling import DEFAULT_INSTRUMENT_DB
from noisepost_server.model.rule import ALL_TIME_MS, PERIOD_FIGURES, Rule
from noisepost_server.store.intake import Received
from noisepost_server.store.schema import DAY_MS
from noisepost_server.verdicts.windows import Window, rule_windows

_SLACK_DB = 0.1


@dataclass(slots=True)
class _Gauge:
    """One rule's window."""

    rule: Rule
    from_ms: int = ALL_TIME_MS[0]
    to_ms: int = ALL_TIME_MS[0]
    edges_ms: tuple[int, ...] = ()
    """Of an Lden's periods."""
    used: float = 0.0
    """The least that the figure can come to, as an exposure over that of the limit."""
    covered: float = 0.0
    """The share of the window that is in `used`."""
    worst_db: float | None = None
    """What an open episode has announced."""
    announced: bool = False
    warned_ms: int = ALL_TIME_MS[0]

    def move(self, site: Site, window: Window) -> None:
        """Start afresh, with this window."""
        self.from_ms, self.to_ms, self.used, self.announced = window.from_ms, window.to_ms, 0.0, False
        self.covered = 0.0
        self.edges_ms = tuple(period_edges_ms(site, window.day)) if self.rule.figure == "Lden" else ()

    def add(self, site: Site, item: Received, level_db: float, now_ms: float) -> bool:
        """Says whether there may now be something to announce."""
        rule = self.rule
        if item.start_ms >= self.to_ms:
            if self.used < 1:
                self.worst_db = None
            if window := next(rule_windows(site, rule, item.start_ms, item.start_ms + DAY_MS), None):
                self.move(site, window)
            else:
                self.from_ms = self.to_ms = item.start_ms + DAY_MS
        if item.end_ms <= self.from_ms or self.announced:
            return False
        share = (item.end_ms - item.start_ms) / max(self.to_ms - self.from_ms, 1)
        if self.edges_ms:
            period = min(max(bisect_right(self.edges_ms, item.start_ms) - 1, 0), 2)
            length_ms = max(self.edges_ms[period + 1] - self.edges_ms[period], 1)
            share = (item.end_ms - item.start_ms) / length_ms * float(site.periods.weights[period])
        level_db = self._sum(item.report, level_db, share)
        if self.edges_ms and item.start_ms < self.edges_ms[2]:  # Held on, it meets the penalties.
            level_db += 10 * math.log10(site.periods.weights.sum())
        instrument = item.report.instrument
        bar_db = (instrument.minus_db if instrument else DEFAULT_INSTRUMENT_DB[1]) - _SLACK_DB
        if self.worst_db is not None:
            bar_db = self.worst_db + WORSE_DB - rule.limit_db - _SLACK_DB
        if self.used > 10 ** (bar_db / 10):
            return True
        may_warn = (
            rule.warn_db is not None and self.from_ms >= self.warned_ms and item.end_ms > now_ms - DAY_MS
        )
        return may_warn and level_db >= rule.limit_db - (rule.warn_db or 0)

    def _sum(self, report: Report, leq_db: float, share: float) -> float:
        """Count a report in, and give the figure so far."""
        rule = self.rule
        if rule.figure == "LAeq" or rule.figure in PERIOD_FIGURES:
            self.used += share * 10 ** ((leq_db - rule.limit_db) / 10)
            self.covered += share
            return rule.limit_db + 10 * math.log10(self.used / self.covered)
        percentile = report.percentiles.get(rule.figure)
        level_db = (percentile and percentile.value) or report.LAFmax or leq_db
        self.used = max(self.used, 10 ** ((level_db - rule.limit_db) / 10))
        return level_db


class Forecast:
    """Of one worker."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self._gauges: dict[str, tuple[Site, list[_Gauge]]] = {}
        self.urgent: dict[str, None] = {}
        """Sites, in the order in which they became so."""

    def see(self, stored: Iterable[Received], now_s: float) -> None:
        """Reports that were just committed."""
        for item in stored:
            site, level_db = self._sites.at(item.terminal, item.start_ms), item.report.LAeq.value
            if site and site.rules and level_db is not None:
                for gauge in self._of(site):
                    if gauge.add(site, item, level_db, now_s * 1000):
                        self.urgent[site.id] = None

    def correct(self, assessment: Assessment, episodes: list[Episode]) -> None:
        """Set a site's sums by its full judgement, which has seen the other workers' reports too."""
        site = assessment.site
        for gauge in self._of(site):
            name = gauge.rule.name
            going = [e for e in episodes if (e.kind, e.subject, e.end_s) == ("exceedance", name, None)]
            gauge.worst_db = going[0].level_db if going else None
            gauge.warned_ms = assessment.memory.rules[name].warned_ms
            for window, verdict, *_ in reversed(assessment.findings.get(name, ())):
                if window.rule == gauge.rule and window.from_ms < assessment.heard_ms:
                    gauge.move(site, window)
                    level_db = -math.inf if verdict.value is None else verdict.value
                    gauge.used = verdict.budget_used or 10 ** ((level_db - verdict.limit) / 10)
                    gauge.covered = verdict.coverage
                    gauge.announced = any(e.start_s * 1000 == window.from_ms for e in going)
                    break

    def _of(self, site: Site) -> list[_Gauge]:
        known = self._gauges.get(site.id)
        if known is None or known[0] is not site:
            known = self._gauges[site.id] = site, [_Gauge(rule) for rule in site.rules]
        return known[1]
