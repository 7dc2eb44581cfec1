"""Verdicts on a site's windows, less the many short ones that can neither begin nor end an episode."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

import sqlalchemy as sa

from noisepost_server.config import Site
from noisepost_server.indicators.clock import period_edges_ms
from noisepost_server.indicators.record import Record, Segment
from noisepost_server.indicators.rolling import instrument_db, totals_of
from noisepost_server.indicators.rollup import Column
from noisepost_server.model.rule import Rule
from noisepost_server.model.verdict import WindowVerdict
from noisepost_server.store.schema import DAY_MS
from noisepost_server.verdicts.judge import record_for, verdict_of
from noisepost_server.verdicts.windows import Window

WORSE_DB = 5.0
"""A window this much worse than any that its episode has announced is announced too."""
_READ_MS = 4 * DAY_MS
_State = Literal["closed", "open", "unsure"]


class Finding(NamedTuple):
    """A window, its verdict, and whether anyone may be told of it."""

    window: Window
    verdict: WindowVerdict
    is_news: bool
    is_near: bool
    """Whether the level so far, held on, comes within `warn_db` of the limit."""


def findings(
    connection: sa.Connection,
    site: Site,
    found: Sequence[Window],
    now_s: float,
    going: Collection[tuple[str, int]],
    is_wanted: Callable[[Window], bool],
    is_news: Callable[[Window], bool],
) -> Iterator[Finding]:
    """`found` is in the order of time. `going` has the rule and the start of each open exceedance."""
    states: dict[Rule, _State] = {
        rule: "unsure" for rule in site.rules for name, _ in going if name == rule.name
    }
    for _, own in groupby(found, lambda window: (window.from_ms - found[0].from_ms) // _READ_MS):
        group = list(own)
        record = record_for(connection, site, group)
        for window in group:
            rule, is_first = window.rule, (window.rule.name, window.from_ms) in going
            state = states.get(rule, "closed")
            if rule.each_s and not (is_first or is_wanted(window) or _may_matter(record, window, state)):
                continue
            breaks_ms = period_edges_ms(site, window.day)[1:-1] if rule.figure == "Lden" else []
            segment = record.segment(window.from_ms, window.to_ms, breaks_ms, coarse=False)
            verdict = verdict_of(site, window, segment, record.excluded, now_s)
            finding = Finding(window, verdict, is_news(window), _is_near(rule, verdict, segment))
            if finding.verdict.verdict == "exceeds" and finding.is_news:
                states[rule] = "open"
            elif is_first:
                states[rule] = "unsure"
            elif finding.verdict.verdict == "complies":
                states[rule] = "closed"
            yield finding


def _is_near(rule: Rule, verdict: WindowVerdict, segment: Segment) -> bool:
    """An Lden has no level until each period has one. Until then its LAeq is held on, with the penalties."""
    margin_db = rule.warn_db or 0.0
    if verdict.value is not None:
        return verdict.value >= rule.limit_db - margin_db
    share = verdict.budget_used or 0.0
    if share and verdict.allowed_db is not None:
        totals = totals_of(segment.parts)
        exposure = totals[Column.ENERGY] / totals[Column.MEASURED_S]
        share += (1 - share) * exposure / 10 ** (verdict.allowed_db / 10)
    return share >= 10 ** (-margin_db / 10)


def _may_matter(record: Record, window: Window, state: _State) -> bool:
    """A window's figure lies among the levels of its reports, and its bounds at least an instrument away."""
    lowest_db, highest_db, limit_db = math.inf, -math.inf, window.rule.limit_db
    plus_db = minus_db = math.inf
    for piece in record.pieces(window.from_ms, window.to_ms):
        _, start_ms, end_ms, measure = piece.stored
        if piece.left_out or (level_db := measure.leq[0]) is None:
            continue
        is_whole = window.from_ms <= piece.from_ms == start_ms and end_ms == piece.to_ms <= window.to_ms
        if is_whole and window.rule.figure == "LAeq":
            lowest_db, highest_db = min(lowest_db, level_db), max(highest_db, level_db)
            plus_db, minus_db = map(min, (plus_db, minus_db), instrument_db(measure))
        else:
            lowest_db, highest_db = -math.inf, max(highest_db, level_db, measure.LAFmax or math.inf)
            plus_db = minus_db = 0.0
    if state == "closed":
        return highest_db - minus_db > limit_db
    may_comply = lowest_db + plus_db <= limit_db + 0.01
    return state == "unsure" or may_comply or highest_db >= limit_db + WORSE_DB - 0.01
