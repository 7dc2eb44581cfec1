"""How each of a site's rules stands, in the form that the overview shows."""

from datetime import date

import msgspec
import sqlalchemy as sa

from noisepost_server.alerts.assessment import Assessment
from noisepost_server.alerts.sifting import Finding
from noisepost_server.config import Site
from noisepost_server.indicators.clock import local, period_edges_ms
from noisepost_server.indicators.periods import PeriodFigures
from noisepost_server.indicators.record import Record
from noisepost_server.indicators.rolling import rows_of
from noisepost_server.indicators.rollup import merge
from noisepost_server.model.figure import Figure
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.model.terminal import Outlook, RuleState
from noisepost_server.model.verdict import Judged, WindowVerdict


def rule_states(assessment: Assessment, before: list[RuleState]) -> list[RuleState]:
    """One for each name. Of dated rules with one name, it describes the one that began last."""
    site, known = assessment.site, {own.name: own.last for own in before}
    today, states = local(site, assessment.now_ms).date(), []
    for name in dict.fromkeys(rule.name for rule in site.rules):
        findings = assessment.findings.get(name, [])
        last = None if name in assessment.renewed else known.get(name)
        for window, verdict, *_ in findings:
            is_later = verdict.start >= last.start if last else verdict.measured_s or verdict.left_out_s
            if not verdict.running and window.from_ms < assessment.heard_ms and is_later:
                last = verdict
        running = next((own for own in findings if own.verdict.running), None)
        named = sorted((rule for rule in site.rules if rule.name == name), key=lambda rule: rule.first)
        rule = running.window.rule if running else [named[0], *(r for r in named if r.first <= today)][-1]
        states.append(
            RuleState(
                name=name,
                figure=rule.figure,
                limit=rule.limit_db,
                warn_db=rule.warn_db,
                each_s=rule.each_s,
                state=_outlook(running) if running else None,
                running=running.verdict if running else None,
                last=last,
            )
        )
    return states


def _outlook(finding: Finding) -> Outlook:
    if finding.verdict.verdict == "exceeds":
        return "exceeds"
    if not finding.verdict.measured_s:
        return "unmeasured"
    return "at_risk" if finding.is_near else "on_course"


def period_verdicts(
    connection: sa.Connection,
    assessment: Assessment,
    states: list[RuleState],
    states_before: list[RuleState],
    before: dict[str, Judged],
) -> dict[str, Judged]:
    """The last of each of Lday to Lden with all its intervals, which are worked out only when it changes."""
    lasts, unchanged = _lasts(states), _lasts(states_before)
    kept = {
        name: before[name] for name, last in lasts.items() if name in before and last == unchanged.get(name)
    }
    stale = {name: last for name, last in lasts.items() if name not in kept}
    for day in {last.date for last in stale.values()}:
        figures = _figures(connection, assessment.site, day, assessment.now_ms / 1000)
        kept |= {
            name: Judged(day, last.start, last.end, figures[name])
            for name, last in stale.items()
            if last.date == day
        }
    return {name: kept[name] for name in PERIOD_FIGURES if name in kept}


def _lasts(states: list[RuleState]) -> dict[str, WindowVerdict]:
    lasts = [own.last for own in states if own.last and own.last.figure in PERIOD_FIGURES]
    return {last.figure: last for last in sorted(lasts, key=lambda last: (last.start, -last.limit))}


def _figures(connection: sa.Connection, site: Site, day: date, now_s: float) -> dict[str, Figure]:
    """From the reports themselves: the day is still changing, and no percentiles or bands are needed."""
    edges_ms = period_edges_ms(site, day)
    record = Record(connection, site, edges_ms[0], edges_ms[-1], levels_only=True)
    segment = record.segment(edges_ms[0], edges_ms[-1], edges_ms[1:-1], coarse=False)
    rollup = msgspec.structs.replace(merge([]), rows=rows_of(segment.parts, edges_ms))
    return PeriodFigures(
        site, day, day, [rollup], record.excluded, max(now_s, segment.heard_ms / 1000)
    ).daily()[day]
