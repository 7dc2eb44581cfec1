"""One look at a site: which windows may have changed, their verdicts, and which of them are news."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from noisepost_server.alerts.sifting import Finding, findings
from noisepost_server.config import Site
from noisepost_server.indicators.times import united
from noisepost_server.model.rule import ALL_TIME_MS, EVERY_DAY
from noisepost_server.store.intake import LONGEST_MS
from noisepost_server.store.schema import DAY_MS, measures
from noisepost_server.verdicts.windows import Window, rule_windows

FURTHEST_MS = 62 * DAY_MS
"""Late reports are judged if they are no older than this, counted from the site's last report."""
_AHEAD_MS = 2 * DAY_MS
"""Reports that are dated later than this from now wait for their time."""
HOLD_MS = 3_600_000
"""The short windows of an `each` rule share one warning, until none has come near for this long."""
_WEEK_MS = 8 * DAY_MS
Span = tuple[int, int]


class RuleMemory(msgspec.Struct, array_like=True):
    """Of all the rules of one name."""

    basis: str
    since_ms: int
    """The rule is newer than the windows that had ended by then, so they are never announced."""
    warned_ms: int = ALL_TIME_MS[0]
    """Until when the last warning holds."""


class Memory(msgspec.Struct):
    """What is kept from one look at a site to the next. A stored format: only add to it."""

    judged_ms: int | None = None
    rules: dict[str, RuleMemory] = {}
    review_ms: int | None = None
    """From here on, the record has changed by an exclusion or an import."""
    quiet: list[tuple[int, int, int]] = []
    """The start and end of each such change, and when it was made."""


class Arrivals(NamedTuple):
    """What a site's terminals have sent."""

    span_ms: Span | None = None
    """The time of the reports that have not been judged."""
    last_ms: int = ALL_TIME_MS[0]
    """When the last report arrived."""


@dataclass
class Assessment:
    """What one look found."""

    site: Site
    memory: Memory
    now_ms: int
    heard_ms: int
    """Where the site's reports end."""
    findings: dict[str, list[Finding]]
    """By the rule's name, in the order of time."""
    renewed: set[str]
    """The rules whose earlier verdicts no longer hold."""

    @property
    def wake_s(self) -> float | None:
        """When a window next begins or ends, or a warning runs out."""
        now_ms = self.now_ms
        edges_ms = [own.warned_ms for own in self.memory.rules.values()]
        edges_ms += [edge_ms for own in self.site.deployments for edge_ms in own[2:]]
        for rule in self.site.rules:
            window = next(rule_windows(self.site, rule, now_ms, now_ms + _WEEK_MS), None)
            edges_ms += window[2:] if window else [now_ms + _WEEK_MS]
        return min(edge_ms for edge_ms in edges_ms if edge_ms > now_ms) / 1000 if self.site.rules else None


def assess(
    connection: sa.Connection,
    site: Site,
    memory: Memory,
    arrivals: Arrivals,
    going: Collection[tuple[str, int]],
    now_s: float,
) -> Assessment:
    """It changes `memory`, and writes nothing. `going` has the rule and start of each open exceedance."""
    now_ms, bases = round(now_s * 1000), _bases(site)
    judged_ms, review_ms, new_ms = min(memory.judged_ms or now_ms, now_ms), memory.review_ms, arrivals.span_ms
    changed = {name for name in bases if name not in memory.rules or memory.rules[name].basis != bases[name]}
    heard_ms = _reported_ms(connection, site, now_ms + _AHEAD_MS) if bases else ALL_TIME_MS[0]
    past_ms = _reported_ms(connection, site, new_ms[0]) if changed and new_ms else heard_ms
    memory.rules = {name: memory.rules.get(name) or RuleMemory("", 0) for name in bases}
    for name in changed:
        memory.rules[name].basis, memory.rules[name].since_ms = bases[name], min(past_ms, now_ms)
    memory.judged_ms, memory.review_ms = now_ms, None
    memory.quiet = [span for span in memory.quiet if span[1] > heard_ms - FURTHEST_MS]
    renewed = changed if review_ms is None else set(bases)
    starts_ms = [review_ms, *(start_ms for name, start_ms in going if name in renewed)]
    if new_ms and new_ms[1] > heard_ms - FURTHEST_MS:
        starts_ms.append(new_ms[0])
    from_ms = max(min([judged_ms, *(ms for ms in starts_ms if ms is not None)]), heard_ms - FURTHEST_MS)
    spans_ms = united(
        [(from_ms, max(heard_ms, from_ms + 1)), (judged_ms, judged_ms + 1), (now_ms, now_ms + 1)]
    )
    found = sorted(_windows(site, spans_ms, renewed, heard_ms), key=lambda window: window.from_ms)

    def is_news(window: Window) -> bool:
        """It holds new reports; or a terminal reported in it, and it has run since the last look."""
        if window.to_ms <= memory.rules[window.rule.name].since_ms:
            return False
        if new_ms and window.from_ms < new_ms[1] and window.to_ms > new_ms[0]:
            is_inner = window.from_ms > new_ms[0] and window.to_ms < new_ms[1]
            quiet = (a < window.to_ms <= at and window.from_ms < b for a, b, at in memory.quiet)
            return not (is_inner and any(quiet))
        return window.to_ms > judged_ms and arrivals.last_ms > window.from_ms and review_ms is None

    begun = [window for window in found if window.from_ms < heard_ms]
    last_ms = {window.rule.name: window.from_ms for window in begun if window.to_ms <= max(now_ms, heard_ms)}

    def is_wanted(window: Window) -> bool:
        """For the overview, or for a warning."""
        hold_ms = 0 if window.rule.warn_db is None else HOLD_MS
        return window.from_ms >= last_ms.get(window.rule.name, 0) or window.to_ms + hold_ms > now_ms

    by_rule = defaultdict(list)
    for finding in findings(connection, site, found, now_s, going, is_wanted, is_news):
        by_rule[finding.window.rule.name].append(finding)
    return Assessment(site, memory, now_ms, heard_ms, dict(by_rule), renewed)


def _windows(site: Site, spans_ms: list[Span], renewed: set[str], heard_ms: int) -> Iterator[Window]:
    for rule in site.rules:
        found = {own.from_ms: own for span in spans_ms for own in rule_windows(site, rule, *span)}
        for back_ms in (3_600_000, 2 * DAY_MS, _WEEK_MS) if rule.name in renewed else ():
            last = list(rule_windows(site, rule, heard_ms - back_ms, heard_ms))[-2:]
            found |= {own.from_ms: own for own in last}
            if len(last) == 2:
                break
        yield from found.values()


def _reported_ms(connection: sa.Connection, site: Site, before_ms: int) -> int:
    """The end of the site's last report that starts before then."""
    for terminal, from_ms, until_ms in reversed(site.stretches):
        values = {"terminal": terminal, "from_ms": from_ms - LONGEST_MS, "to_ms": min(until_ms, before_ms)}
        end_ms: int | None = connection.scalar(_LAST_END, values)
        if end_ms is not None and end_ms > from_ms:
            return min(end_ms, until_ms)
    return ALL_TIME_MS[0]


_LAST_END = (
    sa.select(measures.c.end_ms)
    .where(measures.c.terminal == sa.bindparam("terminal"))
    .where(measures.c.start_ms >= sa.bindparam("from_ms"), measures.c.start_ms < sa.bindparam("to_ms"))
    .order_by(measures.c.start_ms.desc())
    .limit(1)
)


def basis_of(site: Site) -> str:
    """A digest of all that a site's stored state depends on."""
    return _digest(repr((_bases(site), [rule.warn_db for rule in site.rules])))


@lru_cache(maxsize=20_000)
def _bases(site: Site) -> dict[str, str]:
    """For each name of a rule, a digest of all that its verdicts depend on."""
    common, texts = (
        repr((site.zone_name, str(site.periods), site.counting, site.deployments)),
        dict[str, str](),
    )
    for rule in site.rules:
        bare = replace(rule, notify=(), warn_db=None, weekdays=EVERY_DAY)
        texts[rule.name] = f"{texts.get(rule.name, common)} {bare} {sorted(rule.weekdays)}"
    return {name: _digest(text) for name, text in texts.items()}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
