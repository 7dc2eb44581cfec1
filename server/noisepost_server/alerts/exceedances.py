"""The episodes of exceedance, and the warnings, that follow from a site's verdicts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import sqlalchemy as sa

from noisepost_server.alerts import wording
from noisepost_server.alerts.assessment import HOLD_MS, Assessment
from noisepost_server.alerts.sifting import WORSE_DB, Finding
from noisepost_server.config import Site
from noisepost_server.indicators.clock import local
from noisepost_server.model.alert import Kind
from noisepost_server.model.verdict import WindowVerdict
from noisepost_server.store.bulk import append
from noisepost_server.store.episodes import UNSENT
from noisepost_server.store.schema import DAY_MS, alerts

_SINCE = sa.select(*alerts.c["site", "kind", "subject", "start_s", "end_s", "level_db", "id"]).where(
    alerts.c.site.in_(sa.bindparam("sites")),
    alerts.c.end_s.is_(None) | (alerts.c.end_s >= sa.bindparam("since_s")),
)


@dataclass(slots=True)
class Episode:
    """An alert's row. An exceedance runs from the start of its window to that of the next to comply."""

    site: str
    kind: Kind
    subject: str
    start_s: float
    end_s: float | None = None
    level_db: float | None = None
    terminal: str = ""
    message: str = ""
    id: int | None = None
    changed: bool = False
    void_s: float | None = None
    """Set when its own window turns out not to exceed: it ends then, unless a later one does."""

    def covers(self, time_s: float) -> bool:
        """Whether a window that starts then is a part of it."""
        return self.start_s == time_s or self.start_s < time_s < (self.end_s or math.inf)

    def end(self, time_s: float) -> None:
        """Never before it began."""
        self.end_s, self.changed = max(time_s, self.start_s), True


def read(connection: sa.Connection, site_ids: Iterable[str], since_s: float) -> list[Episode]:
    """Those of these sites that are open, or ended after `since_s`."""
    rows = connection.execute(_SINCE, {"sites": list(site_ids), "since_s": since_s})
    return [Episode(**row._asdict()) for row in rows]


def write(connection: sa.Connection, episodes: Iterable[Episode]) -> None:
    """Save the changes, and raise the new alerts."""
    new, changed = [], []
    for own in episodes:
        if own.id is None:
            keys = ("terminal", "site", "kind", "subject", "start_s", "end_s", "level_db", "message")
            new.append({key: getattr(own, key) for key in keys} | UNSENT)
        elif own.changed:
            changed.append({"alert": own.id, "end_s": own.end_s, "level_db": own.level_db})
    if changed:
        connection.execute(alerts.update().where(alerts.c.id == sa.bindparam("alert")), changed)
    append(connection, alerts, sorted(new, key=lambda row: row["start_s"]))


def follow(assessment: Assessment, episodes: list[Episode]) -> None:
    """Bring a site's episodes up to date, in place."""
    for name, findings in assessment.findings.items():
        own = [episode for episode in episodes if (episode.kind, episode.subject) == ("exceedance", name)]
        for finding in findings:
            _exceedance(assessment, own, finding)
        for episode in own:
            if episode.end_s is None and episode.void_s:
                episode.end(episode.void_s)
        episodes += [episode for episode in own if episode.id is None]
        exceeding = any(episode.end_s is None for episode in own)
        for finding in findings:
            _warning(assessment, episodes, finding, exceeding)
    for episode in episodes:
        if episode.end_s is None and (end_ms := _lapse_ms(assessment, episode)) is not None:
            episode.end(end_ms / 1000)


def severity_db(site: Site, verdict: WindowVerdict) -> float:
    """A window's level; or the least that it can come to, while too little of it has been measured."""
    if verdict.value is not None and (
        verdict.figure == "LAFmax" or verdict.coverage >= site.counting.min_coverage
    ):
        return verdict.value
    if verdict.budget_used:
        return verdict.limit + 10 * math.log10(verdict.budget_used)
    return verdict.measured.low or verdict.limit


def _exceedance(assessment: Assessment, episodes: list[Episode], finding: Finding) -> None:
    window, verdict, is_news, _ = finding
    site, start_s = assessment.site, window.from_ms / 1000
    covering = (episode for episode in episodes if episode.covers(start_s))
    going = max(covering, key=lambda episode: episode.start_s, default=None)
    if verdict.verdict != "exceeds":
        if going and (going.end_s is None or going.id is None):
            if going.start_s == start_s and (not verdict.running or window.rule.name in assessment.renewed):
                going.level_db, going.changed = None, True
                going.void_s = min(window.to_ms, assessment.now_ms) / 1000
            elif verdict.verdict == "complies":
                going.end(start_s)
        return
    level_db = severity_db(site, verdict)
    if going:
        going.void_s = None
    if going and going.start_s == start_s:
        if going.level_db != level_db:
            going.level_db, going.changed = level_db, True
    elif is_news and (not going or going.level_db is None or level_db >= going.level_db + WORSE_DB - 0.005):
        later_s = (episode.start_s for episode in episodes if episode.start_s > start_s)
        message = wording.exceedance(site, window, verdict, going.level_db if going else None)
        new = _episode(assessment, "exceedance", finding, message)
        new.end_s, new.level_db = going.end_s if going else min(later_s, default=None), level_db
        episodes.append(new)
        if going:
            going.end(start_s)


def _warning(assessment: Assessment, episodes: list[Episode], finding: Finding, exceeding: bool) -> None:
    """A short window may be over before its report comes, and then warns of those that follow."""
    window, verdict, is_news, is_near = finding
    rule, memory = window.rule, assessment.memory.rules[window.rule.name]
    until_ms = window.to_ms + (HOLD_MS if rule.each_s else 0)
    if rule.warn_db is None or until_ms <= max(assessment.now_ms, assessment.heard_ms):
        return
    if verdict.verdict == "exceeds" or (rule.each_s and exceeding):
        for episode in episodes:
            if (episode.kind, episode.subject, episode.end_s) == ("warning", rule.name, None):
                episode.end(assessment.now_ms / 1000)
    elif not (is_news and is_near):
        return
    elif window.from_ms >= memory.warned_ms:
        for episode in episodes:
            if (episode.kind, episode.subject, episode.end_s) == ("warning", rule.name, None):
                episode.end(memory.warned_ms / 1000)
        message = wording.warning(assessment.site, window, verdict)
        episodes.append(_episode(assessment, "warning", finding, message))
    if verdict.verdict == "exceeds" or is_near:
        memory.warned_ms = max(memory.warned_ms, until_ms)


def _episode(assessment: Assessment, kind: Kind, finding: Finding, message: str) -> Episode:
    site, window = assessment.site, finding.window
    at_ms = min(window.to_ms, assessment.heard_ms) - 1
    terminal = site.terminal_at(at_ms) or site.terminal_at(window.from_ms) or site.terminal
    return Episode(site.id, kind, window.rule.name, window.from_ms / 1000, terminal=terminal, message=message)


def _lapse_ms(assessment: Assessment, episode: Episode) -> int | None:
    """When an episode ends for want of further windows, if that time has come."""
    site, now_ms = assessment.site, assessment.now_ms
    rules = [rule for rule in site.rules if rule.name == episode.subject]
    if not (rules and site.deployments):
        return now_ms
    if episode.kind == "warning":
        until_ms = assessment.memory.rules[episode.subject].warned_ms
        return until_ms if until_ms <= max(now_ms, assessment.heard_ms) else None
    if site.deployments[-1].until_ms <= now_ms:
        return site.deployments[-1].until_ms
    outlived_ms = min(assessment.heard_ms, now_ms) - 2 * DAY_MS
    if outlived_ms > 0 and all(rule.last <= local(site, outlived_ms).date() for rule in rules):
        return outlived_ms + DAY_MS
    return None
