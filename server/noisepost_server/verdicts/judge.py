"""Windows against their limits."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import sqlalchemy as sa

from noisepost.statistics.levels import level_of
from noisepost.times import utc
from noisepost_server.indicators import judging, rolling
from noisepost_server.indicators.clock import PERIODS, period_edges_ms
from noisepost_server.indicators.cutting import Part
from noisepost_server.indicators.figures import rounded
from noisepost_server.indicators.judging import Finding
from noisepost_server.indicators.record import Record, Segment
from noisepost_server.indicators.rollup import Column
from noisepost_server.indicators.timeline import Sums, Timeline
from noisepost_server.indicators.times import Times, length_s, within, without
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.model.site import Site
from noisepost_server.model.verdict import WindowVerdict
from noisepost_server.store.database import Database
from noisepost_server.store.schema import DAY_MS
from noisepost_server.verdicts.windows import Window

_READ_MS = 4 * DAY_MS
"""So much of a record is held in memory at once."""


def judge(database: Database, site: Site, found: Iterable[Window], now_s: float) -> list[WindowVerdict]:
    """A verdict for each window. Those in the order of time share one reading of the record."""
    verdicts = []
    with database.read() as connection:
        for group in _groups(found):
            record = record_for(connection, site, group)
            for window in group:
                edges_ms = _edges_ms(site, window)
                segment = record.segment(window.from_ms, window.to_ms, edges_ms[1:-1], coarse=False)
                verdicts.append(verdict_of(site, window, segment, record.excluded, now_s))
    return verdicts


def record_for(connection: sa.Connection, site: Site, group: Sequence[Window]) -> Record:
    """All that the verdicts on these windows need."""
    from_ms, to_ms = min(window.from_ms for window in group), max(window.to_ms for window in group)
    levels_only = all(window.rule.figure in ("LAeq", "LAFmax", *PERIOD_FIGURES) for window in group)
    return Record(connection, site, from_ms, to_ms, levels_only=levels_only)


def verdict_of(site: Site, window: Window, segment: Segment, excluded: Times, now_s: float) -> WindowVerdict:
    """From what was read. A window is over once the clock or its reports have reached its end."""
    rule, edges_ms = window.rule, _edges_ms(site, window)
    running = max(now_s * 1000, segment.heard_ms) < window.to_ms
    parts = [part for part in segment.parts if not (part.is_coarse and rule.figure in PERIOD_FIGURES)]
    weights, nouns = (
        (site.periods.weights.tolist(), PERIODS) if rule.figure == "Lden" else ([1.0], _noun(window))
    )
    cells = _cells(parts, segment.suspects, edges_ms, excluded)
    used = [n for n, sums in enumerate(cells) if sums.length_s and weights[n]]
    cells, weights = [cells[n] for n in used], [weights[n] for n in used]
    budget = allowed_db = None
    if rule.figure == "LAeq" or rule.figure in PERIOD_FIGURES:
        finding = judging.level(cells, weights, running=running)
        times_s = [sums.columns[Column.MEASURED_S] for sums in cells]
        left_s = [
            length_s(without(excluded, max(edges_ms[n], segment.heard_ms), edges_ms[n + 1])) for n in used
        ]
        budget, allowed_db = _budget(cells, weights, left_s, rule.limit_db)
    else:
        finding, measured_s = _of_distribution(rule.figure, cells[0], parts, segment.suspects)
        times_s = [measured_s]
    shortfalls = (
        judging.shortfall(sums, time_s, site.counting.min_coverage, nouns[n])
        for n, sums, time_s in zip(used, cells, times_s, strict=True)
    )
    too_little = next(filter(None, shortfalls), None)
    if parts and not any(times_s):
        too_little = f"the reports do not give {rule.figure}"
    verdict, reason = judging.verdict(finding, rule.limit_db, running, too_little)
    return WindowVerdict(
        rule=rule.name,
        figure=rule.figure,
        start=utc(window.from_ms / 1000),
        end=utc(window.to_ms / 1000),
        running=running,
        coverage=round(min(sum(times_s) * 1000 / (window.to_ms - window.from_ms), 1.0), 4),
        value=rounded(finding.value),
        measured=finding.bounds(running),
        limit=rule.limit_db,
        verdict=verdict,
        verdict_reason=reason,
        budget_used=round(budget, 3) if budget is not None and parts else None,
        allowed_db=rounded(allowed_db) if running else None,
        date=window.day,
        measured_s=round(sum(times_s), 3),
        left_out_s={reason: round(time_s, 3) for reason, time_s in sorted(segment.left_out_s.items())},
    )


def _cells(parts: list[Part], suspects: list[Part], edges_ms: list[int], excluded: Times) -> list[Sums]:
    """A plain window needs only its totals. Its rows are laid on the clock if it turns out to have gaps."""

    def laid_out() -> list[Sums]:
        rows = np.concatenate([rolling.rows_of(parts, edges_ms), rolling.suspect_rows(suspects, edges_ms)])
        return Timeline(rows, [ms / 1000 for ms in edges_ms], excluded).each()

    if suspects or len(edges_ms) > 2 or within(excluded, *edges_ms):
        return laid_out()
    return [
        Sums(
            edges_ms[1] / 1000 - edges_ms[0] / 1000,
            0.0,
            rolling.totals_of(parts),
            lambda: laid_out()[0].steps(),
        )
    ]


def _groups(found: Iterable[Window]) -> Iterator[list[Window]]:
    group, from_ms, to_ms = list[Window](), 0, 0
    for window in found:
        if group and max(to_ms, window.to_ms) - min(from_ms, window.from_ms) > _READ_MS:
            yield group
            group = []
        from_ms, to_ms = (min(from_ms, window.from_ms), max(to_ms, window.to_ms)) if group else window[2:]
        group.append(window)
    if group:
        yield group


def _edges_ms(site: Site, window: Window) -> list[int]:
    return (
        period_edges_ms(site, window.day) if window.rule.figure == "Lden" else [window.from_ms, window.to_ms]
    )


def _noun(window: Window) -> Sequence[str]:
    figure = window.rule.figure
    return [PERIODS[PERIOD_FIGURES.index(figure)] if figure in PERIOD_FIGURES else "window"]


def _budget(
    cells: list[Sums], weights: list[float], left_s: list[float], limit_db: float
) -> tuple[float, float | None]:
    """The share of the limit's exposure that is used, and the level that would use up the rest."""
    per_second = [weight / judging.judged_s(sums) for sums, weight in zip(cells, weights, strict=True)]
    used = sum(factor * sums.columns[Column.ENERGY] for factor, sums in zip(per_second, cells, strict=True))
    to_come = sum(factor * time_s for factor, time_s in zip(per_second, left_s, strict=True))
    limit = 10 ** (limit_db / 10)
    return used / limit, level_of((limit - used) / to_come) if to_come else None


def _of_distribution(
    figure: str, sums: Sums, parts: list[Part], suspects: list[Part]
) -> tuple[Finding, float]:
    """LAFmax or a percentile, and the time for which the reports give it."""
    parts = [
        p for p in parts if (p.measure.LAFmax is not None if figure == "LAFmax" else any(p.measure.counts))
    ]
    measured_s = sum(map(rolling.measured_s_of, parts))
    overloaded_s = sum(rolling.measured_s_of(part) for part in parts if "overload" in part.measure.flags)
    floor_db = max((rolling.floor_db(part.measure) for part in parts), default=-math.inf)
    if figure != "LAFmax":
        histogram = rolling.histogram_of(parts)
        return judging.percentile(sums, histogram, float(figure[1:]), overloaded_s, floor_db), measured_s
    levels = zip(*((part.measure.LAFmax, *part.maximum_db) for part in parts), strict=True)
    value, low, high = [max((db for db in own if db is not None), default=None) for own in levels] or [
        None
    ] * 3
    found = Finding(value, low, high, doubt=None if low == high else judging.UNDIVIDED)
    for part in suspects:
        overloaded_s += rolling.measured_s_of(part) * ("overload" in part.measure.flags)
        if found.high is not None and (part.maximum_db[1] or 0) > found.high:
            found = found._replace(high=part.maximum_db[1], doubt=judging.LEFT_OUT)
    return judging.maximum(sums, found, measured_s, overloaded_s, floor_db), measured_s
